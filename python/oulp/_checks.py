"""Checks of users' parameters. Each error names the parameter and what is allowed."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Literal

import numpy as np
from numpy.typing import NDArray

_LONGEST_SHOWN = 80


def brief(value: object) -> str:
    """A `repr` of one line, which for a long value keeps its two ends."""
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<{value.dtype} array of shape {value.shape}>"
    text, end = repr(value), _LONGEST_SHOWN // 4
    if len(text) > _LONGEST_SHOWN:
        text = f"{text[: 3 * end]}...{text[-end:]}"
    return text.replace("\n", " ")


def one_of(name: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` if it is one of the `allowed` names."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}; got {brief(value)}")
    return value


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int if it is an integer from `low` to `high`."""
    if type(value) is int and low <= value <= high:  # the usual case, met for every packet
        return value
    if (
        isinstance(value, bool)
        or not isinstance(value, (int, np.integer))
        or not (low <= int(value) <= high)
    ):
        raise ValueError(f"{name} must be a whole number from {low} to {high}; got {brief(value)}")
    return int(value)


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float if it is finite and from `low` to `high`."""
    number = float(value) if isinstance(value, (float, numbers.Real)) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        limits = f" from {low:g}" if low > -math.inf else ""
        limits += f" up to {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be a finite number{limits}; got {brief(value)}")
    return number


def complex_array(
    name: str, value: object, order: Literal["C", "K"] = "C", /, **axes: int | None
) -> NDArray[np.complex64]:
    """Return `value` as a complex64 array with the named axes; None is any length.

    order: NumPy's. "K" spares a copy of an array that is not contiguous.
    """
    try:
        array = np.asarray(value, np.complex64, order=order)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.ndim == len(axes):
        for wanted, length in zip(axes.values(), array.shape, strict=True):
            if wanted is not None and wanted != length:
                break
        else:
            return array
    shape = ", ".join(axis if size is None else f"{axis}={size}" for axis, size in axes.items())
    raise ValueError(f"{name} must have shape ({shape}); got {array.shape}")
