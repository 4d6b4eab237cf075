"""A job to a packet: the cheap receiver first, and more effort only where that can help."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .demodulator import Attempt, decoded, demodulator_of
from .estimation.custom import CustomEstimator, Estimator
from .estimation.learner import ChannelEstimate, as_learnt
from .estimation.slow_channel import is_slow
from .format import Format, frame_for
from .frame import CRC_BYTES, crc_holds
from .header import mobility_of
from .interference import disturbed_late, retries
from .interference.whitening import unexplained_basis
from .iterations import Iterations, demapping_suffices, within_reach
from .job import Job
from .packet import Packet, Sounding, measured_evm_db
from .retiming import retimed
from .sfo import on_senders_clock

# A sampling frequency offset (SFO) has not yet harmed this many rows at a payload's start.
_ROWS_BEFORE_SFO = 64
# Later attempts build on a retry that lowered the symbols' typical variance by this factor.
_CLEARER = 1.2
# In fast fading, passes may lower the symbols' variances by up to this factor.
_CANCELLED = 8.0


class Verdict(NamedTuple):
    """packet: None if the CRC failed. deadline_missed: it was within reach, but the time was up."""

    packet: Packet | None
    job: Job
    deadline_missed: bool = False


class PayloadDecoder:
    """Keeps nothing from one job to the next, so it serves any number of threads at once."""

    def __init__(self, fmt: Format, max_passes: int) -> None:
        self._format, self._max_passes = fmt, max_passes
        frame = frame_for(fmt)
        self._demodulator, waveform = demodulator_of(frame), fmt.waveform
        self._input_slot = frame.slot_samples * fmt.oversampling
        self._tap_meaning = (
            self._demodulator.estimator.before,
            waveform.slot_samples,
            waveform.carrier_bins,
            fmt.oversampling,
        )
        self._iterations = Iterations(frame)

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
            return Verdict(self.packet(job, job, attempt), job)
        further = self._further_attempts(job, attempt)
        while time.monotonic() < deadline:
            if (found := next(further, None)) is None:
                return Verdict(None, job)
            if crc_holds(found[1].decoding.data):
                return Verdict(self.packet(job, *found), job)
        return Verdict(None, job, deadline_missed=self._hopeful(job, attempt))

    def packet(self, as_heard: Job, job: Job, attempt: Attempt, passes: int = 0) -> Packet:
        """The packet that an attempt found in `job`, which may be a cleaned copy of `as_heard`."""
        if job.start != as_heard.start:
            as_heard = retimed(as_heard, self._format.oversampling)
        mcs, _, pilot_spacing, streams = job.header
        decoding, symbols, _, some_taps, phase_step, doppler, _ = attempt
        payload, symbols = decoding.data[:-CRC_BYTES], symbols.ravel()
        return Packet(
            payload,
            mcs,
            job.start,
            job.length,
            10 * math.log10(job.snr),
            (job.cfo * job.frame.slot_samples + phase_step) / (math.tau * self._input_slot),
            partial(measured_evm_db, as_heard, payload, symbols),  # type: ignore[arg-type]
            passes,
            symbols,
            Sounding(some_taps, *self._tap_meaning),
            streams,
            mobility_of(pilot_spacing),
            job.interference_db,
            pilot_spacing,
            doppler / self._input_slot,
            as_heard,
        )

    def _first_attempt(self, job: Job) -> Attempt:
        return self._demodulator.read(
            job.samples, job.layout, job.header.length + CRC_BYTES, job.snr, job.noise_profile
        )

    def _hopeful(self, job: Job, attempt: Attempt) -> bool:
        noise = self._demodulator.noise_alone(attempt, job.snr)
        if not is_slow(attempt.doppler, job.layout):  # the preamble took some fading for noise
            noise /= _CANCELLED
        return within_reach(job, noise) or within_reach(job, noise[:_ROWS_BEFORE_SFO])

    def _further_attempts(self, job: Job, attempt: Attempt) -> Iterator[tuple[Job, Attempt, int]]:
        """Each with its job and its passes. The remedy for the likeliest fault comes first."""
        if (
            is_slow(attempt.doppler, job.layout)
            and (moved := retimed(job, self._format.oversampling)) is not job
        ):
            job, attempt = moved, self._first_attempt(moved)
            yield job, attempt, 0
        as_heard, fading = job, not (is_slow(attempt.doppler, job.layout) or disturbed_late(job))
        if fading and self._hopeful(job, attempt):
            yield from self._learning_attempts(job, attempt)
        for retry in retries(job):
            another = self._first_attempt(retry)
            yield retry, another, 0
            if _CLEARER * np.median(another.noise_var) < np.median(attempt.noise_var):
                job, attempt = retry, another
        if not self._hopeful(job, attempt):
            return
        if (reclocked := on_senders_clock(job, self._demodulator.estimator)) is not job:
            job, attempt = reclocked, self._first_attempt(reclocked)
            yield job, attempt, 0
        if not fading or job is not as_heard:
            yield from self._learning_attempts(job, attempt)

    def _learning_attempts(self, job: Job, attempt: Attempt) -> Iterator[tuple[Job, Attempt, int]]:
        """The channel is learnt from the pilots, and then in passes from the whole burst."""
        demodulator, layout, once = self._demodulator, job.layout, False
        noise = demodulator.noise_alone(attempt, job.snr)
        if not is_slow(attempt.doppler, layout):
            channel = demodulator.learner.from_pilots(job.samples, layout, job.snr)
            attempt = decoded(job, demodulator.detect(job, channel), channel.taps)
            yield job, attempt, 0
            if not within_reach(job, attempt.noise_var / _CANCELLED):
                return
        elif self._max_passes and within_reach(job, noise):
            taps, doppler = demodulator.estimator.estimate(job.samples, layout, job.snr)
            channel = as_learnt(taps, layout, attempt.phase_step, doppler)
            once = demapping_suffices(job, noise)
        else:
            return
        passes = self._iterations.passes(job, attempt, channel, learn_once=once)
        for count, better in zip(range(1, self._max_passes + 1), passes, strict=False):
            yield job, better, count


class CustomPayloadDecoder(PayloadDecoder):
    """Every attempt at the payload has the taps of a user's estimator, and never our own."""

    def __init__(self, fmt: Format, max_passes: int, estimator: Estimator) -> None:
        super().__init__(fmt, max_passes)
        self._estimator = estimator

    def __reduce__(self) -> tuple[Any, ...]:
        return CustomPayloadDecoder, (self._format, self._max_passes, self._estimator)

    def _first_attempt(self, job: Job) -> Attempt:
        channel = self._first_estimate(job)
        return decoded(job, self._demodulator.detect(job, channel), channel.taps)

    def _hopeful(self, job: Job, attempt: Attempt) -> bool:
        noise = attempt.noise_var / _CANCELLED
        return within_reach(job, noise) or within_reach(job, noise[:_ROWS_BEFORE_SFO])

    def _learning_attempts(self, job: Job, attempt: Attempt) -> Iterator[tuple[Job, Attempt, int]]:
        if self._max_passes:
            own = CustomEstimator(self._estimator, job)
            passes = self._iterations.passes(job, attempt, self._first_estimate(job), own)
            for count, better in zip(range(1, self._max_passes + 1), passes, strict=False):
                yield job, better, count

    def _first_estimate(self, job: Job) -> ChannelEstimate:
        frame, layout = job.frame, job.layout
        rows = frame.header_rows(job.header), np.zeros(layout.grid[:2], np.complex64)
        slots = frame.modulators[layout.streams].slots(*rows, layout.pilot_starts)
        sent = self._iterations.samples_of(slots, job.samples.shape[1])
        return CustomEstimator(self._estimator, job).first(sent)
