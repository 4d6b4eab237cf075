"""PDUs to bursts, marked as radio sinks expect."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from .. import burst
from .._checks import one_of, real_number, whole_number
from ..dsp.arrays import Complex
from ._clocks import Timetable
from ._messages import PDUS, Pmt, from_seconds, is_pdu, make_pdu, payload_of, to_seconds
from ._runtime import WORK_DONE, Block, buffer_view

MODES = ("length", "sob-eob", "fixed-length", "continuous")
MAX_QUEUE = 2**20
MAX_PADDING = 2**22
BATCH_SAMPLES = 2**16

_MCS, _TIME, _START, _END = map(pmt.intern, ("mcs", "tx_time", "tx_sob", "tx_eob"))
_DONE = pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))


@dataclass
class TransmitStats:
    """What became of the messages so far."""

    sent: int = 0
    refused: int = 0  # not a PDU, empty, too long, or with a bad rate or time
    dropped: int = 0  # the queue was full, or a restart cut the burst


class packet_tx(Block):
    """Message port "pdus" in; one stream of samples per transmit antenna out.

    A PDU's metadata may set its "mcs" and "tx_time"; nothing else of it becomes a tag. The stream
    ends when the block that sends the PDUs has ended, or after `close`.

    mode: how bursts are marked, on every antenna alike.
        "length": a `length_tag` on the first sample.
        "sob-eob": tx_sob on the first sample and tx_eob on the last.
        "fixed-length": a `length_tag` on every `pad_multiple` samples, as IIO sinks want.
        "continuous": no tags, and zeros whenever there is nothing to send.
    guard_samples: zeros before and after each burst, counted as part of it.
    pad_multiple: each burst is filled with zeros to a multiple of this many samples.
    lead_time: stamp each burst with a tx_time at least this many seconds ahead of `clock()`, the
        radio's time. It needs `sample_rate`.
    max_queue: PDUs that may wait. Further ones are dropped and counted.
    buffer_samples: the output buffer, which in continuous mode is the delay of a packet.
    """

    def __init__(
        self,
        fmt: burst.Format,
        mcs: str = "qam16-1/2",
        *,
        mode: str = "length",
        length_tag: str = "packet_len",
        guard_samples: int = 0,
        pad_multiple: int = 1,
        sample_rate: float | None = None,
        lead_time: float | None = None,
        clock: Callable[[], float] = time.time,
        max_queue: int = 16384,
        buffer_samples: int = 2**17,
    ) -> None:
        transmitter = burst.Transmitter(fmt)
        super().__init__("oulp_packet_tx", None, [np.complex64] * fmt.tx_antennas)
        self._transmitter = transmitter
        self.set_mcs(mcs)
        self._mode = one_of("mode", mode, MODES)
        if not (isinstance(length_tag, str) and (length_tag or "length" not in mode)):
            raise ValueError(f"length_tag must be a name, such as packet_len; got {length_tag!r}")
        self._length_tag = pmt.intern(length_tag)
        self._guard = whole_number("guard_samples", guard_samples, 0, MAX_PADDING)
        least = 16 if mode == "fixed-length" else 1
        self._multiple = whole_number("pad_multiple", pad_multiple, least, MAX_PADDING)
        self._timetable = _checked_timetable(mode, sample_rate, lead_time, clock)
        self._max_queue = whole_number("max_queue", max_queue, 1, MAX_QUEUE)
        self._buffer_samples = whole_number("buffer_samples", buffer_samples, 2**13, 2**24)
        self.stats = TransmitStats()
        self._queue: deque[Pmt] = deque()
        self._burst: Complex = np.zeros((fmt.tx_antennas, 0), np.complex64)  # what is left of it
        self._tags: deque[tuple[int, Pmt, Pmt]] = deque()  # by samples from the burst's end
        self._closing = False
        self._ended_in: object = None  # the scheduler's state: a start renews it, an unlock not
        self.listen(PDUS, self._accept)
        self._ask_for_buffers()

    @property
    def queued(self) -> int:
        """PDUs that wait. Message ports never push back, so a fast sender should watch this."""
        return len(self._queue) + int(self.gateway.nmsgs(PDUS))

    def set_mcs(self, mcs: str) -> None:
        """Change the rate of PDUs that do not name their own."""
        self._mcs = one_of("mcs", mcs, burst.RATES)

    def send(self, payload: bytes) -> None:
        """Post `payload` to this block as a PDU."""
        self.gateway._post(PDUS, make_pdu(memoryview(payload).tobytes()))

    def close(self) -> None:
        """End the stream once every PDU so far has left."""
        self._closing = True
        self.gateway._post(*_DONE)

    def restart(self) -> None:
        self.stats.dropped += bool(self._burst.size)
        self._burst = self._burst[:, :0]
        self._tags.clear()
        self._timetable.reset()
        if self._closing or self._ended_in is self.gateway.detail():
            self.close()  # the scheduler has forgotten it

    def stop(self) -> bool:
        self._ask_for_buffers()
        if self.stats.refused or self.stats.dropped or self.queued:
            self.gateway.logger.warn(f"stopped with {self.queued} PDUs waiting; {self.stats}")
        return True

    def serve(
        self, space: int, available: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        self.take_waiting(PDUS, self._accept)  # the sender's end can overtake its last PDUs
        streams = [buffer_view(pointer, np.complex64, space) for pointer in outputs]
        written = 0
        while written < min(space, BATCH_SAMPLES) and (self._burst.size or self._next_burst()):
            written += self._write(streams, written)
        if written:
            return written
        if self.gateway.finished():
            if self._closing:
                self._closing, self._ended_in = False, self.gateway.detail()
            return WORK_DONE
        if self._mode != "continuous":
            return 0
        for stream in streams:
            stream.fill(0)
        return space

    def _ask_for_buffers(self) -> None:
        for port in range(len(self._burst)):
            self.gateway.set_min_output_buffer(port, self._buffer_samples)
            self.gateway.set_max_output_buffer(port, -1)  # 3.10.5 sets it; it overrules min

    def _accept(self, message: Pmt) -> None:
        if len(self._queue) >= self._max_queue:
            self.stats.dropped += 1
            self.warn("full", f"the queue is full: {self.stats.dropped} PDUs dropped so far")
        elif not is_pdu(message):
            self._refuse("it is not a pair of a dictionary and a vector of bytes")
        elif not 1 <= (size := pmt.length(pmt.cdr(message))) <= burst.MAX_PAYLOAD_BYTES:
            self._refuse(f"it has {size} bytes, not 1 to {burst.MAX_PAYLOAD_BYTES}")
        else:
            self._queue.append(message)

    def _refuse(self, reason: str) -> None:
        self.stats.refused += 1
        self.warn("refused", f"PDU refused ({self.stats.refused} so far): {reason}")

    def _next_burst(self) -> bool:
        """Modulate the next PDU that can be sent, and return whether there was one."""
        while self._queue:
            pdu = self._queue.popleft()
            try:
                mcs, requested = self._wishes(pmt.car(pdu))
                samples = self._padded(self._transmitter.modulate(payload_of(pdu), mcs))
                start = self._timetable.book(samples.shape[1], requested)
            except ValueError as error:
                self._refuse(str(error))
            else:
                self._burst = samples
                self._tags.extend(self._marks(samples.shape[1], start))
                return True
        return False

    def _wishes(self, metadata: Pmt) -> tuple[str, Fraction | None]:
        mcs, start = self._mcs, None
        if pmt.dict_has_key(metadata, _MCS):
            mcs = pmt.write_string(pmt.dict_ref(metadata, _MCS, pmt.PMT_NIL))[:40]
        if pmt.dict_has_key(metadata, _TIME):
            if self._mode == "continuous":
                raise ValueError("a continuous stream cannot keep its tx_time")
            start = to_seconds(pmt.dict_ref(metadata, _TIME, pmt.PMT_NIL))
            if start is None:
                raise ValueError("its tx_time is neither (whole seconds, fraction) nor seconds")
        return mcs, start

    def _padded(self, samples: Complex) -> Complex:
        after = self._guard + -(samples.shape[1] + 2 * self._guard) % self._multiple
        return np.pad(samples, ((0, 0), (self._guard, after))) if after else samples

    def _marks(self, length: int, start: Fraction | None) -> list[tuple[int, Pmt, Pmt]]:
        marks = [] if start is None else [(length, _TIME, from_seconds(start))]
        if self._mode == "sob-eob":
            marks = [(length, _START, pmt.PMT_T), *marks, (1, _END, pmt.PMT_T)]
        elif self._mode != "continuous":
            size = length if self._mode == "length" else self._multiple
            value = pmt.from_long(size)
            marks += [(left, self._length_tag, value) for left in range(length, 0, -size)]
        return marks

    def _write(self, streams: Sequence[Complex], offset: int) -> int:
        """Copy as much of the burst as fits from `offset` on, and return how much that was."""
        left = self._burst.shape[1]
        count = min(left, len(streams[0]) - offset)
        for stream, samples in zip(streams, self._burst, strict=True):
            stream[offset : offset + count] = samples[:count]
        end = self.gateway.nitems_written(0) + offset + left
        while self._tags and self._tags[0][0] > left - count:
            distance, key, value = self._tags.popleft()
            for port in range(len(streams)):
                self.gateway.add_item_tag(port, end - distance, key, value)
        self._burst = self._burst[:, count:]
        self.stats.sent += count == left
        return int(count)


def _checked_timetable(
    mode: str, sample_rate: float | None, lead_time: float | None, clock: Callable[[], float]
) -> Timetable:
    if sample_rate is not None:
        sample_rate = real_number("sample_rate", sample_rate, 1, 1e12)
    if lead_time is not None:
        lead_time = real_number("lead_time", lead_time, 0, 3600)
        if sample_rate is None or mode == "continuous":
            raise ValueError("lead_time needs a sample_rate, and a mode other than continuous")
    if not callable(clock):
        raise ValueError(f"clock must be a function that returns seconds; got {clock!r}")
    return Timetable(sample_rate, lead_time, clock)
