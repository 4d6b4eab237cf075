"""The interference eliminator (IE), eqs. (27) to (30)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, real_number, whole_number
from ..waveform import Waveform
from .arrays import Complex
from .backend import kernel
from .fourier import dft, frequency_response
from .linear import product, regularised_inverse
from .prototype import sample_power
from .stage import Bursts, SlotStage, checked_taps, each_burst

# The least regulariser, as a share of the Gram matrix's trace, that single precision can invert.
RIDGE_FLOOR = 1e-6
TINY = 1e-30


class InterferenceEliminator(SlotStage):
    """Takes the neighbouring slots out of r (rx, slots, L). No delay.

    noise_var: per sample. precursors: how many of the taps lie at negative delays.
    """

    def __init__(self, waveform: Waveform, noise_var: float, precursors: int = 0) -> None:
        super().__init__(waveform)
        self.noise_var = real_number("noise_var", noise_var, 0)
        self.precursors = whole_number("precursors", precursors, 0, waveform.subchannels // 4)
        self._sample_power = sample_power(waveform)

    def process(self, received: ArrayLike, taps: ArrayLike, bursts: Bursts = ()) -> Complex:
        """Clean the next slots, given their taps as (rx, tx, slots or 1, taps).

        bursts: for several at once, each one's even number of slots and its `noise_var`.
        """
        waveform = self.waveform
        received = complex_array("received", received, rx=None, slots=None, L=waveform.subchannels)
        self.antennas, slots, _ = received.shape
        taps = checked_taps(taps, waveform, self.precursors, slots, rx=self.antennas)
        if not bursts:
            return self._eliminate(received, taps, self.noise_var)
        each = each_burst(bursts, taps, 2)
        return np.hstack([self._eliminate(received[:, k], taps[:, :, k], var) for k, var in each])

    def _eliminate(self, received: Complex, taps: Complex, noise_var: float) -> Complex:
        ridge = noise_var * taps.shape[1] / self._sample_power
        return eliminate(received, taps, self.precursors, ridge, self._count(received))


@kernel
def eliminate(
    received: Complex, taps: Complex, precursors: int, ridge: float, first_slot: int
) -> Complex:
    """r̃ = r − H·F·Π·F†·H⁺·r, where Π keeps the half that the slot leaves empty.

    H⁺ = (H†H + ridge·I)⁻¹·H† is solved on each of the L bins for all antennas jointly; the ridge
    is tx antennas / SNR. received: (rx, slots, L). taps: (rx, tx, slots or 1, taps).
    """
    size = received.shape[-1]
    response = frequency_response(taps, precursors, size, np.arange(size, dtype=np.int32))
    estimate = dft(product(mmse_inverse(response, ridge), received[:, None])[:, 0], True)  # (27)
    even = first_slot % 2
    estimate[:, even::2, : size // 2] = 0  # (28)
    estimate[:, 1 - even :: 2, size // 2 :] = 0
    cleaned: Complex = received - product(response, dft(estimate, False)[:, None])[:, 0]  # (30)
    return cleaned


def mmse_inverse(response: Complex, ridge: float) -> Complex:
    """H⁺ as (tx, rx, ...), through the smaller of the two Gram matrices, which has full rank."""
    adjoint = response.conj().swapaxes(0, 1)
    tall = len(response) >= len(adjoint)
    gram = product(adjoint, response) if tall else product(response, adjoint)
    inverse = regularised_inverse(gram, np.maximum(RIDGE_FLOOR * np.trace(gram).real, ridge + TINY))
    return product(inverse, adjoint) if tall else product(adjoint, inverse)
