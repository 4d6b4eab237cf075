"""The array types of the kernels, and a queue of them for the streaming stages."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .backend import kernel

Complex = NDArray[np.complex64]
Real = NDArray[np.float32]
Bits = NDArray[np.uint8]
Bins = NDArray[np.int32]

# Sums of squares of anything smaller still fit single precision.
LARGEST_SAMPLE = 1e12


def power(values: Complex) -> Real:
    """|values|², without the square root of `abs`."""
    result: Real = values.real**2 + values.imag**2
    return result


@kernel
def all_within(samples: Complex, limit: float) -> bool:
    """Whether every I and Q of (antennas, n) samples is smaller than `limit`; NaN is not."""
    return bool((abs(samples.real) < limit).all() and (abs(samples.imag) < limit).all())


def scrubbed(samples: Complex) -> tuple[Complex, int]:
    """Samples with NaN, infinity and absurd values set to zero, and how many those were."""
    if all_within(samples, LARGEST_SAMPLE):
        return samples, 0
    usable = np.maximum(abs(samples.real), abs(samples.imag)) < LARGEST_SAMPLE
    return np.where(usable, samples, np.complex64(0)), int(np.count_nonzero(~usable))


class Backlog:
    """What a stage has been given and not yet used, along one axis of its input."""

    def __init__(self, shape: tuple[int, ...], axis: int) -> None:
        self._axis = axis
        self._before = (slice(None),) * axis
        self.items: Complex = np.zeros(shape, np.complex64)

    def __len__(self) -> int:
        return int(self.items.shape[self._axis])

    def append(self, items: Complex) -> None:
        """Add a copy of `items`, since the caller may reuse its array."""
        if items.shape[self._axis]:
            self.items = np.concatenate([self.items, items], self._axis)

    def pad_to(self, length: int) -> None:
        """Add zeros until there are `length` items."""
        shape = list(self.items.shape)
        shape[self._axis] = max(0, length - len(self))
        self.append(np.zeros(shape, np.complex64))

    def peek(self, count: int) -> Complex:
        """The oldest `count` items, as a view."""
        return self.items[(*self._before, slice(count))]

    def take(self, count: int) -> Complex:
        """Remove and return the oldest `count` items."""
        taken = self.peek(count)
        self.items = self.items[(*self._before, slice(count, None))]
        return taken


def segment(samples: Complex, start: int, count: int) -> Complex:
    """`count` samples from `start`, with zeros where that lies outside (antennas, n)."""
    part = np.zeros((len(samples), count), np.complex64)
    inside = samples[:, max(0, start) : max(0, start + count)]
    part[:, max(0, -start) :][:, : inside.shape[1]] = inside
    return part


def tone(phase_step: float, count: int) -> Complex:
    """exp(j·phase_step·m) for m = 0 … count − 1."""
    coarse = np.exp(1j * phase_step * np.arange(0, count, 64)).astype(np.complex64)
    fine = np.exp(1j * phase_step * np.arange(64)).astype(np.complex64)
    return np.outer(coarse, fine).ravel()[:count]
