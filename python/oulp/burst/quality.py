"""Measures of a payload's symbols, (rows, carriers), by which the iterative receiver steers."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Complex, Real, power
from ..dsp.backend import kernel
from ..dsp.qam import SMALLEST_VARIANCE


def _snr(noise_var: Real) -> Real:
    snr: Real = 1 / np.maximum(noise_var, SMALLEST_VARIANCE)
    return snr


@kernel
def mean_capacity(noise_var: Real) -> float:
    """The mean of ln(1 + SNR), for symbols of unit energy."""
    return float(np.log(1 + _snr(noise_var)).mean())


@kernel
def unknown_share(posterior_var: Real, noise_var: Real) -> Real:
    """For each row, the share of its received power that its soft symbols lack."""
    snr = _snr(noise_var)
    share: Real = (snr * posterior_var).sum(axis=1) / snr.sum(axis=1)
    return share


@kernel
def excess_by_carrier(symbols: Complex, believed: Complex, noise_var: Real) -> Real:
    """Each carrier's |symbols − believed|² / noise_var, against the median carrier's."""
    totals = (power(symbols - believed) * _snr(noise_var)).sum(axis=0)
    excess: Real = totals / (np.sort(totals)[len(totals) // 2] + np.float32(1e-30))
    return excess
