"""The preamble: one period, sent five times with the signs + + − + +.

Neighbouring periods multiply to + − − +. That sums to zero, so a tone or DC, which also repeats,
leaves nothing in the detector.
"""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Complex
from ..fec.scrambler import random_symbols
from ..waveform import Waveform

SIGNS = np.array([1, 1, -1, 1, 1], np.float32)
_START = 10000


class Preamble:
    """spectra: each antenna's tones (tx, period). samples: (tx, length), as strong as the slots."""

    def __init__(self, waveform: Waveform, tx_antennas: int, sample_power: float) -> None:
        size = waveform.slot_samples
        self.period = period = max(64, 1 << (size - 1).bit_length())
        self.length = len(SIGNS) * period
        tones = np.arange(-period // 2, period // 2)
        nearest_carrier = np.sign(tones) * ((2 * abs(tones) * size + period) // (2 * period))
        tones = tones[np.isin(nearest_carrier % size, waveform.carrier_bins) & (tones != 0)]
        self.spectra: Complex = np.zeros((tx_antennas, period), np.complex64)
        self.spectra[:, tones] = random_symbols(tx_antennas, len(tones), _START)
        level = (sample_power / (tx_antennas * len(tones))) ** 0.5
        one = np.fft.ifft(self.spectra) * (period * level)
        self.samples: Complex = np.kron(SIGNS, one).astype(np.complex64)
