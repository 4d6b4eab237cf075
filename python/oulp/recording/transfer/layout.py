"""The bytes of a transfer's packets. Numbers are big-endian."""

from __future__ import annotations

import os
import struct
import zlib
from typing import IO, NamedTuple

_FILE = struct.Struct(">2sIII")  # mark, the file's CRC-32, its size, the data's offset
_CODED = struct.Struct(">3sIIBB")  # mark, transfer, block, index, data packets in the block
_SIZE_BYTES, _OFFSET_BYTES = 4, 5

_FILE_DATA = b"F\x01"
_STREAM_DATA, _STREAM_END = b"OS\x10", b"OS\x11"
_NUMBERED_DATA, _STREAM_REPAIR, _FILE_REPAIR = b"OS\x20", b"OS\x21", b"OS\x22"

FILE_HEADER_BYTES = _FILE.size
STREAM_HEADER_BYTES = len(_STREAM_DATA) + _OFFSET_BYTES
CODED_HEADER_BYTES = _CODED.size
FILE_REPAIR_HEADER_BYTES = _CODED.size + _SIZE_BYTES
MAX_FILE_BYTES = 2**32 - 1
STREAM_OFFSETS = 256**_OFFSET_BYTES
BLOCK_NUMBERS = 2**32


class FileName(NamedTuple):
    """What tells one file from another."""

    checksum: int
    size: int

    @staticmethod
    def of(file: IO[bytes]) -> FileName:
        """Read a seekable file through."""
        size, checksum = file.seek(0, os.SEEK_END), 0
        if size > MAX_FILE_BYTES:
            raise ValueError(f"the file has {size} bytes; the limit is {MAX_FILE_BYTES}")
        file.seek(0)
        for offset in range(0, size, 1 << 20):
            checksum = zlib.crc32(file.read(min(1 << 20, size - offset)), checksum)
        return FileName(checksum, size)


class Piece(NamedTuple):
    """Bytes at an offset in a file or, where `file` is None, in a stream, which they may end."""

    file: FileName | None
    offset: int
    data: bytes
    is_end: bool = False

    def pack(self) -> bytes:
        if self.file:
            return _FILE.pack(_FILE_DATA, *self.file, self.offset) + self.data
        mark = _STREAM_END if self.is_end else _STREAM_DATA
        return mark + self.offset.to_bytes(_OFFSET_BYTES, "big") + self.data


class Coded(NamedTuple):
    """A packet of one block of the erasure code, which belongs to a file or a numbered stream.

    place: its index in the block. Those from `data_count` on are repair packets.
    data_count: 0 in a stream's data packet, whose block is still open, and whose body is a `Piece`.
    """

    file: FileName | None
    stream: int | None
    block: int
    place: int
    data_count: int
    body: bytes

    def pack(self) -> bytes:
        numbers = self.block, self.place, self.data_count
        if self.file:
            size = self.file.size.to_bytes(_SIZE_BYTES, "big")
            return _CODED.pack(_FILE_REPAIR, self.file.checksum, *numbers) + size + self.body
        mark = _STREAM_REPAIR if self.data_count else _NUMBERED_DATA
        return _CODED.pack(mark, self.stream, *numbers) + self.body


def parse(payload: bytes) -> Piece | Coded | None:
    """Return what a payload holds, or None if it is of no transfer or of a later version."""
    if payload.startswith(_FILE_DATA) and len(payload) >= _FILE.size:
        _, checksum, size, start = _FILE.unpack_from(payload)
        data = payload[_FILE.size :]
        stop = start + len(data)
        fits = start < stop <= size or stop == size == 0
        return Piece(FileName(checksum, size), start, data) if fits else None
    if len(payload) <= _CODED.size or not payload.startswith(b"OS") or payload[2] >> 4 != 2:
        return stream_piece(payload)

    mark, transfer, block, place, count = _CODED.unpack_from(payload)
    body = payload[_CODED.size :]
    if mark == _FILE_REPAIR and 0 < count <= place and len(body) > _SIZE_BYTES:
        file = FileName(transfer, int.from_bytes(body[:_SIZE_BYTES], "big"))
        return Coded(file, None, block, place, count, body[_SIZE_BYTES:])
    is_data = mark == _NUMBERED_DATA and not count and stream_piece(body)
    if is_data or (mark == _STREAM_REPAIR and 0 < count <= place):
        return Coded(None, transfer, block, place, count, body)
    return None


def stream_piece(payload: bytes) -> Piece | None:
    """Return the piece of a stream that a payload holds, if it does."""
    if len(payload) < STREAM_HEADER_BYTES or not payload.startswith((_STREAM_DATA, _STREAM_END)):
        return None
    offset = int.from_bytes(payload[len(_STREAM_DATA) : STREAM_HEADER_BYTES], "big")
    return Piece(None, offset, payload[STREAM_HEADER_BYTES:], payload.startswith(_STREAM_END))
