"""Many small Hermitian systems at once, where LAPACK would spend its time on the calls."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray


def regularised_inverse(gram: NDArray[Any], ridge: NDArray[Any] | float) -> NDArray[Any]:
    """(gram + ridge·I)⁻¹ for positive semi-definite (n, n, ...) matrices, by Gauss-Jordan."""
    size = len(gram)
    inverse = gram.copy()
    inverse[np.arange(size), np.arange(size)] += ridge
    for pivot in range(size):
        scale = 1 / inverse[pivot, pivot].real
        column = inverse[:, pivot].copy()
        column[pivot] = 0
        inverse[:, pivot] = 0
        inverse[pivot, pivot] = 1
        inverse[pivot] *= scale
        inverse -= column[:, None] * inverse[pivot]
    return inverse


def product(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """The matrix product of (a, b, ...) and (b, c, ...)."""
    total: NDArray[Any] = left[:, 0, None] * right[0]
    for inner in range(1, len(right)):
        total += left[:, inner, None] * right[inner]
    return total
