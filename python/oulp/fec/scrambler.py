"""The one pseudo-random sequence behind the scrambler, the preamble and the pilots."""

from __future__ import annotations

import hashlib

import numpy as np

from .. import dsp
from ..dsp.arrays import Bits, Complex

# A hash, since a shift register's sparse stretches turn a payload of zeros into high peaks.
SEQUENCE_BYTES = np.frombuffer(hashlib.shake_128(b"OULP").digest(4096), np.uint8)
SEQUENCE = np.unpackbits(SEQUENCE_BYTES)


def random_bits(count: int, start: int = 0) -> Bits:
    """p[start], p[start + 1], … of the sequence, which repeats after 32,768 bits."""
    return np.tile(SEQUENCE, (start + count) // len(SEQUENCE) + 1)[start : start + count]


def random_symbols(rows: int, columns: int, start: int) -> Complex:
    """QPSK symbols from the bits that begin at p[start], row by row."""
    bits = random_bits(2 * rows * columns, start)
    return dsp.constellation("qpsk").modulate(bits.reshape(rows, -1))
