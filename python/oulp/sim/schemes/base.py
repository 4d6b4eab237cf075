"""What a multicarrier scheme offers the simulator."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ... import dsp
from ...dsp.arrays import Complex
from ...dsp.fourier import dft
from ...dsp.space_time import encode
from ...waveform import Waveform
from ..channel import SlotGrid


class Scheme(ABC):
    """Sends a frame of symbols (rows, carriers), and receives it through a known channel."""

    carriers: int
    symbol_samples: int  # from one multicarrier symbol to the next, every prefix counted
    sample_power: float  # summed over the antennas, for symbols of unit energy
    grid: SlotGrid  # over which the channel's taps are averaged
    edge_rows: int  # rows at each end of a frame, which lack neighbours and so are not counted

    def __init__(self, code: str, constellation: str, receiver: str) -> None:
        self.code = dsp.space_time_code(code)
        self.constellation = dsp.constellation(constellation)
        self.receiver = receiver

    @property
    def bits_per_sample(self) -> float:
        """The data rate over the sample rate."""
        bits = self.carriers * self.constellation.bits_per_symbol
        return bits * self.code.rate / self.symbol_samples

    @abstractmethod
    def transmit(self, symbols: Complex) -> Complex:
        """Whole blocks of symbols (rows, carriers) to samples (tx, n)."""

    @abstractmethod
    def receive(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        """Samples (rx, n) to symbols, given taps (rx, tx, slots of `grid` or 1, taps)."""

    def _encode(self, symbols: ArrayLike) -> Complex:
        return encode(np.ascontiguousarray(symbols, np.complex64), self.code.dispersion)

    def _detect(self, chi: Complex, response: Complex, noise_var: float) -> dsp.Reception:
        names = self.code.name, self.constellation.name
        return dsp.detect(chi, response, noise_var, *names, per_slot=self.receiver == "pair")


def filter_bank_samples(waveform: Waveform, values: Complex) -> Complex:
    """Eq. (1) for any d, (tx, slots, L): plain FBMC through our synthesis bank."""
    bank = dsp.Synthesis(waveform, len(values))
    branches = dft(np.ascontiguousarray(values, np.complex64), True)
    return np.hstack([bank.process(branches), bank.flush()])
