"""Impulse blanking: samples far above their surroundings are set to zero."""

from __future__ import annotations

import math
from typing import NamedTuple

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


class Impulses(NamedTuple):
    """The indices of the samples that were blanked, and their power as a mean over the antennas."""

    places: Bins
    powers: Real


def blank(
    samples: Complex, oversampling: int = 1, only_wideband: bool = False
) -> tuple[Complex, Impulses]:
    """A copy of (antennas, n) samples with zeros for their impulses, and those.

    only_wideband: leave the peaks of a narrowband interferer, since gaps would spread it out.
    """
    narrowband = _NARROWBAND if only_wideband else math.inf
    blanked, places, powers = blank_impulses(
        samples, _STEP * oversampling, _REACH, _TRIGGER, _LIMIT, narrowband
    )
    return blanked, Impulses(places, powers)


@kernel
def blank_impulses(
    samples: Complex, step: int, reach: int, trigger: float, limit: float, narrowband: float
) -> tuple[Complex, Bins, Real]:
    """The samples with zeros where `_find_impulses` says, those places, and their mean powers.

    None counts if their correlation with the samples before them reaches `narrowband`.
    """
    places = _find_impulses(samples, step, reach, trigger, limit)
    values = samples[:, places].astype(complex)
    correlation = abs(np.vdot(samples[:, np.maximum(places - 1, 0)], values))
    if correlation / (power(values).sum() + 1e-300) >= narrowband:
        places = places[:0]
    blanked = samples.copy()
    blanked[:, places] = 0
    return blanked, places, power(samples[:, places]).mean(axis=0)


def _find_impulses(samples: Complex, step: int, reach: int, trigger: float, limit: float) -> Bins:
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
