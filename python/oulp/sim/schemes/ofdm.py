"""OFDM with a cyclic prefix."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...dsp.arrays import Complex
from ...dsp.fourier import dft, frequency_response
from ..channel import SlotGrid
from .base import Scheme


class Ofdm(Scheme):
    """All `carriers` active, and one tap for each. The DFT starts `advance` samples early."""

    def __init__(
        self, carriers: int, prefix: int, advance: int, code: str, constellation: str, receiver: str
    ) -> None:
        super().__init__(code, constellation, receiver)
        self.carriers, self._prefix, self._advance = carriers, prefix, advance
        self.symbol_samples = period = carriers + prefix
        self.sample_power = 1.0
        self.grid = SlotGrid(prefix - advance, carriers, period, period)
        self.edge_rows = self.code.rows

    def transmit(self, symbols: Complex) -> Complex:
        bodies = dft(self._encode(symbols), True)
        extended = bodies.take(range(-self._prefix, self.carriers), axis=-1, mode="wrap")
        return extended.reshape(len(bodies), -1)

    def receive(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        periods = samples.reshape(len(samples), -1, self.symbol_samples)
        window = periods[..., self.grid.start : self.grid.start + self.carriers]
        chi = dft(np.roll(window, -self._advance, axis=-1), False)
        bins = np.arange(self.carriers, dtype=np.int32)
        response = frequency_response(taps, precursors, self.carriers, bins)
        return self._detect(chi, response, noise_var)


def best_advance(tap_powers: NDArray[np.float32], precursors: int, prefix: int) -> int:
    """Return the early start, in samples, that brings most of the channel within the prefix."""

    def covered(advance: int) -> float:
        first = precursors - advance
        return float(tap_powers[first : first + prefix + 1].sum())

    return max(range(min(precursors, prefix) + 1), key=covered)
