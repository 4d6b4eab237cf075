"""The channel's taps, from a burst's pilots.

Taps are fitted to each group of pilots in coordinates whose noise is white and which still stand
for one delay each. So each can be smoothed along the burst by how much it really moves.
"""

from __future__ import annotations

from bisect import bisect
from functools import cache

import numpy as np
import scipy.linalg

from ..dsp.arrays import Bins, Complex, Real, power
from ..dsp.backend import kernel
from ..dsp.filterbank import POWERS_OF_J
from ..dsp.prototype import own_branches
from ..dsp.space_time import encode
from .frame import Frame, Layout
from .interpolator import Interpolator

# The Doppler shift that the interpolation is made for: in cycles per unit of the frame for each
# sparse spacing, and else in cycles from one group of pilots to the next.
_SPARSE_DOPPLER, _DENSE_DOPPLER = {16: 0.012, 6: 0.04}, 0.4
_NEAREST_GROUPS = 6
_INTERPOLATION_NOISE = 3e-3
# The groups on each side that make a coordinate's mean.
_MEAN_REACH = 6
# What moves about that mean is kept only where it has this many times the noise's power.
_MOTION_MARGIN = 1.3
# The SNRs at which the next fit takes over: 13, 23 and 33 dB.
_DECADE_EDGES = (10**1.3, 10**2.3, 10**3.3)


def snr_decades(snr: float) -> int:
    """Which of the fits, made for SNRs of 10 to 40 dB, serves this SNR (a ratio)."""
    return bisect(_DECADE_EDGES, snr) + 1


class ChannelEstimator:
    """Fits `before` taps ahead of delay 0 and `after` behind it."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        size = frame.waveform.slot_samples
        self.before = min(max(size // 8, min(8, size // 2)), 16)
        self.after = min(max(size * 11 // 32, min(22, 2 * size - 1 - self.before)), 112)
        self.fit = cache(self._design_fit)
        self.interpolator = cache(self._design_interpolator)

    def prepare(self) -> None:
        """Design the fit for every SNR now, and not when a burst first needs it."""
        for edges_below in range(len(_DECADE_EDGES) + 1):
            self.fit(edges_below + 1)

    def taps(self, samples: Complex, layout: Layout, snr: float) -> Complex:
        """Every slot's taps (rx, tx, slots, taps), from a job's samples and SNR."""
        starts, slots = layout.pilot_starts, np.arange(layout.slots, dtype=np.int32)
        estimates, phase_step = self.fit(snr_decades(snr)).process(samples, starts, 1 / snr)
        interpolator = self.interpolator(layout.pilot_spacing, layout.pilot_period)
        return interpolator.taps(estimates, starts, phase_step, slots)

    def _design_fit(self, decades: int) -> PilotFit:
        """Weighted, regularised least squares, split as taps = colouring·(projector·samples)."""
        frame, waveform = self._frame, self._frame.waveform
        length = len(frame.pilots) * waveform.slot_samples
        delays = np.arange(-self.before, self.after + 1)
        source = np.arange(length)[:, None] - delays
        sent = frame.modulators[1].baseband(encode(frame.pilots, frame.space_time.dispersion))
        sent = sent[:, frame.preamble.length :]
        pilots = np.pad(sent, ((0, 0), (self.after, self.before)))
        echoes = np.hstack(list(pilots[:, source + self.after])).astype(complex)

        # Unknown data reaches the group's edges by echoes, and all of it by the prototype's lobes.
        spread = np.where(delays < 0, self.before / 2, self.after / 3)
        typical = np.exp(-2.5 * abs(delays) / spread) * np.where(delays < 0, 0.2, 1)
        edges = ((source < 0) | (source >= length)) @ typical / typical.sum()
        branches = own_branches(waveform) ** 2
        lobes = np.tile(1 - branches.max(axis=0) / branches.sum(axis=0), len(frame.pilots))
        weighted = echoes.conj().T / (frame.sample_power * (10.0**-decades + edges + lobes))

        possible = np.exp(-abs(delays) / spread)
        prior = np.tile(4 * possible / possible.sum(), frame.tx_antennas)
        colouring = matrix_power(weighted @ echoes + np.diag(1 / prior), -0.5)
        projector = colouring @ weighted
        noise = frame.sample_power * (abs(projector) ** 2).sum(axis=1)
        return PilotFit(
            projector=projector.astype(np.complex64),
            colouring=colouring.astype(np.complex64),
            unit_noise=noise.astype(np.float32),
            tx_antennas=frame.tx_antennas,
            slot_samples=waveform.slot_samples,
            lead=waveform.lead_samples,
            mean_reach=_MEAN_REACH,
            motion_margin=_MOTION_MARGIN,
        )

    def _design_interpolator(self, spacing: int, period: int) -> Interpolator:
        """For a flat Doppler spectrum."""
        frame = self._frame
        sparse = _SPARSE_DOPPLER.get(spacing)
        doppler = sparse / frame.unit if sparse else _DENSE_DOPPLER / period
        lags = np.arange(2 * _NEAREST_GROUPS * period) / 2
        return Interpolator(
            correlation=np.sinc(2 * doppler * lags).astype(np.float32),
            group_slots=frame.group_slots,
            nearest=_NEAREST_GROUPS,
            noise=_INTERPOLATION_NOISE,
        )


def matrix_power(hermitian: np.ndarray, exponent: float) -> np.ndarray:
    """A positive definite matrix to a real power."""
    values, vectors = scipy.linalg.eigh(hermitian)
    result: np.ndarray = (vectors * values**exponent) @ vectors.conj().T
    return result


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

    def process(self, samples: Complex, pilot_starts: Bins, noise: float) -> tuple[Complex, float]:
        """From samples (rx, n), with noise = 1 / SNR.

        Returns the taps (rx, tx, groups, taps) as they would be with no carrier frequency offset
        (CFO), and the CFO in radians per slot.
        """
        length = self._projector.shape[1]
        first = self._lead + pilot_starts * self._slot_samples
        windows = samples[:, first[:, None] + np.arange(length)]
        groups = windows @ self._projector.T * POWERS_OF_J[-pilot_starts % 4, None]
        phase_step = _residual_cfo(groups, pilot_starts)
        middles = pilot_starts + (length / self._slot_samples - 1) / 2
        smooth = self._smooth(groups * np.exp(-1j * phase_step * middles)[:, None], noise)
        taps = (smooth @ self._colouring.T).reshape(*groups.shape[:2], self._tx_antennas, -1)
        return np.ascontiguousarray(taps.swapaxes(1, 2)), phase_step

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


def _residual_cfo(groups: Complex, pilot_starts: Bins) -> float:
    """The steady phase increment from group to group, in radians per slot."""
    steps = (groups[:, 1:] * groups[:, :-1].conj()).sum(axis=(0, 2)).astype(complex)
    gaps = np.diff(pilot_starts)
    # The longest gaps are most of them; their sum is too strong for noise to wrap its phase.
    coarse = float(np.angle(steps[gaps == gaps.max()].sum()) / gaps.max())
    misses = np.angle(steps * np.exp(-1j * coarse * gaps))
    return coarse + float((abs(steps) * gaps) @ misses / ((abs(steps) * gaps) @ gaps + 1e-30))
