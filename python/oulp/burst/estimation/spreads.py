"""How far a channel spreads in frequency and in time, from its estimated taps."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np

from ...dsp.arrays import Bins, Complex
from ...dsp.fourier import frequency_response


def jakes_doppler(lost_correlation: float, gap: int) -> float:
    """The f in cycles per slot for which 1 − J₀(2π·f·gap) is this, to within 2% up to 1."""
    return math.sqrt(lost_correlation) * (1 + lost_correlation / 5) / (math.pi * gap)


def shift_and_doppler(taps: Complex) -> tuple[float, float]:
    """Of taps (rx, tx, slots, taps): their mean turn in radians per slot, and `jakes_doppler`."""
    links, count = taps.reshape(-1, taps.shape[2] * taps.shape[3]), taps.shape[3]
    turn = cmath.phase(sum(complex(np.vdot(link[:-count], link[count:])) for link in links))
    change = links[:, count:] - links[:, :-count] * np.complex64(cmath.rect(1, turn))
    lost = np.vdot(change, change).real / (2 * np.vdot(links, links).real + 1e-30)
    return turn, jakes_doppler(float(lost), 1)


def delay_spread(taps: Complex, precursors: int, size: int, bins: Bins) -> float:
    """The RMS spread of the delays in samples, from taps (rx, tx, times, taps).

    One path between samples fills many taps. So the spread σ is taken from the correlation of the
    nearest active carriers, Δ cycles per sample apart: |ρ| = 1 − (2π·Δ·σ)²/2.
    """
    gap, pairs = _nearest_pairs(size, bins.tobytes())
    both = frequency_response(taps, precursors, size, pairs).astype(complex).reshape(-1, 2)
    coherence = 2 * abs(np.vdot(both[:, 0], both[:, 1])) / (np.vdot(both, both).real + 1e-30)
    return math.sqrt(2 * max(1 - coherence, 0)) * size / (math.tau * gap)


@lru_cache(maxsize=8)
def _nearest_pairs(size: int, bins: bytes) -> tuple[int, Bins]:
    """The least gap between active bins, and the two bins of each pair that has it, in a row."""
    active = np.frombuffer(bins, np.int32)
    gaps = np.diff(active) % size
    first = np.flatnonzero(gaps == gaps.min())
    return int(gaps.min()), active[first[:, None] + [0, 1]].ravel()
