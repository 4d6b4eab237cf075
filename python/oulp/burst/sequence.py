"""The one pseudo-random sequence behind the scrambler, the preamble and the pilots."""

from __future__ import annotations

from functools import cache

import numpy as np

from .. import dsp
from ..dsp.arrays import Bits, Complex

_PERIOD = 2**15 - 1


@cache
def _one_period() -> Bits:
    bits = [1, 0, 0, 1, 0, 1, 1, 0, 1, 1, 1, 0, 0, 0, 1]
    while len(bits) < _PERIOD:
        bits.append(bits[-14] ^ bits[-15])
    return np.array(bits, np.uint8)


def random_bits(count: int, start: int = 0) -> Bits:
    """p[start], p[start + 1], … of the m-sequence p[n] = p[n − 14] ⊕ p[n − 15]."""
    return np.resize(np.roll(_one_period(), -start), count)


def random_symbols(rows: int, columns: int, start: int) -> Complex:
    """QPSK symbols from the bits that begin at p[start], row by row."""
    bits = random_bits(2 * rows * columns, start)
    return dsp.constellation("qpsk").modulate(bits.reshape(rows, -1))
