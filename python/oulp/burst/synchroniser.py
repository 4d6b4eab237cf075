"""A stream of samples to jobs: detection, timing, carrier frequency offset (CFO) and header."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._checks import real_number
from ..dsp.arrays import Complex
from .acquisition import CLEAR_SHARPNESS
from .awaited import AwaitedBursts
from .budget import Budget
from .detector import (
    LOOK_AHEAD_STEPS,
    STEPS_PER_PERIOD,
    THRESHOLD,
    alone_until,
    find_preamble,
    resume_after,
    strong_preamble,
)
from .faults.evidence import Evidence
from .format import Format, frame_for
from .front_end import FrontEnd
from .header import DENSE_SPACINGS
from .header_reader import Detection, HeaderReader
from .interference.monitor import BLOCK_SAMPLES, QUIET, SILENT, find_activity, first_uneven
from .job import Job
from .mending import Mender
from .packet import Statistics
from .recovery import BAND_REACH, BETTER, Recovery
from .shaping import BAND_EDGE

# Samples taken in at a time, so that memory does not grow with a chunk and the cache holds them.
_PIECE = 1 << 15
# What the second search covers at a time, in periods of the preamble, and within a burst up to so
# many times that.
_SEGMENT_PERIODS, _LONGEST = 32, 9
# In cycles per input sample.
_USUAL_MAX_CFO = 0.1
# The SNR below which a mirrored header could not be read either.
_LEAST_MIRRORED = 0.2
# What steps cost the budget, for each sample of a preamble: one try at a header, and the tries at
# other carrier offsets, in the mirror or on each input alone.
_HEADER_COST, _MENDING_COST = 3, 12


class Synchroniser:
    """Finds bursts and reads their headers. Jobs come in the order in which their bursts began.

    The search goes on from the end of each preamble, so no burst, good or bad, hides another.
    Behind it, a monitor looks at what no burst explains. Where that is more than noise, or where a
    preamble is disturbed, `Recovery` searches a cleaned copy.

    The jobs do not depend on how the stream is cut. Take all that a call yields before the next
    call. It counts in `stats` the detections, and those that end here.

    Every preamble gets one try at its header, and every burst gives a job unless another
    overlaps it or most of it is missing. The rest is done only if the `budget` allows it, which on
    a live stream does depend on the cuts.

    max_carrier_offset: in cycles per input sample. None is 0.1, or 0.05 at an oversampling of 4.
    """

    def __init__(
        self, fmt: Format, rx_antennas: int, *, max_carrier_offset: float | None = None
    ) -> None:
        self._frame = frame = frame_for(fmt)
        self._format = fmt
        self._antennas, self._oversampling = rx_antennas, fmt.oversampling
        self.max_carrier_offset = _checked_offset(max_carrier_offset, fmt.oversampling)
        max_cfo = self.max_carrier_offset * fmt.oversampling
        self._front_end = FrontEnd(rx_antennas, fmt.oversampling)
        self._buffer = self._front_end.output
        self._reader = HeaderReader(frame)
        self._reach = self._reader.reach(min(max_cfo, BAND_REACH))
        self.budget = Budget()
        self._recovery = Recovery(frame, self._reader, fmt.oversampling, max_cfo, self.budget)
        self._several_bands = len(self._recovery.centres) > 1

        self._period, self._preamble = frame.preamble.period, frame.preamble.length
        self._step = self._period // STEPS_PER_PERIOD
        self._search_span = self._preamble + LOOK_AHEAD_STEPS * self._step
        self._header_span = frame.header_layout.samples - frame.spare_samples
        self._dense_span = frame.dense_header_layout.samples - frame.spare_samples
        self._header_blocks = -(self._dense_span // BLOCK_SAMPLES * BLOCK_SAMPLES)
        self._segment = _SEGMENT_PERIODS * self._period
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far, and the counts."""
        self.stats = Statistics()
        self._evidence = Evidence(self._oversampling)
        self._mender = Mender(self._frame, self._reader, self._front_end, self._reach)
        self._received = 0
        self._expects_dense = self._format.pilot_spacing in DENSE_SPACINGS
        self._likely_centres = self._recovery.centres
        self.budget.reset()
        self._restart()

    def process(self, samples: Complex) -> Iterator[Job]:
        """The jobs that (rx antennas, n) more samples complete."""
        self._received += samples.shape[1]
        for first in range(0, samples.shape[1], _PIECE):
            piece = samples[:, first : first + _PIECE]
            self.budget.earn(piece.shape[1] / self._oversampling)
            self._mender.lapse(self._place(self._buffer.end))
            self.stats.bad_samples += self._front_end.process(piece)
            self._evidence.follow(piece.shape[1], self._front_end.latest)
            yield from self._advance()

    def flush(self) -> Iterator[Job]:
        """End the stream. Samples may follow; indices run on."""
        self._front_end.flush()
        # Silence lets both searches look past the last preamble.
        self._buffer.append(np.zeros((self._antennas, self._search_span + self._step), "c8"))
        yield from self._advance()
        self._restart()

    def arrived(self, job: Job) -> None:
        """Tell the budget of a job that gave a packet."""
        if job.interference_db is not None or abs(job.cfo) > math.tau * BAND_REACH:
            self.budget.reward(job.layout.samples)
        if self._several_bands:
            self._likely_centres = [min(self._recovery.centres, key=lambda at: abs(at - job.cfo))]

    @property
    def mirrored(self) -> bool:
        """Whether the input's spectrum is mirrored, and the jobs' is not."""
        return self._front_end.mirrored

    def mended(self) -> str | None:
        """The faults that are being mended, if any."""
        return " ".join(self._mender.sentences()) or None

    def likely_fault(self) -> str | None:
        """What is being mended, and why few packets or none arrive. None if neither shows."""
        from .faults import finder, readings  # their trials need a synchroniser

        fault = None
        if finder.is_newer(self.stats):
            fault = finder.NEWER
        elif (samples := self._evidence.excerpt(self.stats)) is not None:
            given = readings.Reading(self._format, self._oversampling)
            fault = finder.find_fault(samples, given).sentence
        return " ".join(filter(None, [self.mended(), fault])) or None

    def _restart(self) -> None:
        self._front_end.reset()
        self._awaited = AwaitedBursts(
            self._frame, self._front_end, self._reader, self._recovery, self.budget, self._received
        )
        self._counted_until = 0  # a detection with no header counts only from here on
        self._failed_until = -math.inf  # the end of the last preamble that had no header
        self._monitored_until = 0  # the monitor's next block starts here
        self._suspect = False  # that block needs the second search
        self._recovered_until = 0  # the second search need not look for earlier starts
        self._outscored_until = 0  # up to here, nothing scores more than what the search found
        self._search_from(0)

    def _advance(self) -> Iterator[Job]:
        """Take every step that the samples allow. No step sees samples past its own."""
        buffer, waiting = self._buffer, self._awaited.queue
        ended = self._front_end.stream_end < math.inf
        while True:
            cfo = self._coarse_cfo
            # A job waits for both searches to pass its burst, as long as they can go on.
            needed = waiting[0][0] if waiting else math.inf
            if self._position < needed or self._monitored_until < needed:
                if cfo is None and self._wanted <= buffer.end:
                    self._search()
                    continue
                if self._suspect:
                    if self._second_search(cfo is not None or ended):
                        continue
                elif self._monitored_until + BLOCK_SAMPLES <= self._position - self._period:
                    self._monitor()
                    continue
                elif cfo is not None and (self._wanted <= buffer.end or ended):
                    self._read_header(cfo)
                    continue
                if not (needed <= buffer.end or (waiting and ended)):
                    break
            if job := self._awaited.take(self.stats):
                yield job
        first = min(self._position - self._period, self._monitored_until - self._preamble)
        if waiting:
            first = min(first, waiting[0][1].first)
        buffer.first = max(buffer.first, first - self._recovery.margin)

    def _search_from(self, position: int) -> None:
        self._coarse_cfo: float | None = None  # of a detection whose header is awaited
        self._position, self._wanted = position, position + self._search_span

    def _search(self) -> None:
        ahead = self._buffer.view(self._position, self._buffer.end)
        found, offset, cfo = find_preamble(ahead, self._period, THRESHOLD)
        self._outscored_until = self._position + self._search_span - self._preamble
        self._position += offset
        self._coarse_cfo, span = (cfo, self._header_span) if found else (None, self._search_span)
        if found and self._expects_dense and self.budget.is_spent():
            span = self._dense_span  # since there will be no second try
        self._wanted = self._position + span

    def _monitor(self) -> None:
        """Look at the whole blocks that the search has left behind."""
        first, stop = self._monitored_until, self._position - self._period
        if self._several_bands:  # it sees only the middle one
            self._suspect = True
        else:
            self._suspect, offset = first_uneven(self._buffer.view(first, stop))
            first += offset
        if self._suspect:
            # Off centre, a burst needs no interferer to get here.
            idle = self._idle(first, SILENT if self._several_bands else QUIET, stop)
            self._suspect, first = not idle, first + idle
        self._monitored_until = first

    def _idle(self, first: int, share: float, stop: int) -> int:
        """How many samples from `first` on hold only a coarse converter's rare steps."""
        factor = self._oversampling
        return (
            find_activity(self._front_end.input(first, stop), BLOCK_SAMPLES * factor, share)
            // factor
        )

    def _false_alarm(self, end: int) -> bool:
        """Whether the search has stopped before a segment's `end` at a mere interferer.

        A narrowband one stops it all the time, and would cut the segments short.
        """
        if self._coarse_cfo is None or self._position >= end:
            return False
        samples = self._buffer.view(self._position, self._position + self._preamble)
        sync, sharpness, _ = self._reader.acquire(samples, 0, self._coarse_cfo, self._reach)
        self.budget.charge(self._preamble)
        return sharpness < CLEAR_SHARPNESS and sync.disturbed()

    def _second_search(self, search_waits: bool) -> bool:
        """Go on from the suspect block, unless that has to wait for samples."""
        # Nothing can come out before a burst that is awaited, so one segment may cover that.
        reach = self._counted_until + self._preamble - self._monitored_until
        end = self._monitored_until + min(max(reach, self._segment), _LONGEST * self._segment)
        if self._false_alarm(end):
            self._search_from(self._position + self._period * (1 + self.budget.is_spent()))
            return True
        if end > self._position - self._period:
            if not search_waits:
                return False
            end = self._position - self._period
        stop = end + self._period + self._dense_span
        if self._coarse_cfo is not None:  # which may be a burst too short to wait for
            stop = min(stop, self._position + self._header_span)
        if stop > self._buffer.end < self._front_end.stream_end:
            return False
        # The interferer may have begun late in a preamble.
        found = self._recover(self._monitored_until - self._preamble, end, stop)
        if not found:
            self._saw("disturbance", self._monitored_until, stop)
            first = max(self._monitored_until - self._preamble, self._buffer.first)
            if self._antennas > 1 and self.budget.allows(_MENDING_COST * self._preamble):
                self._compare_inputs(first, stop, in_trouble=True)
        self._suspect, self._monitored_until = False, end
        self._recovered_until = max(self._recovered_until, end)
        for detection in found:
            self._conclude(detection)
        return True

    def _recover(self, begin: int, end: int, stop: int) -> list[Detection]:
        begin = max(begin, self._recovered_until)
        if begin >= end:
            return []
        first = max(0, begin - self._recovery.margin)
        # The ration pays for one band all the time, so that of the last packet comes first.
        centres = self._recovery.centres if self.budget.is_ample() else self._likely_centres
        if not self.budget.allows(self._recovery.cost(stop - first, centres)):
            self.stats.searches_skipped += 1
            return []
        samples = self._front_end.input(first, stop)
        found = self._recovery.search(samples, first, begin, end, centres)
        self.stats.searches_skipped += centres != self._recovery.centres or self.budget.is_spent()
        return found

    def _place(self, index: int) -> int:
        """An index into the buffer, counted from the reset instead of from the last gap."""
        return self._awaited.origin // self._oversampling + index

    def _saw(self, kind: str, first: int, stop: int) -> None:
        def since() -> Complex:
            return self._front_end.input(
                max(first - self._preamble, self._buffer.first), 2**62
            ).copy()

        self._evidence.keep(kind, self.stats, self._buffer.view(first, stop), since)

    def _compare_inputs(self, first: int, stop: int, *, in_trouble: bool) -> bool:
        samples = self._buffer.view(first, stop)
        return self._mender.compare_inputs(samples, self._place(first), in_trouble=in_trouble)

    def _read_header(self, coarse_cfo: float) -> None:
        # A preamble may turn out to start up to a period before the search's guess.
        guess = self._position
        first = guess - self._period if guess > self._period else 0
        if self._antennas > 1 and self._compare_inputs(first, self._wanted, in_trouble=False):
            self._search_from(guess)
            return
        samples = self._buffer.view(first, self._wanted)
        # The shortest bursts end before a header with dense pilots would, so that is tried second.
        frame, dense = self._frame, self._wanted > guess + self._header_span
        layout = frame.dense_header_layout if dense else frame.header_layout
        sync, sharpness, slots = self._reader.acquire(
            samples, guess - first, coarse_cfo, self._reach, dense
        )
        if self.budget.is_spent() and self._drowns_header(samples, sync.start):
            detection = Detection(first, sync, False)
        else:
            detection = self._reader.read(slots, layout, first, sync)
        if detection.valid and not sync.disturbed():
            self._conclude(detection)
        else:
            self._try_further(detection, samples, coarse_cfo, sharpness)

    def _try_further(
        self, detection: Detection, samples: Complex, coarse_cfo: float, sharpness: float
    ) -> None:
        """Go on from a detection that is disturbed or has no header, as the budget allows."""
        first, sync, guess = detection.first, detection.sync, self._position
        if not detection.valid:
            if (idle := self._idle(guess, SILENT, self._buffer.end)) > BLOCK_SAMPLES:
                self._search_from(guess + idle - BLOCK_SAMPLES)
                return
            self.budget.charge(_HEADER_COST * self._preamble)
        # What may be no preamble at all must leave the ration to the second search.
        is_doubtful = not detection.valid and sharpness < CLEAR_SHARPNESS
        gives_way = is_doubtful and not (self._expects_dense or self.budget.is_ample())
        if is_last_try := gives_way or self.budget.is_spent():
            self.stats.searches_skipped += 1
        elif not detection.valid and self._wanted < guess + self._dense_span:
            self._wanted = guess + self._dense_span
            return
        elif (mended := self._mended(detection, samples, coarse_cfo, sharpness)) is None:
            self._search_from(guess)
            return
        else:
            detection = mended
        if not detection.valid:
            onward = guess + self._step
            if is_last_try:  # A preamble's strongest side lobes lie two periods from its peak.
                onward = max(guess + 2 * self._period, self._outscored_until)
            self._search_from(max(onward, first + alone_until(samples, sync.start, self._period)))
            if is_doubtful and sync.disturbed():
                return
        self._conclude(detection)

    def _mended(
        self, detection: Detection, samples: Complex, coarse_cfo: float, sharpness: float
    ) -> Detection | None:
        """The best that a failed or disturbed detection gives. None if the stream was mirrored."""
        first, sync, guess = detection.first, detection.sync, self._position
        if not detection.valid:
            self.budget.charge(_MENDING_COST * self._preamble)
        if not detection.valid and sharpness > CLEAR_SHARPNESS:
            detection = self._reader.read_off_centre(samples, first, sync) or detection
        may_be_mirrored = not (detection.valid or self._awaited.queue or sync.snr < _LEAST_MIRRORED)
        if may_be_mirrored and self._mender.unmirror(samples, guess - first, coarse_cfo, sharpness):
            return None
        if sync.disturbed() or (not detection.valid and self._may_hide_header(samples)):
            for cleaned in self._recover(first, guess + self._period // 2, self._wanted):
                if cleaned.valid and _preferable(cleaned, detection):
                    detection = cleaned
        return detection

    def _drowns_header(self, samples: Complex, start: int) -> bool:
        """Whether another preamble lies where this one's header would, which is quick to tell."""
        first = resume_after(start, self._period)
        return strong_preamble(samples, first, samples.shape[1] - first, self._period) is not None

    def _may_hide_header(self, samples: Complex) -> bool:
        return self._several_bands or first_uneven(samples[:, self._header_blocks :])[0]

    def _conclude(self, detection: Detection) -> None:
        """Count a detection, and if it has a header, wait for its burst and search on inside it."""
        first, sync, valid, _, layout, cleaned = detection
        start, stats = first + sync.start, self.stats
        if not valid and start < self._counted_until:
            return
        stats.detections += 1
        if not valid or self._evidence.payloads_fail(stats):
            self._saw("preamble", max(first, start - self._period), start + self._preamble)
        if not valid:
            self._counted_until = start + self._preamble  # its side lobes will be found too
            cut_off = self._front_end.stream_end < start + self._header_span
            stats.cut_off += cut_off
            stats.header_failures += not cut_off
            self._failed_until = -math.inf if cut_off else self._counted_until
            return
        if start < self._failed_until and stats.header_failures:  # that was this one's side lobe
            stats.detections -= 1
            stats.header_failures -= 1
            self._failed_until = -math.inf
        explained = resume = resume_after(start, self._period)
        self._search_from(resume)
        if layout is None:
            stats.unsupported += 1
        else:
            stop = start + layout.samples - self._frame.spare_samples
            self._expects_dense = layout.pilot_spacing in DENSE_SPACINGS
            self._awaited.queue.append((stop + cleaned * self._recovery.margin, detection))
            # What looks like a preamble among its symbols, and has no header, is no failure.
            if stop > self._counted_until:
                self._counted_until = stop
            if not cleaned:
                explained = start + layout.samples + self._period
        if explained > self._monitored_until:
            self._monitored_until = explained
        if resume > self._recovered_until:
            self._recovered_until = resume


def _preferable(cleaned: Detection, plain: Detection) -> bool:
    """An impulse near a period's edge counts as signal, so there the SNR cannot decide."""
    return not plain.valid or plain.sync.impulsive() or cleaned.sync.snr > BETTER * plain.sync.snr


def _checked_offset(offset: float | None, oversampling: int) -> float:
    if offset is None:
        return min(_USUAL_MAX_CFO, BAND_REACH / oversampling)
    offset = real_number("max_carrier_offset", offset)
    widest = max(_USUAL_MAX_CFO, round(0.5 - BAND_EDGE / oversampling, 3))
    if not 0 < offset <= widest:
        raise ValueError(
            f"max_carrier_offset must be above 0 and at most {widest} of the sample rate at an "
            f"oversampling of {oversampling}, or the burst would not fit the band; got {offset}"
        )
    return offset
