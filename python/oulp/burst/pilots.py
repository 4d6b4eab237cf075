"""Each slot's taps, from a burst's pilots.

Taps are fitted to each group of pilots in coordinates whose noise is white and which still stand
for one delay each. So each can be smoothed along the burst by how much it really moves.
"""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..dsp.arrays import Bins, Complex, Real, power
from ..dsp.backend import kernel
from ..dsp.filterbank import POWERS_OF_J
from ..dsp.prototype import own_branches
from .frame import Frame, Layout

# The Doppler shift that the interpolation is made for, in cycles per unit of the frame.
_DOPPLER = {"low": 0.012, "high": 0.04}
_NEAREST_GROUPS = 6
_MEAN_REACH = 6


class Track(NamedTuple):
    """The channel along a burst, as the arguments of `interpolate_taps`.

    anchors: the taps (rx, tx, groups, taps) at each group of pilots, less their steady turn.
    turn: the carrier offset left in the channel, in radians per slot.
    """

    anchors: Complex
    first: Bins
    weights: Real
    turn: float

    def taps(self) -> Complex:
        """Every slot's taps, (rx, tx, slots, taps)."""
        return interpolate_taps(*self)

    def taps_of(self, slot: int) -> Complex:
        """One slot's taps, (rx, tx, 1, taps)."""
        taps = interpolate_taps(self.anchors, self.first[slot, None], self.weights[slot, None], 0.0)
        taps *= cmath.rect(1, self.turn * slot)
        return taps


