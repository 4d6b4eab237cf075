"""All that the modem knows of its waveform: FBMC/OULP here, and CP-OFDM in `ofdm.py`."""

from __future__ import annotations

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex
from ..dsp.equaliser import Equaliser
from ..dsp.filterbank import polyphase_window
from ..dsp.mapper import pre_equaliser
from ..dsp.prototype import own_branches, self_interference
from ..link.cancellation import Canceller
from ..waveform import Waveform
from .modulator import Modulator


class Multicarrier:
    """FBMC/OULP. A slot has M carriers, and lasts `slot_samples`, `prefix` included.

    sample_power: the mean, for symbols of unit energy. noise_gain: from a sample's noise to a
        carrier's. leak: the interference in a symbol when there is no channel.
    envelope, lobes: for each of a slot's samples, its RMS level against the carriers', and the
        share of its power that other slots bring.
    """

    def __init__(self, waveform: Waveform) -> None:
        self.waveform, self.prefix, self.slot_samples = waveform, 0, waveform.slot_samples
        self.sample_power, self.leak = dsp.sample_power(waveform), self_interference(waveform)
        gain, branches = dsp.branch_gain(waveform), own_branches(waveform) ** 2
        self.noise_gain, self.envelope = float(gain.mean()), gain**-0.5
        self.lobes = 1 - branches.max(axis=0) / branches.sum(axis=0)

    def echo_leak(self, delays: np.ndarray) -> np.ndarray:
        """The share of a path's power that the first attempt leaves as interference."""
        leak: np.ndarray = 0.2 * (delays / self.slot_samples) ** 2
        return leak

    def modulator(
        self, preamble: Complex, pilots: Complex, dispersions: tuple[Complex, Complex], tail: int
    ) -> Modulator:
        """dispersions: of the header's space-time code, and of the payload's."""
        return Modulator(
            preamble=preamble,
            pilots=pilots,
            header_dispersion=dispersions[0],
            payload_dispersion=dispersions[1],
            bins=self.waveform.carrier_bins,
            pre_equaliser=pre_equaliser(self.waveform),
            window=polyphase_window(self.waveform),
            tail=tail,
        )

    def equaliser(self, precursors: int) -> Equaliser:
        return Equaliser(
            window=polyphase_window(self.waveform),
            subchannels=self.waveform.subchannels,
            bins=self.waveform.carrier_bins,
            precursors=precursors,
        )

    def canceller(
        self, code: dsp.SpaceTimeCode, precursors: int, tolerated_ici: float
    ) -> Canceller:
        return Canceller(self.waveform, code, precursors, tolerated_ici)
