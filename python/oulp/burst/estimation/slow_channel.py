"""The cheap estimate from a burst's pilots, which is enough while the channel is slow.

Each of the pilots' coordinates is smoothed along the burst by how much it really moves, and a fixed
filter interpolates between the groups.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...dsp.arrays import Bins, Complex, Real, power
from ...dsp.backend import kernel
from ...dsp.filterbank import POWERS_OF_J
from ..frame import Frame, Layout
from .interpolator import Interpolator
from .pilots import DECADES, pilots_of, snr_decades
from .spreads import jakes_doppler

# The Doppler shift that the interpolation is made for: in cycles per unit of the frame for each
# sparse spacing, and else in cycles from one group of pilots to the next.
_SPARSE_DOPPLER, _DENSE_DOPPLER = {16: 0.012, 6: 0.04}, 0.4
# Dense pilots that seem to turn by more than this from group to group, in radians, show a channel
# whose correlation has changed its sign, and no carrier offset.
_LARGEST_TURN = 1.0
# A channel is slow up to this Doppler shift, in cycles from one group of pilots to the next.
_SLOW = 0.1
_NEAREST_GROUPS = 6
_INTERPOLATION_NOISE = 3e-3
# The groups on each side that make a coordinate's mean.
_MEAN_REACH = 6
# What moves about that mean is kept only where it has this many times the noise's power.
_MOTION_MARGIN = 1.3


def is_slow(doppler: float, layout: Layout) -> bool:
    """Whether learning would add nothing at this Doppler shift, in cycles per slot."""
    return doppler * layout.longest_gap < _SLOW


class Tracking(NamedTuple):
    """What follows the pilots of one period. largest_step: as in `PilotFit.process`."""

    interpolator: Interpolator
    largest_step: float


class SlowChannelEstimator:
    """Fits `before` taps ahead of delay 0 and `after` behind it."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._pilots = frame, pilots_of(frame)
        self.before, self.after = self._pilots.before, self._pilots.after
        self.fit, self.tracking = cache(self._design_fit), cache(self._design_tracking)

    def prepare(self) -> None:
        """Design the fit for every SNR now, and not when a burst first needs it."""
        for decades in DECADES:
            self.fit(decades)

    def estimate(self, samples: Complex, layout: Layout, snr: float) -> tuple[Complex, float]:
        """Every slot's taps (rx, tx, slots, taps), and the Doppler shift in cycles per slot."""
        starts, slots = layout.pilot_starts, np.arange(layout.slots, dtype=np.int32)
        interpolator, largest_step = self.tracking(layout.pilot_spacing, layout.pilot_period)
        fit = self.fit(snr_decades(snr))
        estimates, phase_step, change = fit.process(samples, starts, 1 / snr, largest_step)
        doppler = jakes_doppler(change, layout.longest_gap)
        return interpolator.taps(estimates, starts, phase_step, slots), doppler

    def _design_fit(self, decades: int) -> PilotFit:
        frame, design = self._frame, self._pilots.design(decades)
        return PilotFit(
            projector=design.projector,
            colouring=design.colouring,
            unit_noise=np.float32(frame.sample_power) * power(design.projector).sum(axis=1),
            tx_antennas=frame.tx_antennas,
            slot_samples=frame.slot_samples,
            lead=frame.lead_samples,
            mean_reach=_MEAN_REACH,
            motion_margin=_MOTION_MARGIN,
        )

    def _design_tracking(self, spacing: int, period: int) -> Tracking:
        """For a flat Doppler spectrum."""
        if spacing in _SPARSE_DOPPLER:
            doppler, largest_step = _SPARSE_DOPPLER[spacing] / self._frame.unit, math.inf
        else:
            doppler, largest_step = _DENSE_DOPPLER / period, _LARGEST_TURN / period
        lags = np.arange(2 * _NEAREST_GROUPS * period) / 2
        interpolator = Interpolator(
            correlation=np.sinc(2 * doppler * lags).astype(np.float32),
            group_slots=self._frame.group_slots,
            nearest=_NEAREST_GROUPS,
            noise=_INTERPOLATION_NOISE,
        )
        return Tracking(interpolator, largest_step)


