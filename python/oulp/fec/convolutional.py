"""The K = 7 code with the generators 133 and 171 (octal), ended by six zeros.

Both kernels take a `placement`: for each bit on the air, twice the index of the code bit that it
carries, plus 1 if it is inverted. That one table punctures, repeats, interleaves and scrambles.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Bins, Bits, Real
from ..dsp.backend import kernel
from .code import Code, Decoding, Grid
from .interleaver import placement_for

TAIL_BITS = 6
# The delays that each generator adds up; an input bit gives the first's sum, then the second's.
_GENERATORS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))
# The decoder scales the ratios to a mean size of 32 and rounds them to this range, so that 16 bits
# hold a path's metric.
_MEAN_SOFT_BIT, _LARGEST_SOFT_BIT = 32, 255


@dataclass(frozen=True)
class Convolutional(Code):
    """puncturing: a 1 for each code bit that is sent and a 0 for each that is not, repeated."""

    puncturing: tuple[int, ...] = (1, 1)

    @property
    def rate(self) -> float:
        return len(self.puncturing) / 2 / sum(self.puncturing)

    def coded_bits(self, byte_count: int) -> int:
        periods, rest = divmod(2 * (8 * byte_count + TAIL_BITS), len(self.puncturing))
        return periods * sum(self.puncturing) + sum(self.puncturing[:rest])

    def encode(self, data: bytes, grid: Grid) -> Bits:
        return convolve_bits(np.frombuffer(data, np.uint8), self._placement(len(data), grid))

    def decode(self, llr: Real, byte_count: int, grid: Grid, soft: bool = False) -> Decoding:
        return Decoding(viterbi(llr, self._placement(byte_count, grid), byte_count).tobytes())

    def _placement(self, byte_count: int, grid: Grid) -> Bins:
        return placement_for(self.puncturing, 2 * (8 * byte_count + TAIL_BITS), grid)


@kernel
def convolve_bits(data: Bits, placement: Bins) -> Bits:
    """Bytes (n,), top bit first, to the bits on the air, one for each entry of `placement`."""
    padded = np.pad(np.unpackbits(data), TAIL_BITS)
    coded = np.zeros((len(padded) - TAIL_BITS, 2), np.uint8)
    for output, delays in enumerate(_GENERATORS):
        for delay in delays:
            coded[:, output] ^= padded[TAIL_BITS - delay : len(padded) - delay]
    on_air: Bits = coded.ravel()[placement >> 1] ^ (placement & 1).astype(np.uint8)
    return on_air


@kernel
def viterbi(llr: Real, placement: Bins, byte_count: int) -> Bits:
    """The most likely bytes, given a ratio for each entry of `placement`; positive favours 0."""
    steps = 8 * byte_count + TAIL_BITS
    signed = np.nan_to_num(llr.astype(float) * (1 - 2 * (placement & 1)), posinf=0, neginf=0)
    soft = np.bincount(placement >> 1, signed, 2 * steps)
    typical = abs(signed).sum() / min(len(llr), 2 * steps)
    soft = np.rint(soft * (_MEAN_SOFT_BIT / max(typical, 1e-300)))
    soft = np.clip(soft, -_LARGEST_SOFT_BIT, _LARGEST_SOFT_BIT).reshape(steps, 2)

    # A state is the last six input bits, the newest lowest; the oldest one leaves with each step.
    register = np.arange(128)
    signs = [1 - 2 * (sum(register >> delay for delay in delays) & 1) for delays in _GENERATORS]
    branches = np.array(signs, np.float32)
    metric = np.full(64, -1e6, np.float32)
    metric[0] = 0
    survivors = np.empty((steps, 64), bool)
    before = metric.reshape(2, 32, 1)
    for first in range(0, steps, 1024):
        paths = (soft[first : first + 1024].astype(np.float32) @ branches).reshape(-1, 2, 64)
        butterflies = paths.reshape(-1, 2, 32, 2)
        for step, oldest_0, oldest_1 in zip(butterflies, *paths.swapaxes(0, 1), strict=True):
            np.add(step, before, out=step)
            np.maximum(oldest_0, oldest_1, out=metric)
        survivors[first : first + 1024] = paths[:, 1] > paths[:, 0]
        metric -= metric.max()

    choices, state, bits = survivors.tobytes(), 0, bytearray(steps)
    for index in reversed(range(steps)):
        bits[index] = state & 1
        state = state >> 1 | choices[64 * index + state] << 5
    return np.packbits(np.frombuffer(bits, np.uint8, 8 * byte_count))
