"""Payloads, in any order, into a file."""

from __future__ import annotations

import bisect
import tempfile
from array import array
from collections.abc import Callable, Sequence
from typing import IO

from .cursor import Cursor
from .layout import MAX_FILE_BYTES, Coded, FileName, Piece, parse
from .repair import BLOCK_SYMBOLS, Interleaving, StreamRepairer, decode


class Assembler:
    """Puts payloads into an empty seekable file that is open to write and read.

    The first packet chooses which file or stream is being received, and sets `size`. That of a
    stream grows until its end arrives. Bytes that never arrive are zeros. `packets` counts the
    data packets used, `rebuilt` those made from repair packets, `repeats` those seen before, and
    `foreign` the payloads of another transfer or of none.

    scratch: opens an empty file, in which repair packets wait until `close`.
    """

    def __init__(
        self, file: IO[bytes], *, scratch: Callable[[], IO[bytes]] = tempfile.TemporaryFile
    ) -> None:
        self.size: int | None = None
        self.packets = self.rebuilt = self.repeats = self.foreign = 0
        self._file, self._scratch = file, scratch
        self._edges = array("q")  # start, stop, start, stop ... of the ranges received
        self._name: FileName | None = None
        self._spool: _Spool | None = None
        self._cursor: Cursor | None = None
        self._blocks, self._superseded = StreamRepairer(), False

    def add(self, payload: bytes) -> None:
        """Store one received payload."""
        packet = parse(bytes(payload))
        if packet and packet.file and self.size is None:
            self._name, self.size = packet.file, packet.file.size
            self._file.truncate(self.size)
        if not packet or packet.file != self._name:
            self.foreign += 1
        elif packet.file is None:
            self._add_to_stream(packet)
        elif isinstance(packet, Coded):
            self._add_repair(packet)
        elif self._store(packet) and self._spool:
            for block in self._spool.blocks_within(packet):
                self._rebuild(self._spool, block)

    def missing(self) -> list[range]:
        """Return the byte ranges that have not arrived; none are known before the first packet."""
        edges = [0, *self._edges, self.size or 0]
        return [gap for gap in map(range, edges[::2], edges[1::2]) if gap]

    def received_from(self, offset: int) -> range:
        """Return the first unbroken bytes at or after `offset`; none if there are no more."""
        index = bisect.bisect_right(self._edges, offset) // 2 * 2
        if index == len(self._edges):
            return range(offset, offset)
        return range(max(self._edges[index], offset), self._edges[index + 1])

    @property
    def size_is_known(self) -> bool:
        """Whether `size` is final."""
        return bool(self._name or (self._cursor and self._cursor.ended))

    @property
    def complete(self) -> bool:
        """Whether every byte has arrived."""
        return self.size_is_known and self._holds(range(self.size or 0))

    def intact(self) -> bool:
        """Return whether all is there and, read back, has the checksum that a file comes with."""
        return self.complete and (not self._name or FileName.of(self._file) == self._name)

    def close(self) -> None:
        """Drop the repair packets that still wait. The file stays open."""
        if self._spool:
            self._spool.file.close()
        self._spool = None

    def _add_to_stream(self, packet: Piece | Coded) -> None:
        number = packet.stream if isinstance(packet, Coded) else None
        if self._cursor and number != self._cursor.number:
            self.foreign += 1
        elif isinstance(packet, Piece):
            self._add_piece(packet, None)
        elif self._blocks.is_stale(packet):
            self.repeats += not packet.data_count
        else:
            for place, piece in sorted(self._blocks.add(packet).items()):
                self._add_piece(piece, number, is_rebuilt=place != packet.place)

    def _add_piece(self, piece: Piece, number: int | None, *, is_rebuilt: bool = False) -> None:
        cursor = self._cursor or Cursor(number)
        # Nothing shows which packets are a later stream's, once one has begun.
        self._superseded |= not cursor.owns(piece, number)
        if self._superseded or piece.offset > (self.size or 0) + MAX_FILE_BYTES:
            self.foreign += 1
            return
        self._cursor = cursor
        if not cursor.is_behind(piece):
            cursor.advance(piece)
            self.size = self._file.truncate(piece.offset + len(piece.data))
        if piece.data and piece.offset + len(piece.data) <= (self.size or 0):
            self._store(piece, is_rebuilt=is_rebuilt)

    def _add_repair(self, packet: Coded) -> None:
        grid = Interleaving(self.size or 0, len(packet.body), packet.data_count)
        if grid.rows != packet.data_count or packet.block >= grid.blocks:
            self.foreign += 1
        elif not self.complete:
            if not self._spool or vars(self._spool.grid) != vars(grid):
                self.close()
                self._spool = _Spool(self._scratch(), grid, self._holds)
            self._spool.add(packet)
            self._rebuild(self._spool, packet.block)

    def _rebuild(self, spool: _Spool, block: int) -> None:
        grid, (lost, symbols) = spool.grid, spool.take_if_enough(block)
        if not lost:
            return
        for row in set(range(grid.rows)) - set(lost):
            span = grid.span(block, row)
            self._file.seek(span.start)
            symbols[row] = self._file.read(len(span)).ljust(grid.symbol_bytes, b"\0")
        for row, symbol in enumerate(decode(symbols, grid.rows)):
            if row in lost:
                span = grid.span(block, row)
                self._store(Piece(self._name, span.start, symbol[: len(span)]), is_rebuilt=True)

    def _holds(self, span: range) -> bool:
        run = self.received_from(span.start)
        return not span or (run.start == span.start and run.stop >= span.stop)

    def _store(self, piece: Piece, *, is_rebuilt: bool = False) -> bool:
        """Write and count a piece, and return whether any of it is new."""
        start, stop = piece.offset, piece.offset + len(piece.data)
        # An odd position in the list of edges lies inside a range, or touches one.
        first = bisect.bisect_left(self._edges, start)
        last = bisect.bisect_right(self._edges, stop)
        merged = array("q", ([] if first % 2 else [start]) + ([] if last % 2 else [stop]))
        if self._edges[first:last] == merged:
            self.repeats += not is_rebuilt
            return False
        self._file.seek(start)
        self._file.write(piece.data)
        self._edges[first:last] = merged
        self.rebuilt += is_rebuilt
        self.packets += not is_rebuilt
        return True


