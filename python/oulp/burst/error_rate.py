"""Bit and packet error rates (BER, PER) at the far end of a link, from payloads that it knows.

A test payload is its number, in four bytes from the least significant, and then the start of one
of 64 pseudo-random patterns, which take turns.
"""

from __future__ import annotations

import hashlib
import math
from collections import OrderedDict, deque
from typing import NamedTuple

import numpy as np

from .._checks import real_number, whole_number
from .header import MAX_PAYLOAD_BYTES

MIN_PAYLOAD_BYTES = 12
_NUMBER_BYTES, _PATTERN_COUNT = 4, 64
_NUMBERS = 1 << 8 * _NUMBER_BYTES
_PATTERNS = np.frombuffer(
    hashlib.shake_128(b"OULP test payloads").digest(_PATTERN_COUNT * MAX_PAYLOAD_BYTES), np.uint8
).reshape(_PATTERN_COUNT, -1)
_ONES = np.array([value.bit_count() for value in range(256)], np.uint8)


def known_payload(number: int, length: int) -> bytes:
    """The test payload of that number, 12 to 4096 bytes long."""
    length = whole_number("length", length, MIN_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES)
    pattern = _PATTERNS[number % _PATTERN_COUNT, : length - _NUMBER_BYTES]
    return (number % _NUMBERS).to_bytes(_NUMBER_BYTES, "little") + pattern.tobytes()


class ErrorCounts(NamedTuple):
    """Totals from the first packet that was heard to the last.

    failed: arrived, but with a CRC that fails. missed: never arrived, as the numbers show.
    bits, bit_errors: in the patterns of good and failed packets.
    foreign: packets that were no test payloads. They count in neither rate.
    """

    good: int = 0
    failed: int = 0
    missed: int = 0
    bits: int = 0
    bit_errors: int = 0
    foreign: int = 0

    @property
    def packets(self) -> int:
        """How many were sent."""
        return self.good + self.failed + self.missed

    @property
    def ber(self) -> float:
        """The share of wrong bits in the packets that arrived; 0 before the first."""
        return self.bit_errors / max(self.bits, 1)

    @property
    def per(self) -> float:
        """The share of packets that failed or were missed; 0 before the first."""
        return (self.failed + self.missed) / max(self.packets, 1)

    def since(self, earlier: ErrorCounts) -> ErrorCounts:
        """What was counted after `earlier`."""
        return ErrorCounts(*(now - then for now, then in zip(self, earlier, strict=True)))


class ErrorCounter:
    """Compares what arrives with `known_payload`, and keeps `counts`.

    Only a good packet's number is trusted, so missed packets are counted at the next good one. A
    number that goes back is a sender that has started again.
    """

    def __init__(self) -> None:
        self.counts = ErrorCounts()
        self._expected: int | None = None  # the number after the last good packet's
        self._failed_since = 0

    def add(self, payload: bytes, crc_ok: bool = True) -> bool:
        """Count the next packet, and return whether it was taken for a test payload."""
        counts, number = self.counts, int.from_bytes(payload[:_NUMBER_BYTES], "little")
        fits = MIN_PAYLOAD_BYTES <= len(payload) <= MAX_PAYLOAD_BYTES
        if not fits or (crc_ok and payload != known_payload(number, len(payload))):
            self.counts = counts._replace(foreign=counts.foreign + 1)
            return False
        bits = counts.bits + 8 * (len(payload) - _NUMBER_BYTES)
        if crc_ok:
            missed = counts.missed + self._missed_before(number)
            self.counts = counts._replace(good=counts.good + 1, missed=missed, bits=bits)
        else:
            self._failed_since += 1
            errors = counts.bit_errors + _bit_errors(payload)
            self.counts = counts._replace(failed=counts.failed + 1, bits=bits, bit_errors=errors)
        return True

    def _missed_before(self, number: int) -> int:
        gap = 0 if self._expected is None else (number - self._expected) % _NUMBERS
        missed = max(gap - self._failed_since, 0) if gap < _NUMBERS // 2 else 0
        self._expected, self._failed_since = number + 1, 0
        return missed


class LossCounter:
    """The share of packets lost, for whoever sees both those sent and those received.

    A packet is lost if a later one arrives first, or if nothing arrives for `timeout` seconds.
    Each verdict adds the percentage over the last `window` to `losses`.
    """

    def __init__(self, window: int, timeout: float, most_losses: int) -> None:
        self._verdicts: deque[bool] = deque(maxlen=whole_number("window", window, 1, 10**4))
        self._timeout, self._last_arrival = real_number("timeout", timeout, 0, 60), -math.inf
        self.under_way: OrderedDict[int, float] = OrderedDict()  # payload's hash: when sent
        self.losses: deque[float] = deque(maxlen=most_losses)

    def sent(self, payload: bytes, now: float) -> None:
        self.under_way.setdefault(hash(payload), now)

    def received(self, payload: bytes, now: float) -> None:
        self._last_arrival = now
        while hash(payload) in self.under_way:
            self._judge(lost=self.under_way.popitem(last=False)[0] != hash(payload))

    def expire(self, now: float) -> None:
        due = now - self._timeout
        while self.under_way and max(next(iter(self.under_way.values())), self._last_arrival) < due:
            self.under_way.popitem(last=False)
            self._judge(lost=True)

    def _judge(self, lost: bool) -> None:
        self._verdicts.append(lost)
        self.losses.append(100 * sum(self._verdicts) / len(self._verdicts))


def _bit_errors(payload: bytes) -> int:
    """Against the nearest pattern, since the number may be wrong too."""
    received = np.frombuffer(payload, np.uint8, offset=_NUMBER_BYTES)
    return int(_ONES[_PATTERNS[:, : len(received)] ^ received].sum(axis=1).min())
