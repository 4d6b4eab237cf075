"""Other ways to read samples: at another rate or frequency, or in another format."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...dsp.arrays import Complex, power, segment, tone
from ..detector import THRESHOLD, find_preamble
from ..format import Format, changed_format, frame_for
from ..job import Job
from ..ofdm import longest_prefix
from ..payload_decoder import PayloadDecoder
from ..preamble import SIGNS
from ..shaping import SHAPING_DELAY
from ..synchroniser import Synchroniser
from .evidence import EXCERPT_SAMPLES

# A preamble is found while its period is off by half a sample, so the rates tried lie one apart.
_NEAR_RATE, _AROUND_A_BAND = 0.022, range(-15, 16)
# Where a preamble's carrier is looked for, in cycles per sample of the waveform.
_NUDGES = (0.0, 0.18, -0.18, 0.36, -0.36)
_SPECTRUM_BINS = 1024


class Reading(NamedTuple):
    """ratio: input samples for each of the waveform's. shift: in cycles per input sample."""

    fmt: Format
    ratio: float
    shift: float = 0.0


class Trial(NamedTuple):
    """The first bursts with a header, those that gave no packet, and the reading they measure."""

    jobs: list[Job]
    lost: list[Job]
    measured: Reading

    @property
    def packets(self) -> int:
        return len(self.jobs) - len(self.lost)


