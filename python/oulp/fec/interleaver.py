"""Golden-section steps, which put neighbouring bits far apart in frequency and in time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray


def golden_step(size: int) -> int:
    """A step that visits every place of a circle, each far from those just before it."""
    step = size * 382 // 1000
    while math.gcd(step, size) != 1:
        step += 1
    return step


def grid_places(rows: int, row_bits: int) -> NDArray[np.intp]:
    """The convolutional code's interleaver: the place in the grid of each bit of its stream."""
    a, b = np.ogrid[:rows, :row_bits]
    row, column = (a + b * (rows * 618 // 1000)) % rows, b * golden_step(row_bits) % row_bits
    return np.ravel(row * row_bits + column)
