"""The soft remapper: LLRs back to the mean and variance of each symbol."""

from __future__ import annotations

import numpy as np

from .arrays import Complex, Real
from .backend import kernel
from .qam import axis_levels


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