class Bench:
    """Tries readings on (antennas, n) finite samples. The time it takes grows with the `effort`."""

    def __init__(self, samples: np.ndarray, effort: int = 1) -> None:
        # Retuning would turn a radio's DC offset into a tone.
        self.samples = (samples - samples.mean(axis=1, keepdims=True, dtype=complex)).astype("c8")
        self._effort = effort
        self._spectra: dict[int, Complex] = {}

    def tuned(self, reading: Reading, count: int, fast: bool = False) -> tuple[Complex, float]:
        """Up to `count` samples at the waveform's rate, and the ratio that the DFTs came to."""
        count = min(count, math.ceil(self.samples.shape[1] / reading.ratio))
        size = 1 << int((count + 256) * reading.ratio).bit_length()
        if size not in self._spectra:
            self._spectra[size] = fft.fft(self.samples, size, norm="forward")
        length = (fft.next_fast_len if fast else int)(round(size / reading.ratio))
        bins = np.arange(-(min(length, size) // 2), (min(length, size) + 1) // 2)
        spectrum = np.zeros((len(self.samples), length), np.complex64)
        spectrum[:, bins] = self._spectra[size][:, (bins + round(reading.shift * size)) % size]
        return fft.ifft(spectrum, norm="forward")[:, :count], size / length

    def run(self, reading: Reading) -> Trial:
        """Receive the first bursts."""
        fmt, period = reading.fmt, frame_for(reading.fmt).preamble.period
        samples, ratio = self.tuned(reading, EXCERPT_SAMPLES * min(self._effort, 2))
        jobs, sign = jobs_in(samples, fmt)
        if not jobs:
            return Trial([], [], reading)
        stretch = median(_stretch(samples, job.start + SHAPING_DELAY, period)[0] for job in jobs)
        shift = reading.shift + sign * median(job.cfo for job in jobs) / math.tau / ratio
        lost = [job for job in jobs if not PayloadDecoder(fmt, 2).decode(job).packet]
        return Trial(jobs, lost, Reading(fmt, ratio * stretch, math.remainder(shift, 1)))

    def search(self, given: Reading) -> Reading | None:
        """A reading under which a header is valid, tried on the clearest preambles first."""
        leads = [lead for guess in self._guesses(given) for lead in self._leads(guess)]
        leads = sorted(leads, key=lambda lead: -lead[0])[: 2 + 2 * self._effort]
        for _, (fmt, ratio, shift), piece in leads:
            sizes = dict.fromkeys([fmt.subchannels, *[64, 128] * (fmt.subchannels <= 128)])
            alike = variants(
                fmt, subchannels=sizes, tx_antennas=(fmt.tx_antennas, 3 - fmt.tx_antennas)
            )
            for other, nudge in product(alike, _NUDGES):  # all have the same period
                if jobs_in(piece * tone(-math.tau * nudge, piece.shape[1]), other)[0]:
                    return Reading(other, ratio, shift + nudge / ratio)
        return None

    def other_prefix(self, given: Reading) -> Reading | None:
        """The reading with another cyclic prefix, or with none, that gives the most packets."""
        longest = longest_prefix(given.fmt.waveform.slot_samples)
        prefixes = [None, *(n for n in range(1, longest + 1) if n <= 32 or n % 4 == 0)]
        counts = {
            given._replace(fmt=other): self.run(given._replace(fmt=other)).packets
            for _, _, piece in islice(self._leads(given), 1)
            for other in variants(given.fmt, cyclic_prefix=prefixes)
            if other != given.fmt and jobs_in(piece, other)[0]
        }
        return max(counts, key=counts.__getitem__) if any(counts.values()) else None

    def _guesses(self, given: Reading) -> Iterator[Reading]:
        fmt, ratio, shift = given
        step, shifts = 1 + 1 / frame_for(fmt).preamble.period, math.ceil(2 * ratio)
        near = math.ceil(_NEAR_RATE / (step - 1) - 0.5)
        yield from (Reading(fmt, ratio * step**n, shift) for n in range(-near, near + 1))
        yield from (Reading(fmt, ratio, shift + n / shifts) for n in range(1, min(shifts, 8)))
        yield from (Reading(fmt, ratio * factor, shift) for factor in (0.25, 0.5, 2, 4))
        for other in variants(fmt, subchannels={128, 256, 512, 1024} - {fmt.subchannels}):
            yield Reading(other, ratio, shift)
        share = (np.ptp(fmt.to_dict()["carriers"]) + 1) / fmt.waveform.slot_samples
        for centre, width in islice(self.bands(), 2 * self._effort):
            yield from (Reading(fmt, share / width * step**n, centre) for n in _AROUND_A_BAND)

    def _leads(self, guess: Reading) -> Iterator[tuple[float, Reading, Complex]]:
        """For the first preambles: the clarity, the reading it measures, and its samples."""
        frame = frame_for(guess.fmt)
        period, span = frame.preamble.period, 2 * frame.dense_header_layout.samples
        (samples, ratio), position = self.tuned(guess, 7000 * self._effort, fast=True), 0
        for _ in range(self._effort // 2 + 2):
            found, offset, _ = find_preamble(samples[:, position:], period, THRESHOLD)
            if not found:
                return
            stretch, clarity = _stretch(samples, position + offset, period)
            around = Bench(segment(samples, position + offset - 2 * period, span))
            piece = around.tuned(Reading(guess.fmt, stretch), span)[0]
            yield clarity, guess._replace(ratio=ratio * stretch), piece
            position += offset + span

    def bands(self) -> Iterator[tuple[float, float]]:
        """The centre and width of what stands out in the spectrum, when loud and then when not."""
        levels = power(spectrogram(self.samples[:, : 1 << 18])).sum(axis=0)
        is_loud = levels.sum(axis=1) >= 0.9 * levels.sum() / max(len(levels), 1)
        known: set[tuple[float, int]] = set()
        for frames in (part for part in (levels[is_loud], levels[~is_loud]) if len(part)):
            # A median removes spurs, and fills the notch at the signal's centre.
            db = 10 * np.log10(ndimage.median_filter(frames.mean(axis=0), 7, mode="wrap") + 1e-36)
            origin, floor, top = int(db.argmin()), np.percentile(db, 5), db.max()
            # One threshold suits the strongest signal, and one a weak signal beside it.
            for threshold in (
                max(top - 12, (top + floor) / 2, floor + 2.5),
                max(top - 45, floor + 4),
            ):
                above = np.roll(db, -origin) > threshold
                edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2)
                runs = [(start, stop) for start, stop in edges.tolist() if stop - start >= 6]
                runs += [(run[0], runs[-1][1]) for run in runs[:1]]  # a fade splits a signal
                for start, stop in sorted(runs, key=lambda run: run[0] - run[1])[:3]:
                    centre, width = origin + (start + stop - 1) / 2, stop - start
                    if all(abs(centre - c) + abs(width - w) > 0.15 * w for c, w in known):
                        known.add((centre, width))
                        yield centre / _SPECTRUM_BINS, width / _SPECTRUM_BINS


def spectrogram(samples: Complex) -> np.ndarray:
    """The spectra (antennas, frames, bins) of (antennas, n) samples."""
    count = samples.shape[1] // _SPECTRUM_BINS
    frames = samples[:, : count * _SPECTRUM_BINS].reshape(len(samples), count, _SPECTRUM_BINS)
    spectra: np.ndarray = fft.fft(frames * np.hanning(_SPECTRUM_BINS))
    return spectra


def jobs_in(samples: np.ndarray, fmt: Format) -> tuple[list[Job], int]:
    """The first bursts in samples at the waveform's rate, and −1 if they were mirrored, else 1."""
    sync = Synchroniser(replace(fmt, oversampling=1), len(samples))
    jobs = list(islice(sync.process(samples.astype(np.complex64)), 3))
    jobs += sync.flush() if len(jobs) < 3 else []
    return [job for job in jobs if not job.cut_off] or jobs, -1 if sync.mirrored else 1


def variants(fmt: Format, **choices: Iterable[Any]) -> Iterator[Format]:
    """The formats that have one of the choices for each keyword, where there are such."""
    for values in product(*choices.values()):
        with suppress(ValueError):
            yield changed_format(fmt, dict(zip(choices, values, strict=True)))


def _stretch(samples: Complex, start: int, period: int) -> tuple[float, float]:
    """How many times too long the periods of a preamble are, and how alike, from 0 to 1.

    It compares the periods with each other, so that neither the channel nor the carrier matters.
    """
    periods = segment(samples, start, len(SIGNS) * period).reshape(len(samples), -1, period)
    spectra = np.fft.fft(periods * SIGNS[:, None] * np.hanning(period) ** 0.5)
    lags, late = range(1, len(SIGNS)), 0.0
    products = [(spectra[:, n:] * spectra[:, :-n].conj()).sum(axis=(0, 1)) for n in lags]
    for reach in (1.0, 0.08, 0.006):  # in samples per period
        delays = late + np.linspace(-reach, reach, 21)
        turns = np.exp(1j * math.tau * delays[:, None] * np.fft.fftfreq(period, 1))
        scores = np.sum([abs(turns**lag @ products[lag - 1]) for lag in lags], axis=0)
        late = float(delays[scores.argmax()])
    return 1 + late / period, float(scores.max() / (2 * (abs(spectra) ** 2).sum() + 1e-300))
