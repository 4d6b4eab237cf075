"""A radio's time: when each burst is to leave, and when each sample came in."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

TIMED_GAP_S = Fraction(50, 10**6)  # between scheduled bursts, for the radio to end one first


class TransmitSchedule:
    """Gives bursts their `tx_time`: all of them, from the first that has one.

    A USRP sink applies its last time stamp to an untimed burst, which then counts as late.
    """

    def __init__(
        self, sample_rate: float | None, lead_time: float | None, clock: Callable[[], float]
    ) -> None:
        self._rate = None if sample_rate is None else Fraction(sample_rate)
        self._lead_time, self._clock = lead_time, clock
        self._free_from: Fraction | None = None

    def reset(self) -> None:
        self._free_from = None

    def book(self, samples: int, requested: Fraction | None) -> Fraction | None:
        """The time of the next burst, or None for an untimed one. ValueError if it cannot go."""
        start = self._next_free() if requested is None else requested
        if start is None:
            return None
        if self._free_from is not None and start < self._free_from:
            raise ValueError(
                "its tx_time lies before the end of the previous burst; give a later one"
            )
        if self._lead_time is not None and requested is not None and requested < self._clock():
            raise ValueError("its tx_time has passed; give a later one, or none")
        self._free_from = start + (samples / self._rate if self._rate else 0)
        return start

    def _next_free(self) -> Fraction | None:
        if self._lead_time is None or self._rate is None:
            if self._free_from is not None:
                raise ValueError("it has no tx_time but earlier ones had; set lead_time to mix")
            return None
        start = Fraction(self._clock() + self._lead_time)
        if self._free_from is not None:
            start = max(start, self._free_from + TIMED_GAP_S)
        return math.ceil(start * self._rate) / self._rate


class _Anchor(NamedTuple):
    sample: int
    seconds: Fraction
    rate: Fraction | None


class ReceiveClock:
    """The time of each received sample, from a source's `rx_time` tags."""

    def __init__(self, sample_rate: float | None) -> None:
        self.sample_rate = sample_rate
        self._anchors: deque[_Anchor] = deque(maxlen=64)

    def stamp(self, sample: int, seconds: Fraction) -> int | None:
        """Note the time of `sample`. Return how many were lost before it, or None if unknown.

        A retune is tagged just as an overflow is, and only the arithmetic tells them apart.
        """
        previous = self._anchors[-1] if self._anchors else None
        rate = Fraction(self.sample_rate) if self.sample_rate else None
        self._anchors.append(_Anchor(sample, seconds, rate))
        if previous is None:
            return 0
        if previous.rate is None:
            return None
        elapsed = round((seconds - previous.seconds) * previous.rate)
        return max(elapsed - (sample - previous.sample), 0)  # less: the clock has been set back

    def start_of(self, start: int, length: int) -> Fraction | None:
        """When a burst began. Its middle picks the tag, since its first samples may be lost."""
        for anchor in reversed(self._anchors):
            if anchor.sample <= start + length // 2 and anchor.rate:
                return max(anchor.seconds + (start - anchor.sample) / anchor.rate, Fraction(0))
        return None
