"""Finding a preamble in a stream, whatever the gain, the carrier offset and the DC."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp.arrays import Complex, power
from ..dsp.backend import kernel
from .preamble import SIGNS

# A preamble scores about SNR / (SNR + 1). Noise passes this less than once in 1e7 samples.
THRESHOLD = 0.22
STEPS_PER_PERIOD = 4
# A preamble's side lobes pass the threshold up to four periods before its peak.
LOOK_AHEAD_STEPS = 4 * STEPS_PER_PERIOD
_SPAN_STEPS = len(SIGNS) * STEPS_PER_PERIOD


@kernel
def find_preamble(samples: Complex, period: int, threshold: float) -> tuple[bool, int, float]:
    """Search (antennas, n) samples in steps of a quarter period.

    Returns (True, the first preamble's start to within a step, its carrier offset in radians per
    sample modulo 2π/period), or (False, where to go on once there are more samples, 0).

    With C_i the product of period i + 1 and the conjugate of period i, and E_i a period's energy,
    the score is |C_0 − C_1 − C_2 + C_3| / (4·max E_i). The peak is the best score among the first
    step above the threshold and the 16 after it.
    """
    step = period // STEPS_PER_PERIOD
    candidates = samples.shape[1] // step - _SPAN_STEPS + 1
    first, count = 0, 64
    while first < candidates:
        stop = first + count + LOOK_AHEAD_STEPS + _SPAN_STEPS - 1
        correlation, score = _scores(samples[:, first * step : stop * step], step)
        above = np.flatnonzero(score[:count] > threshold)
        if len(above):
            crossing = int(above[0])
            if crossing + LOOK_AHEAD_STEPS >= len(score):
                return False, (first + crossing) * step, 0.0
            peak = crossing + int(score[crossing : crossing + LOOK_AHEAD_STEPS + 1].argmax())
            return True, (first + peak) * step, float(np.angle(correlation[peak])) / period
        first, count = first + count, min(4 * count, 1024)
    return False, max(0, candidates) * step, 0.0


def _scores(samples: Complex, step: int) -> tuple[np.ndarray, np.ndarray]:
    blocks = samples[:, : samples.shape[1] // step * step].reshape(len(samples), -1, step)
    blocks = blocks - blocks.mean(axis=2, keepdims=True)  # DC, however strong, drops out here
    lag = STEPS_PER_PERIOD
    products = np.einsum("abn,abn->b", blocks[:, lag:], blocks[:, :-lag].conj()).astype(complex)
    energies = power(blocks).sum(axis=(0, 2)).astype(float)

    def by_period(values: np.ndarray, periods: int) -> np.ndarray:
        sums = np.convolve(values, np.ones(lag), "valid")
        return sliding_window_view(sums, (periods - 1) * lag + 1)[:, ::lag]

    correlation = by_period(products, len(SIGNS) - 1) @ (SIGNS[1:] * SIGNS[:-1])
    strongest = by_period(energies, len(SIGNS)).max(axis=1)
    return correlation, abs(correlation) / ((len(SIGNS) - 1) * strongest + 1e-30)
