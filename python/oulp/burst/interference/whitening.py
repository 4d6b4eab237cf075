"""Spatial whitening: the antennas are mixed so that no direction is louder than the others.

The mixing can be undone, so it loses none of the burst. It only keeps the steps after it, which
take the antennas' noise to be independent, from trusting the interferer's direction.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.linalg

from ...dsp.arrays import Complex, power
from ..estimation.pilots import pilots_of, power_by_slot
from ..frame import Frame, Layout

# Against the strongest direction, what is weaker than this is rounding, or a silent antenna.
_RANGE = 1e-6
# The most of the signal's power that a long channel leaves unexplained in a group of pilots.
_MISFIT = 0.1
# How much more than the quietest group's residual shows an interferer.
_DISTURBED = 2.5


def covariance(samples: Complex) -> np.ndarray:
    """Of (antennas, n) samples, as (antennas, antennas)."""
    precise = samples.astype(complex)
    result: np.ndarray = precise @ precise.conj().T / max(1, samples.shape[1])
    return result


def whitener(spread: np.ndarray) -> tuple[Complex, int]:
    """A covariance to the power −1/2, and how many directions hold anything."""
    values, vectors = np.linalg.eigh(spread)
    floor = _RANGE * values[-1] + 1e-36
    matrix = (vectors * np.maximum(values, floor) ** -0.5) @ vectors.conj().T
    return matrix.astype(np.complex64), max(1, int(np.count_nonzero(values > floor)))


def signal_power(samples: Complex, matrix: Complex, preamble: slice) -> float:
    """The burst's mean power at an antenna, in samples that `matrix` whitens.

    The beam that is strongest in the whitened preamble is nearly free of the interferer, so what
    each antenna shares with that beam is signal.
    """
    beam = matrix @ np.linalg.eigh(covariance(matrix @ samples[:, preamble]))[1][:, -1]
    shared = covariance(samples) @ beam
    return float(power(shared).mean() / (abs(beam.conj() @ shared) + 1e-300))


class PilotResiduals:
    """What no channel explains in each group of pilots, from a job's samples and SNR.

    disturbed: the groups in which that is far more than in the quietest.
    """

    def __init__(self, frame: Frame, samples: Complex, layout: Layout, snr: float) -> None:
        self._residuals = pilots_of(frame).groups(samples, layout) @ unexplained_basis(frame)
        totals = power_by_slot(self._residuals) * len(samples)
        self._noise = 1 / snr
        expected, quietest = len(samples) * self._noise, min(totals.tolist())
        self._quiet = min(max(quietest, expected), expected + len(samples) * _MISFIT)
        self.disturbed = totals > _DISTURBED * self._quiet

    def rejecter(self) -> tuple[Complex, float] | None:
        """The matrix that brings the disturbed groups' loud directions down to the noise, and
        their mean power against the signal's. None if there are none, or no others."""
        antennas = len(self._residuals)
        if antennas == 1 or not self.disturbed.any():
            return None
        heard = self._residuals[:, self.disturbed].reshape(antennas, -1)
        values, vectors = np.linalg.eigh(covariance(heard))
        loud = values > max(self._quiet, _DISTURBED * values[0])
        if not loud.any():
            return None
        gains = np.sqrt(self._noise / np.where(loud, values, self._noise))
        matrix = ((vectors * gains) @ vectors.conj().T).astype(np.complex64)
        return matrix, float(values[loud].sum() / antennas * self.disturbed.mean())


@lru_cache(maxsize=8)
def unexplained_basis(frame: Frame) -> Complex:
    """Orthogonal columns that no echo of the pilots reaches, scaled to a signal of power 1."""
    left, values, _ = scipy.linalg.svd(pilots_of(frame).echoes)
    explained = min(np.count_nonzero(values > 0.1 * values[0]), len(left) * 3 // 4)
    basis: Complex = (left[:, explained:].conj() / frame.sample_power**0.5).astype(np.complex64)
    return basis
