"""The OULP mapper, eq. (15): symbols onto the lower and upper polyphase branches in turn."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array
from ..waveform import Waveform
from .arrays import Bins, Complex, Real
from .backend import kernel
from .filterbank import synthesise
from .fourier import dft
from .prototype import branch_gain
from .stage import SlotStage


class Mapper(SlotStage):
    """Symbols Q (antennas, slots, carriers) to branch inputs D (antennas, slots, L). No delay."""

    def __init__(self, waveform: Waveform, antennas: int = 1) -> None:
        super().__init__(waveform, antennas)
        self._pre_equaliser = pre_equaliser(waveform)

    def process(self, symbols: ArrayLike) -> Complex:
        """Map the next slots."""
        waveform = self.waveform
        symbols = complex_array(
            "symbols", symbols, antennas=self.antennas, slots=None, carriers=waveform.carrier_count
        )
        return map_slots(symbols, waveform.carrier_bins, self._pre_equaliser, self._count(symbols))


def pre_equaliser(waveform: Waveform) -> Real:
    """1/v, the diagonal of E in eq. (15)."""
    return (1 / branch_gain(waveform)).astype(np.float32)


@kernel
def map_slots(symbols: Complex, bins: Bins, pre_equaliser: Real, first_slot: int) -> Complex:
    """D_k = IDFT_M(Q_k) / v in the first half for even k and the second for odd k, else zero."""
    antennas, slots, _ = symbols.shape
    size = len(pre_equaliser)
    spectrum = np.zeros((antennas, slots, size), np.complex64)
    spectrum[..., bins] = symbols
    halves = np.zeros((antennas, slots, 2, size), np.complex64)
    slot = np.arange(slots)
    halves[:, slot, (slot + first_slot) % 2] = dft(spectrum, True) * pre_equaliser
    return halves.reshape(antennas, slots, 2 * size)


@kernel
def map_and_synthesise(
    symbols: Complex, bins: Bins, pre_equaliser: Real, window: Real, first_slot: int
) -> Complex:
    """Q (antennas, slots, carriers) to all of its samples."""
    return synthesise(map_slots(symbols, bins, pre_equaliser, first_slot), window, first_slot)
