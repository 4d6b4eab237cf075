"""What the estimated channel predicts of each symbol, for a decoder that is given no variances."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Bins, Complex, Real, power
from ..dsp.backend import kernel
from ..dsp.fourier import frequency_response
from ..dsp.reception import ERASED


@kernel
def combined_snr(
    taps: Complex,
    slots: Bins,
    precursors: int,
    size: int,
    bins: Bins,
    noise_var: float,
    streams: int,
) -> Real:
    """The SNR after a linear MMSE combiner in some `slots`, as ratios (slots, streams, bins).

    With H the response of taps (rx, tx, all slots, taps) and G = H†H / noise_var, one stream has
    the trace of G. Stream i of two has G_ii − |G_ij|² / (G_jj + 1).
    """
    chosen = taps[:, :, slots] / np.float32(noise_var**0.5)
    response = frequency_response(chosen, precursors, size, bins)
    snr: Real = power(response).sum(axis=0).swapaxes(0, 1)
    if streams == 1:
        return snr.sum(axis=1, keepdims=True)
    crosstalk = power((response[:, 0].conj() * response[:, 1]).sum(axis=0))
    return np.maximum(snr - crosstalk[:, None] / (snr[:, ::-1] + 1), 0)


@kernel
def variance_between(snr: Real, before: Bins, weight: Real, leak: float) -> Real:
    """1/SNR + leak as (slots, n), where the SNR runs straight from row to row of (groups, n).

    Each slot lies past the row `before`, by the share `weight` of the way to the next.
    """
    between = snr[before] + (snr[before + 1] - snr[before]) * weight[:, None]
    variance: Real = 1 / (between + np.float32(1 / ERASED)) + np.float32(leak)
    return variance


@kernel
def erase_unusable(symbols: Complex, variance: Real) -> tuple[Complex, Real]:
    """Both are (rows, carriers). A user's stage may have divided by a dead channel."""
    usable = (abs(symbols) < ERASED) & (variance >= 0) & (variance <= ERASED)
    kept = np.where(usable, symbols, np.complex64(0))
    return kept, np.where(usable, variance, np.float32(ERASED))
