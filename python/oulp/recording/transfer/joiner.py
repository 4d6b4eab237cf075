"""Payloads to the bytes that they carry, in order."""

from __future__ import annotations

import tempfile
import weakref
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ...burst import MAX_PAYLOAD_BYTES
from .assembler import Assembler
from .cursor import Cursor
from .layout import Coded, FileName, Piece, parse
from .repair import StreamRepairer


class Run(NamedTuple):
    """Bytes that follow a gap of `lost` bytes. Either may be none."""

    lost: int
    data: bytes


class Joiner:
    """Gives the bytes of one stream or file after another, each once and in order.

    Bytes behind a gap wait while it may yet be filled: those of a stream with repair packets until
    their block ends, and those of a file, on disk, for as long as it is being sent.

    `rebuilt` counts the packets made from repair packets, `repeats` those that came twice or too
    late, `foreign` those of no transfer, and `unfinished` the streams that another began
    before their end came.
    """

    def __init__(self) -> None:
        self.rebuilt = self.repeats = self.foreign = self.unfinished = 0
        self._ready: deque[Iterator[Run]] = deque()
        self._cursor: Cursor | None = None
        self._stream_is_live = False
        self._blocks = StreamRepairer()
        self._held: dict[int, Piece] = {}
        self._file: _File | None = None

    @property
    def in_mid_stream(self) -> bool:
        """Whether a stream has begun whose end has not come."""
        return bool(self._cursor and not self._cursor.ended)

    def add(self, payload: bytes) -> None:
        """Take one received payload."""
        packet = parse(bytes(payload))
        if not packet or (packet.file and self._stream_is_live):
            self.foreign += 1
        elif packet.file:
            self._add_to_file(packet.file, payload)
        else:
            self._end_file()
            self._file = None
            if isinstance(packet, Coded):
                self._add_to_block(packet)
            else:
                self._release_block()
                self._add_piece(packet, None)
            self._stream_is_live = bool(self._held) or self.in_mid_stream

    def take(self, max_bytes: float = float("inf")) -> list[Run]:
        """Return the next runs, up to the one that reaches `max_bytes`; none if none are ready."""
        runs: list[Run] = []
        while self._ready and max_bytes > 0:
            if (run := next(self._ready[0], None)) is None:
                self._ready.popleft()
            else:
                runs.append(run)
                max_bytes -= len(run.data)
        return runs

    def pause(self) -> None:
        """No packet has come for a while: give up the gaps behind which bytes wait."""
        self._release_block()
        self._stream_is_live = False
        if self._cursor:
            self._cursor.forget()
        if self._file:
            self._ready.append(self._file.release(past_gaps=True))

    def flush(self) -> None:
        """No more packets are expected: give up the end of a file too."""
        self._release_block()
        self._end_file()

    def _add_to_file(self, name: FileName, payload: bytes) -> None:
        if not self._file or name != self._file.name:
            self._end_file()
            self._end_stream()
            self._file = _File(name)
        assembler = self._file.assembler
        rebuilt, repeats = assembler.rebuilt, assembler.repeats
        assembler.add(payload)
        self.rebuilt += assembler.rebuilt - rebuilt
        self.repeats += assembler.repeats - repeats
        self._ready.append(self._file.release(past_gaps=False))

    def _end_file(self) -> None:
        if file := self._file:
            self._ready.append(file.release(past_gaps=True))
            if file.offset < file.name.size:
                self._ready.append(iter([Run(file.name.size - file.offset, b"")]))
                file.offset = file.name.size

    def _end_stream(self) -> None:
        self._release_block()
        self.unfinished += self.in_mid_stream
        self._cursor, self._stream_is_live = None, False

    def _add_to_block(self, packet: Coded) -> None:
        blocks = self._blocks
        if blocks.is_stale(packet):
            self.repeats += not packet.data_count
            return
        if (packet.stream, packet.block) != blocks.block:
            self._release_block()
        pieces = blocks.add(packet)
        self.rebuilt += len(pieces.keys() - {packet.place})
        self.repeats += packet.place in self._held
        self._held |= pieces
        if not blocks.has_gap:
            self._release_block()

    def _release_block(self) -> None:
        held, self._held = self._held, {}
        for _, piece in sorted(held.items()):
            self._add_piece(piece, self._blocks.block[0])

    def _add_piece(self, piece: Piece, number: int | None) -> None:
        if not self._cursor or not self._cursor.owns(piece, number):
            self._end_stream()
            self._cursor = Cursor(number)
        if self._cursor.is_behind(piece):
            self.repeats += 1
        else:
            self._ready.append(iter([Run(self._cursor.advance(piece), piece.data)]))


class _File:
    """A file that is being received, and the `offset` up to which it has been released."""

    def __init__(self, name: FileName) -> None:
        self.name, self.offset = name, 0
        self._draft = tempfile.TemporaryFile()  # noqa: SIM115 - it lives until its last run is read
        self.assembler = Assembler(self._draft)
        weakref.finalize(self, self._draft.close)
        weakref.finalize(self, self.assembler.close)

    def release(self, *, past_gaps: bool) -> Iterator[Run]:
        """Settle now which bytes come next. They are read only when they are taken."""
        spans = []
        while span := self.assembler.received_from(self.offset):
            if span.start > self.offset and not past_gaps:
                break
            spans.append((span.start - self.offset, span))
            self.offset = span.stop
        return (
            Run(lost * (start == span.start), self._read(start, span.stop))
            for lost, span in spans
            for start in span[::MAX_PAYLOAD_BYTES]
        )

    def _read(self, start: int, stop: int) -> bytes:
        self._draft.seek(start)
        return self._draft.read(min(stop - start, MAX_PAYLOAD_BYTES))
