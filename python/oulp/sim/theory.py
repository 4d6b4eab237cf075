"""Closed forms for the bit error rate of Gray QAM, to hold simulations against."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from .. import dsp
from .._checks import brief, real_number, whole_number


def awgn_ber(constellation: str, snr_db: ArrayLike) -> Any:
    """Return the exact BER on AWGN at a symbol energy of `snr_db` (or an array) over the noise."""
    terms = _terms(constellation, snr_db)
    return _plain(sum(weight * scipy.special.erfc(np.sqrt(snr)) / 2 for weight, snr in terms))


def rayleigh_ber(
    constellation: str, snr_db: ArrayLike, tx_antennas: int = 1, rx_antennas: int = 1
) -> Any:
    """Return the exact BER of an orthogonal code over independent Rayleigh links.

    `snr_db` is the mean symbol energy, summed over the transmit antennas and the slots that carry
    the symbol, over the noise at one receive antenna. It may be an array.
    """
    order = whole_number("tx_antennas", tx_antennas, 1, 16)
    order *= whole_number("rx_antennas", rx_antennas, 1, 16)
    ber = 0.0
    for weight, snr in _terms(constellation, snr_db):
        # Maximum-ratio combining, with p = (1 - √(g / (1 + g))) / 2 in a form that keeps digits.
        gain = snr / tx_antennas
        p = 0.5 / (1 + gain + np.sqrt(gain * (1 + gain)))
        series = sum(math.comb(order - 1 + k, k) * (1 - p) ** k for k in range(order))
        ber += weight * p**order * series
    return _plain(ber)


def _plain(ber: Any) -> Any:
    return ber if np.ndim(ber) else float(ber)


def _terms(constellation: str, snr_db: ArrayLike) -> Iterator[tuple[float, Any]]:
    """Yield (w, g) such that BER = Σ w · Q(√(2g)): one pair per level sent and boundary crossed."""
    levels_db = np.asarray(snr_db)
    if levels_db.dtype.kind not in "iuf":
        raise ValueError(f"snr_db must be a real number or an array of them; got {brief(snr_db)}")
    for extreme in levels_db.min(initial=0), levels_db.max(initial=0):
        real_number("snr_db", extreme.item(), -300, 300)
    snr = 10 ** (levels_db.astype(float) / 10)
    bits = dsp.constellation(constellation).bits_per_symbol
    axes = min(bits, 2)
    levels = 2 ** (bits // axes)
    nearest = 3 * snr / (axes * (levels**2 - 1))
    gray = [level ^ (level >> 1) for level in range(levels)]
    for sent in range(levels):
        for decided in range(sent + 1, levels):
            wrong = (gray[sent] ^ gray[decided]).bit_count()
            before = (gray[sent] ^ gray[decided - 1]).bit_count()
            # Errors downward mirror those upward, hence the 2.
            weight = 2 * (wrong - before) * axes / (levels * bits)
            yield weight, (2 * (decided - sent) - 1) ** 2 * nearest
