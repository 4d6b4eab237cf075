"""Gray-coded square QAM of unit mean energy, from BPSK to 256-QAM.

The first half of a symbol's bits sets I and the second half Q. On each axis the levels run from
the most positive down, in Gray order, so a first bit of 0 means positive. BPSK has no Q.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import one_of
from .arrays import Bits, Complex, Real
from .backend import kernel


@dataclass(frozen=True)
class Constellation:
    """One of `CONSTELLATIONS`; get it from `constellation`."""

    name: str
    bits_per_symbol: int

    @cached_property
    def points(self) -> Complex:
        """Every point, at the index that its bits spell, first bit highest."""
        levels = axis_levels(self.bits_per_symbol)
        order = np.arange(len(levels))
        by_label = levels[np.argsort(order ^ (order >> 1))]
        grid = by_label if self.bits_per_symbol == 1 else np.add.outer(by_label, 1j * by_label)
        points = grid.ravel().astype(np.complex64)
        points.flags.writeable = False
        return points

    def modulate(self, bits: ArrayLike) -> Complex:
        """Bits (..., n·bits_per_symbol), each 0 or 1, to symbols (..., n)."""
        bits, width = np.atleast_1d(bits), self.bits_per_symbol
        if bits.shape[-1] % width:
            raise ValueError(
                f"bits must come in multiples of {width} for {self.name}; got {bits.shape[-1]}"
            )
        if not ((bits == 0) | (bits == 1)).all():
            raise ValueError("bits must each be 0 or 1")
        symbols = bits_to_points(bits.astype(np.uint8).ravel(), self.points)
        return symbols.reshape(*bits.shape[:-1], bits.shape[-1] // width)

    def llr(self, symbols: ArrayLike, noise_var: ArrayLike) -> Real:
        """Max-log ratios (..., n·bits_per_symbol) of symbols (..., n); positive favours 0."""
        symbols = np.atleast_1d(np.asarray(symbols, np.complex64))
        variance = np.asarray(noise_var, np.float32)
        if variance.shape != symbols.shape:
            variance = np.broadcast_to(variance, symbols.shape)
        if variance.min(initial=0) < 0:
            raise ValueError("noise_var must not be negative")
        ratios = max_log_llr(symbols.ravel(), variance.ravel(), self.bits_per_symbol)
        return ratios.reshape(*symbols.shape[:-1], symbols.shape[-1] * self.bits_per_symbol)

    def decide(self, symbols: ArrayLike) -> Bits:
        """The bits of the nearest points, shaped like `llr`."""
        return (self.llr(symbols, 1.0) < 0).astype(np.uint8)


_BY_NAME = {
    name: Constellation(name, bits)
    for name, bits in {"bpsk": 1, "qpsk": 2, "qam16": 4, "qam64": 6, "qam256": 8}.items()
}
CONSTELLATIONS = tuple(_BY_NAME)
SMALLEST_VARIANCE = 1e-12


def constellation(name: str) -> Constellation:
    """The constellation of that name."""
    return _BY_NAME[one_of("constellation", name, CONSTELLATIONS)]


def axis_levels(bits_per_symbol: int) -> Real:
    """The amplitudes on one axis, falling: the odd multiples of the last positive one."""
    if bits_per_symbol == 1:
        return np.array([1, -1], np.float32)
    count = 1 << bits_per_symbol // 2
    unit = (1.5 / (count**2 - 1)) ** 0.5
    return (np.arange(count - 1, -count, -2) * unit).astype(np.float32)


def in_units(symbols: Complex, bits_per_symbol: int) -> tuple[Real, float]:
    """Symbols (...) as coordinates (..., axes) on which the levels are ±1, ±3, …, and the unit."""
    unit = float(abs(axis_levels(bits_per_symbol)).min())
    axes = [symbols.real] if bits_per_symbol == 1 else [symbols.real, symbols.imag]
    return np.stack(axes, axis=-1) / unit, unit


@kernel
def bits_to_points(bits: Bits, points: Complex) -> Complex:
    """Look up (n·b,) bits among 2^b points."""
    width = len(points).bit_length() - 1
    labels = np.zeros(len(bits) // width, np.uint8)
    for position in range(width):
        labels += labels + bits[position::width]
    return points[labels]


@kernel
def max_log_llr(symbols: Complex, noise_var: Real, bits_per_symbol: int) -> Real:
    """(min over points with a 1 − min over points with a 0) of |symbol − point|² / noise_var.

    symbols, noise_var: (n,). Returns (n·bits_per_symbol,). Gray labels mirror about each
    boundary, so folding the axis there turns the next bit into a sign bit.
    """
    position, unit = in_units(symbols, bits_per_symbol)
    count = len(axis_levels(bits_per_symbol))
    nearest = np.minimum(2 * np.floor(abs(position) / 2) + 1, count - 1)
    miss = abs(position) - nearest
    scale = (unit**2 / np.maximum(noise_var, SMALLEST_VARIANCE))[:, None]
    ratios = []
    while count > 1:
        across = abs(position) + 1
        ratios.append(np.copysign((across - miss) * (across + miss) * scale, position))
        count //= 2
        position = abs(position) - count
    return np.stack(ratios, axis=-1).ravel()


@kernel
def soft_symbols(symbols: Complex, noise_var: Real, bits_per_symbol: int) -> tuple[Complex, Real]:
    """Mean and variance of the point sent, given estimates (rows, carriers) and their variance."""
    position, unit = in_units(symbols, bits_per_symbol)
    levels = (axis_levels(bits_per_symbol) / unit).reshape(-1, 1, 1, 1)
    distance = (position - levels) ** 2
    scale = (unit**2 / np.maximum(noise_var, SMALLEST_VARIANCE))[..., None]
    # Limited, because exponentials that underflow are slow and count for nothing.
    weight = np.exp(np.maximum((distance.min(axis=0) - distance) * scale, -30))
    weight /= weight.sum(axis=0)
    mean = (weight * levels).sum(axis=0)
    variance = (weight * (levels - mean) ** 2).sum(axis=(0, -1)) * unit**2
    point = mean[..., 0] if bits_per_symbol == 1 else mean[..., 0] + 1j * mean[..., 1]
    return (point * unit).astype(np.complex64), variance
