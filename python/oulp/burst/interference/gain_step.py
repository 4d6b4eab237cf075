"""An automatic gain control that steps within a burst, faster than the pilots can follow."""

from __future__ import annotations

import numpy as np

from ...dsp.arrays import Complex, power

# The samples on each side that show a step, and the least and most that it changes their power by.
_SIDE = 128
_LEAST, _MOST = 2.5, 300.0


def find_gain_step(samples: Complex) -> tuple[int, float] | None:
    """Where the power of (n,) samples steps, and the factor by which it does; None if it does not.

    The place is the likeliest for Gaussian samples with one variance before it and another after.
    Fading changes the power too, but not within a few samples of that place.
    """
    count = len(samples)
    if count <= 2 * _SIDE:
        return None
    energy = np.cumsum(power(samples) + 1e-30, dtype=float)
    places = np.arange(_SIDE // 4, count - _SIDE // 4)
    before = energy[places - 1] / places
    after = np.maximum(energy[-1] - energy[places - 1], 1e-30) / (count - places)
    best = np.argmin(places * np.log(before) + (count - places) * np.log(after))
    place, factor = int(places[best]), float(after[best] / before[best])
    near = power(samples[place:][:_SIDE]).mean() / (power(samples[:place][-_SIDE:]).mean() + 1e-30)
    abrupt = 0.5 < near / factor < 2
    return (place, factor) if abrupt and _LEAST < max(factor, 1 / factor) < _MOST else None
