"""Prototype filters, and what follows from them: the interference (4) and the gains (12)."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks import whole_number
from ..waveform import Waveform

_Scalar = TypeVar("_Scalar", bound=np.generic)

# The frequency samples that define the PHYDYAS filter, by overlap.
_PHYDYAS = {
    2: (1.0, 0.5**0.5),
    3: (1.0, 0.911438, 0.411438),
    4: (1.0, 0.971960, 0.5**0.5, 0.235147),
}
_IOTA_PERIODS = 32


@lru_cache(maxsize=64)
def prototype_taps(waveform: Waveform) -> NDArray[np.float64]:
    """The prototype f: K·L taps of unit energy, with f(0) at index K·L/2."""
    size, length = waveform.subchannels, waveform.filter_length
    time = np.arange(length) - length // 2
    if waveform.prototype == "iota":
        taps = _iota(size)[time + _IOTA_PERIODS * size // 2]
    elif waveform.prototype == "phydyas":
        first, *rest = _PHYDYAS[waveform.overlap]
        taps = (
            first + 2 * np.cos(2 * np.pi * np.outer(time, range(1, len(rest) + 1)) / length) @ rest
        )
    elif waveform.prototype == "half-sine":
        taps = np.where(abs(time) < size // 2, np.cos(np.pi * time / size), 0.0)
    else:
        taps = np.array(waveform.prototype)
    return _shared(taps / np.linalg.norm(taps))


def _iota(size: int) -> NDArray[np.float64]:
    """A Gaussian, made tight on the lattice (L/2, 1/L) through its Zak transform."""
    time = np.arange(_IOTA_PERIODS * size) - _IOTA_PERIODS * size // 2
    gaussian = np.exp(-2 * np.pi * (time / size) ** 2)

    def zak(signal: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.fft.fft(signal.reshape(_IOTA_PERIODS, size), axis=0)

    frame = abs(zak(gaussian)) ** 2 + abs(zak(np.roll(gaussian, size // 2))) ** 2
    return np.fft.ifft(zak(gaussian) / np.sqrt(frame), axis=0).real.ravel()


def own_branches(waveform: Waveform) -> NDArray[np.float64]:
    """√L·f(n − L/4 + i·L) as (i, n), n = 0 … M−1: the taps that a slot's symbols meet."""
    size = waveform.subchannels
    padded = np.pad(prototype_taps(waveform), (-waveform.lead_samples % size, size))
    rows = padded[: (waveform.overlap + 1) * size].reshape(-1, size)
    branches: NDArray[np.float64] = np.sqrt(size) * rows[:, : size // 2]
    return branches


@lru_cache(maxsize=64)
def branch_gain(waveform: Waveform) -> NDArray[np.float64]:
    """v[n] = L·Σ_i f(n − L/4 + i·L)² for n = 0 … M−1: the exact form of eq. (12)."""
    return _shared((own_branches(waveform) ** 2).sum(axis=0))


def sample_power(waveform: Waveform) -> float:
    """Mean power of a transmitted sample, summed over antennas, for symbols of unit energy.

    The noise variance for a signal-to-noise ratio is this over that ratio.
    """
    share = waveform.carrier_count / waveform.slot_samples
    return share * float(np.mean(1 / branch_gain(waveform)))


@lru_cache(maxsize=64)
def self_interference(waveform: Waveform) -> float:
    """The power that slots 2, 4, … away leak onto a symbol of unit energy; eq. (9) drops it."""
    taps = own_branches(waveform)
    leaks = [(taps[lag:] * taps[:-lag]).sum(axis=0) for lag in range(1, len(taps))]
    return 2 * float(np.mean(np.sum(np.square(leaks), axis=0) / branch_gain(waveform) ** 2))


def interference_table(
    waveform: Waveform, slots: int = 4, subchannels: int = 4
) -> NDArray[np.complex128]:
    """Eq. (4) for an even slot: ξ as [subchannels + ℓ, slots + κ].

    ξ(κ, ℓ) = j^−(κ+ℓ) · Σ_m f(m + κ·L/2) · f(m) · exp(−j2πℓm/L), for |κ| ≤ slots and
    |ℓ| ≤ subchannels.
    """
    slots = whole_number("slots", slots, 0, 64)
    subchannels = whole_number("subchannels", subchannels, 0, 64)
    taps = np.pad(prototype_taps(waveform), slots * waveform.slot_samples)
    time = np.arange(len(taps)) - len(taps) // 2
    kappa, ell = np.arange(-slots, slots + 1), np.arange(-subchannels, subchannels + 1)
    products = np.stack([np.roll(taps, -k * waveform.slot_samples) * taps for k in kappa], axis=1)
    tones = np.exp(-2j * np.pi * np.outer(ell, time) / waveform.subchannels)
    table: NDArray[np.complex128] = tones @ products * (-1j) ** np.add.outer(ell, kappa)
    return table


def _shared(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Cached arrays reach every caller, so none may change them."""
    array.flags.writeable = False
    return array
