"""Blanking and excision in a row, and what they tell the decoder of the signal that they took."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...dsp.arrays import Bins, Complex, Real
from ...dsp.backend import kernel
from ...dsp.variance import mean_distance
from ..frame import Frame
from ..front_end import band_around
from .blanking import Impulses, blank
from .excision import KNEE, TRIGGER, excise, vorbis_window

# The short-time spectrum's length in periods of the preamble: about 8 bins to a carrier.
WINDOW_PERIODS = 8
# A strong tone that starts at once covers the whole band, so both ends fade over these samples.
_FADE = 32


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

    def removed(self, first: int, stop: int) -> float:
        """The mean power taken from these of the n samples, at an antenna."""
        before, after = self.band[:, first:stop], self.samples[:, first:stop]
        taken = mean_distance(before, after) if self.excised or len(self.late.places) else 0.0
        if len(self.early.places):
            places, factor = self.early.places, self.oversampling
            inside = slice(*places.searchsorted((first * factor, stop * factor)))
            # Decimation would have left only a share of a white impulse.
            taken += float(self.early.powers[inside].sum()) / factor**2 / before.shape[1]
        return taken


@kernel
def without_dc(samples: Complex) -> Complex:
    """(antennas, n) samples less each antenna's mean."""
    mean = samples.sum(axis=1, keepdims=True, dtype=complex) / max(samples.shape[1], 1)
    centred: Complex = samples - mean.astype(np.complex64)
    return centred


def clean(frame: Frame, samples: Complex, oversampling: int = 1, centre: float = 0.0) -> Cleaned:
    """Remove impulses and narrowband interferers from the band around `centre`.

    samples: (antennas, n) at the input's rate, without DC.
    """
    samples, early = blank(samples, oversampling, only_wideband=True)
    band = band_around(samples, oversampling, centre)
    # The floor must be the burst's own level, however few carriers it has.
    quantile = 1 - frame.waveform.carrier_count / frame.waveform.slot_samples / 2
    window = vorbis_window(WINDOW_PERIODS * frame.preamble.period)
    cleaned, gains, excised = excise(band, window, _FADE, quantile, TRIGGER, KNEE)
    # An interferer that is keyed leaves a click, and impulses may have hidden under it.
    cleaned, late = blank(cleaned)
    return Cleaned(cleaned, band, gains, excised, early, late, oversampling)


def noise_profile(
    frame: Frame, cleaned: Cleaned, first: int, slots: int, cfo: float, snr: float
) -> Real:
    """A job's noise profile, for so many slots whose own samples begin at `first`."""
    waveform = frame.waveform
    return cleaning_error(
        cleaned.gains if cleaned.excised else cleaned.gains[:0],
        cleaned.early.places,
        cleaned.late.places,
        cleaned.oversampling,
        first,
        slots,
        frame.slot_samples,
        waveform.slot_samples,
        waveform.carrier_bins,
        cfo,
        len(cleaned.samples) * snr,
    )


@kernel
def cleaning_error(
    gains: Real,
    early: Bins,
    late: Bins,
    oversampling: int,
    first: int,
    slots: int,
    slot_samples: int,
    size: int,
    bins: Bins,
    cfo: float,
    snr: float,
) -> Real:
    """1 + snr·s / (1 − s) for each (slot, carrier), which lost the share s of its signal.

    gains: of `excise`, or none. early, late: the places blanked, as in `Cleaned`.
    size, bins: the DFT of the carriers, each of which sees the gains through its sinc² spectrum.
    """
    edges = first + slot_samples * np.arange(slots + 1)
    zeroed = np.diff(early.searchsorted(edges * oversampling) / oversampling)
    zeroed += np.diff(late.searchsorted(edges))
    kept = np.outer(1 - zeroed / slot_samples, np.ones(len(bins)))
    if len(gains):
        frames, width = gains.shape
        time = np.clip((edges[1:] - slot_samples / 2) / (width // 2), 0, frames - 1)
        before = np.minimum(time.astype(int), frames - 2)
        later, lag = (time - before)[:, None], np.arange(size)
        # The spectrum's transform is a triangle, of which this is the half at positive lags.
        triangle = np.exp(1j * cfo * lag) * (1 - lag / size) * np.where(lag, 2, 1) / width
        lags = scipy.fft.fft(1 - gains)[:, :size] * triangle
        lost = scipy.fft.ifft(lags, norm="forward").real[:, bins]
        kept *= 1 - (lost[before] * (1 - later) + lost[before + 1] * later)
    profile: Real = (1 + snr * np.maximum(1 - kept, 0) / np.maximum(kept, 1e-3)).astype(np.float32)
    return profile
