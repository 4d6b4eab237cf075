"""The receiver's first step: the radio's samples to usable ones at the waveform's rate."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Complex, scrubbed
from .shaping import Decimator


class FrontEnd:
    """Zeroes samples that are no usable numbers, and decimates.

    Output sample i stands for input sample i·oversampling.
    """

    def __init__(self, antennas: int, oversampling: int) -> None:
        self._antennas = antennas
        self._decimator = Decimator(antennas, oversampling) if oversampling > 1 else None

    def process(self, samples: Complex) -> tuple[Complex, int]:
        """Every output sample that (antennas, n) more complete, and how many of those were bad."""
        samples, bad = scrubbed(samples)
        return self._decimator.process(samples) if self._decimator else samples, bad

    def flush(self) -> Complex:
        """End the stream."""
        if self._decimator:
            return self._decimator.flush()
        return np.zeros((self._antennas, 0), np.complex64)
