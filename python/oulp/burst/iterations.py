"""The iterative receiver, for a burst whose CRC failed.

Most of such a burst is right. Each pass rebuilds it, learns the channel and the DC from what is
left, cancels the interference, and decodes again.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..dsp.arrays import Complex, Real, power
from ..dsp.propagation import propagate
from ..dsp.qam import soft_symbols
from ..link.cancellation import NEGLIGIBLE, Belief, Canceller, significant_motion
from .acquisition import derotate, tone
from .channel_estimator import ChannelEstimator
from .demodulator import Attempt, profile_by_row
from .frame import CRC_BYTES, Frame, Layout
from .job import Job
from .refinement import TapRefiner

DEFAULT_PASSES = 6
MAX_PASSES = 32
# Passes go on while each takes this much off the symbols' typical variance.
_PROGRESS = 0.97
# How far below its MCS's threshold a packet of 1000 bytes may seem and still be saved, and how much
# further one that is ten times shorter.
_REACH_DB, _REACH_DB_PER_DECADE = 2.0, 1.25


def within_reach(job: Job, noise_var: Real) -> bool:
    """Whether passes could save a packet whose symbols have these variances from noise alone.

    They remove interference and errors of estimation, but no noise. So the symbols' mean capacity,
    as an SNR, must already be near the MCS's threshold.
    """
    effective_snr = math.expm1(float(np.log1p(1 / np.maximum(noise_var, 1e-9)).mean()))
    reach_db = _REACH_DB + _REACH_DB_PER_DECADE * max(0, math.log10(1000 / job.header.length))
    return bool(effective_snr > 10 ** ((job.layout.mcs.threshold_db - reach_db) / 10))


class Iterations:
    """Makes further attempts at a payload. It has no state."""

    def __init__(self, frame: Frame, estimator: ChannelEstimator) -> None:
        self._frame, self._before = frame, estimator.before
        self._refiner = TapRefiner(frame, estimator.before, estimator.after)
        self._cancellers = {
            streams: Canceller(frame.waveform, code, estimator.before)
            for streams, code in frame.space_time_codes.items()
        }

    def passes(self, job: Job, last: Attempt, taps: Complex) -> Iterator[Attempt]:
        """Attempts that follow from the `last` one and its taps, for as long as they get better."""
        frame, layout, samples = self._frame, job.layout, job.samples
        waveform, canceller = frame.waveform, self._cancellers[layout.streams]
        # Only this much is sure to be the burst's own, and to have arrived.
        length = waveform.lead_samples + layout.slots * waveform.slot_samples
        length = min(length + frame.tail_samples // 4, samples.shape[1])
        dc_shape, header_rows = tone(-job.cfo, length), frame.header_rows(job.header)
        negligible = NEGLIGIBLE / job.snr
        terms = significant_motion(taps, negligible)
        for index in itertools.count():
            rows, uncertainty = _posterior(layout, last)
            slots = frame.modulators[layout.streams].slots(header_rows, rows, layout.pilot_starts)
            sent = self._samples_of(slots, samples.shape[1])
            residual = self._residual(samples, sent, terms, dc_shape)
            taps = self._refiner.refine(taps, sent, residual, last.phase_step)
            terms = significant_motion(taps, negligible)
            residual = self._residual(samples, sent, terms, dc_shape)
            found, _ = canceller.detect(
                canceller.own_samples(residual, 0),
                Belief(slots, layout.data_slots, uncertainty),
                terms,
                float(power(residual[:, :length]).mean()),
                layout.mcs.constellation,
            )
            symbols, variance = found.symbols, found.noise_var
            if job.noise_profile is not None:
                variance *= profile_by_row(job.noise_profile, layout)
            variance *= _jamming(symbols - rows, variance)
            byte_count = job.header.length + CRC_BYTES
            decoding = layout.mcs.code.demodulate(symbols, variance, byte_count, layout.grid)
            middle = taps[:, :, layout.slots // 2, None].copy()  # lets the rest go
            attempt = Attempt(decoding, symbols, variance, middle, last.phase_step, variance)
            yield attempt
            if index and np.median(variance) > _PROGRESS * np.median(last.noise_var):
                return
            last = attempt

    def _samples_of(self, slots: Complex, count: int) -> Complex:
        """The burst that these slots make, on the same `count` samples as a job's."""
        frame, antennas = self._frame, self._frame.tx_antennas
        start = frame.preamble.length - frame.waveform.lead_samples
        no_dc, unit = np.zeros(antennas, np.complex64), np.ones(antennas, np.float32)
        return derotate(frame.modulators[1].baseband(slots), start, count, 0.0, no_dc, unit, 1.0)

    def _residual(
        self, samples: Complex, sent: Complex, terms: Complex, dc_shape: Complex
    ) -> Complex:
        """What the taps leave unexplained, less its DC, in the segment that `dc_shape` covers."""
        waveform = self._frame.waveform
        lead, stop = waveform.lead_samples, len(dc_shape)
        residual = samples - propagate(sent, terms, self._before, waveform.slot_samples, lead)
        residual[:, :lead] = residual[:, stop:] = 0
        dc = residual[:, :stop] @ dc_shape.conj() / (stop - lead)
        residual[:, lead:stop] -= dc[:, None] * dc_shape[lead:]
        return residual


def _posterior(layout: Layout, attempt: Attempt) -> tuple[Complex, Real]:
    """The mean and variance of each symbol sent: the decoder's word, wherever that is plausible."""
    mean, variance = soft_symbols(attempt.symbols, attempt.noise_var, layout.grid.bits_per_symbol)
    if layout.mcs.code.rate == 1:
        return mean, variance
    decoded = layout.mcs.code.modulate(attempt.decoding.data, layout.grid)
    plausible = power(attempt.symbols - decoded) < 7 * attempt.noise_var
    return np.where(plausible, decoded, mean), np.where(plausible, variance / 10, variance)


def _jamming(errors: Complex, variance: Real) -> Real:
    """How much worse than predicted each carrier is, where that is beyond chance."""
    ratio = (power(errors) / variance).mean(axis=0)
    ratio /= np.median(ratio) + 1e-30
    return np.where(ratio > 1 + 3 / len(errors) ** 0.5, ratio, np.float32(1))
