"""What a decoder's LLRs tell of each symbol: its mean and variance, and better LLRs."""

from __future__ import annotations

import numpy as np

from .arrays import Complex, Real
from .backend import kernel
from .qam import SMALLEST_VARIANCE, axis_levels, in_units


@kernel
def remap_llr(llr: Real, bits_per_symbol: int) -> tuple[Complex, Real]:
    """LLRs (rows, carriers·bits_per_symbol), taken as independent, to moments (rows, carriers).

    With a sign s for each of an axis's bits, its Gray-coded level is s₀·(8 + s₁·(4 + s₂·(2 + s₃))),
    or the end of that for fewer bits, and E[s] = tanh(LLR/2).
    """
    axes = min(bits_per_symbol, 2)
    shape = (len(llr), llr.shape[1] // bits_per_symbol, axes, bits_per_symbol // axes)
    odds = np.exp(-np.minimum(abs(llr), 30)).reshape(shape)
    sign = np.copysign((1 - odds) / (1 + odds), llr.reshape(shape))
    sign_var = 4 * odds / (1 + odds) ** 2
    mean, variance = np.zeros((2, *shape[:3]), np.float32)
    for place in range(shape[3]):
        size = mean + 2**place
        variance += sign_var[..., -1 - place] * size**2
        mean = sign[..., -1 - place] * size
    unit = float(abs(axis_levels(bits_per_symbol)).min())
    point = mean[..., 0] if axes == 1 else mean[..., 0] + 1j * mean[..., 1]
    return (point * unit).astype(np.complex64), variance.sum(axis=-1) * unit**2


@kernel
def demap_with_prior(
    symbols: Complex, noise_var: Real, prior: Real, largest: float, bits_per_symbol: int
) -> Real:
    """`max_log_llr`, where each bit's ratio makes use of the prior LLRs of its symbol's other bits.

    symbols, noise_var: (n,). prior: (n·bits_per_symbol,), which counts up to ±`largest`.
    """
    position, unit = in_units(symbols, bits_per_symbol)
    width = bits_per_symbol // position.shape[1]
    rank = np.arange(1 << width)
    bits = (rank ^ rank >> 1)[:, None] >> np.arange(width)[::-1] & 1
    levels = (len(rank) - 1 - 2 * rank).astype(np.float32)
    known = np.clip(prior, -largest, largest).reshape(*position.shape, width)
    scale = (unit**2 / np.maximum(noise_var, SMALLEST_VARIANCE))[:, None, None]
    costs = (position[..., None] - levels) ** 2 * scale + known @ bits.T.astype(np.float32)
    ratios = [costs[..., bit == 1].min(axis=2) - costs[..., bit == 0].min(axis=2) for bit in bits.T]
    extrinsic: Real = (np.stack(ratios, axis=-1) - known).ravel()
    return extrinsic
