"""Maximum-likelihood detection of two streams, eq. (42), without a search over all pairs.

Once one stream's point is assumed, the best point of the other is the nearest to a matched
filter's output. So 2·|S| trials give what |S|² would, the max-log ratios of every bit included.
"""

from __future__ import annotations

import numpy as np

from .arrays import Complex, Real, power
from .eliminator import TINY
from .qam import SMALLEST_VARIANCE, Constellation, axis_levels
from .reception import ERASED, Reception

_TRIALS_AT_ONCE = 1 << 18


def detect_two_streams(
    chi: Complex, response: Complex, noise_var: Real, constellation: Constellation
) -> Reception:
    """χ (rx, slots, carriers) through H (rx, 2, slots or 1, carriers) to two rows a slot.

    Each estimate is matched after the other stream's ML point is taken out, so its nearest point
    is the ML decision. Its variance includes the doubt about that other point.
    """
    _, slots, carriers = chi.shape
    response = np.broadcast_to(response, (len(chi), 2, slots, carriers))
    noise = np.broadcast_to(np.maximum(noise_var, TINY), (slots,))
    step = max(1, _TRIALS_AT_ONCE // (carriers * len(constellation.points)))
    parts = [Reception.empty(carriers, constellation)]
    for first in range(0, slots, step):
        some = slice(first, first + step)
        parts.append(_detect(chi[:, some], response[:, :, some], noise[some, None], constellation))
    return Reception.join(parts)


def _detect(chi: Complex, response: Complex, noise: Real, qam: Constellation) -> Reception:
    matched = (response.conj() * chi[:, None]).sum(axis=0)  # (stream, slots, carriers)
    gain = power(response).sum(axis=0)
    cross = (response.conj() * response[:, ::-1]).sum(axis=0)
    noise = np.maximum(noise, SMALLEST_VARIANCE * gain.sum(axis=0))
    inverse_gain = 1 / np.maximum(gain, TINY)

    # ‖χ − h·point − h'·other‖² − ‖χ‖², as (point, stream, slots, carriers).
    points = qam.points[:, None, None, None]
    rest = matched[::-1] - cross[::-1] * points
    other = _nearest(rest * inverse_gain[::-1], qam.bits_per_symbol)
    cost = gain * power(points) - 2 * (points.conj() * matched).real
    cost += gain[::-1] * power(other) - 2 * (other.conj() * rest).real

    by_bit = cost.reshape((2,) * qam.bits_per_symbol + gain.shape)
    best = [
        by_bit.min(axis=tuple(axis for axis in range(qam.bits_per_symbol) if axis != bit))
        for bit in range(qam.bits_per_symbol)
    ]
    llr = np.stack([(one - zero) / noise for zero, one in best], axis=-1)

    decided = qam.points[cost.argmin(axis=0)]
    weight = np.exp(np.maximum((cost.min(axis=0) - cost) / noise, -30))
    doubt = (weight * power(points - decided)).sum(axis=0) / weight.sum(axis=0)
    symbols = (matched - cross * decided[::-1]) * inverse_gain
    disturbance = noise + power(cross) * inverse_gain * doubt[::-1]
    alive = (gain * ERASED > disturbance) & np.isfinite(symbols)
    variance = disturbance / np.where(alive, gain, 1)

    rows = 2 * chi.shape[1]
    return Reception(
        np.where(alive, symbols, 0).astype(np.complex64).swapaxes(0, 1).reshape(rows, -1),
        np.where(alive, variance, ERASED).astype(np.float32).swapaxes(0, 1).reshape(rows, -1),
        qam,
        np.nan_to_num(llr).astype(np.float32).swapaxes(0, 1).reshape(rows, -1),
    )


def _nearest(values: Complex, bits_per_symbol: int) -> Complex:
    levels = axis_levels(bits_per_symbol)
    top, step = float(levels[0]), float(levels[0] - levels[1])
    axes = values.view(np.float32)
    nearest: Complex = np.clip(step * (np.floor(axes / step) + 0.5), -top, top).view(np.complex64)
    if bits_per_symbol == 1:
        nearest.imag = 0
    return nearest
