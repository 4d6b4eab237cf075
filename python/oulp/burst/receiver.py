"""The receiver's state machine: search, header, payload, and back to the search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, whole_number
from ..dsp.arrays import Complex, scrubbed
from ..waveform import MAX_ANTENNAS
from .acquisition import Lock, acquire
from .buffer import SampleBuffer
from .demodulator import Demodulator, Payload
from .detector import LOOK_AHEAD_STEPS, STEPS_PER_PERIOD, THRESHOLD, find_preamble
from .format import Format, frame_for
from .frame import CRC_BYTES, Layout, Plan
from .header import Header
from .packet import Packet, Statistics
from .shaping import SHAPING_DELAY, Decimator

# Samples taken in at a time, so that memory does not grow with a chunk and the cache holds them.
_PIECE = 1 << 14


class _Burst(NamedTuple):
    """A burst whose header is read. `lock.start` counts from the buffer's first sample."""

    start: int
    lock: Lock
    header: Header
    plan: Plan


class Receiver:
    """Finds and decodes bursts in a stream of samples from 1 to 4 antennas.

    A packet comes out as soon as its burst is in, less the last 55 samples or so, however the
    stream is cut. After any failure the search goes on from within the failed burst, so that a
    bad burst never hides the next one. `stats` counts how each detection ended.
    """

    def __init__(self, fmt: Format, rx_antennas: int = 1) -> None:
        self._frame = frame_for(fmt)
        self.format = fmt
        self.rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        self._demodulator = Demodulator(self._frame)
        self._period = self._frame.preamble.period
        self._step = self._period // STEPS_PER_PERIOD
        self._buffer = SampleBuffer(self.rx_antennas)
        self._decimator = Decimator(rx_antennas, fmt.oversampling) if fmt.oversampling > 1 else None
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far, and the counts."""
        self.stats = Statistics()
        self._received = 0
        if self._decimator:
            self._decimator.reset()
        self._restart()

    def process(self, samples: ArrayLike) -> list[Packet]:
        """Take (rx antennas, any n) samples; return the packets that they complete."""
        chunk = complex_array("samples", samples, rx_antennas=self.rx_antennas, n=None)
        self._received += chunk.shape[1]
        packets: list[Packet] = []
        for first in range(0, chunk.shape[1], _PIECE):
            piece, bad = scrubbed(chunk[:, first : first + _PIECE])
            self.stats.bad_samples += bad
            self._buffer.append(self._decimator.process(piece) if self._decimator else piece)
            while self._buffer.end >= self._wanted:
                self._advance(packets)
        return packets

    def flush(self) -> list[Packet]:
        """End the stream and return its last packets. Samples may follow; indices run on."""
        if self._decimator:
            self._buffer.append(self._decimator.flush())
        end = self._buffer.end
        # Silence lets the search look past the last preamble.
        silence = self._frame.preamble.length + (LOOK_AHEAD_STEPS + 1) * self._step
        self._buffer.append(np.zeros((self.rx_antennas, silence), np.complex64))
        packets: list[Packet] = []
        while self._detection is not None or self._burst or self._buffer.end >= self._wanted:
            self._advance(packets, end)
        self._restart()
        return packets

    def gap(self) -> list[Packet]:
        """Samples were lost here: end the burst that this cuts, and search afresh."""
        return self.flush()

    def _restart(self) -> None:
        self._input_origin = self._received
        self._buffer.restart(0)
        self._counted_until = 0
        self._search_from(0)

    def _search_from(self, position: int) -> None:
        self._detection: float | None = None  # its carrier offset, while the header is awaited
        self._burst: _Burst | None = None
        self._position = position
        # The preamble may turn out to start up to a period before the search's guess.
        self._buffer.first = max(self._buffer.first, position - self._period)
        self._wanted = position + self._frame.preamble.length + LOOK_AHEAD_STEPS * self._step

    def _advance(self, packets: list[Packet], stream_end: float = math.inf) -> None:
        """Take one step. Each moves the search on, or the burst under way to its next part."""
        if self._detection is not None:
            self._read_header(self._detection, stream_end)
        elif self._burst is not None:
            self._read_payload(self._burst, packets, stream_end)
        else:
            self._search()

    def _samples_until(self, stop: int) -> Complex:
        """A step sees no samples past its own, so its result cannot depend on the chunks."""
        return self._buffer.view(self._buffer.first, stop)

    def _search(self) -> None:
        ahead = self._buffer.view(self._position, self._buffer.end)
        found, offset, turn = find_preamble(ahead, self._period, THRESHOLD)
        self._search_from(self._position + offset)
        if found:
            self._detection = turn
            self._wanted = self._needed(self._position, self._frame.header_layout)

    def _read_header(self, turn: float, stream_end: float) -> None:
        frame, estimator, first = self._frame, self._demodulator.estimator, self._buffer.first
        samples, guess = self._samples_until(self._wanted), self._position - first
        lock = acquire(samples, guess, turn, frame.preamble, estimator.before, estimator.after)
        start, stats = first + lock.start, self.stats
        data = self._demodulator.header(samples, lock)
        try:
            header = Header.unpack(data)
            burst = None if header is None else _Burst(start, lock, header, frame.plan(header))
        except ValueError:  # a later version, or longer than any burst may be
            stats.detections += 1
            stats.unsupported += 1
            self._skip_preamble(start)
            return
        if burst is not None:
            stats.detections += 1
            self._detection, self._burst = None, burst
            self._wanted = self._needed(start, burst.plan.layout)
            return
        # A preamble that cannot be read is found again by its side lobes; it counts once.
        if self._position >= self._counted_until:
            self._counted_until = self._position + frame.preamble.length
            stats.detections += 1
            if stream_end < self._needed(start, frame.header_layout):
                stats.cut_off += 1
            else:
                stats.header_failures += 1
        self._search_from(self._position + self._step)

    def _read_payload(self, burst: _Burst, packets: list[Packet], stream_end: float) -> None:
        samples = self._samples_until(self._wanted)
        payload = self._demodulator.payload(samples, burst.lock, burst.plan)
        if payload is not None:
            self.stats.packets += 1
            packets.append(self._packet(burst, payload))
            self._search_from(min(self._wanted, self._buffer.end))
            return
        if stream_end < self._wanted:
            self.stats.cut_off += 1
        else:
            self.stats.crc_failures += 1
        self._skip_preamble(burst.start)

    def _skip_preamble(self, start: int) -> None:
        self._search_from(start + self._frame.preamble.length - self._period // 2)

    def _needed(self, start: int, layout: Layout) -> int:
        """Where enough of a burst is in. The tail's second half adds nothing worth waiting for."""
        return start + layout.samples - self._frame.tail_samples // 2

    def _packet(self, burst: _Burst, payload: Payload) -> Packet:
        header, plan = burst.header, burst.plan
        lock, factor = burst.lock, self.format.oversampling
        turn = lock.turn + payload.turn / self._frame.waveform.slot_samples
        return Packet(
            payload.data[:-CRC_BYTES],
            header.mcs,
            self._input_origin + (burst.start - SHAPING_DELAY) * factor,
            (plan.layout.samples + 2 * SHAPING_DELAY) * factor,
            10 * math.log10(lock.snr),
            turn / (2 * math.pi * factor),
            10 * math.log10(plan.codec.error_power(payload.symbols, payload.data) + 1e-20),
            payload.passes,
            payload.symbols.ravel(),
            payload.response,
        )
