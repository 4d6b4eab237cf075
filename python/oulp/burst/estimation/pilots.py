"""The window of taps, and how they are seen in one group of pilots."""

from __future__ import annotations

from bisect import bisect
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...dsp.arrays import Complex, Real, power
from ...dsp.backend import kernel
from ...dsp.space_time import encode
from ..frame import Frame, Layout

# The SNRs at which the next design takes over: 13, 23 and 33 dB.
_DECADE_EDGES = (10**1.3, 10**2.3, 10**3.3)
DECADES = range(1, len(_DECADE_EDGES) + 2)


def snr_decades(snr: float) -> int:
    """Which of the designs, made for SNRs of 10 to 40 dB, serves this SNR (a ratio)."""
    return bisect(_DECADE_EDGES, snr) + 1


def tap_window(slot_samples: int) -> tuple[int, int]:
    """How many taps the receiver has ahead of delay 0, and behind it."""
    before = min(max(slot_samples // 8, min(8, slot_samples // 2)), 16)
    return before, min(max(slot_samples * 11 // 32, min(22, 2 * slot_samples - 1 - before)), 112)


class PilotDesign(NamedTuple):
    """Weighted, regularised least squares, split as taps = colouring·(projector·samples).

    The coordinates in between have white noise, and still stand for one delay of one antenna each.
    rest: (a group's samples, columns) takes them, weighted, to an orthonormal basis of what no echo
    reaches. rest_gain: the mean power that this leaves of white noise.
    """

    projector: Complex
    colouring: Complex
    rest: Complex
    rest_gain: float

    def unexplained(self, groups: Complex) -> tuple[Real, float]:
        """What no taps explain in the groups (rx, groups, samples).

        Returns it for each group as the noise in a coordinate, and for all as that in a sample.
        """
        left = power_by_slot(groups @ self.rest)
        return left, sum(left.tolist()) / len(left) / self.rest_gain


class Pilots:
    """For `before` taps ahead of delay 0 and `after` behind it. Get it from `pilots_of`.

    echoes: what each tap of each antenna makes of a group, as (samples, tx antennas·taps).
    """

    def __init__(self, frame: Frame) -> None:
        self._frame, size = frame, frame.slot_samples
        self.before, after = tap_window(frame.waveform.slot_samples)
        self.after = max(after, frame.multicarrier.prefix)
        self.tap_count = self.before + 1 + self.after
        self._delays = np.arange(-self.before, self.after + 1)
        self._source = np.arange(frame.group_slots * size)[:, None] - self._delays
        sent = frame.modulators[1].baseband(encode(frame.pilots, frame.space_time.dispersion))
        sent = np.pad(sent[:, frame.preamble.length :], ((0, 0), (self.after, self.before)))
        self.echoes = np.hstack(list(sent[:, self._source + self.after])).astype(complex)
        self.design = cache(self._design)

    def slots(self, samples: Complex, layout: Layout) -> Complex:
        """A job's samples as (rx, slots, each one's own)."""
        own = samples[:, self._frame.lead_samples :][:, : layout.slots * self._frame.slot_samples]
        return own.reshape(len(samples), layout.slots, -1)

    def groups(self, samples: Complex, layout: Layout) -> Complex:
        """The pilots among them, as (rx, groups, samples)."""
        chosen = self.slots(samples, layout).take(layout.pilot_slots, axis=1)
        return chosen.reshape(len(samples), len(layout.pilot_starts), -1)

    def _design(self, decades: int) -> PilotDesign:
        frame, delays, source, echoes = self._frame, self._delays, self._source, self.echoes
        # Unknown data reaches the group's edges by echoes, and all of it by the prototype's lobes.
        spread = np.where(delays < 0, self.before / 2, self.after / 3)
        typical = np.exp(-2.5 * abs(delays) / spread) * np.where(delays < 0, 0.2, 1)
        if prefix := frame.multicarrier.prefix:  # which is there because paths may lie all over it
            typical += 0.1 * (delays <= prefix)
        edges = ((source < 0) | (source >= len(source))) @ typical / typical.sum()
        lobes = np.tile(frame.multicarrier.lobes, frame.group_slots)
        weights = 1 / (frame.sample_power * (10.0**-decades + edges + lobes))
        weighted = echoes.conj().T * weights

        possible = np.exp(-abs(delays) / spread)
        prior = np.tile(4 * possible / possible.sum(), frame.tx_antennas)
        colouring = matrix_power(weighted @ echoes + np.diag(1 / prior), -0.5)
        basis = scipy.linalg.svd(echoes * weights[:, None] ** 0.5)[0]
        rest = (
            basis[:, min(echoes.shape[1], len(source) * 3 // 4) :].conj() * weights[:, None] ** 0.5
        )
        return PilotDesign(
            (colouring @ weighted).astype(np.complex64),
            colouring.astype(np.complex64),
            rest.astype(np.complex64),
            float(power(rest).sum(axis=0).mean()),
        )


@lru_cache(maxsize=8)
def pilots_of(frame: Frame) -> Pilots:
    """Shared by all who ask for it."""
    return Pilots(frame)


@kernel
def power_by_slot(values: Complex) -> Real:
    """The mean power of (antennas, slots, n) in each slot."""
    powers: Real = power(values).mean(axis=(0, 2))
    return powers


def matrix_power(hermitian: np.ndarray, exponent: float) -> np.ndarray:
    """A positive definite matrix to a real power."""
    values, vectors = scipy.linalg.eigh(hermitian)
    result: np.ndarray = (vectors * values**exponent) @ vectors.conj().T
    return result
