"""PDUs that wait for their first transmission."""

from __future__ import annotations

import math
from collections import deque

from .frame import SEGMENT_HEADER_BYTES
from .status import Counters

MAX_QUEUE_BYTES = 2**21
MAX_QUEUE_PDUS = 2**14
# In queue times, or for the second in round trips if those are longer.
# An overload is a queue that has not been short for a while: the backlog of one
# fade soon clears, and a drop would only slow TCP down.
SHORT_WAIT, OVERLOAD_AFTER = 0.25, 3
CANDIDATES = 16  # the longest of so many oldest PDUs is dropped, which spares pings and TCP's ACKs
# A queue this short is no overload, however slow the link: its sender may be watching it.
SHORT_QUEUE_PDUS = 16
SMALL_QUEUE_BYTES = 1500  # a few short PDUs are late because of a fade, and not of each other
PUSHED_OUT = 2  # by each new PDU at most; one would hold a queue that is too long at its length


class Queue:
    """First in, first out, and bounded in time.

    While an overload lasts, each new PDU pushes out old ones that have waited for `queue_time`.
    That holds the delay, and tells TCP a whole queue sooner than dropping the newest would.
    A batch that comes all at once pushes nothing out. A `lossless` queue has no bound at all.
    """

    def __init__(self, queue_time: float, counters: Counters, lossless: bool = False) -> None:
        self._queue_time, self._counters, self._lossless = queue_time, counters, lossless
        self._pdus: deque[tuple[bytes, float]] = deque()
        self.frame_bytes = 0  # the room that all of it would take in frames
        self.served_since = math.inf  # waiting for the link to come up is no sign of overload
        self._short_at = -math.inf

    def __len__(self) -> int:
        return len(self._pdus)

    def push(self, pdu: bytes, now: float, round_trip: float = 0.0) -> None:
        if not self._pdus or self._waited(0, now) < SHORT_WAIT * self._queue_time:
            self._short_at = now
        self._pdus.append((pdu, now))
        self.frame_bytes += SEGMENT_HEADER_BYTES + len(pdu)
        if self._lossless:
            return
        if now - self._short_at > OVERLOAD_AFTER * max(self._queue_time, round_trip):
            for _ in range(PUSHED_OUT):
                self._push_out(now)
        while self.frame_bytes > MAX_QUEUE_BYTES or len(self._pdus) > MAX_QUEUE_PDUS:
            self._drop(0)

    def pop(self) -> tuple[bytes, float]:
        """The oldest PDU, and when it was offered."""
        pdu, offered_at = self._pdus.popleft()
        self.frame_bytes -= SEGMENT_HEADER_BYTES + len(pdu)
        return pdu, offered_at

    def expire(self, offered_by: float) -> None:
        while self._pdus and self._pdus[0][1] <= offered_by:
            self._drop(0)

    def _push_out(self, now: float) -> None:
        if len(self._pdus) > SHORT_QUEUE_PDUS and self.frame_bytes > SMALL_QUEUE_BYTES:
            oldest = range(CANDIDATES)
            longest = max(oldest, key=lambda place: len(self._pdus[place][0]))
            if self._waited(longest, now) > self._queue_time:
                self._drop(longest)

    def _waited(self, place: int, now: float) -> float:
        return now - max(self._pdus[place][1], self.served_since)

    def _drop(self, place: int) -> None:
        self.frame_bytes -= SEGMENT_HEADER_BYTES + len(self._pdus[place][0])
        del self._pdus[place]
        self._counters.dropped += 1
