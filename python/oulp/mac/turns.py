"""Time-division duplex: when each of two stations may send on the one frequency.

    |◄────────────────── period ──────────────────►|
    | the leader's turn    |guard| follower's |guard|
    0                          split               1

The leader's clock sets the periods. Each of its frames tells its own place in the period and the
split, and the follower goes by the newest that it has heard. A lost frame can cause no overlap,
because the leader keeps out of all that it has offered until it knows that the offer has lapsed.
"""

from __future__ import annotations

import math
from collections import deque

from .frame import SHARE_STEPS, Turn

PERIOD_IN_BURSTS = 4
# At high sample rates, a turn must not hold more frames than one acknowledgement covers.
MOST_PERIOD_SAMPLES, LEAST_PERIOD_S = 160_000, 0.008
GUARD_SHARE, LEAST_GUARD_S = 1 / 80, 300e-6
LEAST_SHARE = 0.1
HEADROOM = 1.25  # on the share that a station's traffic needs
# The follower falls silent this many guards after it last heard the leader. Clocks that are
# 100 ppm apart have then drifted by a sixth of one, and a restarted leader gets a hearing.
HOLD_GUARDS = 1600


class Turns:
    """One station's turns, on its own clock. A `load` is the share of the air that it could use.

    Both ends find the period from the seconds of a full burst, the `least` seconds that are of any
    use, and the waveform's sample rate.
    """

    def __init__(self, burst_time: float, least: float, waveform_rate: float) -> None:
        longest = max(MOST_PERIOD_SAMPLES / waveform_rate, LEAST_PERIOD_S)
        shortest = (least + LEAST_GUARD_S) / (LEAST_SHARE - GUARD_SHARE)
        self.period = max(min(PERIOD_IN_BURSTS * burst_time, longest), shortest)
        self.guard, self._least = max(GUARD_SHARE * self.period, LEAST_GUARD_S), least
        self._origin = 0.0  # the start of some period

    def offer(self, earliest: float, load: float, now: float) -> tuple[float, float, Turn] | None:
        """What is next left of a turn: its start, its seconds, and what a frame there must tell."""
        raise NotImplementedError

    def sent(self, number: int, turn: Turn) -> None:
        """The frame of that number has told this."""

    def heard(self, turn: Turn, start: float | None, ack: int | None, now: float) -> None:
        """The peer's newest frame began at `start`, and acknowledges frame `ack`."""
        raise NotImplementedError

    def lose_step(self) -> None:
        """The clock has skipped some time."""

    def _window(self, first: float, last: float, earliest: float) -> tuple[float, float]:
        """Within the turn that lies between these shares of each period."""
        length = (last - first) * self.period - self.guard
        into = (earliest - self._origin - first * self.period) % self.period
        if into + self._least <= length:
            return earliest, length - into
        return earliest - into + self.period, length


class Leader(Turns):
    def __init__(self, burst_time: float, least: float, waveform_rate: float) -> None:
        super().__init__(burst_time, least, waveform_rate)
        self._peer_load = 0.0
        # The splits that the follower may still go by, rising, each with the last frame to tell it.
        self._offers: deque[tuple[float, int]] = deque()

    def offer(self, earliest: float, load: float, now: float) -> tuple[float, float, Turn]:
        split = fair_split(load, self._peer_load)
        safe = min(split, self._offers[0][0]) if self._offers else split
        start, seconds = self._window(0, safe, earliest)
        return start, seconds, Turn(split, start / self.period % 1)

    def sent(self, number: int, turn: Turn) -> None:
        while self._offers and self._offers[-1][0] >= turn.share:
            self._offers.pop()
        self._offers.append((turn.share, number))

    def heard(self, turn: Turn, start: float | None, ack: int | None, now: float) -> None:
        self._peer_load = turn.share
        while ack is not None and self._offers and self._offers[0][1] < ack:
            self._offers.popleft()


class Follower(Turns):
    def __init__(self, burst_time: float, least: float, waveform_rate: float) -> None:
        super().__init__(burst_time, least, waveform_rate)
        self._split, self._heard_at = 0.5, -math.inf

    def offer(self, earliest: float, load: float, now: float) -> tuple[float, float, Turn] | None:
        if now - self._heard_at > HOLD_GUARDS * self.guard:
            return None
        return *self._window(self._split, 1, earliest), Turn(load)

    def heard(self, turn: Turn, start: float | None, ack: int | None, now: float) -> None:
        # The leader takes our acknowledgement to mean that we go by this split, so always do.
        self._split = min(max(turn.share, LEAST_SHARE), 1 - LEAST_SHARE)
        if start is not None:
            self._origin, self._heard_at = start - turn.phase * self.period, now

    def lose_step(self) -> None:
        self._heard_at = -math.inf


def fair_split(leader_load: float, follower_load: float) -> float:
    """The leader's share. Each station can have half, and more of what the other leaves."""
    leader, follower = (LEAST_SHARE + HEADROOM * load for load in (leader_load, follower_load))
    if leader > follower:
        split = max(min(leader, 1 - follower), 0.5)
    else:
        split = min(max(1 - follower, leader), 0.5)
    return round(split * SHARE_STEPS) / SHARE_STEPS
