"""Where the convolutional code's bits go: puncturing, repetition, interleaving and scrambling."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..dsp.arrays import Bins, Bits
from ..dsp.backend import kernel
from .code import Grid
from .scrambler import random_bits


def golden_step(size: int) -> int:
    """A step that visits every place of a circle, each far from those just before it."""
    step = size * 382 // 1000
    while math.gcd(step, size) != 1:
        step += 1
    return step


@lru_cache(maxsize=32)
def placement_for(puncturing: tuple[int, ...], code_bits: int, grid: Grid) -> Bins:
    """The `placement` of convolutional.py."""
    row_bits = grid.carriers * grid.bits_per_symbol
    return place_code_bits(
        np.array(puncturing, np.uint8),
        code_bits,
        _first_row(grid.rows, row_bits),
        random_bits(grid.rows * row_bits),
    )


@lru_cache(maxsize=256)
def _first_row(rows: int, row_bits: int) -> Bins:
    """The interleaver: for each place in the first row, the bit of the punctured stream there.

    Golden-section steps put neighbouring bits far apart in frequency and in time.
    """
    column_step = golden_step(row_bits)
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
