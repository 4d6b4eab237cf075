"""The paper's DFTs, which are unitary, and a channel's frequency response, which is not."""

from __future__ import annotations

import numpy as np
import scipy.fft

from .arrays import Bins, Complex
from .backend import kernel


@kernel
def dft(values: Complex, inverse: bool) -> Complex:
    """The unitary DFT of (antennas, slots, n) along its last axis."""
    result: Complex = (scipy.fft.ifft if inverse else scipy.fft.fft)(values, norm="ortho")
    return result


@kernel
def to_carriers(slots: Complex, bins: Bins) -> Complex:
    """Eq. (37): the M-point DFT of (antennas, slots, M), at the active carriers."""
    return np.take(dft(slots, False), bins, axis=-1)


@kernel
def frequency_response(taps: Complex, precursors: int, size: int, bins: Bins) -> Complex:
    """H[b] = Σ_τ h_τ·exp(−j2πbτ/size) at `bins`, as (rx, tx, slots, bins).

    taps: (rx, tx, slots, n), at the delays τ = −precursors … n − precursors − 1.
    """
    wrapped = np.zeros((*taps.shape[:-1], size), np.complex64)
    for first in range(0, taps.shape[-1], size):
        part = taps[..., first : first + size]
        wrapped[..., (np.arange(part.shape[-1]) - precursors) % size] += part
    response: Complex = np.take(scipy.fft.fft(wrapped), bins, axis=-1)
    return response
