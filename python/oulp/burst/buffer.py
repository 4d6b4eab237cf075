"""The part of a stream that the receiver still needs."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Complex


class SampleBuffer:
    """Holds the stream's samples from `first` up to `end`, copying each about once."""

    def __init__(self, antennas: int) -> None:
        self._store: Complex = np.empty((antennas, 0), np.complex64)
        self._origin = 0  # the stream's index of the store's first column
        self.first = self.end = 0

    def append(self, samples: Complex) -> None:
        """Add (antennas, n) samples at the end."""
        count = samples.shape[1]
        if self.end + count - self._origin > self._store.shape[1]:
            kept = self.view(self.first, self.end)
            # No larger than it must be, so that it stays in the cache.
            if 2 * kept.shape[1] + count > self._store.shape[1]:
                self._store = np.empty((len(samples), 3 * kept.shape[1] + count), np.complex64)
            self._store[:, : kept.shape[1]] = kept
            self._origin = self.first
        at = self.end - self._origin
        self._store[:, at : at + count] = samples
        self.end += count

    def view(self, start: int, stop: int) -> Complex:
        """The samples from `start`, which must not be dropped, to `stop` or the end."""
        if stop > self.end:
            stop = self.end
        return self._store[:, start - self._origin : stop - self._origin]

    def restart(self, index: int) -> None:
        """Drop everything; the next sample has this index."""
        self._origin = self.first = self.end = index
