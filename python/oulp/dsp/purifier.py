"""The purifier, eqs. (33) to (37), and the receiver for flat channels, eqs. (18) and (19)."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._checks import complex_array
from ..waveform import Waveform
from .arrays import Bins, Complex, Real
from .backend import kernel
from .filterbank import Analysis, analyse, swap_odd_halves
from .fourier import dft, to_carriers
from .stage import SlotStage, checked_span


class Purifier(SlotStage):
    """r̃ (antennas, slots, L) to χ = H·Q + Ψ of eq. (39), (antennas, slots, carriers). No delay.

    tap_count: the channel's length. precursors: how many of its taps lie at negative delays.
    """

    def __init__(self, waveform: Waveform, tap_count: int = 1, precursors: int = 0) -> None:
        super().__init__(waveform)
        checked_span(waveform, tap_count, precursors)
        self._before, self._after = fold_lengths(waveform.slot_samples, tap_count, precursors)

    def process(self, received: ArrayLike) -> Complex:
        """Purify the next slots."""
        waveform = self.waveform
        received = complex_array("received", received, rx=None, slots=None, L=waveform.subchannels)
        self.antennas = len(received)
        first_slot = self._count(received)
        return purify(received, waveform.carrier_bins, self._before, self._after, first_slot)

    def _output_width(self) -> int:
        return self.waveform.carrier_count


class FlatReceiver(Analysis):
    """Samples (antennas, n) straight to χ (antennas, slots, carriers), for a channel of one tap.

    With no eliminator between them, the L-point DFT and its inverse cancel.
    """

    def _from_branches(self, branches: Complex, first_slot: int) -> Complex:
        return to_carriers(fold(branches, 0, 0, first_slot), self.waveform.carrier_bins)

    def _output_width(self) -> int:
        return self.waveform.carrier_count


def fold_lengths(slot_samples: int, tap_count: int, precursors: int) -> tuple[int, int]:
    """How far a channel spreads a slot to each side, within the M branches that are free."""
    return precursors, min(tap_count - 1, slot_samples) - precursors


@kernel
def fold(branches: Complex, before: int, after: int, first_slot: int) -> Complex:
    """G of eq. (34), on both sides: R (antennas, slots, L) to x (antennas, slots, M).

    What the channel pushed out of the slot's half is added back at the other end, which makes
    the convolution circular.
    """
    size = branches.shape[-1] // 2
    own_first = swap_odd_halves(branches, first_slot)
    folded = own_first[..., :size].copy()
    folded[..., :after] += own_first[..., size : size + after]
    folded[..., size - before :] += own_first[..., 2 * size - before :]
    return folded


@kernel
def analyse_and_fold(
    samples: Complex, window: Real, subchannels: int, before: int, after: int, first_slot: int
) -> Complex:
    """Samples (antennas, n) to x (antennas, whole slots, M), with no eliminator between."""
    return fold(analyse(samples, window, subchannels, first_slot), before, after, first_slot)


@kernel
def purify(received: Complex, bins: Bins, before: int, after: int, first_slot: int) -> Complex:
    """χ = F_M·G·F_L†·r̃ at the active carriers."""
    return to_carriers(fold(dft(received, True), before, after, first_slot), bins)
