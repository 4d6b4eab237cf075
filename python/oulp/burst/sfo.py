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

MAX_SFO = 5e-4
_REACH, _BLOCK = 16, 64


def estimate_sfo(taps: Complex, slot_samples: int) -> float:
    """Samples of delay gained in each sample, from taps (rx, tx, slots, taps)."""
    return min(max(delay_drift(taps) / slot_samples, -MAX_SFO), MAX_SFO)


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
