"""Why nothing arrives, judged from the last samples that the receiver could not read."""

from __future__ import annotations

import math

import numpy as np

from ..dsp.arrays import Complex, power
from .acquisition import CLEAR_SHARPNESS, SyncEstimate, segment
from .detector import THRESHOLD, find_preamble
from .frame import Frame
from .front_end import band_around
from .header_reader import HeaderReader
from .interference.cleaning import clean, without_dc
from .interference.whitening import covariance
from .recovery import BAND_REACH, band_centres

# The share of I and Q values at their extremes that shows clipping.
_CLIPPED = 0.02
# With fewer different values than this, the extremes are a converter's lowest steps.
_FEWEST_VALUES = 16
# As ratios of power: what counts as strong against the rest, and the SNR that is too low.
_STRONG, _WEAK = 10.0, 2.0


class FaultFinder:
    """Keeps two short segments of the input, and examines them only when asked."""

    def __init__(
        self, frame: Frame, reader: HeaderReader, oversampling: int, max_carrier_offset: float
    ) -> None:
        self._frame, self._reader = frame, reader
        self._oversampling, self._max_offset = oversampling, max_carrier_offset
        self._preamble = self._disturbance = np.zeros((1, 0), np.complex64)

    def saw_preamble(self, samples: Complex) -> None:
        """Keep the input around a detection that may come to nothing."""
        self._preamble = samples

    def saw_disturbance(self, samples: Complex) -> None:
        """Keep input that was more than noise, and held no preamble."""
        self._disturbance = samples

    def sentence(self) -> str | None:
        """The likeliest fault, or None."""
        least = self._frame.preamble.length * self._oversampling
        kept = [part for part in (self._preamble, self._disturbance) if part.shape[1] >= least]
        kept = [part for part in kept if part.any()]
        syncs = [sync for sync in map(self._sharpest_preamble, kept) if sync]
        found = [
            *map(_clipping, kept),
            *map(self._carrier, syncs),
            *map(self._interferer, kept),
            *map(_weakness, syncs),
            *map(_strangers, [] if syncs else kept),
        ]
        return next(filter(None, found), None)

    def _sharpest_preamble(self, samples: Complex) -> SyncEstimate | None:
        """At any carrier offset in the input's band."""
        preamble, reader = self._frame.preamble, self._reader
        best, sharpest = None, CLEAR_SHARPNESS
        for centre in band_centres(self._oversampling / 2):
            band = band_around(samples, self._oversampling, centre)
            band = segment(band, 0, band.shape[1] + 2 * preamble.length)
            found, guess, cfo = find_preamble(band, preamble.period, THRESHOLD)
            reach = reader.reach(BAND_REACH)
            start, cfo, sharpness = reader.match(band, guess, centre + cfo, reach)
            if found and sharpness > sharpest:
                best, sharpest = reader.measure(band, start, cfo), sharpness
        return best

    def _carrier(self, sync: SyncEstimate) -> str | None:
        offset = math.remainder(sync.cfo / math.tau / self._oversampling, 1)
        if abs(offset) <= self._max_offset:
            return None
        wider = ", or raise max_carrier_offset" if self._oversampling > 1 else ""
        return (
            f"The carrier is off by {offset:+.3f} of the sample rate, and the search covers "
            f"±{self._max_offset:g}: correct the frequency{wider}."
        )

    def _interferer(self, samples: Complex) -> str | None:
        samples = without_dc(samples)
        cleaned = clean(self._frame, samples, self._oversampling)
        middle = slice(cleaned.band.shape[1] // 4, 3 * cleaned.band.shape[1] // 4)
        rest = power(cleaned.samples[:, middle]).mean(dtype=float)
        ratio = cleaned.removed()[middle].mean(dtype=float) / (rest + 1e-36)
        if ratio < _STRONG:
            return None
        return (
            f"A strong interferer lies {10 * math.log10(ratio):.0f} dB above all else in the band: "
            "move to another frequency."
        )


def _clipping(samples: Complex) -> str | None:
    for values in samples.view(np.float32):
        share = np.mean((values == values.max()) | (values == values.min()))
        if share > _CLIPPED and len(np.unique(values)) >= _FEWEST_VALUES:
            return f"The input is clipping, in {share:.0%} of its I and Q values: lower the gain."
    return None


def _weakness(sync: SyncEstimate) -> str | None:
    if sync.snr > _WEAK:
        return None
    return (
        f"Bursts arrive with an SNR of {10 * math.log10(sync.snr):.0f} dB: they are too weak, "
        "or a wideband interferer covers them."
    )


def _strangers(samples: Complex) -> str | None:
    """Power that comes and goes, or comes from one direction."""
    samples = without_dc(samples)
    blocks = power(samples[:, : samples.shape[1] // 64 * 64]).sum(axis=0).reshape(-1, 64)
    powers, directions = blocks.mean(axis=1), np.linalg.eigvalsh(covariance(samples))
    if powers.max() <= _STRONG * powers.min() and directions[-1] <= _STRONG * directions[0]:
        return None
    return (
        "A strong signal arrives with no preamble of this format: it is an interferer, "
        "or its format or sample rate is another."
    )
