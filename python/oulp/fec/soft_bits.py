"""Log-likelihood ratios (LLRs) as the small integers that the decoders work with."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Real
from .interleaver import golden_step

SoftBits = NDArray[np.int16]

# How many LLRs the decoders give `reference_size` to judge by.
SAMPLED_LLRS = 1024


def reference_size(llr: Real, rate: float, sampled_llrs: int) -> float:
    """The size that the share `rate` of a sample of the LLRs reaches, to 1/16 of an octave.

    A code of that rate needs all the bits above it. Unlike a mean, it does not depend on how
    strong the best of them are, or on how weak the rest.
    """
    sample = llr[np.arange(min(len(llr), sampled_llrs)) * golden_step(len(llr)) % len(llr)]
    sizes = np.sort(np.nan_to_num(abs(sample.astype(np.float32))))
    coarse = (sizes.view(np.uint32) >> 19 << 19).view(np.float32)
    size = float(coarse[-math.ceil(min(rate, 1) * len(sizes))])
    return min(max(size, 2.0**-100), 2.0**100)


def quantised(llr: Real, scale: float, largest: int) -> SoftBits:
    """LLRs scaled, rounded and limited. NaN becomes 0."""
    with np.errstate(over="ignore"):
        scaled = np.nan_to_num(llr.astype(np.float32) * np.float32(scale))
    return np.rint(np.clip(scaled, -largest, largest)).astype(np.int16)


def combined(llr: SoftBits, period: int, shift: int, largest: int) -> SoftBits:
    """The sums (period,) of the LLRs of bits that were sent over and over, over 2^shift."""
    total = np.pad(llr, (0, -len(llr) % period)).reshape(-1, period).sum(axis=0)
    return np.clip(total + (1 << shift >> 1) >> shift, -largest, largest).astype(np.int16)
