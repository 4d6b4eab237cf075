"""Maximum-likelihood (ML) detection of two streams, eq. (42), without a search over all pairs.

Once one stream's point is assumed, the best point of the other is the nearest to a matched
filter's output. So 2·|S| trials give what |S|² would, the max-log LLRs of every bit included.
"""

from __future__ import annotations

import numpy as np

from .arrays import Complex, Real, power
from .backend import kernel
from .eliminator import TINY
from .qam import SMALLEST_VARIANCE, Constellation, axis_levels
from .reception import ERASED, Reception

_TRIALS_AT_ONCE = 1 << 18


def detect_two_streams(
    chi: Complex, response: Complex, noise_var: Real, constellation: Constellation
) -> Reception:
    """χ (rx, slots, carriers) through H (rx, 2, slots or 1, carriers) to two rows a slot.

    Each estimate is matched after the other stream's ML point is taken out, so its nearest point
    is the ML decision. Its variance includes the posterior variance of that other point.
    """
    symbols, variance, llr = search_two_streams(
        chi, response, noise_var, constellation.bits_per_symbol
    )
    return Reception(symbols, variance, constellation, llr)


@kernel
def search_two_streams(
    chi: Complex, response: Complex, noise_var: Real, bits_per_symbol: int
) -> tuple[Complex, Real, Real]:
    """The symbols, variances and LLRs of `detect_two_streams`. noise_var: 1, or one a slot."""
    _, slots, carriers = chi.shape
    response = np.broadcast_to(response, (len(chi), 2, slots, carriers))
    noise = np.broadcast_to(np.maximum(noise_var, TINY), (slots,))
    symbols = np.empty((slots, 2, carriers), np.complex64)
    variance = np.empty((slots, 2, carriers), np.float32)
    llr = np.empty((slots, 2, carriers, bits_per_symbol), np.float32)
    step = max(1, _TRIALS_AT_ONCE // (carriers << bits_per_symbol))
    for first in range(0, slots, step):
        some = slice(first, first + step)
        found = _search(chi[:, some], response[:, :, some], noise[some, None], bits_per_symbol)
        symbols[some], variance[some], llr[some] = (part.swapaxes(0, 1) for part in found)
    shape = (2 * slots, carriers)
    llr_shape = (2 * slots, carriers * bits_per_symbol)
    return symbols.reshape(shape), variance.reshape(shape), llr.reshape(llr_shape)


def _search(chi: Complex, response: Complex, noise: Real, bits: int) -> tuple[Complex, Real, Real]:
    """Every array here ends in the axes (stream, slots, carriers), but for the LLRs' bits."""
    matched = (response.conj() * chi[:, None]).sum(axis=0)
    gain = power(response).sum(axis=0)
    cross = (response.conj() * response[:, ::-1]).sum(axis=0)
    noise = np.maximum(noise, SMALLEST_VARIANCE * gain.sum(axis=0))
    inverse_gain = 1 / np.maximum(gain, TINY)

    # ‖χ − h·point − h'·other‖² − ‖χ‖², for each level of I and each of Q.
    levels = axis_levels(bits)
    grid = levels[:, None] if bits == 1 else np.add.outer(levels, 1j * levels)
    points = grid.astype(np.complex64)[..., None, None, None]
    rest = matched[::-1] - cross[::-1] * points
    other = _nearest(rest * inverse_gain[::-1], bits)
    cost = gain * power(points) - 2 * (points.conj() * matched).real
    cost += gain[::-1] * power(other) - 2 * (other.conj() * rest).real

    labels = np.arange(len(levels)) ^ (np.arange(len(levels)) >> 1)
    decided = np.zeros(gain.shape, np.complex64)
    posterior_var = np.zeros(gain.shape, np.float32)
    llr = []
    for axis, direction in enumerate((1, 1j)[: min(bits, 2)]):
        by_level = cost.min(axis=1 - axis)
        for bit in reversed(range(max(1, bits // 2))):
            ones = (labels >> bit & 1).astype(bool)
            llr.append((by_level[ones].min(axis=0) - by_level[~ones].min(axis=0)) / noise)
        best = levels[by_level.argmin(axis=0)]
        weight = np.exp(np.maximum((by_level.min(axis=0) - by_level) / noise, -30))
        misses = (levels[:, None, None, None] - best) ** 2
        posterior_var += (weight * misses).sum(axis=0) / weight.sum(axis=0)
        decided += direction * best

    symbols = (matched - cross * decided[::-1]) * inverse_gain
    disturbance = noise + power(cross) * inverse_gain * posterior_var[::-1]
    alive = (gain * ERASED > disturbance) & np.isfinite(symbols)
    variance = np.where(alive, disturbance / np.where(alive, gain, 1), ERASED)
    return np.where(alive, symbols, 0), variance, np.nan_to_num(np.stack(llr, axis=-1))


def _nearest(values: Complex, bits_per_symbol: int) -> Complex:
    levels = axis_levels(bits_per_symbol)
    top, step = float(levels[0]), float(levels[0] - levels[1])
    axes = values.view(np.float32)
    nearest: Complex = np.clip(step * (np.floor(axes / step) + 0.5), -top, top).view(np.complex64)
    if bits_per_symbol == 1:
        nearest.imag = 0
    return nearest
