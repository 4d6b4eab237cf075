"""Sampling frequency offset (SFO): a sample clock that runs fast or slow.

The taps follow a small drift by themselves. Over a long burst it walks the channel out of the
slots' alignment, and then the samples are put back on the transmitter's clock.
"""

from __future__ import annotations

import math

import numpy as np

from ..dsp.arrays import Complex, power
from ..dsp.backend import kernel
from ..dsp.propagation import propagate
from .estimation.slow_channel import SlowChannelEstimator
from .job import Job

_MAX_SFO = 5e-4
# The taps follow a drift of up to this many samples in a burst by themselves.
_DRIFT_FOLLOWED = 2.0
_RESAMPLINGS = 3
_REACH, _BLOCK = 16, 64


def on_senders_clock(job: Job, estimator: SlowChannelEstimator) -> Job:
    """The job with its samples' drift taken out; the very same job if there is too little."""
    count, size = job.samples.shape[1], job.frame.slot_samples
    if count * _MAX_SFO < _DRIFT_FOLLOWED:
        return job
    taps, doppler = estimator.estimate(job.samples, job.layout, job.snr)
    for _ in range(_RESAMPLINGS):
        sfo = min(max(delay_drift(taps) / size, -_MAX_SFO), _MAX_SFO)
        if abs(sfo) * count < _DRIFT_FOLLOWED:
            break
        samples = resample(job.samples, sfo)
        taps, left = estimator.estimate(samples, job.layout, job.snr)
        if left >= doppler:  # fading had moved the mean delay, from one path to another
            break
        job, doppler = job._replace(samples=samples), left
    return job


@kernel
def delay_drift(taps: Complex) -> float:
    """The slope of the taps' mean delay in samples per slot, by weighted least squares."""
    # Squared, so that the strong paths count and the noise does not.
    profile = power(taps).sum(axis=(0, 1), dtype=float) ** 2
    weight = profile.sum(axis=1) + 1e-30
    centre = profile @ np.arange(profile.shape[1]) / weight
    time = np.arange(len(weight)) - np.average(np.arange(len(weight)), weights=weight)
    return float((weight * time) @ centre / ((weight * time) @ time + 1e-300))


def resample(samples: Complex, sfo: float) -> Complex:
    """y(m·(1 + sfo)) of (antennas, n) samples, by a windowed sinc."""
    advance = sfo * _BLOCK * (np.arange(math.ceil(samples.shape[1] / _BLOCK)) + 0.5)
    whole = np.rint(advance).astype(int)
    time = np.arange(-_REACH, _REACH + 1) + (advance - whole)[:, None]
    taps = (np.sinc(time) * np.cos(np.pi * time / (2 * _REACH + 2)) ** 2).astype(np.complex64)
    margin = _REACH + abs(whole[-1])
    padded = np.pad(samples, ((0, 0), (margin, margin + _BLOCK)))
    resampled = np.empty((len(samples), len(whole) * _BLOCK), np.complex64)
    # Whole samples are skipped or repeated between runs of blocks, so the filter stays short.
    for blocks in np.split(np.arange(len(whole)), np.flatnonzero(np.diff(whole)) + 1):
        first, length = blocks[0] * _BLOCK, len(blocks) * _BLOCK
        start = first + whole[blocks[0]] + margin - _REACH
        terms = taps[None, None, blocks, None]
        for antenna, row in enumerate(padded[:, start : start + length + 2 * _REACH]):
            filtered = propagate(row[None], terms, _REACH, _BLOCK, _REACH)
            resampled[antenna, first : first + length] = filtered[0, _REACH:-_REACH]
    return np.ascontiguousarray(resampled[:, : samples.shape[1]])
