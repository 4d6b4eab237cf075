"""What a radio's analogue parts do to a signal: its amplifier, its oscillator and its mixer."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..dsp.arrays import Complex, power


def amplified(samples: Complex, saturation: float) -> Complex:
    """Rapp's amplifier with a smoothness of 2: x / (1 + (|x|² / saturation)²)^¼."""
    drive = power(samples) / np.float32(saturation)
    compressed: Complex = samples / np.sqrt(np.hypot(np.float32(1), drive))
    return compressed


def iq_imbalanced(samples: Complex, gain_db: float, phase_deg: float) -> Complex:
    """μ·y + ν·y*, with μ ∝ 1 + g·exp(−jφ), ν ∝ 1 − g·exp(jφ) and |μ|² + |ν|² = 1.

    That is a mixer whose Q branch has the gain g against I, and is turned by φ.
    """
    branch = cmath.rect(10 ** (gain_db / 20), math.radians(phase_deg))
    size = math.hypot(abs(1 + branch), abs(1 - branch))
    direct, image = (1 + branch.conjugate()) / size, (1 - branch) / size
    mixed: Complex = direct * samples + image * samples.conj()
    return mixed


class PhaseNoise:
    """A free-running oscillator, whose phase is a random walk from 0."""

    def __init__(self, seed: int) -> None:
        self._rng, self._phase = np.random.default_rng([3, seed]), 0.0

    def process(self, samples: Complex, linewidth: float) -> Complex:
        """Turn all of (antennas, n) samples alike.

        linewidth: the full width at −3 dB, in cycles per sample. A step's variance is 2π times it.
        """
        if not (samples.size and (linewidth or self._phase)):
            return samples
        steps = self._rng.normal(0, math.sqrt(math.tau * linewidth), samples.shape[1])
        phases = self._phase + steps.cumsum()
        self._phase = float(phases[-1]) % math.tau
        return samples * np.exp(1j * phases).astype(np.complex64)
