"""FBMC/OULP: the very link that the blocks run."""

from __future__ import annotations

from ... import dsp, link
from ...dsp.arrays import Complex
from ...waveform import Waveform
from ..channel import SlotGrid
from .base import Scheme

_EDGE_SLOTS = 2


class Oulp(Scheme):
    """`link.transmit` and `link.receive`, with any of `link.RECEIVERS`."""

    def __init__(self, waveform: Waveform, code: str, constellation: str, receiver: str) -> None:
        super().__init__(code, constellation, receiver)
        self.waveform = waveform
        self.carriers = waveform.carrier_count
        self.symbol_samples = waveform.slot_samples
        self.sample_power = dsp.sample_power(waveform)
        self.grid = SlotGrid.of(waveform)
        self.edge_rows = self.code.rows * max(1, _EDGE_SLOTS // self.code.slots)

    def transmit(self, symbols: Complex) -> Complex:
        return link.transmit(symbols, self.waveform, code=self.code.name)

    def receive(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        names = self.code.name, self.constellation.name, self.receiver
        return link.receive(samples, self.waveform, taps, noise_var, *names, precursors=precursors)
