"""No code: the bytes' own bits, scrambled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Bits, Complex, Real
from ..dsp.backend import kernel
from ..dsp.qam import bits_to_points, max_log_llr
from .code import POINTS, Code, Decoding, Grid, check_room
from .scrambler import SEQUENCE_BYTES


@dataclass(frozen=True)
class Uncoded(Code):
    """Sends each bit once, and fills the rest of the grid with zeros."""

    @property
    def rate(self) -> float:
        return 1.0

    def coded_bits(self, byte_count: int) -> int:
        return 8 * byte_count

    def encode(self, data: bytes, grid: Grid) -> Bits:
        return _scrambled_bits(np.frombuffer(data, np.uint8), SEQUENCE_BYTES, grid.bits)

    def modulate(self, data: bytes, grid: Grid) -> Complex:
        rows, carriers, width = grid
        octets = np.frombuffer(data, np.uint8)
        return bytes_to_points(octets, SEQUENCE_BYTES, rows, carriers, POINTS[width])

    def decode(self, llr: Real, byte_count: int, grid: Grid, soft: bool = False) -> Decoding:
        grid.check_size("llr", len(llr), grid.bits)
        return Decoding(_descrambled_bytes(llr, byte_count, SEQUENCE_BYTES).tobytes())

    def demodulate(
        self, symbols: Complex, noise_var: Real, byte_count: int, grid: Grid, soft: bool = False
    ) -> Decoding:
        rows, carriers, width = grid
        grid.check_size("symbols", symbols.size, rows * carriers)
        return Decoding(decide_bytes(symbols.ravel(), byte_count, width, SEQUENCE_BYTES).tobytes())


@kernel
def bytes_to_points(
    data: Bits, scrambler: Bits, rows: int, carriers: int, points: Complex
) -> Complex:
    """The symbols (rows, carriers) for bytes (n,), top bit first. `scrambler` is bytes too."""
    bits = _scrambled_bits(data, scrambler, rows * carriers * (len(points).bit_length() - 1))
    return bits_to_points(bits, points).reshape(rows, carriers)


@kernel
def decide_bytes(symbols: Complex, byte_count: int, bits_per_symbol: int, scrambler: Bits) -> Bits:
    """The first bytes that the points nearest to (n,) symbols spell, descrambled."""
    llr = max_log_llr(symbols, np.ones(len(symbols), np.float32), bits_per_symbol)
    return _descrambled_bytes(llr, byte_count, scrambler)


def _scrambled_bits(data: Bits, scrambler: Bits, bit_count: int) -> Bits:
    check_room(8 * len(data), bit_count)
    octets = np.resize(scrambler, -(-bit_count // 8))
    octets[: len(data)] ^= data
    return np.unpackbits(octets, count=bit_count)


def _descrambled_bytes(llr: Real, byte_count: int, scrambler: Bits) -> Bits:
    check_room(8 * byte_count, len(llr))
    octets: Bits = np.packbits(llr[: 8 * byte_count] < 0) ^ np.resize(scrambler, byte_count)
    return octets
