"""The files of GNU Radio's File Meta Sink: segments of samples, each with a header.

A header is a serialised PMT (polymorphic type) dictionary of 149 bytes, and then a second one
with the stream's tags. The headers lie between the segments or, detached, in NAME.hdr. They are
parsed here, since recordings must open without GNU Radio.
"""

from __future__ import annotations

import io
import math
import re
import struct
import warnings
from typing import Any, NamedTuple

from .metadata import MAX_HERTZ, Description
from .names import MAX_CHANNELS
from .sample_types import SampleType

DETACHED = ".hdr"
HEADER_BYTES = 149
_MAX_TAG_BYTES = 16 << 20

# An entry is a dictionary's mark (before GNU Radio 3.9, a pair's), a pair's, and a symbol's.
_ENTRY = re.compile(rb"[\x07\x09]\x07\x02\x00(.)", re.DOTALL)
_KEYS = (b"version", b"rx_rate", b"rx_time", b"size", b"type", b"cplx", b"strt", b"bytes")
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q"}
_TRUE, _FALSE, _TUPLE = 0x00, 0x01, 0x0C
_TIME_BYTES = 22  # a count, whole seconds and a fraction
_SAMPLE_TYPES = {0: "cs8", 1: "cs16", 2: "cs32", 3: "cs32", 5: "cf32", 6: "cf64"}


class _Header(NamedTuple):
    description: Description
    is_real: bool  # each item is one real number
    tag_bytes: int
    data_bytes: int


def is_header(start: bytes) -> bool:
    """Return whether a file that starts so was written by File Meta Sink."""
    entry = _ENTRY.match(start)
    return entry is not None and start[entry.end() :][: ord(entry[1])] in _KEYS


def read_header(name: str, stream: io.BufferedIOBase) -> tuple[Description, io.BufferedIOBase]:
    """Return what `stream` holds, and a stream of its samples without the headers."""
    try:
        first = _parse(stream.read(HEADER_BYTES))
    except EOFError as error:
        raise ValueError(f"{name}: {error}") from None
    if first.is_real:
        warnings.warn(f"{name} holds real numbers; taking them as I and Q in turn", stacklevel=2)
    return first.description, _Segments(name, stream, first)


class _Segments(io.BufferedIOBase):
    """Reads the samples of one segment after another. Damage raises EOFError."""

    def __init__(self, name: str, stream: io.BufferedIOBase, first: _Header) -> None:
        self._name, self._stream, self._first = name, stream, first
        self._next: _Header | None = first
        self._left: float = 0
        self._has_warned = False

    def read1(self, size: int = -1, /) -> bytes:
        if not self._left and not self._enter_segment():
            return b""
        data = self._stream.read1(int(min(size, self._left)))
        if not data and self._left < math.inf:
            raise EOFError(f"its last segment lacks {self._left} bytes")
        self._left -= len(data)
        return data

    def _enter_segment(self) -> bool:
        header, self._next = self._next, None
        if header is None:
            if not (data := self._stream.read(HEADER_BYTES)):
                return False
            header = _parse(data)
        rates = self._first.description.sample_rate, header.description.sample_rate
        if rates[0] != rates[1] and not self._has_warned:
            self._has_warned = True
            message = f"{self._name} changes its sample rate from {rates[0]} to {rates[1]}"
            warnings.warn(message, stacklevel=2)
        self._stream.read(header.tag_bytes)
        # The length is filled in when a segment ends, so never if the flowgraph was killed.
        self._left = header.data_bytes or math.inf
        return True


def _parse(data: bytes) -> _Header:
    try:
        fields = _entries(data)
        sample_type = SampleType.named(_SAMPLE_TYPES[fields[b"type"]])
        per_item, rate = int(fields[b"size"]) // sample_type.size, fields[b"rx_rate"]
        tag_bytes, data_bytes = int(fields[b"strt"]) - HEADER_BYTES, int(fields[b"bytes"])
        if len(data) < HEADER_BYTES or not 0 <= tag_bytes <= _MAX_TAG_BYTES or data_bytes < 0:
            raise ValueError
    except (LookupError, OverflowError, ValueError, struct.error):
        raise EOFError("a File Meta Sink header cannot be read") from None
    # Short vectors are antennas, from Streams to Vector. Long ones are pieces of one stream.
    channels = per_item if 1 <= per_item <= MAX_CHANNELS else 1
    description = Description(sample_type, channels, rate if 0 < rate <= MAX_HERTZ else None)
    return _Header(description, per_item == 0, tag_bytes, data_bytes)


def _entries(data: bytes) -> dict[bytes, Any]:
    fields: dict[bytes, Any] = {}
    position = 0
    while entry := _ENTRY.match(data, position):
        position = entry.end() + ord(entry[1])
        key, kind = data[entry.end() : position], data[position]
        position += 1
        if kind == _TUPLE:
            position += _TIME_BYTES
        elif kind not in (_TRUE, _FALSE):
            (fields[key],) = struct.unpack_from(_NUMBERS[kind], data, position)
            position += struct.calcsize(_NUMBERS[kind])
    return fields
