"""The variance of an estimate: what the channel is expected to leak, and a fit to the symbols."""

from __future__ import annotations

import numpy as np

from .arrays import Complex, Real, power
from .backend import kernel
from .qam import SMALLEST_VARIANCE, in_units
from .reception import ERASED

# What the predicted variance counts for against the measurement, in which a clean axis counts ½.
_PRIOR_WEIGHT = 2.0
# Each step multiplies the scale by at least this, which keeps it positive.
_LEAST_FACTOR = 0.25
_STEPS = 2


@kernel
def channel_leak(taps: Complex, before: Complex, cost: Real) -> Real:
    """What echoes and motion leak in each slot, as a mean over the links of (rx, tx, slots, taps).

    A tap leaks its power times its `cost`. Taps that change by Δ since the slot `before` spread
    |Δ|²/12 of each carrier over the others.
    """
    change = taps - np.concatenate([before, taps[:, :, :-1]], axis=2)
    leak: Real = (power(taps) @ cost + power(change).sum(axis=3) / 12).mean(axis=(0, 1))
    return leak


@kernel
class VarianceFit:
    """Fits the predicted variances to the symbols, and decides on none of them.

    With the levels at the odd integers, an estimate y with the error variance σ² on its axis has
    E[−cos(πy)] = exp(−x), x = π²σ²/2, whichever level was sent. Fisher scoring fits one scale to
    that. A symbol tells x²/(2·sinh²x) about it, so where the clouds merge the prediction stands.
    """

    def __init__(self, *, prior_weight: float, least_factor: float, steps: int) -> None:
        self._prior_weight, self._least, self._steps = prior_weight, least_factor, steps

    def process(
        self,
        symbols: Complex,
        noise_var: Real,
        bits_per_symbol: int,
        block_rows: int,
        margin: float,
    ) -> Real:
        """As `calibrate_variance`."""
        shape = (len(symbols) // block_rows, block_rows * symbols.shape[1])
        position, unit = in_units(symbols.reshape(shape), bits_per_symbol)
        axes = position.shape[-1]
        # 1 + cos(πy), from the distance to the nearest odd integer, which keeps small errors exact.
        miss = position - 1 - 2 * np.floor(position / 2)
        spread = 2 * (np.sin(np.pi / 2 * miss) ** 2).mean(axis=-1)
        variance = np.maximum(noise_var.reshape(shape), SMALLEST_VARIANCE)
        scale = np.ones((shape[0], 1), np.float32)
        for _ in range(self._steps):
            x = np.minimum(variance * scale * (np.pi / 2 / unit) ** 2, 20)
            expected = -np.expm1(-x)
            slope = x * (1 - expected)
            weight = 2 * axes * slope / (expected * (2 - expected)) ** 2
            score = (weight * (spread - expected)).sum(axis=1, keepdims=True)
            information = (weight * slope).sum(axis=1, keepdims=True)
            allowed = margin * np.sqrt(information)
            score -= np.clip(score, -allowed, allowed)
            scale *= np.maximum(1 + score / (information + self._prior_weight), self._least)
        fitted = np.where(variance < ERASED, np.minimum(variance * scale, ERASED), ERASED)
        return fitted.astype(np.float32).reshape(symbols.shape)


VARIANCE_FIT = VarianceFit(prior_weight=_PRIOR_WEIGHT, least_factor=_LEAST_FACTOR, steps=_STEPS)


def calibrate_variance(
    symbols: Complex,
    noise_var: Real,
    bits_per_symbol: int,
    block_rows: int,
    margin: float = 0.0,
) -> Real:
    """Scale the predicted variances (rows, carriers) of each block to fit its symbols.

    margin: the standard deviations by which the symbols must disagree before they count.
    """
    return VARIANCE_FIT.process(symbols, noise_var, bits_per_symbol, block_rows, margin)


@kernel
def mean_distance(first: Complex, second: Complex) -> float:
    """The mean of |first − second|² over (rows, carriers)."""
    return float(power(first - second).mean())
