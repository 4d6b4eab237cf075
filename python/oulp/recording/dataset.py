"""One stream of stored samples, read piece by piece for as far as it is whole."""

from __future__ import annotations

import hashlib
import io
import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .folders import DAMAGE
from .metadata import Description

CHUNK_SAMPLES = 1 << 16


class Dataset:
    """Iterates once over (channels, n) samples. `size` is in bytes, or None for a pipe."""

    def __init__(
        self, name: str, stream: io.BufferedIOBase, size: int | None, description: Description
    ) -> None:
        self.name = name
        self.description = description
        self._stream = stream
        self._size = size
        self._row_bytes = description.sample_type.size * description.channels

    @property
    def sample_count(self) -> int | None:
        """Samples per channel, if the size is known."""
        if self._size is None:
            return None
        extra = self.description.trailing_bytes + sum(size for _, size in self.description.headers)
        return max(self._size - extra, 0) // self._row_bytes

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        description = self.description
        digest = hashlib.sha512()
        left_over = b""
        try:
            for data, is_samples in self._pieces():
                if description.sha512:
                    digest.update(data)
                if is_samples:
                    data = left_over + data  # noqa: PLW2901
                    whole = len(data) - len(data) % self._row_bytes
                    left_over = data[whole:]
                    if whole:
                        yield description.sample_type.decode(data[:whole], description.channels)
        except DAMAGE as error:
            self._warn(f"is cut off or damaged ({error}); using the samples before that")
            return
        if left_over:
            self._warn(f"is cut off inside a sample; ignoring its last {len(left_over)} bytes")
        elif description.sha512 and digest.hexdigest() != description.sha512:
            self._warn("does not have the checksum in its metadata: it was cut off or changed")

    def _pieces(self) -> Iterator[tuple[bytes, bool]]:
        """Yield all bytes in order, each piece with whether it is samples."""
        size = math.inf if self._size is None else self._size
        samples_end = max(size - self.description.trailing_bytes, 0)
        stretches: list[tuple[float, bool]] = []  # where each ends
        skipped = 0
        for index, header_bytes in self.description.headers:
            start = index * self._row_bytes + skipped
            stretches += [(start, True), (start + header_bytes, False)]
            skipped += header_bytes
        stretches = [(min(end, samples_end), is_samples) for end, is_samples in stretches]

        position = 0
        for end, is_samples in [*stretches, (samples_end, True), (size, False)]:
            while position < end:
                # read1 returns what a pipe has, and loses nothing before a decompressor's error.
                data = self._stream.read1(int(min(end - position, CHUNK_SAMPLES * self._row_bytes)))
                if not data:
                    if self._size is None:
                        return
                    raise EOFError(f"{position} of {size} bytes are there")
                position += len(data)
                yield data, is_samples

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.name} {message}", stacklevel=3)
