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
from .packet import Statistics
from .recovery import BAND_REACH, band_centres

# The share of I and Q values at their extremes that shows clipping.
_CLIPPED = 0.02
# With fewer different values than this, the extremes are a converter's lowest steps.
_FEWEST_VALUES = 16
# As ratios of power: what counts as strong against the rest, and the SNR that is too low.
_STRONG, _WEAK = 10.0, 2.0
# A link that worked has stopped after so many failures, or so many disturbed samples. What was
# kept that many samples before the rest is out of date.
_FAILURES_IN_A_ROW, _LONG = 3, 1 << 20


class FaultFinder:
    """Keeps three short segments of the input, and examines them only when asked."""

    def __init__(
        self, frame: Frame, reader: HeaderReader, oversampling: int, max_carrier_offset: float
    ) -> None:
        self._frame, self._reader = frame, reader
        self._oversampling, self._max_offset = oversampling, max_carrier_offset
        # By kind, the stream's position and the samples.
        self._kept: dict[str, tuple[int, Complex]] = {}
        # The counts when trouble first followed the latest packet, and what was disturbed since.
        self._packets = self._failures = self._disturbed = 0
        self._crc_failures = 0

    def payloads_fail(self, stats: Statistics) -> bool:
        """Whether a preamble is worth keeping although its header is valid."""
        return stats.packets <= stats.crc_failures or stats.crc_failures != self._crc_failures

    def saw_preamble(self, samples: Complex, position: int, stats: Statistics) -> None:
        """Keep the input around a detection that may come to nothing."""
        self._keep("preamble", samples, position, stats)
        self._crc_failures = stats.crc_failures

    def saw_disturbance(self, samples: Complex, position: int, stats: Statistics) -> None:
        """Keep input that was more than noise and held no preamble, and the loudest such of late.

        The last of a burst may show no more than its end.
        """
        self._keep("disturbance", samples, position, stats)
        self._disturbed += samples.shape[1]
        when, loudest = self._kept.get("loudest", (position, samples))
        if position - when > _LONG // 2 or _energy(samples) >= _energy(loudest):
            self._kept["loudest"] = position, samples

    def sentence(self, stats: Statistics) -> str | None:
        """The likeliest fault. None if packets still arrive, or if nothing shows."""
        stopped = stats.packets == self._packets and (
            _failures(stats) - self._failures >= _FAILURES_IN_A_ROW or self._disturbed > _LONG
        )
        if not self._kept or (stats.packets > _failures(stats) and not stopped):
            return None
        least = self._frame.preamble.length * self._oversampling
        newest = max(position for position, _ in self._kept.values())
        kept = [
            samples
            for position, samples in self._kept.values()
            if newest - position < _LONG and samples.shape[1] >= least and samples.any()
        ]
        syncs = [sync for sync in map(self._sharpest_preamble, kept) if sync]
        found = [
            *map(_clipping, kept),
            *map(self._carrier, syncs),
            *map(self._interferer, kept),
            *map(_weakness, syncs),
            *map(_strangers, [] if syncs else kept),
        ]
        return next(filter(None, found), None)

    def _keep(self, kind: str, samples: Complex, position: int, stats: Statistics) -> None:
        if stats.packets != self._packets:
            self._packets, self._failures, self._disturbed = stats.packets, _failures(stats), 0
            if stats.packets > self._failures:
                self._kept.clear()
        self._kept[kind] = position, samples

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
        ratio = cleaned.removed(middle) / (rest + 1e-36)
        if ratio < _STRONG:
            return None
        return (
            f"A strong interferer lies {10 * math.log10(ratio):.0f} dB above all else in the band: "
            "move to another frequency."
        )


def _failures(stats: Statistics) -> int:
    return stats.header_failures + stats.crc_failures


def _energy(samples: Complex) -> float:
    return float(np.vdot(samples, samples).real)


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
