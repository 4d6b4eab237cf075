"""Impulse blanking: samples far above their surroundings are set to zero."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from ...dsp.arrays import Bins, Complex, Real, power
from ...dsp.backend import kernel

_STEP = 16
# What lasts more than twice this many steps is a burst, not an impulse.
_REACH = 8
# Over the level, which in Gaussian noise is about 0.65 of the mean power. Such noise passes the
# first once in 1e9 samples, and the second once in 3000.
_TRIGGER, _LIMIT = 40.0, 12.0
# What is correlated this well with the sample before it fills less than half of the band.
_NARROWBAND = 0.7


def blank(
    samples: Complex, oversampling: int = 1, only_wideband: bool = False
) -> tuple[Bins, Real]:
    """Zero the impulses in (antennas, n) samples. Returns their indices, and their mean powers.

    only_wideband: leave the peaks of a narrowband interferer, since gaps would spread it out.
    """
    found = find_impulses(samples, _STEP * oversampling, _REACH, _TRIGGER, _LIMIT)
    values = samples[:, found]
    powers = power(values).mean(axis=0)
    if only_wideband and len(found):
        correlation = abs((values * samples[:, found - 1].conj()).sum(dtype=complex))
        if correlation > _NARROWBAND * len(samples) * powers.sum(dtype=float):
            return found[:0], powers[:0]
    samples[:, found] = 0
    return found, powers


@kernel
def find_impulses(samples: Complex, step: int, reach: int, trigger: float, limit: float) -> Bins:
    """The samples whose power passes `limit` times their level, if any passes `trigger` times it.

    Power is summed over (antennas, n) samples. The level is its mean in each step, opened: first
    the least within ±reach steps, then the greatest of those within ±(reach + 1). That takes out
    short peaks and keeps the edges of bursts. Samples after the last whole step share its level.
    """
    powers = power(samples).sum(axis=0)
    steps = len(powers) // step
    if not steps:
        return np.zeros(0, np.int32)
    means = powers[: steps * step].reshape(steps, step).mean(axis=1)
    least = scipy.ndimage.minimum_filter1d(means, 2 * reach + 1, mode="nearest")
    opened = scipy.ndimage.maximum_filter1d(least, 2 * reach + 3, mode="nearest")
    level = opened[np.minimum(np.arange(len(powers)) // step, steps - 1)]
    triggered = (powers > np.float32(trigger) * level).any()
    return np.flatnonzero(triggered & (powers > np.float32(limit) * level)).astype(np.int32)
