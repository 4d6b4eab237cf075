"""Finding a preamble in a stream, whatever the gain, the carrier offset and the DC."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Complex, power, segment
from ..dsp.backend import kernel
from .preamble import SIGNS

# A preamble scores about SNR / (SNR + 1). Noise passes this about once in 1e8 samples.
THRESHOLD = 0.26
# Neither a side lobe nor a preamble with another burst in it scores this much.
_ALONE = 0.9
STEPS_PER_PERIOD = 4
# A preamble's side lobes pass the threshold up to four periods before its peak.
LOOK_AHEAD_STEPS = 4 * STEPS_PER_PERIOD
_SPAN_STEPS = len(SIGNS) * STEPS_PER_PERIOD
# Each step's weight in the score.
_PATTERN = np.repeat(SIGNS[1:] * SIGNS[:-1], STEPS_PER_PERIOD) / (_SPAN_STEPS - STEPS_PER_PERIOD)


@kernel
def find_preamble(samples: Complex, period: int, threshold: float) -> tuple[bool, int, float]:
    """Search (antennas, n) samples in steps of a quarter period.

    Returns (True, the first preamble's start to within a step, its carrier frequency offset (CFO)
    in radians per sample modulo 2π/period), or (False, where to go on once there are more, 0).

    Each step has a correlation coefficient with the step one period later, over all antennas. The
    score is the magnitude of the mean of 16 of those, with the signs + − − + for four each. So no
    step counts for more than its share, be it an impulse or a gain that has yet to settle. The
    peak is the best score among the first above the threshold and the 16 after it.
    """
    step = period // STEPS_PER_PERIOD
    candidates = samples.shape[1] // step - _SPAN_STEPS + 1
    first, count = 0, 64
    while first < candidates:
        stop = first + count + LOOK_AHEAD_STEPS + _SPAN_STEPS - 1
        correlation = _correlations(samples[:, first * step : stop * step], step)
        score = abs(correlation)
        above = np.flatnonzero(score[:count] > threshold)
        if len(above):
            crossing = int(above[0])
            if crossing + LOOK_AHEAD_STEPS >= len(score):
                return False, (first + crossing) * step, 0.0
            peak = crossing + int(score[crossing : crossing + LOOK_AHEAD_STEPS + 1].argmax())
            return True, (first + peak) * step, float(np.angle(correlation[peak])) / period
        first, count = first + count, min(4 * count, 1024)
    return False, max(0, candidates) * step, 0.0


def resume_after(start: int, period: int) -> int:
    """Where a search goes on behind a preamble at `start`: half a period before its end."""
    return start + len(SIGNS) * period - period // 2


def alone_until(samples: Complex, start: int, period: int) -> int:
    """Up to where no other burst can start, if a strong preamble does at `start`; else 0.

    A search that goes on from there is spared that one's side lobes.
    """
    is_strong = strong_preamble(samples, start, len(SIGNS) * period, period) == 0
    return resume_after(start, period) if is_strong else 0


def strong_preamble(samples: Complex, first: int, count: int, period: int) -> int | None:
    """Where a preamble that drowns all else starts, among `count` samples from `first`."""
    ahead = segment(samples, first, count + LOOK_AHEAD_STEPS * period // STEPS_PER_PERIOD)
    found, offset, _ = find_preamble(ahead, period, _ALONE)
    return offset if found else None


def _correlations(samples: Complex, step: int) -> np.ndarray:
    steps = samples[:, : samples.shape[1] // step * step].reshape(len(samples), -1, step)
    steps = steps - steps.mean(axis=2, keepdims=True)  # DC, however strong, drops out here
    lag = STEPS_PER_PERIOD
    products = np.einsum("abn,abn->b", steps[:, lag:], steps[:, :-lag].conj()).astype(complex)
    # A power may underflow where its product with a louder step does not.
    norms = np.sqrt(power(steps).sum(axis=(0, 2)).astype(float) + 1e-35)
    return np.correlate(products / (norms[lag:] * norms[:-lag] + 1e-35), _PATTERN)
