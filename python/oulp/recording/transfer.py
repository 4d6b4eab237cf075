"""A file as numbered packets, and back.

Every payload starts with 14 bytes, big-endian: the letter F, this layout's version, and then as
32-bit numbers the CRC-32 of the whole file, its size, and the offset of the bytes that follow.
So any one packet tells the receiver what is missing, and two files never mix.
"""

from __future__ import annotations

import bisect
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import IO

from .. import burst
from .._checks import whole_number

_HEADER = struct.Struct(">cBIII")
_MARK = b"F"
_VERSION = 1
_BLOCK_BYTES = 1 << 20

HEADER_BYTES = _HEADER.size
DEFAULT_PACKET_BYTES = 1000
MAX_FILE_BYTES = 2**32 - 1


class Splitter:
    """The payloads that carry a seekable binary file; `len` counts them.

    All have `packet_bytes` bytes but the last. An empty file is one packet.
    """

    def __init__(self, file: IO[bytes], packet_bytes: int = DEFAULT_PACKET_BYTES) -> None:
        self.packet_bytes = whole_number(
            "packet_bytes", packet_bytes, HEADER_BYTES + 1, burst.MAX_PAYLOAD_BYTES
        )
        self.size = file.seek(0, os.SEEK_END)
        if self.size > MAX_FILE_BYTES:
            raise ValueError(f"the file has {self.size} bytes; the limit is {MAX_FILE_BYTES}")
        self._file = file
        self._checksum = _checksum(file, self.size)
        self._offsets = range(0, max(self.size, 1), self.packet_bytes - HEADER_BYTES)

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(0)
        checksum = 0
        for offset in self._offsets:
            data = self._file.read(min(self._offsets.step, self.size - offset))
            checksum = zlib.crc32(data, checksum)
            yield _HEADER.pack(_MARK, _VERSION, self._checksum, self.size, offset) + data
        if checksum != self._checksum:
            raise ValueError("the file changed while it was being sent")


class Assembler:
    """Puts payloads, in any order, into an empty seekable file that is open to write and read.

    The first packet chooses which file is being received, and sets `size`. Bytes that never
    arrive are zeros. `packets` counts the payloads used, `repeats` those seen before, and
    `foreign` those of another file or of no file.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self.size: int | None = None
        self.packets = self.repeats = self.foreign = 0
        self._file = file
        self._checksum = 0
        self._edges: list[int] = []  # start, stop, start, stop ... of the ranges received

    def add(self, payload: bytes) -> None:
        """Store one received payload."""
        if len(payload) < HEADER_BYTES:
            self.foreign += 1
            return
        mark, version, checksum, size, start = _HEADER.unpack_from(payload)
        stop = start + len(payload) - HEADER_BYTES
        valid = (mark, version) == (_MARK, _VERSION) and (start < stop <= size or stop == size == 0)
        if valid and self.size is None:
            self.size, self._checksum = size, checksum
            self._file.truncate(size)
        if not valid or (size, checksum) != (self.size, self._checksum):
            self.foreign += 1
        elif self._mark_received(start, stop):
            self._file.seek(start)
            self._file.write(payload[HEADER_BYTES:])
            self.packets += 1
        else:
            self.repeats += 1

    def missing(self) -> list[range]:
        """Return the byte ranges that have not arrived; none are known before the first packet."""
        edges = [0, *self._edges, self.size or 0]
        return [gap for gap in map(range, edges[::2], edges[1::2]) if gap]

    @property
    def complete(self) -> bool:
        """Whether every byte has arrived."""
        return self.size is not None and self._edges == [0, self.size]

    def intact(self) -> bool:
        """Read the file back, and return whether it is whole and has the sender's checksum."""
        return self.complete and _checksum(self._file, self.size or 0) == self._checksum

    def _mark_received(self, start: int, stop: int) -> bool:
        """Merge a range into those received, and return whether any of it is new."""
        # An odd position in the list of edges lies inside a range, or touches one.
        first = bisect.bisect_left(self._edges, start)
        last = bisect.bisect_right(self._edges, stop)
        merged = ([] if first % 2 else [start]) + ([] if last % 2 else [stop])
        is_new = self._edges[first:last] != merged
        self._edges[first:last] = merged
        return is_new


def describe_missing(gaps: Sequence[range], shown: int = 8) -> str:
    """Return a line such as "1972 bytes are missing: 0-985, 4930-5915", with ends included."""
    listed = ", ".join(f"{gap[0]}-{gap[-1]}" for gap in gaps[:shown])
    more = f" and {len(gaps) - shown} more ranges" if len(gaps) > shown else ""
    return f"{sum(map(len, gaps))} bytes are missing: {listed}{more}"


def _checksum(file: IO[bytes], size: int) -> int:
    file.seek(0)
    checksum = 0
    for offset in range(0, size, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, size - offset)), checksum)
    return checksum
