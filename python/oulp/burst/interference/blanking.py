"""Impulse blanking: samples far above their surroundings are set to zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from ...dsp.arrays import Bins, Complex, power
from ...dsp.backend import kernel

_STEP = 16
# What lasts more than twice this many steps is a burst, not an impulse.
_REACH = 8
# Over the level, which in Gaussian noise is about 0.65 of the mean power. Such noise passes the
# first once in 1e9 samples, and the second once in 3000.
_TRIGGER, _LIMIT = 40.0, 12.0
# What is correlated this well with the sample before it fills less than half of the band.
_NARROWBAND = 0.7


class Impulses(NamedTuple):
    """The indices of the samples that were blanked, and what they held, as (antennas, impulses)."""

    places: Bins
    values: Complex


def blank(samples: Complex, oversampling: int = 1, only_wideband: bool = False) -> Impulses:
    """Zero the impulses in (antennas, n) samples.

    only_wideband: leave the peaks of a narrowband interferer, since gaps would spread it out.
    """
    places = find_impulses(samples, _STEP * oversampling, _REACH, _TRIGGER, _LIMIT)
    if len(places):
        values = samples[:, places]
        correlation = abs((values * samples[:, places - 1].conj()).sum(dtype=complex))
        if not only_wideband or correlation < _NARROWBAND * power(values).sum(dtype=float):
            samples[:, places] = 0
            return Impulses(places, values)
    return Impulses(places[:0], samples[:, :0])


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
