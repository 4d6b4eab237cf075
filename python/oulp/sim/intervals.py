"""95% confidence intervals for error rates, taken over independent channel draws."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_TAIL = 0.025


def expected_clump(bits: float, diversity: int) -> float:
    """Return E[e²]/E[e], the size of the clump that an error is in, if `bits` fade together.

    This is the high-SNR limit for BPSK, where the density of the SNR g goes as g^(diversity - 1).
    """
    snr = np.linspace(0.005, 40, 4000)
    ber = special.erfc(np.sqrt(snr)) / 2
    density = snr ** (diversity - 1)
    return float(1 + bits * (ber**2 @ density) / (ber @ density))


def ber_interval(errors: ArrayLike, bits: int, clump: float = 1.0) -> tuple[float, float]:
    """Return the interval of the BER, from the errors in each draw of `bits` bits.

    The total is taken as gamma distributed, with the variance seen between draws. The upper end
    allows for one more clump, as large as the largest seen and at least `clump` errors. With no
    errors, that makes it 3.7 clumps in all the bits sent.
    """
    counts = np.asarray(errors, np.float64)
    draws, total = len(counts), counts.sum()
    if draws < 2:
        return 0.0, 1.0
    few_draws = (special.stdtrit(draws - 1, _TAIL) / special.ndtri(_TAIL)) ** 2
    variance = max(draws * counts.var(ddof=1) * few_draws, total * (1 - total / (draws * bits)))
    clump = max(clump, counts.max() - counts.mean())
    low = _gamma_quantile(total, variance, _TAIL)
    high = _gamma_quantile(total + clump, variance + clump**2, 1 - _TAIL)
    return low / (draws * bits), min(1.0, high / (draws * bits))


def loss_interval(lost: int, sent: int) -> tuple[float, float]:
    """Return the Clopper-Pearson interval for the share of independent packets lost."""
    low = special.betaincinv(lost, sent - lost + 1, _TAIL) if lost else 0.0
    high = special.betaincinv(lost + 1, sent - lost, 1 - _TAIL) if lost < sent else 1.0
    return float(low), float(high)


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    if not mean or not variance:
        return float(mean)
    return float(special.gammaincinv(mean**2 / variance, share) * variance / mean)
