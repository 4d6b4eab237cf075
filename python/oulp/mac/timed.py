"""A station whose bursts each leave at a set time: on two frequencies, or in turns on one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .. import burst
from .._checks import one_of, real_number
from ..burst.clocks import TIMED_GAP_S
from .arq import LOAD_TIME_S
from .frame import HEADER_BYTES, Frame
from .modes import LEAST_ROOM, Mode, control_mode
from .station import Station
from .turns import Follower, Leader, Turns

DUPLEXES = ("fdd", "tdd")
# In periods. Acknowledgements come once in each, so only a longer silence is worth a poll.
POLL_PERIODS = 2.5


class Booking(NamedTuple):
    """A burst, as in `Transmission`, that is to be on the air from `start` to `end`."""

    payload: bytes
    mode: Mode
    start: float
    end: float


class TimedStation(Station):
    """Times are the radio's. Ask `book`, in place of `transmit`, every millisecond or so.

    duplex: "fdd" sends at any time. With "tdd" the two stations take turns, which the one with the
        lower address sets, and `receive` needs the `start` of each burst.
    lead_time: the least time from `book` to the burst's start.
    The other arguments are those of `Station`.
    """

    def __init__(
        self,
        fmt: burst.Format,
        address: int = 1,
        peer: int = 2,
        sample_rate: float = 2e6,
        *,
        duplex: str = "fdd",
        lead_time: float = 0.01,
        **options: Any,
    ) -> None:
        super().__init__(fmt, address, peer, sample_rate, **options)
        self.lead_time = real_number("lead_time", lead_time, 0, 10)
        self._free_from, self._peak_load = -math.inf, (0.0, -math.inf)
        self.turns: Turns | None = None
        if one_of("duplex", duplex, DUPLEXES) == "tdd":
            least = self._seconds(HEADER_BYTES + LEAST_ROOM, control_mode(1))
            role = Leader if address < peer else Follower
            self.turns = role(self._burst_time, least, self._sample_rate / fmt.oversampling)
            self._timers.poll_interval = POLL_PERIODS * self.turns.period
            self._takes_turns = True

    def book(self, now: float) -> Booking | None:
        """The next burst, if it is time to hand one to the radio."""
        self._age(now)
        start, seconds, turn = max(now + self.lead_time, self._free_from), math.inf, None
        if self.turns:
            load = self._load(self.turns.period, now)
            if not (offer := self.turns.offer(start, load, now)):
                return None
            start, seconds, turn = offer
        # A burst ahead, so that a caller who is held up leaves no hole in the air.
        if start > now + self.lead_time + self._burst_time:
            return None
        number = self._number
        if not (sent := self._next_frame(now, seconds * self._sample_rate, turn)):
            return None
        if self.turns and turn:
            self.turns.sent(number, turn)
        end = start + self._seconds(len(sent.payload), sent.mode)
        self._free_from = end + max(float(TIMED_GAP_S), 2 / self._sample_rate)
        return Booking(*sent, start, end)

    def _seconds(self, payload_bytes: int, mode: Mode) -> float:
        return self._format.burst_samples(payload_bytes, *mode) / self._sample_rate

    def _load(self, period: float, now: float) -> float:
        """The share of the air that would carry the traffic, and clear the backlog in a period."""
        sender, (peak, peak_at) = self._sender, self._peak_load
        wanted = sender.sent_bytes.per_second(now) + sender.backlog(2**16) / period
        load = min(wanted / (self._full_rate * self._sample_rate), 1)
        # A turn empties the queue and is slow to win back, so a high load is remembered.
        load = max(load, peak * math.exp(min(peak_at - now, 0) / LOAD_TIME_S))
        self._peak_load = load, now
        return load

    def _follow(self, frame: Frame, start: float | None, ack: int | None, now: float) -> None:
        if self.turns and frame.turn:
            self.turns.heard(frame.turn, start, ack, now)

    def _cause(self, now: float) -> str:
        if (cause := super()._cause(now)) or not self.turns or self._hears_peer(now):
            return cause
        if isinstance(self.turns, Leader):
            return "no answer from the peer, which waits until it hears us"
        return f"this end is silent until it hears the one with address {self.peer}"
