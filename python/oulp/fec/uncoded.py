"""No code: the bytes' own bits, scrambled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Bits, Complex, Real
from ..dsp.backend import kernel
from ..dsp.qam import max_log_llr
from .code import Code, Decoding, Grid
from .scrambler import random_bits


@dataclass(frozen=True)
class Uncoded(Code):
    """Sends each bit once, and fills the rest of the grid with zeros."""

    @property
    def rate(self) -> float:
        return 1.0

    def coded_bits(self, byte_count: int) -> int:
        return 8 * byte_count

    def encode(self, data: bytes, grid: Grid) -> Bits:
        scrambler = random_bits(grid.rows * grid.carriers * grid.bits_per_symbol)
        return scramble_bytes(np.frombuffer(data, np.uint8), scrambler)

    def decode(self, llr: Real, byte_count: int, grid: Grid, soft: bool = False) -> Decoding:
        return Decoding(np.packbits((llr < 0) ^ random_bits(len(llr)))[:byte_count].tobytes())

    def demodulate(
        self, symbols: Complex, noise_var: Real, byte_count: int, grid: Grid, soft: bool = False
    ) -> Decoding:
        width = grid.bits_per_symbol
        octets = decide_bytes(symbols.ravel(), width, random_bits(symbols.size * width))
        return Decoding(octets[:byte_count].tobytes())


@kernel
def scramble_bytes(data: Bits, scrambler: Bits) -> Bits:
    """The bits of (n,) bytes, top bit first and filled up with zeros, scrambled."""
    bits: Bits = np.unpackbits(data, count=len(scrambler)) ^ scrambler
    return bits


@kernel
def decide_bytes(symbols: Complex, bits_per_symbol: int, scrambler: Bits) -> Bits:
    """The nearest points' bits of (n,) symbols, descrambled and packed, top bit first."""
    llr = max_log_llr(symbols, np.ones(len(symbols), np.float32), bits_per_symbol)
    return np.packbits((llr < 0) ^ scrambler)
