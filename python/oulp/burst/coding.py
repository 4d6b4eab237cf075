"""Bytes to rows of symbols and back: the code, puncturing, interleaving and scrambling."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Bits, Complex, Real, power
from ..dsp.backend import kernel
from ..dsp.qam import bits_to_points, max_log_llr
from .convolutional import TAIL_BITS, convolve_bits, viterbi
from .rates import Rate
from .sequence import random_bits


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
        self._byte_count, self._shape = byte_count, (rows, carriers)
        self._width = self.constellation.bits_per_symbol
        self._scrambler = random_bits(rows * carriers * self._width)
        if self.coded:
            self._placement = place_code_bits(
                np.array(rate.kept, np.uint8),
                2 * (8 * byte_count + TAIL_BITS),
                _first_row(rows, carriers * self._width),
                self._scrambler,
            )

    def modulate(self, data: bytes) -> Complex:
        """The symbols that carry `data`."""
        octets = np.frombuffer(data, np.uint8)
        if self.coded:
            bits = convolve_bits(octets, self._placement)
        else:
            bits = scramble_bytes(octets, self._scrambler)
        return bits_to_points(bits, self.constellation.points).reshape(self._shape)

    def demodulate(self, symbols: Complex, noise_var: Real) -> bytes:
        """The most likely bytes, given estimates of the symbols and their variances."""
        if self.coded:
            llr = max_log_llr(symbols.ravel(), noise_var.ravel(), self._width)
            return viterbi(llr, self._placement, self._byte_count).tobytes()
        octets = decide_bytes(symbols.ravel(), self._width, self._scrambler)
        return octets[: self._byte_count].tobytes()

    def error_power(self, symbols: Complex, data: bytes) -> float:
        """The mean of |estimate − symbol sent|², once `data` is known to be right."""
        return mean_distance(symbols, self.modulate(data))


@lru_cache(maxsize=256)
def _first_row(rows: int, row_bits: int) -> Bins:
    """The interleaver: for each place in the first row, the bit of the punctured stream there.

    Golden-section steps put neighbouring bits far apart in frequency and in time.
    """
    column_step = row_bits * 382 // 1000
    while math.gcd(column_step, row_bits) != 1:
        column_step += 1
    row_step = rows * 618 // 1000
    # Bit a·row_bits + b goes to the column b·column_step of the row a + b·row_step.
    b = np.arange(row_bits) * pow(column_step, -1, row_bits) % row_bits
    return (-b * row_step % rows * row_bits + b).astype(np.int32)


@kernel
def place_code_bits(kept: Bits, code_bits: int, first_row: Bins, scrambler: Bits) -> Bins:
    """The `placement` of convolutional.py, for as many places as `scrambler` has bits.

    Each row takes the bits that lie one row further on than the last one's, round a circle. Room
    that is left over repeats the kept bits from their start.
    """
    sent = np.flatnonzero(np.tile(kept, code_bits // len(kept) + 1)[:code_bits])
    source = (np.arange(0, len(scrambler), len(first_row))[:, None] + first_row) % len(scrambler)
    return (2 * sent[source.ravel() % len(sent)] + scrambler).astype(np.int32)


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


@kernel
def mean_distance(first: Complex, second: Complex) -> float:
    """The mean of |first − second|² over (rows, carriers)."""
    return float(power(first - second).mean())
