"""The erasure code, zfec's Reed-Solomon: any k of a block's symbols give its k of data.

zfec is imported on use, so that all else works without it.
"""

from __future__ import annotations

import hashlib
import math
import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from ..._checks import real_number
from .layout import BLOCK_NUMBERS, Coded, Piece, stream_piece

BLOCK_SYMBOLS = 256  # data and repair together: the size of the field
MAX_REPAIR = 4.0
LENGTH_BYTES = 2
_MOST_DATA = 200
# Were every row turned alike, a loss that comes at a steady pace could meet one block every time.
_TURNS = [
    int.from_bytes(hashlib.sha256(bytes([row])).digest()[:4], "big") for row in range(BLOCK_SYMBOLS)
]


def checked_repair(repair: float) -> float:
    """Return the share of repair packets, once it is known that they can be made."""
    repair = real_number("repair", repair, 0, MAX_REPAIR)
    if repair:
        _coder("Encoder", 1)
    return repair


def repair_count(repair: float, data_count: int) -> int:
    """Return how many repair packets so many of data get."""
    return math.ceil(repair * data_count * (1 - 1e-12))  # 0.07 × 100 is a little over 7


def longest_block(repair: float) -> int:
    """Return the most data packets that leave a block room for their repair packets."""
    counts = range(_MOST_DATA, 0, -1)
    return next(count for count in counts if count + repair_count(repair, count) <= BLOCK_SYMBOLS)


def encode(symbols: Sequence[bytes], places: Sequence[int]) -> list[bytes]:
    """Return the repair symbols at these places, for a block of equally long data symbols."""
    return list(_coder("Encoder", len(symbols)).encode(tuple(symbols), tuple(places)))


def decode(symbols: Mapping[int, bytes], data_count: int) -> list[bytes]:
    """Return a block's data symbols, from at least as many by their places. None without zfec."""
    try:
        decoder = _coder("Decoder", data_count)
    except ImportError:
        warnings.warn(
            "lost packets could be rebuilt, but zfec is missing; `oulp doctor` says how to get it",
            stacklevel=1,
        )
        return []
    places = sorted(symbols)[:data_count]
    return list(decoder.decode([symbols[place] for place in places], places))


@lru_cache(maxsize=16)
def _coder(kind: str, data_count: int) -> Any:
    import zfec

    return getattr(zfec, kind)(data_count, BLOCK_SYMBOLS)


def stream_symbol(body: bytes, size: int) -> bytes:
    """Return the symbol that stands for a stream's packet, since those differ in length."""
    return (len(body).to_bytes(LENGTH_BYTES, "big") + body).ljust(size, b"\0")


class Interleaving:
    """Deals a file's symbols out to blocks, so that every stretch of it has some of each.

    The symbols fill `rows` rows, with one column for each of the `blocks`. Each row is turned by
    its own amount, and gives every block one symbol. Those past the file's end are zeros.
    """

    def __init__(self, size: int, symbol_bytes: int, most_rows: int) -> None:
        self.symbol_bytes, self._size = symbol_bytes, size
        self.symbols = max(-(-size // symbol_bytes), 1)
        self.blocks = -(-self.symbols // most_rows)
        self.rows = -(-self.symbols // self.blocks)

    def block_at(self, row: int, column: int) -> int:
        """Return the block of a symbol. Rows of repair symbols follow those of data."""
        return (column + _TURNS[row]) % self.blocks

    def span(self, block: int, row: int) -> range:
        """Return the file's bytes in one of a block's data symbols."""
        start = (row * self.blocks + (block - _TURNS[row]) % self.blocks) * self.symbol_bytes
        return range(start, min(start + self.symbol_bytes, self._size))


class StreamRepairer:
    """Holds the latest block of a numbered stream, and rebuilds the packets that it lacks."""

    def __init__(self) -> None:
        self.block: tuple[int | None, int] = (None, 0)  # the stream, and the block's number
        self._data: dict[int, bytes] = {}
        self._repair: dict[int, bytes] = {}
        self._data_count = 0  # until a repair packet tells

    @property
    def has_gap(self) -> bool:
        """Whether a data packet before the latest is missing."""
        return len(self._data) <= max(self._data, default=-1)

    def is_stale(self, packet: Coded) -> bool:
        """Whether a packet is of the block before, and would displace one that is still of use."""
        is_previous = (packet.stream, (packet.block + 1) % BLOCK_NUMBERS) == self.block
        return is_previous and not 0 < self._data_count <= len(self._data)

    def add(self, packet: Coded) -> dict[int, Piece]:
        """Return the packet's own piece and those that it rebuilds, by their places."""
        if (packet.stream, packet.block) != self.block:
            self.block = packet.stream, packet.block
            self._data, self._repair, self._data_count = {}, {}, 0
        bodies = {}
        if packet.data_count:
            self._data_count = packet.data_count
            self._repair[packet.place] = packet.body
        else:
            bodies[packet.place] = self._data[packet.place] = packet.body
        if len(self._data) < self._data_count <= len(self._data) + len(self._repair):
            bodies |= self._rebuild(self._data_count)
        pieces = {place: stream_piece(body) for place, body in bodies.items()}
        return {place: piece for place, piece in pieces.items() if piece}

    def _rebuild(self, count: int) -> dict[int, bytes]:
        size = max(map(len, self._repair.values()))
        symbols = {place: stream_symbol(body, size) for place, body in self._data.items()}
        symbols |= self._repair
        if len(symbols) < count or any(len(symbol) != size for symbol in symbols.values()):
            return {}  # they are not of one sender
        found = {
            place: symbol[LENGTH_BYTES:][: int.from_bytes(symbol[:LENGTH_BYTES], "big")]
            for place, symbol in enumerate(decode(symbols, count))
            if place not in self._data
        }
        self._data |= found
        return found
