"""FFT-FBMC (Zakaria and Le Ruyet, 2012), reconstructed: a small OFDM on each subchannel."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ... import dsp
from ..._checks import whole_number
from ...dsp.arrays import Complex
from ...dsp.fourier import dft, frequency_response
from ...waveform import Waveform
from ..channel import SlotGrid
from .base import Scheme, filter_bank_samples

if TYPE_CHECKING:
    from ..scenario import Scenario

_FILLER_SLOTS = 4  # each side of a frame; they stand for its neighbours, as blocks are so long


class FftFbmc(Scheme):
    """On each subchannel, N/2 symbols fill half the bins of an N-point IDFT.

    Its N values, extended by one slot on each side, go through the plain filter bank. The half is
    the one in the middle of the subchannel's passband. Eq. (1) keeps each subchannel's phase
    running from slot to slot, so that is the upper half on all of them; a bank that restarts the
    phase at each slot has it on opposite halves for even and odd subchannels.
    """

    def __init__(
        self, waveform: Waveform, block_size: int, code: str, constellation: str, receiver: str
    ) -> None:
        super().__init__(code, constellation, receiver)
        self.waveform, self._size = waveform, block_size
        self.carriers = waveform.subchannels * block_size // 2
        slot, period = waveform.slot_samples, (block_size + 2) * waveform.slot_samples
        self.symbol_samples = period
        start = waveform.lead_samples + (_FILLER_SLOTS + 1) * slot
        end = waveform.samples_for(block_size + 2 + 2 * _FILLER_SLOTS)
        self.grid = SlotGrid(start, block_size * slot, period, end)
        self.edge_rows = 0

        self._bins = np.arange(block_size // 2, block_size)
        offsets = self._bins - 3 * block_size // 4  # from the subchannel's centre
        centres = np.arange(waveform.subchannels)[:, None] * (block_size // 2)
        self._frequencies = ((centres + offsets).ravel() % self.carriers).astype(np.int32)

        # The bank's response at each bin, from ξ(κ, 0) and the pairs of slots that are κ apart.
        reach = 2 * waveform.overlap
        lags = np.arange(-reach, reach + 1)
        tones = np.exp(-2j * np.pi * np.outer(self._bins, lags) / block_size) / block_size
        terms = (tones * dsp.interference_table(waveform, reach, 0)[0]).real
        pairs = np.maximum(0, block_size + 2 - abs(lags))
        self.sample_power = float((terms @ pairs).sum()) * waveform.subchannels / period
        gains = terms @ np.clip(block_size + 1 - abs(lags), 0, block_size)
        self._gains = np.tile(gains, waveform.subchannels).astype(np.float32)

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Scheme:
        if (size := whole_number("block_size", scenario.block_size, 4, 128)) % 4:
            raise ValueError(f"block_size must be a multiple of 4; got {size}")
        names = str(scenario.code), scenario.constellation, str(scenario.receiver)
        return cls(scenario.waveform, size, *names)

    def transmit(self, symbols: Complex) -> Complex:
        coded, subchannels = self.encode(symbols), self.waveform.subchannels
        spectra = np.zeros((len(coded), coded.shape[1] * subchannels, self._size), np.complex64)
        spectra[..., self._bins] = coded.reshape(len(coded), -1, len(self._bins))
        blocks = dft(spectra, True).take(range(-1, self._size + 1), axis=-1, mode="wrap")
        values = blocks.reshape(*coded.shape[:2], subchannels, -1).swapaxes(2, 3)
        values = values.reshape(len(coded), -1, subchannels)
        filler = np.roll(values[:, 1 : 1 + _FILLER_SLOTS], subchannels // 2, axis=-1)
        return filter_bank_samples(self.waveform, np.hstack([filler, values, filler]))

    def receive(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        rx, subchannels = len(samples), self.waveform.subchannels
        values = dsp.Analysis(self.waveform, rx).process(samples)[:, _FILLER_SLOTS:-_FILLER_SLOTS]
        blocks = values.reshape(rx, -1, self._size + 2, subchannels)[:, :, 1:-1].swapaxes(2, 3)
        spectra = dft(np.ascontiguousarray(blocks).reshape(rx, -1, self._size), False)
        chi = spectra[..., self._bins].reshape(rx, -1, self.carriers)
        response = frequency_response(taps, precursors, self.carriers, self._frequencies)
        # The matched filter colours the noise by the same gain; its root makes the noise white.
        root = np.sqrt(self._gains)
        return self.detect(chi / root, response * root, noise_var)
