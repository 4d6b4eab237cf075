"""Selective-repeat automatic repeat request (ARQ), on ranges of bytes within numbered PDUs.

A lost range is cut afresh to fit the next frame, so a retransmission can use a slower MCS.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .frame import MAX_PDU_BYTES, SEGMENT_HEADER_BYTES, MalformedFrame, Segment
from .queue import Queue
from .status import Average, Counters

# From the base on, a sender has at most this much under way, and a receiver holds no more.
WINDOW_PDUS = 2**13
WINDOW_BYTES = 2**20

# After each loss of a range, its next mode must have this much more margin than the last had in
# hindsight. That steps down where the SNR does not explain the loss, but not once a fade is over.
STEP_DOWN_DB = (1.0, 2.0, 4.0, 8.0)
LOAD_TIME_S = 0.1


class ByteRange(NamedTuple):
    """Bytes `start` to `stop` of the PDU with that number.

    losses: so far. margin_db: the least SNR that they must next have over what their mode needs.
    """

    pdu: int
    start: int
    stop: int
    losses: int = 0
    margin_db: float = -math.inf


@dataclass(slots=True)
class _Outgoing:
    data: bytes
    offered_at: float
    unacknowledged: int  # bytes


class Sender:
    """Cuts the queue's PDUs into segments, and keeps them until acknowledged or given up."""

    def __init__(self, queue: Queue, first: int, counters: Counters) -> None:
        self._queue, self._counters = queue, counters
        self.base = self._next = first
        self._window: dict[int, _Outgoing] = {}
        self._window_bytes = 0
        self._lost: list[ByteRange] = []  # a heap: the oldest holds up the most
        self._rest: ByteRange | None = None  # of the newest PDU, if a frame ended within it
        self.unresolved = 0
        self.acknowledged_bits, self.delay, self.retry_ratio = Average(), Average(), Average()
        self.sent_bytes = Average(LOAD_TIME_S)

    @property
    def margin_db(self) -> float:
        """That of the range which is to be sent next."""
        return self._lost[0].margin_db if self._lost else -math.inf

    def backlog(self, limit: int) -> int:
        """The bytes of a frame that could be filled now, counted no further than about `limit`."""
        total = self._queue.frame_bytes if self._window_is_open() else 0
        for part in (self._rest, *self._lost[: limit // SEGMENT_HEADER_BYTES]):
            if part and self._is_pending(part):
                total += SEGMENT_HEADER_BYTES + part.stop - part.start
        return total

    def fill(self, room: int, now: float) -> tuple[list[ByteRange], tuple[Segment, ...]]:
        """Take what fits in `room` bytes of a frame, retransmissions first."""
        parts, segments, retry = [], [], False
        while room > SEGMENT_HEADER_BYTES:
            lost = self._next_lost()
            if not (part := lost or self._next_new()):
                break
            number, start, stop = part[:3]
            cut = min(stop, start + room - SEGMENT_HEADER_BYTES)
            if cut < stop:
                part, rest = part._replace(stop=cut), part._replace(start=cut)
                if lost:
                    heapq.heappush(self._lost, rest)
                else:
                    self._rest = rest
            data = self._window[number].data
            parts.append(part)
            segments.append(Segment(number - self.base, len(data), start, data[start:cut]))
            room -= SEGMENT_HEADER_BYTES + cut - start
            retry |= bool(lost)
        if parts:
            self._counters.retries += retry
            self.retry_ratio.add(retry, now)
            self.sent_bytes.add(sum(part.stop - part.start for part in parts), now)
        return parts, tuple(segments)

    def acknowledge(self, parts: Iterable[ByteRange], now: float) -> None:
        for number, start, stop, *_ in parts:
            if pdu := self._window.get(number):
                pdu.unacknowledged -= stop - start
                if not pdu.unacknowledged:
                    self.unresolved -= 1
                    self._counters.acknowledged += 1
                    self.acknowledged_bits.add(8 * len(pdu.data), now)
                    self.delay.add(now - pdu.offered_at, now)

    def repeat(self, parts: Iterable[ByteRange], margin_db: float = -math.inf) -> None:
        """These were lost, in a mode that had this margin if it may be to blame."""
        for part in filter(self._is_pending, parts):
            step_db = STEP_DOWN_DB[min(part.losses, len(STEP_DOWN_DB) - 1)]
            lost = part._replace(losses=part.losses + 1, margin_db=margin_db + step_db)
            heapq.heappush(self._lost, lost)

    def advance(self, offered_by: float = -math.inf) -> None:
        """Move the base past what is acknowledged, and give up what was offered by that time."""
        while pdu := self._window.get(self.base):
            if pdu.unacknowledged:
                if pdu.offered_at > offered_by:
                    break
                self.unresolved -= 1
                self._counters.given_up += 1
            self._window_bytes -= len(self._window.pop(self.base).data)
            self.base += 1
        while self._lost and not self._is_pending(self._lost[0]):
            heapq.heappop(self._lost)

    def _is_pending(self, part: ByteRange) -> bool:
        return part.pdu >= self.base

    def _window_is_open(self) -> bool:
        return (
            len(self._window) < WINDOW_PDUS and self._window_bytes + MAX_PDU_BYTES <= WINDOW_BYTES
        )

    def _next_lost(self) -> ByteRange | None:
        return heapq.heappop(self._lost) if self._lost else None

    def _next_new(self) -> ByteRange | None:
        rest, self._rest = self._rest, None
        if rest and self._is_pending(rest):
            return rest
        if not (self._queue and self._window_is_open()):
            return None
        data, offered_at = self._queue.pop()
        self._window[self._next] = _Outgoing(data, offered_at, len(data))
        self._window_bytes += len(data)
        self._next += 1
        self.unresolved += 1
        return ByteRange(self._next - 1, 0, len(data))


@dataclass(slots=True)
class _Incoming:
    data: bytearray
    absent: int  # bit i is set until byte i has come


class Reassembler:
    """Puts segments together, and releases each PDU once and in order."""

    def __init__(self, first: int, counters: Counters) -> None:
        self._counters = counters
        self._expected = first
        self._held: dict[int, _Incoming] = {}
        self._held_bytes = 0

    def insert(self, base: int, segments: Iterable[Segment]) -> None:
        """Store a frame's segments. Call `release(base)` first, which makes the room for them."""
        for index, pdu_bytes, offset, data in segments:
            if index >= WINDOW_PDUS:
                raise MalformedFrame("a PDU's number lies beyond the window")
            if (number := base + index) < self._expected:
                continue
            if not (pdu := self._held.get(number)):
                if self._held_bytes + pdu_bytes > WINDOW_BYTES:
                    raise MalformedFrame("its PDUs overfill the window")
                pdu = self._held[number] = _Incoming(bytearray(pdu_bytes), (1 << pdu_bytes) - 1)
                self._held_bytes += pdu_bytes
            if pdu_bytes != len(pdu.data):
                raise MalformedFrame("two segments disagree about the length of their PDU")
            pdu.data[offset : offset + len(data)] = data
            pdu.absent &= ~((1 << len(data)) - 1 << offset)

    def release(self, base: int) -> list[bytes]:
        """The PDUs whose turn has come, given that nothing before `base` will be sent again."""
        whole = []
        if base > self._expected:
            passed = [self._take(number) for number in sorted(self._held) if number < base]
            whole = [bytes(pdu.data) for pdu in passed if not pdu.absent]
            self._counters.missing += base - self._expected - len(whole)
            self._expected = base
        while (pdu := self._held.get(self._expected)) and not pdu.absent:
            whole.append(bytes(self._take(self._expected).data))
            self._expected += 1
        return whole

    def flush(self) -> list[bytes]:
        """Stop waiting: every whole PDU that is held behind a gap."""
        return self.release(max(self._held, default=self._expected - 1) + 1)

    def _take(self, number: int) -> _Incoming:
        pdu = self._held.pop(number)
        self._held_bytes -= len(pdu.data)
        return pdu
