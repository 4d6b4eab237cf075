"""A stream of samples to jobs: detection, timing, carrier frequency offset (CFO) and header."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Complex
from .acquisition import SyncEstimate, acquire, derotate
from .buffer import SampleBuffer
from .demodulator import demodulator_of
from .detector import LOOK_AHEAD_STEPS, STEPS_PER_PERIOD, THRESHOLD, find_preamble
from .format import Format, frame_for
from .frame import Layout
from .front_end import FrontEnd
from .header import HEADER_BYTES, Header
from .job import Job
from .packet import Statistics
from .shaping import SHAPING_DELAY

# Samples taken in at a time, so that memory does not grow with a chunk and the cache holds them.
_PIECE = 1 << 14


class _Burst(NamedTuple):
    """A burst that waits for the samples from `first` to `stop`. `sync.start` counts from first."""

    first: int
    stop: int
    sync: SyncEstimate
    header: Header
    layout: Layout


class Synchroniser:
    """Finds bursts and reads their headers. Jobs come in the order in which their bursts began.

    The search goes on from the end of each preamble, so no burst, good or bad, hides another. The
    jobs do not depend on how the stream is cut. Take all that a call yields before the next call.
    It counts in `stats` the detections, and those that end here.
    """

    def __init__(self, fmt: Format, rx_antennas: int) -> None:
        self._frame = frame = frame_for(fmt)
        self._antennas, self._oversampling = rx_antennas, fmt.oversampling
        self._demodulator = demodulator_of(frame)
        self._period = frame.preamble.period
        self._step = self._period // STEPS_PER_PERIOD
        self._search_span = frame.preamble.length + LOOK_AHEAD_STEPS * self._step
        self._level = frame.sample_power**0.5
        self._buffer = SampleBuffer(rx_antennas)
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far, and the counts."""
        self.stats = Statistics()
        self._front_end = FrontEnd(self._antennas, self._oversampling)
        self._received = 0
        self._restart()

    def process(self, samples: Complex) -> Iterator[Job]:
        """The jobs that (rx antennas, n) more samples complete."""
        self._received += samples.shape[1]
        for first in range(0, samples.shape[1], _PIECE):
            piece, bad = self._front_end.process(samples[:, first : first + _PIECE])
            self.stats.bad_samples += bad
            self._buffer.append(piece)
            yield from self._advance(math.inf)

    def flush(self) -> Iterator[Job]:
        """End the stream. Samples may follow; indices run on."""
        self._buffer.append(self._front_end.flush())
        stream_end = self._buffer.end
        # Silence lets the search look past the last preamble.
        self._buffer.append(np.zeros((self._antennas, self._search_span + self._step), "c8"))
        yield from self._advance(stream_end)
        self._restart()

    def _restart(self) -> None:
        self._input_origin = self._received
        self._buffer.restart(0)
        self._waiting: deque[_Burst] = deque()
        self._counted_until = 0
        self._search_from(0)

    def _advance(self, stream_end: float) -> Iterator[Job]:
        buffer, waiting, ended = self._buffer, self._waiting, stream_end < math.inf
        while True:
            if waiting and waiting[0].stop <= buffer.end:
                yield self._job(waiting.popleft(), stream_end)
            elif self._coarse_cfo is None and self._wanted <= buffer.end:
                self._search()
            elif self._coarse_cfo is not None and (self._wanted <= buffer.end or ended):
                self._read_header(self._coarse_cfo, stream_end)
            elif waiting and ended:
                yield self._job(waiting.popleft(), stream_end)
            else:
                break
        buffer.first = min(waiting[0].first if waiting else buffer.end, self._earliest())

    def _earliest(self) -> int:
        """A preamble may turn out to start up to a period before the search's guess."""
        return max(self._buffer.first, self._position - self._period)

    def _search_from(self, position: int) -> None:
        self._coarse_cfo: float | None = None  # of a detection whose header is awaited
        self._position, self._wanted = position, position + self._search_span

    def _search(self) -> None:
        ahead = self._buffer.view(self._position, self._buffer.end)
        found, offset, cfo = find_preamble(ahead, self._period, THRESHOLD)
        self._search_from(self._position + offset)
        if found:
            self._coarse_cfo = cfo
            self._wanted = self._needed(self._position, self._frame.header_layout)

    def _read_header(self, coarse_cfo: float, stream_end: float) -> None:
        frame, estimator, stats = self._frame, self._demodulator.estimator, self.stats
        # A step sees no samples past its own, so its result cannot depend on the chunks.
        first = self._earliest()
        samples, guess = self._buffer.view(first, self._wanted), self._position - first
        sync = acquire(
            samples, guess, coarse_cfo, frame.preamble, estimator.before, estimator.after
        )
        start, layout = first + sync.start, frame.header_layout
        slots = self._slots(samples, sync, layout)
        data = self._demodulator.read(slots, layout, HEADER_BYTES, sync.snr).decoding.data
        try:
            header = Header.unpack(data)
            if header is None:
                self._reject(stream_end < self._needed(start, layout))
                return
            layout = frame.layout(header)
        except ValueError:  # a later version, or a burst that this format cannot have
            stats.unsupported += 1
        else:
            stop = self._needed(start, layout)
            self._waiting.append(_Burst(first, stop, sync, header, layout))
            # What looks like a preamble among its symbols, and has no header, is no failure.
            self._counted_until = max(self._counted_until, stop - frame.preamble.length)
        stats.detections += 1
        self._search_from(start + frame.preamble.length - self._period // 2)

    def _reject(self, cut_off: bool) -> None:
        """Go on after a detection with no header. Its side lobes will be found too, uncounted."""
        if self._position >= self._counted_until:
            self._counted_until = self._position + self._frame.preamble.length
            self.stats.detections += 1
            self.stats.cut_off += cut_off
            self.stats.header_failures += not cut_off
        self._search_from(self._position + self._step)

    def _needed(self, start: int, layout: Layout) -> int:
        """Where enough of a burst is in. The tail's second half adds nothing worth waiting for."""
        return start + layout.samples - self._frame.tail_samples // 2

    def _slots(self, samples: Complex, sync: SyncEstimate, layout: Layout) -> Complex:
        """The samples of a layout's slots, as a job holds them."""
        frame, waveform = self._frame, self._frame.waveform
        start = sync.start + frame.preamble.length - waveform.lead_samples
        count = waveform.samples_for(layout.slots)
        return derotate(samples, start, count, sync.cfo, sync.dc, sync.scale, self._level)

    def _job(self, burst: _Burst, stream_end: float) -> Job:
        first, stop, sync, header, layout = burst
        return Job(
            self._frame,
            self._slots(self._buffer.view(first, stop), sync, layout),
            header,
            layout,
            sync.snr,
            sync.cfo,
            self._input_origin + (first + sync.start - SHAPING_DELAY) * self._oversampling,
            (layout.samples + 2 * SHAPING_DELAY) * self._oversampling,
            stream_end < stop,
        )
