"""The Wiener filter along a burst, for observations at any times and of any quality."""

from __future__ import annotations

import numpy as np

from ...dsp.arrays import Bins, Complex, Real, power
from ...dsp.backend import kernel


@kernel
def wiener_smooth(
    observed: Complex,
    times: Real,
    precision: Real,
    prior: Real,
    lowest: float,
    step: float,
    segments: Bins,
    slots: int,
    cost: Real,
    loading: float,
) -> tuple[Complex, Real, Real, Real]:
    """The MMSE estimate of gains g(t) = Σ_q c_q·exp(j·(lowest + q·step)·t), with t in slots.

    observed: (links, times, coordinates), each a gain in noise of the variance 1 / `precision`.
    prior: the variance of c_q, (Doppler bins, coordinates). `loading` times a segment's total
        precision is added to its inverse, which keeps the equations within single precision.
    segments: rows of (first time, stop, first slot, stop). Each has its own c, fitted to those
        observations, and gives the gains of those slots that lie below `slots`.

    Returns the gains (links, slots, coordinates) and each slot's Σ cost·(variance of their error).
    Then, shaped like the prior and summed over links and segments, |c|² and the share of the prior
    that the observations explain. The ratio of those two is a better prior.
    """
    links, _, coordinates = observed.shape
    frequencies = lowest + step * np.arange(len(prior))
    gains = np.zeros((links, slots, coordinates), np.complex64)
    error = np.zeros(slots, np.float32)
    energy, explained = np.zeros((2, *prior.shape), np.float32)
    for first, stop, first_slot, stop_slot in segments:
        tones = np.exp(1j * np.outer(times[first:stop], frequencies))
        matched = tones.conj().T * precision[first:stop]
        ridge = 1 / prior.T.astype(float) + loading * precision[first:stop].sum()
        covariance = np.linalg.inv(matched @ tones + ridge[:, None] * np.eye(len(prior)))
        fitted = covariance @ (matched @ observed[:, first:stop]).T
        energy += power(fitted).sum(axis=2).T
        explained += links * (1 - ridge * np.einsum("cqq->cq", covariance).real).T
        wanted = np.arange(first_slot, min(stop_slot, slots))
        tones = np.exp(1j * np.outer(wanted, frequencies))
        gains[:, wanted] = (tones @ fitted).T
        spread = tones @ np.tensordot(cost, covariance, 1)
        error[wanted] = np.maximum((spread * tones.conj()).real.sum(axis=1), 0)
    return gains, error, energy, explained


@kernel
def better_prior(
    energy: Real, explained: Real, shares: Real, powers: Real, blur: float, floor: float
) -> tuple[Real, Real]:
    """The next prior, as Doppler bins' shares times coordinates' powers, from the filter's sums.

    Each bin gets the part `blur` of its neighbours' shares. `floor` keeps all of them above zero.
    """
    explained = np.maximum(explained, 1e-6)
    found = energy @ (1 / powers) / explained.sum(axis=1) + floor
    found = np.convolve(found, np.array([blur, 1, blur], np.float32))[1:-1]
    powers = (1 / shares) @ energy / explained.sum(axis=0)
    return found / found.sum(), np.maximum(powers, floor * (powers.max() + floor))
