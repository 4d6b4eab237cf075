"""A file or a stream of bytes to the payloads that carry it."""

from __future__ import annotations

import secrets
import tempfile
import zlib
from collections.abc import Iterator
from typing import IO

from ..._checks import whole_number
from ...burst import MAX_PAYLOAD_BYTES
from . import layout
from .layout import Coded, FileName, Piece
from .repair import (
    BLOCK_SYMBOLS,
    LENGTH_BYTES,
    Interleaving,
    checked_repair,
    encode,
    longest_block,
    repair_count,
    stream_symbol,
)

DEFAULT_PACKET_BYTES = 1000
# A stream's last block may be too short to outlast a fade, so it gets up to a full block's repair
# packets, as long as they are no more than this share of the stream.
_LAST_BLOCK_SHARE = 0.025


class Splitter:
    """The payloads that carry a seekable binary file once; `len` counts them.

    packet_bytes: the size of the longest. An empty file is one packet.
    repair: so many repair packets for each of data follow the file, from 0 to 4. Each further
        iteration gives new ones, for as long as the code has any.
    """

    def __init__(
        self, file: IO[bytes], packet_bytes: int = DEFAULT_PACKET_BYTES, *, repair: float = 0.0
    ) -> None:
        repair = checked_repair(repair)
        header = layout.FILE_REPAIR_HEADER_BYTES if repair else layout.FILE_HEADER_BYTES
        self.packet_bytes = whole_number(
            "packet_bytes", packet_bytes, header + 1, MAX_PAYLOAD_BYTES
        )
        self._file, self._name = file, FileName.of(file)
        self.size = self._name.size
        step = min(self.packet_bytes - header, max(self.size, 1))
        self._grid = Interleaving(self.size, step, longest_block(repair))
        self._repair_rows, self._rounds = repair_count(repair, self._grid.rows), 0

    def __len__(self) -> int:
        return self._grid.symbols + self._repair_rows * self._grid.blocks

    def __iter__(self) -> Iterator[bytes]:
        grid, count, step = self._grid, self._repair_rows, self._grid.symbol_bytes
        if not count:
            yield from self._data()
            return
        first, self._rounds = self._rounds * count, self._rounds + 1
        places = [grid.rows + (first + row) % (BLOCK_SYMBOLS - grid.rows) for row in range(count)]
        with tempfile.TemporaryFile() as spool:
            # Coding a block now and then keeps a radio fed, where all at once would leave a pause.
            for number, payload in enumerate(self._data()):
                if number % grid.rows == 0:
                    spans = [grid.span(number // grid.rows, row) for row in range(grid.rows)]
                    symbols = [self._read(span).ljust(step, b"\0") for span in spans]
                    spool.writelines(encode(symbols, places))
                yield payload
            for row, place in enumerate(places):
                for column in range(grid.blocks):
                    block = grid.block_at(place, column)
                    spool.seek((block * count + row) * step)
                    yield Coded(self._name, None, block, place, grid.rows, spool.read(step)).pack()

    def _data(self) -> Iterator[bytes]:
        checksum, step = 0, self._grid.symbol_bytes
        for offset in range(0, max(self.size, 1), step):
            data = self._read(range(offset, min(offset + step, self.size)))
            checksum = zlib.crc32(data, checksum)
            yield Piece(self._name, offset, data).pack()
        if checksum != self._name.checksum:
            raise ValueError("the file changed while it was being sent")

    def _read(self, span: range) -> bytes:
        self._file.seek(span.start)
        return self._file.read(len(span))


class StreamSplitter:
    """The payloads that carry a stream of bytes whose length is not known.

    repair: so many repair packets for each of data, from 0 to 4. They follow each block of up to
        200 packets.

    `max_bytes` is the most data in one packet, and `offset` counts the stream's bytes so far.
    """

    def __init__(self, *, repair: float = 0.0) -> None:
        self._repair = checked_repair(repair)
        self._longest = longest_block(self._repair)
        numbering = layout.CODED_HEADER_BYTES + LENGTH_BYTES if self._repair else 0
        self.max_bytes = MAX_PAYLOAD_BYTES - layout.STREAM_HEADER_BYTES - numbering
        self._begin()

    @property
    def unprotected(self) -> int:
        """How many packets await their repair packets."""
        return len(self._bodies)

    def packets(self, data: bytes) -> list[bytes]:
        """Return the packet for the next bytes, and the repair packets if it fills a block."""
        whole_number("the number of bytes in a packet", len(data), 1, self.max_bytes)
        payload = self._numbered(bytes(data), is_end=False)
        return [payload, *(self.protect() if self.unprotected == self._longest else [])]

    def skip(self, count: int) -> None:
        """Leave out so many bytes, which the receiver will count as lost."""
        self.offset += whole_number("count", count, 0, layout.STREAM_OFFSETS // 2)

    def protect(self) -> list[bytes]:
        """End the block early, as when the stream pauses, and return its repair packets."""
        return self._repair_packets(repair_count(self._repair, self.unprotected))

    def end(self) -> list[bytes]:
        """Return the packets that end the stream. What follows is a new one."""
        payload = self._numbered(b"", is_end=True)
        usual, full = (repair_count(self._repair, n) for n in (self.unprotected, self._longest))
        count = min(max(usual, int(_LAST_BLOCK_SHARE * self._packets)), full)
        payloads = [payload, *self._repair_packets(count)]
        self._begin()
        return payloads

    def _begin(self) -> None:
        self.offset = self._packets = self._block = 0
        self._stream = secrets.randbits(32)  # so that no two streams' blocks are ever mixed
        self._bodies: list[bytes] = []

    def _numbered(self, data: bytes, *, is_end: bool) -> bytes:
        body = Piece(None, self.offset % layout.STREAM_OFFSETS, data, is_end).pack()
        self.offset += len(data)
        if not self._repair:
            return body
        self._bodies.append(body)
        self._packets += 1
        return Coded(None, self._stream, self._block, self.unprotected - 1, 0, body).pack()

    def _repair_packets(self, count: int) -> list[bytes]:
        if not count:
            return []
        bodies, block = self._bodies, self._block
        self._bodies, self._block = [], (block + 1) % layout.BLOCK_NUMBERS
        size, places = LENGTH_BYTES + max(map(len, bodies)), range(len(bodies), len(bodies) + count)
        symbols = encode([stream_symbol(body, size) for body in bodies], places)
        return [
            Coded(None, self._stream, block, place, len(bodies), symbol).pack()
            for place, symbol in zip(places, symbols, strict=True)
        ]
