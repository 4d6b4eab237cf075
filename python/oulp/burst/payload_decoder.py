"""A job to a packet: the cheap receiver first, and more effort only where that can help."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..dsp.arrays import Complex
from ..dsp.fourier import frequency_response
from ..dsp.variance import mean_distance
from .demodulator import Attempt, demodulator_of
from .format import Format, frame_for
from .frame import CRC_BYTES, crc_holds
from .interference import retries
from .interference.whitening import unexplained_basis
from .iterations import Iterations, within_reach
from .job import Job
from .packet import Packet
from .sfo import estimate_sfo, resample

_RESAMPLINGS = 3
# A sampling frequency offset (SFO) has not yet harmed this many rows at a payload's start.
_ROWS_BEFORE_SFO = 64
# Later attempts build on a retry that lowered the symbols' typical variance by this factor.
_CLEARER = 1.2


class Verdict(NamedTuple):
    """packet: None if the CRC failed. hurried: it was within reach, but the time was up."""

    packet: Packet | None
    cut_off: bool
    hurried: bool = False


class PayloadDecoder:
    """Keeps nothing from one job to the next, so it serves any number of threads at once."""

    def __init__(self, fmt: Format, max_passes: int) -> None:
        self._format, self._max_passes = fmt, max_passes
        frame = frame_for(fmt)
        self._slot_samples = fmt.waveform.slot_samples
        self._demodulator = demodulator_of(frame)
        self._iterations = Iterations(frame, self._demodulator.estimator)

    def __reduce__(self) -> tuple[Any, ...]:
        return PayloadDecoder, (self._format, self._max_passes)

    def prepare(self) -> None:
        """Design now what would else be designed when a burst first needs it."""
        self._demodulator.estimator.prepare()
        unexplained_basis(frame_for(self._format))

    def decode(self, job: Job, deadline: float = math.inf) -> Verdict:
        """No attempt but the first begins after the `deadline`, on `time.monotonic`'s clock."""
        attempt = self._first_attempt(job)
        if crc_holds(attempt.decoding.data):
            return Verdict(self.packet(job, attempt), job.cut_off)
        further = self._further_attempts(job, attempt)
        while time.monotonic() < deadline:
            if (found := next(further, None)) is None:
                return Verdict(None, job.cut_off)
            if crc_holds(found[1].decoding.data):
                return Verdict(self.packet(*found), job.cut_off)
        return Verdict(None, job.cut_off, hurried=self._hopeful(job, attempt))

    def packet(self, job: Job, attempt: Attempt, passes: int = 0) -> Packet:
        """The packet that an attempt found."""
        header, layout, data = job.header, job.layout, attempt.decoding.data
        size, symbols = self._slot_samples, attempt.symbols
        error = mean_distance(symbols, layout.mcs.code.modulate(data, layout.grid))
        return Packet(
            data[:-CRC_BYTES],
            header.mcs,
            job.start,
            job.length,
            10 * math.log10(job.snr),
            (job.cfo + attempt.phase_step / size) / (2 * math.pi * self._format.oversampling),
            10 * math.log10(error + 1e-20),
            passes,
            symbols.ravel(),
            partial(_response, attempt.middle_taps, self._demodulator.estimator.before, size),
            header.streams,
            header.mobility,
            job.interference_db,
            header.pilot_spacing,
        )

    def _first_attempt(self, job: Job) -> Attempt:
        return self._demodulator.read(
            job.samples, job.layout, job.header.length + CRC_BYTES, job.snr, job.noise_profile
        )

    def _hopeful(self, job: Job, attempt: Attempt) -> bool:
        noise = self._demodulator.noise_alone(attempt, job.snr)
        return within_reach(job, noise) or within_reach(job, noise[:_ROWS_BEFORE_SFO])

    def _further_attempts(self, job: Job, attempt: Attempt) -> Iterator[tuple[Job, Attempt, int]]:
        """Each with its job and passes: without interferers, on the sender's clock, iterating."""
        for retry in retries(job):
            another = self._first_attempt(retry)
            yield retry, another, 0
            if _CLEARER * np.median(another.noise_var) < np.median(attempt.noise_var):
                job, attempt = retry, another
        if not self._hopeful(job, attempt):
            return
        estimator = self._demodulator.estimator
        for resamplings_left in reversed(range(_RESAMPLINGS + 1)):
            taps = estimator.taps(job.samples, job.layout, job.snr)
            sfo = estimate_sfo(taps, self._slot_samples) if resamplings_left else 0
            if abs(sfo) * job.samples.shape[1] < 1:
                break
            job = job._replace(samples=resample(job.samples, sfo))
            attempt = self._first_attempt(job)
            yield job, attempt, 0
        if within_reach(job, self._demodulator.noise_alone(attempt, job.snr)):
            passes = self._iterations.passes(job, attempt, taps)
            for count, better in zip(range(1, self._max_passes + 1), passes, strict=False):
                yield job, better, count


def _response(taps: Complex, precursors: int, size: int) -> Complex:
    return frequency_response(taps, precursors, size, np.arange(size, dtype=np.int32))[:, :, 0]
