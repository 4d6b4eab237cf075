"""Blanking and excision in a row, and what they tell the decoder of the signal that they took."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...dsp.arrays import Complex, Real, power
from ..acquisition import tone
from ..frame import Frame
from ..front_end import band_around
from .blanking import Impulses, blank
from .excision import KNEE, TRIGGER, excise, vorbis_window

# The short-time spectrum's length in periods of the preamble: about 8 bins to a carrier.
WINDOW_PERIODS = 8
# A strong tone that starts at once covers the whole band, so both ends fade over these samples.
_FADE = np.sin(np.pi / 64 * (np.arange(32, dtype=np.float32) + 0.5)) ** 2


class Cleaned(NamedTuple):
    """samples, band: (antennas, n) at the waveform's rate, after and before excision by `gains`.
    early, late: what was blanked at the input's rate before that, and what was blanked after it.
    """

    samples: Complex
    band: Complex
    gains: Real
    early: Impulses
    late: Impulses
    oversampling: int

    def changed(self) -> bool:
        """Whether there was anything to remove."""
        return bool(len(self.early.places) or len(self.late.places) or self.gains.min() < 1)

    def blanked(self) -> np.ndarray:
        """The share of each of the n samples that was zeroed."""
        shares = self._by_sample(np.ones(len(self.early.places)))
        shares[self.late.places] = 1
        return shares

    def removed(self) -> np.ndarray:
        """The power taken from each of the n samples, as a mean over the antennas."""
        # Decimation would have left only this share of a white impulse.
        early = self._by_sample(power(self.early.values).mean(axis=0)) / self.oversampling
        total: np.ndarray = early + power(self.band - self.samples).mean(axis=0)
        return total

    def _by_sample(self, values: np.ndarray) -> np.ndarray:
        places, count = self.early.places // self.oversampling, self.samples.shape[1]
        return np.bincount(places, values, count) / self.oversampling


def without_dc(samples: Complex) -> Complex:
    """(antennas, n) samples less each antenna's mean."""
    centred: Complex = samples - samples.sum(axis=1, keepdims=True) / np.float32(samples.shape[1])
    return centred


def clean(frame: Frame, samples: Complex, oversampling: int = 1, centre: float = 0.0) -> Cleaned:
    """Remove impulses and narrowband interferers from the band around `centre`.

    samples: (antennas, n) at the input's rate, without DC.
    """
    samples = samples.copy()
    early = blank(samples, oversampling, only_wideband=True)
    band = band_around(samples, oversampling, centre)
    fade = _FADE[: band.shape[1]]
    band[:, : len(fade)] *= fade
    band[:, ::-1][:, : len(fade)] *= fade
    # The floor must be the burst's own level, however few carriers it has.
    quantile = 1 - frame.waveform.carrier_count / frame.waveform.slot_samples / 2
    window = vorbis_window(WINDOW_PERIODS * frame.preamble.period)
    cleaned, gains = excise(band, window, quantile, TRIGGER, KNEE)
    # An interferer that is keyed leaves a click, and impulses may have hidden under it.
    return Cleaned(cleaned, band, gains, early, blank(cleaned), oversampling)


def noise_profile(
    frame: Frame, cleaned: Cleaned, first: int, slots: int, cfo: float, snr: float
) -> Real:
    """A job's noise profile, for so many slots whose own samples begin at `first`.

    A cell that lost the share s of its signal has an error of s / (1 − s) against what is left.
    """
    size = frame.waveform.slot_samples
    blanked = np.zeros(slots * size, np.float32)
    inside = cleaned.blanked()[first : first + len(blanked)]
    blanked[: len(inside)] = inside
    kept = 1 - blanked.reshape(slots, size).mean(axis=1, keepdims=True)
    if cleaned.gains.min() < 1:
        by_frame = _by_carrier(cleaned.gains, size, cfo)[:, frame.waveform.carrier_bins]
        time = (first + size * (np.arange(slots) + 0.5)) / (cleaned.gains.shape[1] // 2)
        before = np.minimum(time.astype(int), len(by_frame) - 2)
        later = np.minimum(time - before, 1)[:, None]
        kept = kept * (by_frame[before] * (1 - later) + by_frame[before + 1] * later)
    error = np.maximum(1 - kept, 0) / np.maximum(kept, 1e-3)
    profile: Real = (1 + len(cleaned.samples) * snr * error).astype(np.float32)
    return profile


def _by_carrier(gains: Real, size: int, cfo: float) -> np.ndarray:
    """Gains (frames, bins) as each of a slot's carriers sees them, through its sinc² spectrum."""
    lags = scipy.fft.rfft(gains)[:, :size].conj() / gains.shape[1]
    lags *= tone(-cfo, size) * (1 - np.arange(size) / size)
    seen: np.ndarray = 2 * scipy.fft.fft(lags).real - lags[:, :1].real
    return seen
