"""Narrowband excision: cells of a short-time spectrum far above the rest are scaled down."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.arrays import Complex, Real, power
from ...dsp.backend import kernel

# Over the floor. A cell passes the trigger by chance about once in 1e8.
TRIGGER, KNEE = 6.0, 3.0
_FLOOR_STRIDE = 4


@lru_cache(maxsize=8)
def vorbis_window(size: int) -> Real:
    """Its squares add up to 1 at half overlap, and its side lobes fall by 18 dB an octave."""
    window: Real = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2)
    return window.astype(np.float32)


@kernel
def excise(
    samples: Complex, window: Real, fade: int, quantile: float, trigger: float, knee: float
) -> tuple[Complex, Real, bool]:
    """The (antennas, n) samples without interferers, the gains (frames, bins), and if any act.

    Both ends fade as sin² over `fade` samples. Frame i is the DFT of the windowed samples around
    sample i·bins/2, with zeros outside. A cell's level is its power summed over the antennas, over
    3 frames with the weights 1, 2, 1 and over 3 bins. A frame's floor is the `quantile` of every
    fourth level. Where a frame has a level above trigger·floor, its gains are
    min(1, knee·floor / level). Elsewhere they are 1.
    """
    antennas, count = samples.shape
    size, hop = len(window), len(window) // 2
    frames = -(-count // hop) + 1
    rising = np.sin(np.pi / 2 * np.minimum((np.arange(count) + 0.5) / fade, 1)) ** 2
    samples = samples * (rising * rising[::-1]).astype(np.float32)
    padded = np.pad(samples, ((0, 0), (hop, frames * hop - count)))
    spectra = scipy.fft.fft(sliding_window_view(padded, size, axis=1)[:, ::hop] * window)

    cells = np.pad(power(spectra).sum(axis=0), ((1, 1), (0, 0)))
    cells = cells[:-2] + 2 * cells[1:-1] + cells[2:]
    levels = np.roll(cells, 1, axis=1) + cells + np.roll(cells, -1, axis=1)
    some = np.sort(levels[:, ::_FLOOR_STRIDE], axis=1)
    floor = some[:, int(quantile * (some.shape[1] - 1)), None]
    triggered = levels.max(axis=1, keepdims=True) > np.float32(trigger) * floor
    over = triggered & (levels > np.float32(knee) * floor)
    gains = np.divide(np.float32(knee) * floor, levels, out=np.ones_like(levels), where=over)

    halves = (scipy.fft.ifft(spectra * (1 - gains)) * window).reshape(antennas, frames, 2, hop)
    lost = (halves[:, :-1, 1] + halves[:, 1:, 0]).reshape(antennas, -1)
    return samples - lost[:, :count], gains, bool(triggered.any())
