"""Inter-carrier interference (ICI), where the channel moves much within one slot.

With t from −½ to ½ across the slot, H(t) = H + t·S. The slope S carries each symbol onto the
carriers beside it, and a faded carrier's symbol arrives in no other way. So the DFT of t·residual
serves as a further receive antenna, whose channel is S.
"""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..dsp.arrays import Bins, Complex, Real, power
from ..dsp.fourier import to_carriers

# Neighbours that settle on wrong points together each seem surer than they are. With this factor
# on their ICI, the variances are the measured ones at L = 512 and a coherence time of 80 µs.
_JOINT_ERRORS = 2.5


def add_slope_branches(
    restored: tuple[Complex, Complex, Real],
    weighted: tuple[Complex, Real],
    belief: tuple[Complex, Real],
    slope: Complex,
    bins: Bins,
) -> tuple[Complex, Complex]:
    """χ and H with twice the antennas, each carrier scaled so that noise and ICI add up to 1.

    restored: χ, H and each slot's noise. weighted: the residual (rx, slots, M) and its weights.
    belief: the symbols (tx, slots, carriers) and their variance. slope: S, shaped like H.
    """
    (chi, response, noise), (residual, weight), (sent, variance) = restored, weighted, belief
    size = residual.shape[2]
    time = (np.arange(size, dtype=np.float32) + 0.5) / size - 0.5
    by_mean, by_slope = (power(part).mean(axis=1) * variance for part in (response, slope))
    own_noise = noise[:, None] + _ici(by_slope, time, bins)

    ramp = weight * (time - (weight * time).mean(axis=1, keepdims=True))
    slope = slope * (ramp * time).mean(axis=1, keepdims=True)
    tilted = to_carriers(residual * ramp, bins) + (slope * sent).sum(axis=1)
    tilted_noise = (noise * (ramp**2).mean(axis=1) / (weight**2).mean(axis=1))[:, None]
    tilted_noise = tilted_noise + _ici(by_mean, time, bins) + _ici(by_slope, time**2, bins)

    scale = np.concatenate([own_noise, tilted_noise]) ** -0.5
    return np.concatenate([chi, tilted]) * scale, np.concatenate([response, slope]) * scale[:, None]


def _ici(errors: Real, gain: Real, bins: Bins) -> Real:
    """What a gain that varies over the slot brings each carrier of the others' error powers."""
    size = len(gain)
    coupling = power(scipy.fft.fft(gain)) * (_JOINT_ERRORS / size**2)
    coupling[0] = 0
    every = np.zeros((*errors.shape[:-1], size), np.float32)
    every[..., bins] = errors
    spread = scipy.fft.irfft(scipy.fft.rfft(every) * scipy.fft.rfft(coupling), size)
    ici: Real = np.maximum(spread[..., bins], 0)
    return ici
