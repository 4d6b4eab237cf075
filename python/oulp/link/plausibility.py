"""Noticing that a receiver with perfect channel knowledge has been told something wrong."""

from __future__ import annotations

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, power
from ..waveform import Waveform

SYMBOLS = 2048  # at the start of a stream
# Squared errors, in units of the squared distance between neighbouring points. Symbols that have
# nothing to do with the constellation have a median of 0.16 or more.
RANDOM_ERROR = 0.11
CLEAN_NOISE = 0.02


class PlausibilityCheck:
    """Compares a stream's first symbols with what its noise variance promises."""

    def __init__(self, waveform: Waveform) -> None:
        self._sample_power = dsp.sample_power(waveform)
        self._errors: list[float] = []
        self._gain = 0.0

    def add(self, found: dsp.Reception, taps: Complex, noise_var: float) -> str | None:
        """Take symbols and their taps (rx, tx, slots, taps). Return a warning, at most once."""
        if len(self._errors) >= SYMBOLS:
            return None
        if taps.size:
            self._gain = float(power(taps).sum(axis=3).mean())
        points, symbols = found.constellation.points, found.symbols.ravel()[:SYMBOLS]
        spacing = power(points[1:] - points[0]).min()
        self._errors += list(power(symbols[:, None] - points).min(axis=1) / spacing)
        promises = noise_var < CLEAN_NOISE * spacing * self._sample_power * self._gain
        if len(self._errors) < SYMBOLS or not promises or np.median(self._errors) < RANDOM_ERROR:
            return None
        return (
            f"the symbols look nothing like {found.constellation.name}, though the noise is low. "
            "This receiver does not synchronise: its first sample must be the transmitter's first, "
            "with no delay or carrier offset, and both must agree on the waveform, code, "
            "constellation and taps. Behind a radio or a delay, use burst_sync or packet_rx"
        )
