"""The one detector for every space-time code, eqs. (41) and (42)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array
from . import qam
from .arrays import Complex, Real, power
from .backend import kernel
from .eliminator import RIDGE_FLOOR, TINY
from .linear import product, regularised_inverse
from .multiplex import detect_two_streams
from .reception import ERASED, Reception
from .space_time import SpaceTimeCode, space_time_code


def detect(
    chi: ArrayLike,
    response: ArrayLike,
    noise_var: ArrayLike,
    code: str = "none",
    constellation: str = "qam16",
    per_slot: bool = False,
) -> Reception:
    """Recover the symbols from χ = H·Q + Ψ, whichever multicarrier scheme gave it.

    chi: (rx, slots, carriers), whole blocks of the code.
    response: H as (rx, tx, slots or 1, carriers).
    noise_var: of Ψ; one number, or one for each block.
    per_slot: remove the crosstalk that an H which varies within a block causes. The paper takes
        H as static, and leaves it.
    """
    table = space_time_code(code)
    chi = complex_array("chi", chi, rx=None, slots=None, carriers=None)
    antennas, slots, carriers = chi.shape
    response = complex_array(
        "response", response, rx=antennas, tx=table.antennas, slots=None, carriers=carriers
    )
    if slots % table.slots or response.shape[2] not in (1, slots):
        raise ValueError(
            f"chi must have a multiple of {table.slots} slots, and response as many or 1; "
            f"got {slots} and {response.shape[2]}"
        )
    noise = np.asarray(noise_var, np.float32).ravel()
    if len(noise) not in (1, slots // table.slots) or not (noise >= 0).all():
        raise ValueError("noise_var must be one number from 0, or one for each block of the code")
    return separate(chi, response, noise, table, qam.constellation(constellation), per_slot)


def separate(
    chi: Complex,
    response: Complex,
    noise_var: Real,
    code: SpaceTimeCode,
    constellation: qam.Constellation,
    per_slot: bool,
) -> Reception:
    """`detect` without its checks."""
    if code.rate > 1:
        return detect_two_streams(
            chi, response * code.dispersion[0, 0, 0], noise_var, constellation
        )
    time_varying = per_slot and code.slots > 1 and response.shape[2] > 1
    combine = combine_time_varying if time_varying else combine_static
    return Reception(*combine(chi, response, code.dispersion, noise_var), constellation)


def linear_variance(response: Complex, noise_var: float, code: SpaceTimeCode) -> Real:
    """What the linear combiner predicts for one block with each of H's (rx, tx, times, carriers).

    Returns the variances as (times, rows of a block, carriers).
    """
    rx, _, times, carriers = response.shape
    silence = np.zeros((rx, times * code.slots, carriers), np.complex64)
    blocks, noise = response.repeat(code.slots, axis=2), np.full(1, noise_var, np.float32)
    return combine_time_varying(silence, blocks, code.dispersion, noise)[1].reshape(
        times, -1, carriers
    )


@kernel
def combine_static(
    chi: Complex, response: Complex, dispersion: Complex, noise_var: Real
) -> tuple[Complex, Real]:
    """Eq. (42) for an orthogonal code: a matched filter for each real part, by itself.

    That is exact while H is static. If it varies within a block, the crosstalk counts as noise.
    Returns the symbols and their variance, each (rows, carriers).
    """
    blocks = _blocks(response, dispersion.shape[1])
    drift = power(blocks - blocks[:, :, :, :1]).mean(axis=(0, 1, 3))
    columns = _columns(blocks, dispersion)
    return _unbias(_match(columns, chi), power(columns).sum(axis=1), noise_var[:, None] + drift)


@kernel
def combine_time_varying(
    chi: Complex, response: Complex, dispersion: Complex, noise_var: Real
) -> tuple[Complex, Real]:
    """The unbiased MMSE estimate of a block's real and imaginary parts, with each slot's own H.

    With A the block's channel and G = Re(A†A), x̂ = (G + N₀·I)⁻¹·Re(A†χ). Part i of it has the
    gain μ_i = [(G + N₀·I)⁻¹·G]_ii and, once divided by that, the relative error (1 − μ_i)/μ_i.
    """
    columns = _columns(_blocks(response, dispersion.shape[1]), dispersion)
    gram = product(columns.conj(), columns.swapaxes(0, 1)).real
    ridge = np.maximum(RIDGE_FLOOR * np.trace(gram), noise_var[:, None] + TINY)
    inverse = regularised_inverse(gram, ridge)
    estimate = product(inverse, _match(columns, chi)[:, None])[:, 0]
    gain = (inverse * gram).sum(axis=1)
    return _unbias(estimate, gain, ridge * np.einsum("ii...->i...", inverse))


def _blocks(response: Complex, slots: int) -> Complex:
    """H as (rx, tx, blocks, slots of a block, carriers); a static H has one of each."""
    if response.shape[2] == 1:
        return response[:, :, None]
    rx, tx, total, carriers = response.shape
    return response.reshape(rx, tx, total // slots, slots, carriers)


def _columns(blocks: Complex, dispersion: Complex) -> Complex:
    """What arrives of each real part, as (parts, rx·slots of a block, blocks, carriers)."""
    parts, slots, _ = dispersion.shape
    rx, _, count, given, carriers = blocks.shape
    columns = np.zeros((parts, rx, slots, count, carriers), np.complex64)
    for part, slot, antenna in np.argwhere(dispersion):
        columns[part, :, slot] += (
            dispersion[part, slot, antenna] * blocks[:, antenna, :, slot % given]
        )
    return columns.reshape(parts, rx * slots, count, carriers)


def _match(columns: Complex, chi: Complex) -> Real:
    """Re(A†χ) as (parts, blocks, carriers)."""
    rx, total, carriers = chi.shape
    slots = columns.shape[1] // rx
    seen = chi.reshape(rx, total // slots, slots, carriers).swapaxes(1, 2)
    matched: Real = product(columns.conj(), seen.reshape(rx * slots, 1, total // slots, carriers))
    return matched[:, 0].real


def _unbias(parts: Real, gain: Real, noise: Real) -> tuple[Complex, Real]:
    """Rows of parts/gain with the variance noise/gain; erasures where that is out of range."""
    alive = (gain * ERASED > noise + TINY) & (abs(parts) < gain * ERASED)
    scale = 1 / np.where(alive, gain, 1)
    value, variance = np.where(alive, parts * scale, 0), np.where(alive, noise * scale, ERASED)
    symbols = (value[0::2] + 1j * value[1::2]).astype(np.complex64)
    variance = ((variance[0::2] + variance[1::2]) / 2).astype(np.float32)
    rows = (len(symbols) * symbols.shape[1], symbols.shape[2])
    return symbols.swapaxes(0, 1).reshape(rows), variance.swapaxes(0, 1).reshape(rows)
