"""OFDM with a cyclic prefix."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ... import dsp
from ...dsp.arrays import Complex
from ...dsp.fourier import dft, frequency_response
from ..channel import SlotGrid
from ..profiles import path_taps
from .base import Scheme

if TYPE_CHECKING:
    from ..scenario import Scenario

# A fair prefix leaves echoes this far below the noise, where they cost 0.14 dB.
_BELOW_NOISE_DB = 15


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

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Scheme:
        taps, precursors = path_taps(scenario.profile, scenario.sample_rate)
        carriers = scenario.subchannels // (1 if scenario.scheme == "ofdm" else 2)
        prefix = scenario.prefix_samples
        advance = best_advance((taps**2).sum(axis=0), precursors, prefix)
        names = str(scenario.code), scenario.constellation, str(scenario.receiver)
        return cls(carriers, prefix, advance, *names)

    def transmit(self, symbols: Complex) -> Complex:
        bodies = dft(self.encode(symbols), True)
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
        return self.detect(chi, response, noise_var)


def best_advance(tap_powers: NDArray[np.float32], precursors: int, prefix: int) -> int:
    """Return the early start, in samples, that brings most of the channel within the prefix."""

    def covered(advance: int) -> float:
        first = precursors - advance
        return float(tap_powers[first : first + prefix + 1].sum())

    return max(range(min(precursors, prefix) + 1), key=covered)


def fair_prefix(scenario: Scenario) -> int:
    """The shortest prefix that reaches the last path and leaves no interference that matters.

    A path between samples has skirts on both sides, which count only at a high SNR. A tap that
    lies d samples outside the prefix turns 2d/N of its power into interference.
    """
    taps, precursors = path_taps(scenario.profile, scenario.sample_rate)
    powers, carriers = (taps**2).sum(axis=0), scenario.subchannels // 2
    last_path = math.ceil(round(max(scenario.profile.delays_s) * scenario.sample_rate, 6))
    for prefix in range(last_path, len(powers) - 1):
        delays = np.arange(len(powers)) - precursors + best_advance(powers, precursors, prefix)
        outside = abs(delays - delays.clip(0, prefix))
        if 2 * (powers @ outside) / carriers < 10 ** (-(scenario.snr_db + _BELOW_NOISE_DB) / 10):
            return prefix
    return len(powers) - 1
