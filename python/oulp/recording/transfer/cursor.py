"""Where each piece of a stream belongs: further on, behind, or in a new stream."""

from __future__ import annotations

from collections import deque

from ...burst import MAX_PAYLOAD_BYTES
from .layout import STREAM_OFFSETS, Piece

# How far a second copy of a packet may lag, as from two radios that were started apart.
_REMEMBERED_PACKETS = 1024
_LATEST_BYTES = 64 * MAX_PAYLOAD_BYTES


class Cursor:
    """Follows one stream. `number` is None for a stream that has none, and so no repair packets.

    Only the packets themselves can then tell a second copy from a sender that began again.
    """

    def __init__(self, number: int | None) -> None:
        self.number, self.offset, self.ended = number, 0, False
        self._has_begun = False
        self._recent: deque[int] = deque(maxlen=_REMEMBERED_PACKETS)
        self._gaps: deque[range] = deque(maxlen=64)

    def is_behind(self, piece: Piece) -> bool:
        """Whether the stream is past the piece's place."""
        ahead = (piece.offset - self.offset) % STREAM_OFFSETS
        return self.ended or (ahead >= STREAM_OFFSETS // 2 and self._has_begun)

    def owns(self, piece: Piece, number: int | None) -> bool:
        """Whether a piece is of this stream."""
        if number != self.number:
            return False
        if number is not None or not self.is_behind(piece):
            return True
        if self.ended and piece.is_end and piece.offset == self.offset:
            return True
        if hash(piece) in self._recent:
            return not (self.ended and piece.offset == 0)
        is_late = piece.offset > max(self.offset - _LATEST_BYTES, 0) and not self.ended
        return is_late and any(piece.offset in gap for gap in self._gaps)

    def forget(self) -> None:
        """Expect no more copies of the pieces so far."""
        self._recent.clear()
        self._gaps.clear()

    def advance(self, piece: Piece) -> int:
        """Move to the end of a piece that is not behind, and return the bytes lost before it."""
        lost = (piece.offset - self.offset) % STREAM_OFFSETS
        if lost:
            self._gaps.append(range(self.offset, piece.offset))
        self._has_begun = True
        self._recent.append(hash(piece))
        self.offset, self.ended = (piece.offset + len(piece.data)) % STREAM_OFFSETS, piece.is_end
        return lost
