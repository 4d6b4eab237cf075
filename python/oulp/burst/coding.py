"""Bytes to rows of symbols and back: the code, puncturing, interleaving and scrambling."""

from __future__ import annotations

import math

from .. import dsp
from ..dsp.arrays import Complex, Real, power
from ..dsp.backend import kernel
from ..fec import Convolutional, Grid, Uncoded
from ..fec.convolutional import TAIL_BITS
from .rates import Rate


def rows_for(rate: Rate, byte_count: int, carriers: int, block_rows: int, copies: int = 1) -> int:
    """Rows that hold `copies` of the coded bytes, rounded up to whole space-time blocks."""
    bits = 8 * byte_count
    if rate.kept:
        periods, rest = divmod(2 * (bits + TAIL_BITS), len(rate.kept))
        bits = periods * sum(rate.kept) + sum(rate.kept[:rest])
    block_bits = block_rows * carriers * dsp.constellation(rate.constellation).bits_per_symbol
    return math.ceil(copies * bits / block_bits) * block_rows


class Codec:
    """Carries `byte_count` bytes at one rate in (rows, carriers) symbols."""

    def __init__(self, rate: Rate, byte_count: int, rows: int, carriers: int) -> None:
        self.constellation = dsp.constellation(rate.constellation)
        self.coded = bool(rate.kept)
        self._code = Convolutional(rate.kept) if rate.kept else Uncoded()
        self._byte_count = byte_count
        self._grid = Grid(rows, carriers, self.constellation.bits_per_symbol)

    def modulate(self, data: bytes) -> Complex:
        """The symbols that carry `data`."""
        return self._code.modulate(data, self._grid)

    def demodulate(self, symbols: Complex, noise_var: Real) -> bytes:
        """The most likely bytes, given estimates of the symbols and their variances."""
        return self._code.demodulate(symbols, noise_var, self._byte_count, self._grid).data

    def error_power(self, symbols: Complex, data: bytes) -> float:
        """The mean of |estimate − symbol sent|², once `data` is known to be right."""
        return mean_distance(symbols, self.modulate(data))


@kernel
def mean_distance(first: Complex, second: Complex) -> float:
    """The mean of |first − second|² over (rows, carriers)."""
    return float(power(first - second).mean())
