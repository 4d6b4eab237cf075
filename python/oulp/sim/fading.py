"""Fading as sums of sinusoids, and the gains that it gives a profile's paths on every link."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import starmap

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..dsp.arrays import Complex, Real
from .profiles import DelayProfile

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
    N equal sectors. The Doppler shift is in cycles per sample, for all gains or for each.

    spectra: for each gain, to spread its rays otherwise. "flat" spreads them evenly, and
        "half-bathtub" keeps to the side of the Doppler shift's sign. "los" and "static" give the
        one ray exp(j2π·doppler·m).
    """

    def __init__(
        self, count: int, doppler: ArrayLike, rng: np.random.Generator, spectra: Sequence[str] = ()
    ) -> None:
        angles = np.pi * (np.arange(_RAYS) + rng.random((count, _RAYS))) / _RAYS
        self._places = np.cos(angles)  # of the rays, in units of their gain's Doppler shift
        self._phases = rng.uniform(0, 2 * np.pi, (count, _RAYS))  # at the segment's start
        self._sizes = np.full((count, 1, 1), _RAYS**-0.5)
        for gain, spectrum in enumerate(spectra):
            if spectrum == "flat":
                self._places[gain] = 1 - 2 * angles[gain] / np.pi
            elif spectrum == "half-bathtub":
                self._places[gain] = np.cos(angles[gain] / 2)
            elif spectrum != "jakes":
                self._places[gain], self._phases[gain], self._sizes[gain] = 1, 0, 1 / _RAYS
        self._cosines = self._places  # the same, in units of the largest shift of all
        self._speed = 0.0
        self._used = 0
        self.set_doppler(doppler)

    def set_doppler(self, doppler: ArrayLike) -> None:
        """Change the Doppler shift from the next sample on, with no jump in the gains."""
        self._advance()
        shifts = np.reshape(doppler, (-1, 1))
        largest = float(abs(shifts).max())
        self._cosines = self._places * (shifts / (largest or 1))
        self._speed = 2 * np.pi * largest
        length = int(min(MAX_SEGMENT, 1 + 2 * _MAX_TURN / self._speed)) if largest else MAX_SEGMENT
        self._turns = (self._speed * (np.arange(length) - (length - 1) / 2)).astype(np.float32)
        sizes = abs(_TAYLOR) * float(self._turns[-1]) ** np.arange(_TERMS)
        order = np.count_nonzero(sizes > _NEGLIGIBLE)
        powers = self._cosines[..., None] ** np.arange(order)
        powers[abs(powers) < 1e-15] = 0  # denormal floats would slow the products tenfold
        self._ray_terms = (powers * _TAYLOR[:order] * self._sizes).astype(np.complex64)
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

    def _advance(self) -> None:
        self._phases += self._speed * self._used * self._cosines
        self._phases -= 2 * np.pi * np.floor(self._phases / (2 * np.pi))
        self._used = 0

    def _expand(self) -> Complex:
        middle = (len(self._turns) - 1) / 2
        rays = _phasors(self._phases + self._speed * middle * self._cosines)
        terms: Complex = (rays[:, None] @ self._ray_terms)[:, 0]
        return terms


