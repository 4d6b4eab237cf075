"""The simulated channel's one kernel, and a receiver's sample clock built on it."""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np

from ..dsp.arrays import Complex, Real
from ..dsp.backend import kernel

# The interpolator: a windowed sinc, each tap a polynomial in the fraction of a sample. Its error
# is below −60 dB up to 0.42 of the sample rate.
_REACH = 14
_KAISER_BETA = 6.5
_ORDER = 6


@kernel
def multipath(samples: Complex, path_taps: Real, terms: Complex, time: Real) -> Complex:
    """y_r(m) = Σ_t Σ_p g_rtp(m) · (path_taps_p ∗ x_t)(m), with g(m) = Σ_k terms_k · time(m)^k.

    samples: (tx, taps − 1 + n). path_taps: (paths, taps). terms: (rx, tx, paths, order).
    time: (n,). Returns (rx, n).
    """
    received = np.zeros((len(terms), len(time)), np.complex64)
    gains = polynomials(terms, time)
    for path, taps in enumerate(path_taps):
        for antenna, stream in enumerate(samples):
            delayed = np.zeros(len(time), np.complex64)
            for delay in np.flatnonzero(taps):
                delayed += taps[delay] * stream[len(taps) - 1 - delay : len(stream) - delay]
            received += gains[:, antenna, path] * delayed
    return received


def polynomials(terms: Complex, time: Real) -> Complex:
    """Σ_k terms[..., k] · time^k, as (..., n)."""
    powers = np.ones((terms.shape[-1], len(time)), np.float32)
    for order in range(1, len(powers)):
        np.multiply(powers[order - 1], time, out=powers[order])
    powers[abs(powers) < 1e-15] = 0  # denormal floats would slow the products tenfold
    values: Complex = terms.reshape(-1, len(powers)) @ powers.astype(np.complex64)
    return values.reshape(*terms.shape[:-1], len(time))


class SampleClock:
    """y(m) = x((m − delay) · (1 + offset)): a stream as a receiver with its own clock samples it.

    delay: in the receiver's samples. offset: by how much the transmitter's clock is faster.
    """

    def __init__(self, antennas: int, delay: float, offset: float) -> None:
        self._antennas, self._delay, self._offset = antennas, delay, offset
        self.reset()

    def reset(self) -> None:
        """Start a new stream."""
        self._made = self._taken = 0
        self._first = min(math.floor(self._time_of(0)), 0) - _REACH  # the index of `_kept[:, 0]`
        self._kept = np.zeros((self._antennas, -self._first), np.complex64)

    def position_of(self, sample: int) -> int:
        """The output sample that lies nearest to this one of the input."""
        return round(sample / (1 + self._offset) + self._delay)

    def process(self, samples: Complex) -> Complex:
        """Take (antennas, n) samples, and return those that they complete."""
        self._taken += samples.shape[1]
        if not self._offset and self._delay == round(self._delay):
            silence = np.zeros((self._antennas, round(self._delay) - self._made), np.complex64)
            self._made += silence.shape[1]
            return np.hstack([silence, samples]) if silence.size else samples
        self._kept = np.hstack([self._kept, samples])
        return self._until(self.position_of(self._taken - _REACH) - 1)

    def flush(self) -> Complex:
        """End the stream."""
        end = self.position_of(self._taken)
        rest = self.process(np.zeros((self._antennas, 0), np.complex64))
        if self._offset or self._delay != round(self._delay):
            self._kept = np.pad(self._kept, ((0, 0), (0, _REACH + 2)))
            rest = np.hstack([rest, self._until(end)])
        self.reset()
        return rest

    def _time_of(self, sample: int) -> float:
        return (sample - self._delay) * (1 + self._offset)

    def _until(self, end: int) -> Complex:
        count = max(end - self._made, 0)
        # How far each output lies from the input of the same index. Its whole part seldom changes.
        shift = self._offset * np.arange(self._made, self._made + count) + self._time_of(0)
        whole = np.floor(shift)
        fraction = (shift - whole - 0.5).astype(np.float32)
        slips = [0, *(np.flatnonzero(np.diff(whole)) + 1), count] if count else []
        made = np.empty((self._antennas, count), np.complex64)
        selector = np.eye(_ORDER, dtype=np.complex64)[None, None]
        for start, stop in pairwise(slips):
            first = self._made + start + int(whole[start]) - _REACH + 1 - self._first
            window = self._kept[:, first : first + stop - start + 2 * _REACH - 1]
            for antenna, stream in enumerate(window):
                made[antenna, start:stop] = multipath(
                    stream[None], _farrow_taps(), selector, fraction[start:stop]
                )
        self._made += count
        spent = max(math.floor(self._time_of(self._made)) - _REACH - self._first, 0)
        self._kept, self._first = self._kept[:, spent:], self._first + spent
        return made


@cache
def _farrow_taps() -> Real:
    """(order, taps): row k is the filter whose output is weighed by (fraction − ½)^k."""
    fractions = np.linspace(0, 1, 65)
    distance = fractions[:, None] + np.arange(-_REACH, _REACH)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _REACH) ** 2)) / np.i0(_KAISER_BETA)
    taps = np.polynomial.polynomial.polyfit(fractions - 0.5, np.sinc(distance) * window, _ORDER - 1)
    return np.ascontiguousarray(taps, np.float32)