class PilotEstimator:
    """Fits `before` taps ahead of the first strong path and `after` behind it."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        size = frame.waveform.slot_samples
        self.before = min(max(size // 8, min(8, size // 2)), 16)
        self.after = min(max(size * 11 // 32, min(22, 2 * size - 1 - self.before)), 112)
        self._fit = lru_cache(maxsize=None)(self._design_fit)
        self._interpolation = lru_cache(maxsize=256)(self._design_interpolation)

    def estimate(self, samples: Complex, layout: Layout, snr: float) -> Track:
        """From samples (rx, n), as `link.transmit` would place the slots, with a mean gain of 1."""
        frame, waveform = self._frame, self._frame.waveform
        anchors, turn = fit_anchors(
            samples,
            layout.pilot_starts,
            waveform.slot_samples,
            waveform.lead_samples,
            *self._fit(min(max(round(math.log10(snr) + 0.2), 1), 4)),
            1 / snr,
            frame.code.antennas,
            (len(frame.pilots) - 1) / 2,
        )
        return Track(anchors, *self._interpolation(layout), turn)

    def _design_fit(self, snr_decades: int) -> tuple[Complex, Complex, Real]:
        """Weighted, regularised least squares, split as taps = colouring·(projector·samples).

        Also returns each coordinate's noise at an SNR of 1.
        """
        frame, waveform = self._frame, self._frame.waveform
        length = len(frame.pilots) * waveform.slot_samples
        delays = np.arange(-self.before, self.after + 1)
        source = np.arange(length)[:, None] - delays
        sent = frame.baseband(frame.pilots)[:, frame.preamble.length :]
        pilots = np.pad(sent, ((0, 0), (self.after, self.before)))
        echoes = np.hstack(list(pilots[:, source + self.after])).astype(complex)

        # Unknown data reaches the group's edges by echoes, and all of it by the prototype's lobes.
        spread = np.where(delays < 0, self.before / 2, self.after / 3)
        typical = np.exp(-2.5 * abs(delays) / spread) * np.where(delays < 0, 0.2, 1)
        edges = ((source < 0) | (source >= length)) @ typical / typical.sum()
        branches = own_branches(waveform) ** 2
        lobes = np.tile(1 - branches.max(axis=0) / branches.sum(axis=0), len(frame.pilots))
        weighted = echoes.conj().T / (frame.sample_power * (10.0**-snr_decades + edges + lobes))

        possible = np.exp(-abs(delays) / spread)
        prior = np.tile(4 * possible / possible.sum(), frame.code.antennas)
        colouring = matrix_power(weighted @ echoes + np.diag(1 / prior), -0.5)
        projector = colouring @ weighted
        noise = frame.sample_power * (abs(projector) ** 2).sum(axis=1)
        return projector.astype(np.complex64), colouring.astype(np.complex64), noise.astype("f4")

    def _design_interpolation(self, layout: Layout) -> tuple[Bins, Real]:
        """Wiener weights (slots, nearest groups), and the first of those groups for each slot."""
        times = layout.pilot_starts + (len(self._frame.pilots) - 1) / 2
        width = 2 * _DOPPLER[layout.mobility] / self._frame.unit
        count = min(_NEAREST_GROUPS, len(times))
        near = np.lib.stride_tricks.sliding_window_view(times, count)
        inverse = np.linalg.inv(
            np.sinc(width * (near[:, :, None] - near[:, None])) + 3e-3 * np.eye(count)
        )
        slot = np.arange(layout.slots)
        first = np.clip(np.searchsorted(times, slot) - count // 2, 0, len(near) - 1)
        wanted = np.sinc(width * (near[first] - slot[:, None]))
        weights = np.einsum("sab,sb->sa", inverse[first], wanted)
        return first.astype(np.int32), (weights / weights.sum(axis=1)[:, None]).astype(np.float32)


def matrix_power(hermitian: np.ndarray, exponent: float) -> np.ndarray:
    """A positive definite matrix to a real power."""
    values, vectors = scipy.linalg.eigh(hermitian)
    result: np.ndarray = (vectors * values**exponent) @ vectors.conj().T
    return result


@kernel
def fit_anchors(
    samples: Complex,
    starts: Bins,
    slot_samples: int,
    lead: int,
    projector: Complex,
    colouring: Complex,
    noise: Real,
    noise_scale: float,
    tx_antennas: int,
    centre: float,
) -> tuple[Complex, float]:
    """The next three steps in a row, for groups whose middle is `centre` slots from their start."""
    groups = project_pilots(samples, starts, slot_samples, lead, projector)
    groups, turn = smooth_groups(groups, starts, noise, noise_scale)
    return colour_groups(groups, colouring, tx_antennas, -turn * centre), turn


@kernel
def project_pilots(
    samples: Complex, starts: Bins, slot_samples: int, lead: int, projector: Complex
) -> Complex:
    """projector (coordinates, n) times the n samples from each start slot k, times j^−k.

    Returns (rx, groups, coordinates).
    """
    windows = samples[:, (lead + starts * slot_samples)[:, None] + np.arange(projector.shape[1])]
    groups: Complex = windows @ projector.T * POWERS_OF_J[-starts % 4, None]
    return groups


@kernel
def smooth_groups(
    groups: Complex, starts: Bins, noise: Real, noise_scale: float
) -> tuple[Complex, float]:
    """Take the steady turn out of (rx, groups, coordinates), then the noise.

    Each coordinate is split into its mean over the 13 nearest groups and the rest, and each part
    is kept by the share of its power that the noise, noise·noise_scale, does not explain.
    Returns the groups as they would be with no turn, and that turn in radians per slot.
    """
    steps = (groups[:, 1:] * groups[:, :-1].conj()).sum(axis=(0, 2)).astype(complex)
    gaps = np.diff(starts)
    # The longest gaps are most of them; their sum is too strong for noise to wrap its phase.
    turn = float(np.angle(steps[gaps == gaps.max()].sum()) / gaps.max())
    misses = np.angle(steps * np.exp(-1j * turn * gaps))
    turn += float((abs(steps) * gaps) @ misses / ((abs(steps) * gaps) @ gaps + 1e-30))
    still = groups * np.exp(-1j * turn * starts)[:, None]

    width = min(2 * _MEAN_REACH + 1, len(starts))
    first = np.clip(np.arange(len(starts)) - _MEAN_REACH, 0, len(starts) - width)
    sums = np.pad(still.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    mean = (sums[:, first + width] - sums[:, first]) / width

    def cleaned(part: Complex, noise_share: float) -> Complex:
        found = power(part).mean(axis=(0, 1)) + 1e-30
        kept: Complex = part * np.maximum(0, 1 - noise_share * noise_scale * noise / found)
        return kept

    smooth = cleaned(mean, 1 / width) + cleaned(still - mean, 1.3 * (1 - 1 / width))
    return smooth.astype(np.complex64), turn


@kernel
def colour_groups(groups: Complex, colouring: Complex, tx_antennas: int, phase: float) -> Complex:
    """exp(j·phase)·colouring·groups, from (rx, groups, coordinates) to (rx, tx, groups, taps)."""
    taps = groups @ colouring.T * np.complex64(np.exp(1j * phase))
    return np.ascontiguousarray(taps.reshape(*groups.shape[:2], tx_antennas, -1).swapaxes(1, 2))


@kernel
def interpolate_taps(anchors: Complex, first: Bins, weights: Real, turn: float) -> Complex:
    """taps[k] = exp(j·turn·k) · Σ_i weights[k, i]·anchors[first[k] + i], along the third axis."""
    slots, count = weights.shape
    near = anchors[:, :, first[:, None] + np.arange(count)]
    turning = (weights * np.exp(1j * turn * np.arange(slots))[:, None]).astype(np.complex64)
    return np.ascontiguousarray((turning[:, None] @ near)[:, :, :, 0])