class PathGains:
    """The gain of each path on each link, (rx, tx, paths), each with a mean power of 1.

    doppler_hz, sample_rate, correlation, k_factor_db, seed: as in `FadingChannel`.
    """

    def __init__(
        self,
        profile: DelayProfile,
        antennas: tuple[int, int],
        doppler_hz: float,
        sample_rate: float,
        correlation: tuple[float, float],
        k_factor_db: float | None,
        seed: int,
    ) -> None:
        self._profile, self._antennas, self._sample_rate = profile, antennas, sample_rate
        shares = profile.direct_shares
        scattered, direct = np.sqrt(1 - shares), np.sqrt(shares)
        self._direct_paths = np.flatnonzero(shares)
        ends = list(zip(antennas, correlation[::-1], strict=True))
        self._mixer = np.kron(*starmap(_correlator, ends)) if any(correlation) else None
        self._scattered = scattered.astype(np.float32)[:, None]
        self._direct = np.zeros((math.prod(antennas), len(self._direct_paths), 1), np.complex64)
        self._fixed = None
        if shares.any() or k_factor_db is not None:
            rng = np.random.default_rng([2, seed])
            for index, path in enumerate(self._direct_paths):
                self._direct[:, index, 0] = direct[path] * _direct_phasors(ends, rng)
            if k_factor_db is not None:
                k, first = 10 ** (k_factor_db / 10), int(np.argmin(profile.delays_s))
                self._scattered *= np.float32((k + 1) ** -0.5)
                size = (k / (k + 1)) ** 0.5 / profile.amplitudes[first]
                self._fixed = first, size * _direct_phasors(ends, rng)
        # Each link has a gain for each path, and then one for each direct ray.
        spectra = (*profile.path_spectra, *["los"] * len(self._direct_paths)) * len(self._direct)
        rng = np.random.default_rng([0, seed])
        self._fading = JakesFading(len(spectra), self._shifts(doppler_hz), rng, spectra)

    def set_doppler(self, doppler_hz: float) -> None:
        """Change the Doppler shift from the next sample on, with no jump in the gains."""
        self._fading.set_doppler(self._shifts(doppler_hz))

    def segments(self, samples: int) -> Iterator[tuple[Complex, Real]]:
        """The next gains as polynomials: terms (rx, tx, paths, order), and the variable."""
        links, paths = len(self._direct), len(self._scattered)
        for drawn, time in self._fading.segments(samples):
            if not self._profile.fading:
                yield np.ones((*self._antennas, paths, 1), np.complex64), time
                continue
            drawn_by_link = drawn.reshape(links, -1, drawn.shape[1])
            terms = drawn_by_link[:, :paths] * self._scattered
            if self._mixer is not None:
                terms = (self._mixer @ terms.reshape(links, -1)).reshape(terms.shape)
            if self._direct.size:
                terms[:, self._direct_paths] += self._direct * drawn_by_link[:, paths:]
            if self._fixed:
                terms[:, self._fixed[0], 0] += self._fixed[1]
            yield terms.reshape(*self._antennas, paths, -1), time

    def _shifts(self, doppler_hz: float) -> NDArray[np.float64]:
        edges, direct = self._profile.shifts_hz(doppler_hz) / self._sample_rate
        return np.tile(np.concatenate([edges, direct[self._direct_paths]]), len(self._direct))


def _correlator(antennas: int, a: float) -> Complex:
    """The square root of 3GPP's correlation matrix, R_ij = a^(((i − j)/(N − 1))²)."""
    places = np.linspace(0, 1, antennas)
    values, vectors = np.linalg.eigh(a ** (places[:, None] - places) ** 2)
    root: Complex = ((vectors * np.sqrt(values.clip(0))) @ vectors.T).astype(np.complex64)
    return root


def _direct_phasors(ends: list[tuple[int, float]], rng: np.random.Generator) -> Complex:
    """A direct ray's phase on each link. ends: the antennas and their correlation, rx first.

    Mixing would change the ray's size. So with correlation it is a plane wave, whose phase across
    an array is Gaussian with variance −2·ln a. That gives it the same R_ij as the other rays.
    """
    if not any(a for _, a in ends):
        phases = 2 * np.pi * rng.random(math.prod(count for count, _ in ends))
    else:
        rx, tx = (
            np.linspace(0, rng.normal(0, math.sqrt(2 * math.log(1 / a))), count)
            if a
            else 2 * np.pi * rng.random(count)
            for count, a in ends
        )
        phases = 2 * np.pi * rng.random() + (rx[:, None] + tx).ravel()
    return _phasors(phases)


def _phasors(phases: NDArray[np.float64]) -> Complex:
    single = phases.astype(np.float32)
    return (np.cos(single) + 1j * np.sin(single)).astype(np.complex64)
