"""Rayleigh fading with the Jakes spectrum, as a sum of sinusoids."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import starmap

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Complex, Real
from .multipath import polynomials

_RAYS = 64  # deep fades then come within 1% as often as in a true Gaussian process
MAX_SEGMENT = 8192

# Summing every ray at every sample is too slow, so the sum is expanded about the middle of a
# segment. Ten Taylor terms are good to 2e-5 while no ray turns by more than 1.5 radians.
_MAX_TURN = 1.5
_TERMS = 10
_NEGLIGIBLE = 1e-6  # in slow fading, the later terms are smaller than this and are left out
_TAYLOR = np.array([1j**k / math.factorial(k) for k in range(_TERMS)], np.complex64)


class JakesFading:
    """Independent gains of unit mean power, with E[g(m + τ) g*(m)] = J0(2π·doppler·τ).

    g(m) = Σ_n exp(j(2π·doppler·m·cos α_n + φ_n)) / √N, with one angle α_n drawn from each of
    N equal sectors. The Doppler shift is in cycles per sample.
    """

    def __init__(self, count: int, doppler: float, rng: np.random.Generator) -> None:
        angles = np.pi * (np.arange(_RAYS) + rng.random((count, _RAYS))) / _RAYS
        self._cosines = np.cos(angles)
        self._phases = rng.uniform(0, 2 * np.pi, (count, _RAYS))  # at the segment's start
        self._speed = 0.0
        self._used = 0
        self.set_doppler(doppler)

    def set_doppler(self, doppler: float) -> None:
        """Change the Doppler shift from the next sample on, with no jump in the gains."""
        self._advance()
        self._speed = 2 * np.pi * doppler
        length = int(min(MAX_SEGMENT, 1 + 2 * _MAX_TURN / self._speed)) if doppler else MAX_SEGMENT
        self._turns = (self._speed * (np.arange(length) - (length - 1) / 2)).astype(np.float32)
        sizes = abs(_TAYLOR) * float(self._turns[-1]) ** np.arange(_TERMS)
        order = np.count_nonzero(sizes > _NEGLIGIBLE)
        powers = self._cosines[..., None] ** np.arange(order)
        powers[abs(powers) < 1e-15] = 0  # denormal floats would slow the products tenfold
        self._ray_terms = (powers * _TAYLOR[:order] / math.sqrt(_RAYS)).astype(np.complex64)
        self._terms = self._expand()

    def segments(self, samples: int) -> Iterator[tuple[Complex, Real]]:
        """The next gains as polynomials: their terms (count, order), and the variable's values."""
        while samples:
            if self._used == len(self._turns):
                self._advance()
                self._terms = self._expand() if self._speed else self._terms
            turns = self._turns[self._used : self._used + samples]
            self._used += len(turns)
            samples -= len(turns)
            yield self._terms, turns

    def take(self, samples: int) -> Complex:
        """Return the next gains, (count, samples)."""
        nothing = np.zeros((len(self._phases), 0), np.complex64)
        return np.hstack([nothing, *starmap(polynomials, self.segments(samples))])

    def _advance(self) -> None:
        self._phases += self._speed * self._used * self._cosines
        self._phases -= 2 * np.pi * np.floor(self._phases / (2 * np.pi))
        self._used = 0

    def _expand(self) -> Complex:
        middle = (len(self._turns) - 1) / 2
        rays = _phasors(self._phases + self._speed * middle * self._cosines)
        terms: Complex = (rays[:, None] @ self._ray_terms)[:, 0]
        return terms


def _phasors(phases: NDArray[np.float64]) -> Complex:
    single = phases.astype(np.float32)
    return (np.cos(single) + 1j * np.sin(single)).astype(np.complex64)