@kernel
class PilotFit:
    """The taps at each group of pilots.

    projector: (coordinates, a group's samples). colouring: (tx antennas·taps, coordinates).
    unit_noise: each coordinate's at an SNR of 1. lead: the samples before slot 0's own.
    """

    def __init__(
        self,
        *,
        projector: Complex,
        colouring: Complex,
        unit_noise: Real,
        tx_antennas: int,
        slot_samples: int,
        lead: int,
        mean_reach: int,
        motion_margin: float,
    ) -> None:
        self._projector, self._colouring, self._unit_noise = projector, colouring, unit_noise
        self._tx_antennas, self._slot_samples, self._lead = tx_antennas, slot_samples, lead
        self._mean_reach, self._motion_margin = mean_reach, motion_margin

    def process(
        self, samples: Complex, pilot_starts: Bins, noise: float, largest_step: float
    ) -> tuple[Complex, float, float]:
        """From samples (rx, n), with noise = 1 / SNR.

        Returns the taps (rx, tx, groups, taps) as they would be with no carrier frequency offset
        (CFO), and the CFO in radians per slot. One beyond `largest_step` is taken for fading.
        Last comes 1 − Re ρ, with ρ the channel's correlation across the longest gaps.
        """
        length = self._projector.shape[1]
        first = self._lead + pilot_starts * self._slot_samples
        windows = samples[:, first[:, None] + np.arange(length)]
        groups = windows @ self._projector.T * POWERS_OF_J[-pilot_starts % 4, None]
        phase_step = _residual_cfo(groups, pilot_starts)
        phase_step *= abs(phase_step) <= largest_step
        middles = pilot_starts + (length / self._slot_samples - 1) / 2
        smooth = self._smooth(groups * np.exp(-1j * phase_step * middles)[:, None], noise)
        taps = (smooth @ self._colouring.T).reshape(*groups.shape[:2], self._tx_antennas, -1)
        return (
            np.ascontiguousarray(taps.swapaxes(1, 2)),
            phase_step,
            _decorrelation(smooth, pilot_starts),
        )

    def _smooth(self, groups: Complex, noise: float) -> Complex:
        """Take the noise out of (rx, groups, coordinates).

        Each coordinate is split into its mean over the nearest groups and the rest, and each part
        is kept by the share of its power that the noise does not explain.
        """
        count = groups.shape[1]
        width = min(2 * self._mean_reach + 1, count)
        first = np.clip(np.arange(count) - self._mean_reach, 0, count - width)
        sums = np.pad(groups.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        mean = (sums[:, first + width] - sums[:, first]) / width

        def cleaned(part: Complex, noise_share: float) -> Complex:
            found = power(part).mean(axis=(0, 1)) + 1e-30
            kept: Complex = part * np.maximum(0, 1 - noise_share * noise * self._unit_noise / found)
            return kept

        motion = cleaned(groups - mean, self._motion_margin * (1 - 1 / width))
        return (cleaned(mean, 1 / width) + motion).astype(np.complex64)


def _decorrelation(groups: Complex, pilot_starts: Bins) -> float:
    gaps = np.diff(pilot_starts)
    first = np.flatnonzero(gaps == gaps.max())
    early, late = groups[:, first], groups[:, first + 1]
    return float(power(late - early).sum() / (power(late).sum() + power(early).sum() + 1e-30))


def _residual_cfo(groups: Complex, pilot_starts: Bins) -> float:
    """The steady phase increment from group to group, in radians per slot."""
    steps = (groups[:, 1:] * groups[:, :-1].conj()).sum(axis=(0, 2)).astype(complex)
    gaps = np.diff(pilot_starts)
    # The longest gaps are most of them; their sum is too strong for noise to wrap its phase.
    coarse = float(np.angle(steps[gaps == gaps.max()].sum()) / gaps.max())
    misses = np.angle(steps * np.exp(-1j * coarse * gaps))
    return coarse + float((abs(steps) * gaps) @ misses / ((abs(steps) * gaps) @ gaps + 1e-30))
