"""The second search, for bursts under interference or far off centre, and their jobs.

It works on a cleaned copy of one segment at a time and keeps no state. The synchroniser turns to
it only where something is amiss, so a clean stream is neither filtered nor delayed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Complex, Real, segment
from .acquisition import CLEAR_SHARPNESS, SyncEstimate
from .budget import Budget
from .detector import (
    LOOK_AHEAD_STEPS,
    STEPS_PER_PERIOD,
    THRESHOLD,
    alone_until,
    find_preamble,
    resume_after,
)
from .frame import Frame, Layout
from .front_end import band_around
from .header_reader import Detection, HeaderReader
from .interference.cleaning import WINDOW_PERIODS, Cleaned, clean, noise_profile, without_dc
from .interference.whitening import PilotResiduals, covariance, signal_power, whitener

# In cycles per sample of the waveform: how far off centre one search finds a burst, and how far
# apart the centres of several lie. That spacing is a whole number of the preamble's tones.
BAND_REACH, _BAND_SPACING = 0.2, 0.375
# In radians per sample of the waveform: beyond this, the decimator cuts into the band.
OFF_CENTRE = 0.05 * math.tau
# A remedy is kept only if it raises the preamble's SNR by this factor. One that took the burst's
# own peaks or direction for an interferer does not.
BETTER = 1.4
# Whitened directions are not quite equally loud at every moment.
_WHITENED_MARGIN = 1.1
# What the budget pays for a search, for each of its samples, and for a preamble's at each try
# and antenna.
_SEARCH_COST, _SAMPLE_COST, _PREAMBLE_COST = 1000, 0.5, 5


def band_centres(max_cfo: float) -> list[float]:
    """Where to search, nearest first and in radians, for a CFO of so many cycles per sample."""
    bands = math.ceil((max_cfo - BAND_REACH) / _BAND_SPACING - 1e-9)
    return [math.tau * _BAND_SPACING * k for k in sorted(range(-bands, bands + 1), key=abs)]


class Restored(NamedTuple):
    """The fields of a `Job` that depend on how its burst was cleaned."""

    samples: Complex
    sync: SyncEstimate
    noise_profile: Real | None = None
    interference_db: float | None = None
    whitener: Complex | None = None


class Recovery:
    """max_cfo: the widest carrier frequency offset (CFO), in cycles per sample of the waveform."""

    def __init__(
        self, frame: Frame, reader: HeaderReader, oversampling: int, max_cfo: float, budget: Budget
    ) -> None:
        self._frame, self._reader, self._oversampling = frame, reader, oversampling
        self._reach = reader.reach(min(max_cfo, BAND_REACH))
        self.centres, self._budget = band_centres(max_cfo), budget
        # Excision is at its best this far inside a segment.
        self.margin = WINDOW_PERIODS * frame.preamble.period // 2

    def cost(self, samples: int, centres: list[float]) -> float:
        """That of a `search` of so many samples, which itself pays for each preamble it finds."""
        return len(centres) * (_SAMPLE_COST * samples + _SEARCH_COST)

    def search(
        self, samples: Complex, first: int, begin: int, end: int, centres: list[float]
    ) -> list[Detection]:
        """The preambles that start from `begin` to `end`, in order, around some of the `centres`.

        samples: the input behind the stream's samples from `first`, up to the last header's end.
        One with no valid header is listed only if it is surely a preamble, and ends the search if
        the budget is spent.
        """
        if not samples.size:
            return []
        samples = without_dc(samples)
        found: list[Detection] = []
        for centre in centres:
            cleaned = clean(self._frame, samples, self._oversampling, centre)
            found += self._search_band(cleaned, centre, first, begin - first, end - first)
        # Two bands may hold the same burst.
        kept: list[Detection] = []
        length = self._frame.preamble.length
        for one in sorted(found, key=lambda one: (not one.valid, -one.sync.snr)):
            if all(abs(one.sync.start - other.sync.start) >= length for other in kept):
                kept.append(one)
        return sorted(kept, key=lambda one: one.sync.start)

    def restore(
        self, samples: Complex, start: int, cfo: float, layout: Layout, disturbed: bool
    ) -> Restored:
        """A whole burst from the input's samples, through a filter centred on it."""
        frame = self._frame
        if not disturbed:
            band = band_around(samples, self._oversampling, cfo)
            sync = self._reader.measure(band, start, cfo)
            return Restored(self._reader.slots(band, sync, layout), sync)
        samples = without_dc(samples)
        cleaned = clean(frame, samples, self._oversampling, cfo if abs(cfo) > OFF_CENTRE else 0.0)
        whitened, sync, noise = self._measure(cleaned.samples, start, cfo)
        profile = self._profile(cleaned, sync, layout)
        level = self._level_db(cleaned, sync, noise, layout)
        matrix = None if noise is None else whitener(noise)[0]
        return Restored(self._reader.slots(whitened, sync, layout), sync, profile, level, matrix)

    def _search_band(
        self, cleaned: Cleaned, centre: float, first: int, position: int, end: int
    ) -> Iterator[Detection]:
        preamble, samples = self._frame.preamble, cleaned.samples
        step = preamble.period // STEPS_PER_PERIOD
        even, threshold = samples, THRESHOLD
        if len(samples) > 1:
            # This covariance holds the burst too, which is then as loud as the rest, and no less.
            matrix, directions = whitener(covariance(samples))
            even, threshold = matrix @ samples, THRESHOLD * _WHITENED_MARGIN / directions**0.5
        needed = end + preamble.length + (LOOK_AHEAD_STEPS + 1) * step
        even = even[:, :needed] if needed <= even.shape[1] else segment(even, 0, needed)
        while position < end:
            found, offset, cfo = find_preamble(even[:, position:], preamble.period, threshold)
            position += offset
            if not found or position >= end:
                return
            start, cfo, sharpness = self._reader.match(even, position, centre + cfo, self._reach)
            clear = sharpness > CLEAR_SHARPNESS
            self._budget.charge((1 + clear) * len(samples) * _PREAMBLE_COST * preamble.length)
            detection = self._read(cleaned, first, start, cfo, clear)
            if detection.valid or clear:
                yield detection
            if detection.valid:
                onward = resume_after(start, preamble.period)
            elif self._budget.is_spent():
                return
            else:
                onward = alone_until(even, start, preamble.period)
            position = max(position + step, onward)

    def _read(self, cleaned: Cleaned, first: int, start: int, cfo: float, clear: bool) -> Detection:
        """Only a `clear` preamble is worth a second try, with dense pilots."""
        samples, sync, _ = self._measure(cleaned.samples, start, cfo)
        layouts = [self._frame.header_layout, self._frame.dense_header_layout][: 1 + clear]
        profile = self._profile(cleaned, sync, layouts[-1])  # that is the longer
        for layout in layouts:
            slots = self._reader.slots(samples, sync, layout)
            detection = self._reader.read(slots, layout, first, sync, profile)
            if not detection.valid and len(slots) > 1:  # an interferer may start after the preamble
                rejecter = PilotResiduals(self._frame, slots, layout, sync.snr).rejecter()
                if rejecter:
                    detection = self._reader.read(rejecter[0] @ slots, layout, first, sync, profile)
            if detection.valid:
                break
        return detection._replace(cleaned=True)

    def _measure(
        self, samples: Complex, start: int, cfo: float
    ) -> tuple[Complex, SyncEstimate, np.ndarray | None]:
        """The samples, whitened if that helps, their preamble, and the covariance that was used."""
        sync = self._reader.measure(samples, start, cfo)
        if len(samples) > 1 and sync.disturbed():
            noise = self._reader.noise_covariance(samples, sync)
            whitened = whitener(noise)[0] @ samples
            better = self._reader.measure(whitened, start, cfo)
            if better.snr > BETTER * sync.snr:
                return whitened, better, noise
        return samples, sync, None

    def _profile(self, cleaned: Cleaned, sync: SyncEstimate, layout: Layout) -> Real | None:
        if not cleaned.changed():
            return None
        first = sync.start + self._frame.preamble.length
        return noise_profile(self._frame, cleaned, first, layout.slots, sync.cfo, sync.snr)

    def _level_db(
        self, cleaned: Cleaned, sync: SyncEstimate, noise: np.ndarray | None, layout: Layout
    ) -> float | None:
        """The power of all that was rejected, against the burst's."""
        burst = slice(max(0, sync.start), sync.start + layout.samples)
        rejected = cleaned.removed(burst.start, burst.stop)
        if noise is None:
            signal = fmean(scale**-2 for scale in sync.scale.tolist())
        else:
            values = np.linalg.eigvalsh(noise)
            rejected += values.mean() - values[0]
            preamble = slice(self._frame.preamble.length)
            signal = signal_power(cleaned.samples[:, burst], whitener(noise)[0], preamble)
        return 10 * math.log10(rejected / signal) if min(rejected, signal) > 0 else None
