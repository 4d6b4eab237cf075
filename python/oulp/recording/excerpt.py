"""The piece of a recording on which other settings are tried."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Complex

EXCERPT_SAMPLES = 1 << 20
_BLOCK_SAMPLES = 1024


class Excerpt:
    """Keeps the segment of a stream that follows its last doubling of power."""

    def __init__(self) -> None:
        self._chunks: list[Complex] = []
        self._before: list[Complex] = []
        self._length = 0
        self._peak = -1.0

    def offer(self, chunk: Complex) -> None:
        """Look at the next (channels, n) samples."""
        powers = _block_powers(chunk)
        if powers.max() > 2 * self._peak:
            # The burst may have begun a little earlier, even in the chunk before.
            self._peak = powers.max()
            rise = int(np.argmax(powers >= self._peak / 2)) * _BLOCK_SAMPLES
            recent = np.concatenate([*self._before, chunk], axis=1)
            kept = recent[:, -(chunk.shape[1] - rise + 4 * _BLOCK_SAMPLES) :]
            self._chunks, self._length = [kept], kept.shape[1]
        elif self._length < EXCERPT_SAMPLES:
            self._chunks.append(chunk)
            self._length += chunk.shape[1]
        self._before = [chunk[:, -4 * _BLOCK_SAMPLES :]]

    def samples(self) -> Complex:
        """Return up to EXCERPT_SAMPLES samples of each channel."""
        chunks = self._chunks or [np.empty((1, 0), np.complex64)]
        return np.concatenate(chunks, axis=1)[:, :EXCERPT_SAMPLES]


def _block_powers(samples: Complex) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        power = np.nan_to_num(np.abs(samples[:, ::4]), posinf=0).astype(np.float64) ** 2
    return np.add.reduceat(power.sum(axis=0), np.arange(0, power.shape[1], _BLOCK_SAMPLES // 4))
