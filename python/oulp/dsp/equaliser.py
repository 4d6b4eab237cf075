"""The paper's figure 6 up to the combiner, in one go: analysis, eliminator and purifier."""

from __future__ import annotations

from .arrays import Bins, Complex, Real
from .backend import kernel
from .eliminator import eliminate
from .filterbank import analyse
from .fourier import dft
from .purifier import fold_lengths, purify


@kernel
class Equaliser:
    """window: from `polyphase_window`. precursors: how many taps lie at negative delays."""

    def __init__(self, *, window: Real, subchannels: int, bins: Bins, precursors: int) -> None:
        self.window, self.subchannels = window, subchannels
        self.bins, self.precursors = bins, precursors

    def process(self, samples: Complex, taps: Complex, ridge: float, first_slot: int) -> Complex:
        """Samples (rx, n) to χ (rx, slots, carriers), given taps (rx, tx, slots or 1, taps).

        ridge: the eliminator's MMSE regularisation, tx antennas / SNR.
        """
        received = dft(analyse(samples, self.window, self.subchannels, first_slot), False)
        cleaned = eliminate(received, taps, self.precursors, ridge, first_slot)
        before, after = fold_lengths(self.subchannels // 2, taps.shape[3], self.precursors)
        return purify(cleaned, self.bins, before, after, first_slot)
