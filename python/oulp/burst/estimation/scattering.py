"""Learning which delays hold power and how fast they move, and filtering a channel by that.

The channel's scattering function is taken to be a covariance over the delays times a Doppler
spectrum. The first is turned to its principal axes. Then the Wiener filter and the powers that it
is given improve each other in turn, as in sparse Bayesian learning.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...dsp.arrays import Bins, Complex, Real, power
from .smoother import better_prior, wiener_smooth

# In periods of the pilots: the filter's segments, what each needs on both sides of the slots that
# it gives, and one cycle of the lowest Doppler bin. So the pilots tell that many bins apart.
_SEGMENT, _MARGIN, _BINS = 24, 4, 36
# Principal axes are worth learning from so many independent looks at the channel.
_LEAST_LOOKS = 10
# The strongest coordinates, which are always kept and are enough to show the spectrum.
_STRONGEST = 8
# A weaker axis is kept if it holds this many times the noise.
_AXIS_MARGIN = 1.6
# The spectrum's ends are cut where a segment sees them at less than this SNR.
_LEAST_SNR = 1.0
# Each Doppler bin gets this share of its neighbours' power, and the band may grow by these.
_BLUR, _GROWTH = 0.15, np.array([0.1, 0.01], np.float32)
# Bins with less than this share of the mean power mark the spectrum's ends. Failing that, ends are
# tried so many bins apart.
_QUIET, _CUT_STEP = 0.2, 3
# What a flat spectrum adds on each side of a Doppler shift that was measured roughly.
_SPARE_BINS = 2
# Both keep the filter within single precision.
_LOADING, _FLOOR = 1e-5, 1e-9


class Observations(NamedTuple):
    """values: the channel (links, times, coordinates), in white noise of the variance 1/precision.

    times: in slots. cost: the matrix C by which an error e in the coordinates counts as e†·C·e.
    slot_power: what arrived in every slot, if `times` leave slots out.
    """

    values: Complex
    times: Real
    precision: Real
    cost: Complex
    slot_power: Real | None = None


class Spectrum(NamedTuple):
    """The Doppler bins' shares of the power, from bin `first` up. period: the pilots', in slots."""

    period: int
    first: int
    shares: Real


def flat_spectrum(period: int, phase_step: float, doppler: float) -> Spectrum:
    """Flat to a little past ±doppler cycles per slot, about `phase_step` radians per slot."""
    centre = phase_step / math.tau * _BINS * period
    reach = math.ceil(doppler * _BINS * period) + _SPARE_BINS
    shares = np.full(2 * reach + 1, 1 / (2 * reach + 1), np.float32)
    return Spectrum(period, round(centre) - reach, shares)


class Filtered(NamedTuple):
    """The channel is gains·axesᵀ, (links, slots, coordinates), or the gains if there are no axes.

    error: its cost in each slot.
    """

    gains: Complex
    axes: Complex | None
    error: Real
    spectrum: Spectrum


def learn_and_filter(seen: Observations, slots: int, known: Spectrum | int) -> Filtered:
    """The channel in every slot. known: its spectrum so far, or else the period of the pilots."""
    links, count, _ = seen.values.shape
    total = float(seen.precision.sum())
    weights, noise = seen.precision / (total * links), count / total
    powers = weights @ power(seen.values).sum(axis=0)

    def signal(found: Real) -> Real:
        """What chance hides may still come out once the spectrum has narrowed."""
        least: Real = np.maximum(found - noise, 0.3 * noise / (links * count) ** 0.5)
        return least

    if isinstance(known, Spectrum):
        solver, spectrum = _Solver(seen, slots, known.period), _widened(known)
    else:
        solver, strongest = _Solver(seen, slots, known), np.argsort(-powers)[:_STRONGEST]
        flat = Spectrum(known, -_BINS // 2, np.full(_BINS, 1 / _BINS, np.float32))
        values, strong = seen.values.take(strongest, 2), signal(powers[strongest])
        spectrum, *others = _unwrapped(solver.learn(values, strong, flat)[0])
        if others and seen.slot_power is not None:
            cost = seen.cost.diagonal().real[strongest]
            misfit = partial(solver.misfit, values, strong, cost=cost, slot_power=seen.slot_power)
            spectrum = min(spectrum, *others, key=misfit)

    bandwidth = 1 / (float(spectrum.shares @ spectrum.shares) * _BINS * spectrum.period)
    least = _LEAST_SNR * len(solver.segments) / total
    if links * (1 + bandwidth * slots) < _LEAST_LOOKS:
        values, axes, cost = seen.values, None, seen.cost.diagonal().real
        # The powers are still mostly noise, which the spectrum can now take out.
        spectrum, powers = solver.learn(values, signal(powers), spectrum)
        spectrum = _trimmed(spectrum, least / max(powers.tolist()))
    else:
        rows = (seen.values * np.sqrt(weights)[:, None]).reshape(links * count, -1)
        powers, axes = scipy.linalg.eigh(rows.T @ rows.conj(), check_finite=False, driver="evd")
        kept = max(_STRONGEST, int(np.count_nonzero(powers > _AXIS_MARGIN * noise)))
        axes, powers = axes[:, ::-1][:, :kept], signal(powers[::-1][:kept])
        values = seen.values @ axes.conj()
        cost = ((seen.cost @ axes) * axes.conj()).real.sum(axis=0)
    gains, error, spectrum, powers = solver.solve(values, powers, spectrum, slots, cost)
    return Filtered(gains, axes, error, _trimmed(spectrum, least / max(powers.tolist())))


class _Solver:
    """The Wiener filter for one set of times."""

    def __init__(self, seen: Observations, slots: int, period: int) -> None:
        self._times, self._precision = seen.times, seen.precision
        self._step = math.tau / (_BINS * period)
        self.segments = _segments(seen.times, slots, period)

    def solve(
        self, values: Complex, powers: Real, spectrum: Spectrum, slots: int, cost: Real
    ) -> tuple[Complex, Real, Spectrum, Real]:
        """The gains and their error, and the spectrum and the powers that those suggest."""
        step, shares = self._step, spectrum.shares
        gains, error, energy, explained = wiener_smooth(
            values,
            self._times,
            self._precision,
            shares[:, None] * powers,
            spectrum.first * step,
            step,
            self.segments,
            slots,
            cost,
            _LOADING,
        )
        shares, powers = better_prior(energy, explained, shares, powers, _BLUR, _FLOOR)
        return gains, error, Spectrum(spectrum.period, spectrum.first, shares), powers

    def learn(self, values: Complex, powers: Real, spectrum: Spectrum) -> tuple[Spectrum, Real]:
        return self.solve(values, powers, spectrum, 0, powers)[2:]

    def misfit(
        self, values: Complex, powers: Real, spectrum: Spectrum, *, cost: Real, slot_power: Real
    ) -> float:
        """How badly the gains that a spectrum gives explain the power in each slot."""
        gains = self.solve(values, powers, spectrum, len(slot_power), cost)[0]
        expected = np.sqrt(power(gains).sum(axis=0) @ cost)
        return float(1 - np.corrcoef(expected, np.sqrt(slot_power))[0, 1])


def _segments(times: Real, slots: int, period: int) -> Bins:
    """Segments of equal length for `wiener_smooth`, which overlap by two margins."""
    margin = _MARGIN * period
    count = max(1, math.ceil((slots - 2 * margin) / (_SEGMENT * period - 2 * margin)))
    inner = (margin + index * (slots - 2 * margin) // count for index in range(1, count))
    at = partial(bisect_left, times.tolist())
    rows = [
        (at(start - margin), at(stop + margin), start, stop)
        for start, stop in pairwise([0, *inner, slots])
    ]
    return np.array(rows, np.int32)


def _unwrapped(aliased: Spectrum) -> list[Spectrum]:
    """Pilots show the spectrum on a circle. Cut that where it is quiet, and far from zero.

    The carrier offset that the preamble gave was the mean shift of that moment, not of the burst,
    so the spectrum may lie well to one side. Where no place is quiet, several cuts are returned.
    """
    bins = np.arange(1 - _BINS, 0)[:, None] + np.arange(_BINS)
    shares = aliased.shares[(bins - aliased.first) % _BINS]
    off_centre = (shares * (2 * bins / _BINS) ** 2).sum(axis=1)
    at_cut = _BINS / 2 * (shares[:, 0] + shares[:, -1])
    best = int((off_centre + at_cut).argmin())
    cuts = [best] if at_cut[best] < _QUIET else [best, *range(2, _BINS - 1, _CUT_STEP)]
    return [Spectrum(aliased.period, int(bins[cut, 0]), shares[cut]) for cut in cuts]


def _trimmed(spectrum: Spectrum, least: float) -> Spectrum:
    period, first, shares = spectrum
    least = min(least, max(listed := shares.tolist()))
    kept = [index for index, share in enumerate(listed) if share >= least]
    return Spectrum(period, first + kept[0], shares[kept[0] : kept[-1] + 1])


def _widened(spectrum: Spectrum) -> Spectrum:
    """Room for what the pilots could not show, up to twice their band."""
    period, first, shares = spectrum
    if len(shares) >= 2 * _BINS:
        return spectrum
    wider = np.concatenate([shares[0] * _GROWTH[::-1], shares, shares[-1] * _GROWTH])
    return Spectrum(period, first - len(_GROWTH), wider)
