"""Each slot's channel from the estimates at the groups of pilots, by Wiener interpolation."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.arrays import Bins, Complex, Real
from ...dsp.backend import kernel


@kernel
class Interpolator:
    """Weighs the `nearest` groups, each `group_slots` long, for a slot.

    correlation: of the channel with itself at lags of 0, ½, 1, … slots; the last serves all beyond.
    noise: the share of an estimate's power that is taken to be error.
    """

    def __init__(self, *, correlation: Real, group_slots: int, nearest: int, noise: float) -> None:
        self._correlation, self._nearest, self._noise = correlation.astype(float), nearest, noise
        self.group_slots = group_slots

    def taps(
        self, estimates: Complex, pilot_starts: Bins, phase_step: float, slots: Bins
    ) -> Complex:
        """The taps (rx, tx, slots, taps) of these slots, from estimates (rx, tx, groups, taps).

        Slot k gets exp(j·phase_step·k)·Σ_i w_i·estimates[i], where the weights solve the
        Wiener-Hopf equations and are scaled to a sum of 1.
        """
        times = 2 * pilot_starts + self.group_slots - 1  # in half slots
        count = min(self._nearest, len(times))
        near = sliding_window_view(times, count)
        inverse = np.linalg.inv(
            self._at(near[:, :, None] - near[:, None]) + self._noise * np.eye(count)
        )
        first = np.clip(np.searchsorted(times, 2 * slots) - count // 2, 0, len(near) - 1)
        wanted = self._at(near[first] - 2 * slots[:, None])
        weights = np.einsum("sab,sb->sa", inverse[first], wanted)
        weights = weights * (np.exp(1j * phase_step * slots) / weights.sum(axis=1))[:, None]
        groups = estimates[:, :, first[:, None] + np.arange(count)]
        return np.ascontiguousarray((weights.astype(np.complex64)[:, None] @ groups)[:, :, :, 0])

    def _at(self, lags: np.ndarray) -> np.ndarray:
        values: np.ndarray = self._correlation[np.minimum(abs(lags), len(self._correlation) - 1)]
        return values