class _Spool:
    """A file's repair symbols, on disk until their block has enough. Sets of places are bits."""

    def __init__(self, file: IO[bytes], grid: Interleaving, holds: Callable[[range], bool]) -> None:
        self.file, self.grid, self._holds = file, grid, holds
        self._lost: dict[int, int] = {}
        self._held: dict[int, int] = {}

    def add(self, packet: Coded) -> None:
        block = packet.block
        if block not in self._lost:
            spans = (self.grid.span(block, row) for row in range(self.grid.rows))
            self._lost[block] = sum((not self._holds(s)) << row for row, s in enumerate(spans))
        if self._lost[block]:
            self._seek(block, packet.place)
            self.file.write(packet.body)
            self._held[block] = self._held.get(block, 0) | 1 << packet.place

    def blocks_within(self, piece: Piece) -> set[int]:
        """Note a piece that has been stored, and return the waiting blocks that it helps."""
        grid, helped = self.grid, set()
        stop = -(-(piece.offset + len(piece.data)) // grid.symbol_bytes)
        for symbol in range(piece.offset // grid.symbol_bytes, stop):
            row, column = divmod(symbol, grid.blocks)
            block = grid.block_at(row, column)
            if block in self._held and self._holds(grid.span(block, row)):
                self._lost[block] &= ~(1 << row)
                helped.add(block)
        return helped

    def take_if_enough(self, block: int) -> tuple[list[int], dict[int, bytes]]:
        """Return a block's lost rows and repair symbols, or nothing while those are too few."""
        if self._held.get(block, 0).bit_count() < self._lost[block].bit_count():
            return [], {}
        lost, symbols = _places(self._lost[block]), {}
        for place in _places(self._held.pop(block, 0)):
            self._seek(block, place)
            symbols[place] = self.file.read(self.grid.symbol_bytes)
        self._lost[block] = 0
        return lost, symbols

    def _seek(self, block: int, place: int) -> None:
        grid = self.grid
        self.file.seek(((place - grid.rows) * grid.blocks + block) * grid.symbol_bytes)


def _places(bits: int) -> list[int]:
    return [place for place in range(BLOCK_SYMBOLS) if bits >> place & 1] if bits else []


def describe_missing(gaps: Sequence[range], shown: int = 8) -> str:
    """Return a line such as "1972 bytes are missing: 0-985, 4930-5915", with ends included."""
    listed = ", ".join(f"{gap[0]}-{gap[-1]}" for gap in gaps[:shown])
    more = f" and {len(gaps) - shown} more ranges" if len(gaps) > shown else ""
    return f"{sum(map(len, gaps))} bytes are missing: {listed}{more}"
