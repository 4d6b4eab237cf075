"""Rayleigh fading with the Jakes spectrum, as a sum of sinusoids."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

_RAYS = 64  # deep fades then come within 1% as often as in a true Gaussian process
_MAX_SEGMENT = 2048

# Summing every ray at every sample is too slow, so the sum is expanded about the middle of a
# segment. Ten Taylor terms are good to 2e-5 while no ray turns by more than 1.5 radians.
_MAX_TURN = 1.5
_TERMS = 10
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
        if doppler:
            length = int(min(_MAX_SEGMENT, 1 + 2 * _MAX_TURN / self._speed))
            turns = self._speed * (np.arange(length) - (length - 1) / 2)
            self._turn_powers = _powers(turns).T.astype(np.complex64)
            self._ray_terms = _powers(self._cosines) * (_TAYLOR / math.sqrt(_RAYS))
            self._segment = self._expand()
        else:
            gains = _phasors(self._phases).sum(axis=1, keepdims=True) / math.sqrt(_RAYS)
            self._segment = gains

    def take(self, samples: int) -> NDArray[np.complex64]:
        """Return the next gains, (count, samples)."""
        shape = (len(self._phases), samples)
        if not self._speed:
            return np.broadcast_to(self._segment, shape)
        gains = np.empty(shape, np.complex64)
        done = 0
        while done < samples:
            if self._used == self._segment.shape[1]:
                self._advance()
                self._segment = self._expand()
            part = self._segment[:, self._used : self._used + samples - done]
            gains[:, done : done + part.shape[1]] = part
            done += part.shape[1]
            self._used += part.shape[1]
        return gains

    def _advance(self) -> None:
        self._phases += self._speed * self._used * self._cosines
        self._phases -= 2 * np.pi * np.floor(self._phases / (2 * np.pi))
        self._used = 0

    def _expand(self) -> NDArray[np.complex64]:
        middle = (self._turn_powers.shape[1] - 1) / 2
        rays = _phasors(self._phases + self._speed * middle * self._cosines)
        return (rays[:, None] @ self._ray_terms)[:, 0] @ self._turn_powers


def _powers(values: NDArray[np.float64]) -> NDArray[np.float32]:
    powers = np.vander(values.ravel(), _TERMS, increasing=True)
    powers[abs(powers) < 1e-15] = 0  # denormal floats would slow the products tenfold
    return powers.astype(np.float32).reshape(*values.shape, -1)


def _phasors(phases: NDArray[np.float64]) -> NDArray[np.complex64]:
    single = phases.astype(np.float32)
    return (np.cos(single) + 1j * np.sin(single)).astype(np.complex64)
