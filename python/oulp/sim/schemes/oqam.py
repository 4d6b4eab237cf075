"""FBMC/OQAM: eq. (1) with real symbols."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import dsp
from ..._checks import one_of
from ...dsp.arrays import Complex
from ...dsp.fourier import frequency_response
from ...waveform import Waveform
from ..channel import SlotGrid
from .base import Scheme, filter_bank_samples

if TYPE_CHECKING:
    from ..scenario import Scenario


class Oqam(Scheme):
    """A symbol's real and imaginary parts take two slots in turn, on each of L subchannels.

    The receiver equalises with one tap and keeps the real part. Alamouti codes the two real
    values; its conjugate flips the imaginary interference, which then leaks into the real part.
    """

    receivers = ("paper",)

    def __init__(self, waveform: Waveform, code: str, constellation: str) -> None:
        super().__init__(one_of("code of oqam", code, ("none", "alamouti")), constellation, "paper")
        self.waveform = waveform
        self.carriers = self.symbol_samples = waveform.subchannels
        self.sample_power = 1.0
        self.grid = SlotGrid.of(waveform)
        self.edge_rows = 2

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Scheme:
        return cls(scenario.waveform, str(scenario.code), scenario.constellation)

    def transmit(self, symbols: Complex) -> Complex:
        parts = np.stack([symbols.real, symbols.imag], axis=1).reshape(-1, self.carriers)
        return filter_bank_samples(self.waveform, self.encode(parts))

    def receive(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        chi = dsp.Analysis(self.waveform, len(samples)).process(samples)
        bins = np.arange(self.carriers, dtype=np.int32)
        response = frequency_response(taps, precursors, self.carriers, bins)
        parts = self.detect(chi, response, noise_var)
        symbols = parts.symbols.real[0::2] + 1j * parts.symbols.real[1::2]
        variance = (parts.noise_var[0::2] + parts.noise_var[1::2]) / 2
        return dsp.Reception(symbols.astype(np.complex64), variance, self.constellation)
