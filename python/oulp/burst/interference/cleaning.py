"""Blanking and excision in a row, and what they tell the decoder of the signal that they took."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...dsp.arrays import Complex, Real, power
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
    excised: whether any gain is below 1.
    early, late: what was blanked at the input's rate before that, and what was blanked after it.
    """

    samples: Complex
    band: Complex
    gains: Real
    excised: bool
    early: Impulses
    late: Impulses
    oversampling: int

    def blanked(self) -> bool:
        """Whether there were impulses."""
        return bool(len(self.early.places) or len(self.late.places))

    def changed(self) -> bool:
        """Whether there was anything to remove."""
        return self.excised or self.blanked()

    def zeroed(self) -> np.ndarray:
        """The share of each of the n samples that was blanked."""
        shares = self._by_sample(np.ones(len(self.early.places)))
        shares[self.late.places] = 1
        return shares

    def removed(self, part: slice) -> float:
        """The mean power taken from this part of the n samples, at an antenna."""
        taken = power(self.band[:, part] - self.samples[:, part]).mean(dtype=float)
        if len(self.early.places):
            # Decimation would have left only this share of a white impulse.
            early = self._by_sample(power(self.early.values).mean(axis=0)) / self.oversampling
            taken += early[part].mean()
        return float(taken)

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
    return Cleaned(cleaned, band, gains, gains.min() < 1, early, blank(cleaned), oversampling)


def noise_profile(
    frame: Frame, cleaned: Cleaned, first: int, slots: int, cfo: float, snr: float
) -> Real:
    """A job's noise profile, for so many slots whose own samples begin at `first`.

    A cell that lost the share s of its signal has an error of s / (1 − s) against what is left.
    """
    kept = np.ones((slots, 1), np.float32)
    size = frame.slot_samples
    if cleaned.blanked():
        zeroed = np.zeros(slots * size, np.float32)
        inside = cleaned.zeroed()[first : first + len(zeroed)]
        zeroed[: len(inside)] = inside
        kept -= zeroed.reshape(slots, size).mean(axis=1, keepdims=True)
    if cleaned.excised:
        kept = kept * _by_cell(frame, cleaned.gains, first, slots, cfo)
    error = np.maximum(1 - kept, 0) / np.maximum(kept, np.float32(1e-3))
    profile: Real = 1 + np.float32(len(cleaned.samples) * snr) * error
    return profile


def _by_cell(frame: Frame, gains: Real, first: int, slots: int, cfo: float) -> Real:
    """Gains (frames, bins) as (slots, carriers) see them, each through its sinc² spectrum."""
    size, (frames, bins) = frame.waveform.slot_samples, gains.shape
    time = (first + frame.slot_samples * np.arange(0.5, slots, dtype=np.float32)) / np.float32(
        bins // 2
    )
    before = np.minimum(time.astype(int), frames - 2)
    later = np.minimum(time - before, 1, dtype=np.float32)[:, None]
    lag = np.arange(size)
    # The spectrum's transform is a triangle, of which this is the half at positive lags.
    triangle = (np.exp(1j * cfo * lag) * (1 - lag / size) * (2 / bins)).astype(np.complex64)
    triangle[0] /= 2
    lags = scipy.fft.rfft(gains[before[0] : before[-1] + 2])[:, :size] * triangle
    by_frame = scipy.fft.ifft(lags, norm="forward").real[:, frame.waveform.carrier_bins]
    rows = before - before[0]
    seen: Real = by_frame[rows] * (1 - later) + by_frame[rows + 1] * later
    return seen
