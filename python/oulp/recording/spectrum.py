"""What a spectrum says of samples that do not decode. Frequencies are in cycles per sample."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..dsp.arrays import Complex

_BINS = 1024
_SPUR_BINS = 7  # a median over so many removes spurs, and fills the notch at the signal's centre
_FEWEST_BINS = 6
_FEWEST_FRAMES = 8
_MOST_BANDS = 4


class Band(NamedTuple):
    centre: float
    width: float


def occupied_bands(samples: Complex) -> list[Band]:
    """Return the bands that a signal in finite (channels, n) samples may fill, likeliest first."""
    power = _spectrogram(samples, _BINS, np.hanning(_BINS))
    if not len(power):
        return []
    over_time = power.sum(axis=1)
    loud = over_time >= 0.9 * over_time.mean()  # while a burst is on
    bands = _distinct(_bands(power[loud].mean(axis=0)))[:_MOST_BANDS]
    if np.count_nonzero(~loud) >= _FEWEST_FRAMES:
        # The loud frames may be a stronger transmitter's, and ours lie in its pauses.
        bands += _distinct(_bands(power[~loud].mean(axis=0), in_pauses=True), bands)[:2]
    return bands


def _bands(spectrum: NDArray[np.float64], *, in_pauses: bool = False) -> Iterator[Band]:
    around = sliding_window_view(np.pad(spectrum, _SPUR_BINS // 2, "wrap"), _SPUR_BINS)
    levels_db = 10 * np.log10(np.median(around, axis=1) + 1e-30)
    origin = int(levels_db.argmin())  # so that no band is split by the ends of the array
    levels_db = np.roll(levels_db, -origin)
    floor, top = np.percentile(levels_db, 5), levels_db.max()

    # One threshold suits the strongest signal, and one a weak signal beside it.
    strong, weak = max(top - 12, (top + floor) / 2), max(top - 45, floor + 4)
    for threshold in [max(weak, (top + floor) / 2)] if in_pauses else [strong, weak]:
        edges = np.flatnonzero(np.diff(levels_db > threshold, prepend=False, append=False))
        runs = [(a, b) for a, b in edges.reshape(-1, 2).tolist() if b - a >= _FEWEST_BINS]
        # A fade splits a signal into several runs.
        for start, stop in runs + [(run[0], runs[-1][1]) for run in runs[:1]]:
            centre = (origin + (start + stop - 1) / 2) / _BINS
            yield Band((centre + 0.5) % 1 - 0.5, (stop - start) / _BINS)


def _distinct(bands: Iterable[Band], known: Sequence[Band] = ()) -> list[Band]:
    """Return those whose edges are not nearly an earlier or known one's, widest first."""
    kept: list[Band] = []
    for band in bands:
        if all(_moved_edges(band, other) > 0.15 * other.width for other in [*known, *kept]):
            kept.append(band)
    return sorted(kept, key=lambda band: -band.width)


def _moved_edges(one: Band, other: Band) -> float:
    """Return how far the lower edges lie apart, plus how far the upper ones do."""
    return max(2 * abs(math.remainder(one.centre - other.centre, 1)), abs(one.width - other.width))


def is_noise(samples: Complex) -> bool:
    """Return whether power is spread evenly over time, and over the band but for DC and edges."""
    bins, frames = 64, 16
    power = _spectrogram(samples[:1], bins, np.ones(bins))
    power = power[: len(power) // frames * frames].reshape(-1, frames, bins)
    if not len(power):
        return False
    over_time = power.mean(axis=(1, 2))
    over_band = power.mean(axis=(0, 1))[np.abs(np.fft.fftfreq(bins, 1)) < 0.46]
    return all(levels.max() < 4 * levels.min() for levels in (over_time, over_band))


def is_oversampled(samples: Complex) -> bool:
    """Return whether neighbours among (n,) samples are much alike."""
    values = samples.astype(np.complex128)
    values -= values.mean()
    return bool(abs(np.vdot(values[1:], values[:-1])) > 0.6 * np.vdot(values, values).real)


def _spectrogram(samples: Complex, bins: int, window: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the power (frames, bins) of all channels together, without their DC."""
    centred = samples.astype(np.complex128)
    centred -= centred.mean(axis=1, keepdims=True)
    count = samples.shape[1] // bins
    frames = centred[:, : count * bins].reshape(len(samples), count, bins)
    power: NDArray[np.float64] = (np.abs(np.fft.fft(frames * window)) ** 2).sum(axis=0)
    return power
