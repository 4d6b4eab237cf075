"""What a multicarrier scheme offers the simulator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ... import dsp
from ...dsp.arrays import Complex
from ...dsp.fourier import dft
from ...dsp.space_time import encode
from ...waveform import Waveform
from ..channel import SlotGrid

if TYPE_CHECKING:
    from ..scenario import Scenario

_BLOCKS_FOR_POWER = 64


class Scheme(ABC):
    """Sends a frame of symbols (rows, carriers), and receives it through a known channel.

    A subclass sets `carriers` and `symbol_samples`, and writes `transmit` and `receive`.
    """

    carriers: int
    symbol_samples: int  # from one multicarrier symbol to the next, every prefix counted
    receivers: tuple[str, ...] = ("paper", "pair")  # those that a scenario may ask for

    def __init__(self, code: str, constellation: str, receiver: str) -> None:
        self.code = dsp.space_time_code(code)
        self.constellation = dsp.constellation(constellation)
        self.receiver = receiver

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Scheme:
        """Build the scheme. Override this if it depends on more of the scenario's fields."""
        return cls(str(scenario.code), scenario.constellation, str(scenario.receiver))

    @cached_property
    def sample_power(self) -> float:
        """Summed over the antennas, for symbols of unit energy. It is measured unless it is set."""
        shape = _BLOCKS_FOR_POWER * self.code.rows, self.carriers
        phases = np.random.default_rng(0).integers(0, 4, shape) / 2 + 0.25
        samples = self.transmit(np.exp(1j * np.pi * phases).astype(np.complex64))
        duration = _BLOCKS_FOR_POWER * self.code.slots * self.symbol_samples
        return float(np.sum(np.abs(samples) ** 2)) / duration

    @cached_property
    def grid(self) -> SlotGrid:
        """Over which the channel's taps are averaged: each whole symbol, unless it is set."""
        return SlotGrid(0, self.symbol_samples, self.symbol_samples, self.symbol_samples)

    @cached_property
    def edge_rows(self) -> int:
        """Rows at each end of a frame, which lack neighbours and so are not counted."""
        return self.code.rows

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
    ) -> dsp.Reception | Complex:
        """Samples (rx, n) to symbols, given taps (rx, tx, slots of `grid` or 1, taps)."""

    def encode(self, symbols: ArrayLike) -> Complex:
        """The space-time code: (rows, carriers) to (tx, multicarrier symbols, carriers)."""
        return encode(np.ascontiguousarray(symbols, np.complex64), self.code.dispersion)

    def detect(self, chi: Complex, response: Complex, noise_var: float) -> dsp.Reception:
        """The combiner, for χ (rx, symbols, carriers) and H (rx, tx, symbols or 1, carriers)."""
        names = self.code.name, self.constellation.name
        return dsp.detect(chi, response, noise_var, *names, per_slot=self.receiver == "pair")


def filter_bank_samples(waveform: Waveform, values: Complex) -> Complex:
    """Eq. (1) for any d, (tx, slots, L): plain FBMC through our synthesis bank."""
    bank = dsp.Synthesis(waveform, len(values))
    branches = dft(np.ascontiguousarray(values, np.complex64), True)
    return np.hstack([bank.process(branches), bank.flush()])
