"""A stream of bytes across the packet modem: files, pipes and video."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from .. import burst
from .._checks import one_of, real_number, whole_number
from ..recording.transfer import Joiner, StreamSplitter
from ._runtime.block import DEFAULT_BUFFER_BYTES, Array
from ._runtime.queues import Loss, Ports
from ._runtime.radio_output import RadioOutbox
from ._runtime.stream import StreamBlock
from ._runtime.tags import Tag
from .packet_receiver import PacketInput
from .packet_transmitter import checked_streams

MAX_FILL_BYTES = 2**28  # of one gap, so that a foreign packet cannot fill a disk
PROTECT_AFTER_S = 1.0  # a slow stream's block ends this long after it began
PATIENCE_S = 5.0  # with no packet, after which no gap is waited for any longer
_TICK_S = 0.25

_ZEROS = np.zeros(burst.MAX_PAYLOAD_BYTES, np.uint8)
_BYTES = Ports(1, dtype=np.uint8, buffer_bytes=DEFAULT_BUFFER_BYTES)  # all of which a lock loses


class stream_tx(StreamBlock):
    """Bytes in, taken no faster than they leave; one stream of samples per antenna out.

    streams: 1, or 2 spatial streams from two antennas.
    packet_bytes: the data in each packet.
    max_wait: the seconds for which bytes may wait for a packet to fill, before it leaves short.
    repair: so many repair packets for each of data, from which the receiver rebuilds lost ones.
    peak: as in `burst.Transmitter`.
    The other keywords are those of `RadioOutbox`.

    When the input ends, a last packet tells the stream's length. In continuous mode, zeros then
    push it out of the radio. `sent_bytes` counts the data. After a stop or a lock the stream goes
    on, and its offsets skip the bytes that were lost, so that the receiver counts them.
    Message port "async_msgs" and `sink_stats` are as in `packet_tx`.
    """

    def __init__(
        self,
        fmt: burst.Format,
        mcs: str = "qam16-1/2",
        *,
        streams: int = 1,
        packet_bytes: int = 1500,
        max_wait: float = 0.02,
        repair: float = 0.0,
        peak: float | None = None,
        **radio_options: Any,
    ) -> None:
        transmitter, splitter = burst.Transmitter(fmt, peak=peak), StreamSplitter(repair=repair)
        radio = RadioOutbox(fmt.tx_antennas, **radio_options)
        super().__init__([_BYTES], radio)
        self._transmitter, self._radio, self._splitter = transmitter, radio, splitter
        self.worker.listen_to_sink(radio.reports)
        self.expose_input(self.worker, "async_msgs")
        self.sink_stats = radio.reports.stats
        self._witness = blocks.null_sink(1)  # it reads every byte that the source writes
        self.connect(self, self._witness)
        self.set_mcs(mcs)
        self._streams = checked_streams(fmt, streams)
        self._packet_bytes = whole_number("packet_bytes", packet_bytes, 1, splitter.max_bytes)
        self._max_wait = real_number("max_wait", max_wait, 0, 3600)
        self.sent_bytes, self._protect_at = 0, math.inf
        self._payloads: deque[bytes] = deque()
        self._last_end: list[bytes] = []  # a restart repeats it, until new bytes begin a stream

    def set_mcs(self, mcs: str) -> None:
        """Change the MCS while running."""
        self._mcs = one_of("mcs", mcs, burst.RATES)

    def begin(self) -> None:
        self._waiting_since: float | None = None
        self._has_ended = False

    def step(self) -> bool:
        if not self._payloads:
            self._payloads += self._next_payloads()
        if not self._payloads:
            return False
        samples = self._transmitter.modulate(self._payloads.popleft(), self._mcs, self._streams)
        self._radio.tell_power(self._transmitter, self._mcs)
        self._radio.send(samples)
        return True

    def idle(self) -> float | None:
        short_at = math.inf if self._waiting_since is None else self._waiting_since + self._max_wait
        due = min(short_at, self._protect_at if self._splitter.unprotected else math.inf)
        return max(due - time.monotonic(), 0) if due < math.inf else None

    def halt(self, lost: Loss) -> None:
        stranded = max(self._witness.nitems_read(0) - self._intakes[0].nitems_read(0), 0)
        super().halt(lost := lost + Loss(items_in=stranded))
        if lost.items_in:
            self._splitter.skip(lost.items_in)
            self._last_end = []

    def _next_payloads(self) -> list[bytes]:
        splitter = self._splitter
        if count := self._due_bytes():
            (chunk,), _ = self.inbox.take(count)
            self.sent_bytes += count
            self._waiting_since, self._last_end = None, []
            if not splitter.unprotected:
                self._protect_at = time.monotonic() + PROTECT_AFTER_S
            return splitter.packets(chunk.tobytes())
        if self.inbox.exhausted and not self._has_ended:
            self._has_ended, self._last_end = True, self._last_end or splitter.end()
            return self._last_end
        return splitter.protect() if time.monotonic() >= self._protect_at else []

    def is_over(self) -> bool:
        return self._has_ended

    def _due_bytes(self) -> int:
        """The length of the packet that should leave now, or 0."""
        waiting = self.inbox.rows
        if waiting >= self._packet_bytes or self.inbox.ended or not waiting:
            return min(waiting, self._packet_bytes)
        now = time.monotonic()
        if self._waiting_since is None:
            self._waiting_since = now
        return waiting if now - self._waiting_since >= self._max_wait else 0


class stream_rx(PacketInput):
    """One stream of samples per receive antenna in; the bytes that were sent out, in order.

    The sender is `stream_tx` or `oulp tx`. Lost packets are rebuilt if it adds repair packets.
    Each packet's first byte has a tag "packet_len", which Tagged Stream to PDU can use.
    Where packets were lost, the next byte has a tag "lost_bytes" with the length of the gap.
    fill_gaps: give zeros for lost bytes, so that offsets hold. The tag is then on the first zero.
    The other keywords are those of `packet_rx`.

    `received_bytes` and `lost_bytes` count, and so do `rebuilt_packets`, `repeated_packets` and
    the `foreign_packets` that are of no stream or file.
    """

    def __init__(
        self,
        fmt: burst.Format,
        rx_antennas: int = 1,
        *,
        fill_gaps: bool = False,
        sample_rate: float | None = None,
        live: bool | None = None,
        threads: int | None = None,
        **receiver_options: Any,
    ) -> None:
        receiver = burst.Receiver(fmt, rx_antennas, threads=threads, **receiver_options)
        super().__init__(receiver, [_BYTES], None, sample_rate, live)
        self._fill_gaps = bool(fill_gaps)
        self.received_bytes = self.lost_bytes = self.foreign_packets = 0
        self._joiner = Joiner()
        self._quiet_s = math.inf  # since the last packet, while a gap may be waited for
        self._unread = 0  # bytes that a stop or a lock took from the output
        self._fills: deque[range] = deque(maxlen=DEFAULT_BUFFER_BYTES)  # the zeros in the output

    @property
    def rebuilt_packets(self) -> int:
        """Those that were lost, and made again from repair packets."""
        return self._joiner.rebuilt

    @property
    def repeated_packets(self) -> int:
        """Those that came twice or too late, and were left out."""
        return self._joiner.repeats

    def summary(self) -> str:
        parts = [f"{self.received_bytes} bytes received, {self.lost_bytes} lost"]
        counts = {"were rebuilt": self.rebuilt_packets, "came again": self.repeated_packets}
        parts += [f"{count} packets {what}" for what, count in counts.items() if count]
        if self.foreign_packets:
            parts.append(f"{self.foreign_packets} packets were not from stream_tx")
        return "; ".join([*parts, super().summary()])

    def deliver(self, packet: burst.Packet) -> None:
        joiner, unfinished = self._joiner, self._joiner.unfinished
        joiner.add(packet.payload)
        if joiner.foreign > self.foreign_packets:
            self.foreign_packets = joiner.foreign
            self.warn(
                "foreign",
                f"{self.foreign_packets} packets so far were not from stream_tx, and are left "
                "out; to receive those of packet_tx, use packet_rx",
            )
        else:
            self._quiet_s = 0.0
        if joiner.unfinished > unfinished:
            self.warn("restart", "the sender has begun a new stream without ending the last")

    def begin(self) -> None:
        super().begin()
        self._stepped_at, self._has_flushed = time.monotonic(), False

    def step(self) -> bool:
        # Time spent waiting for the reader is no silence on the air.
        now, was_patient = time.monotonic(), self._quiet_s < PATIENCE_S
        self._quiet_s += min(now - self._stepped_at, 2 * _TICK_S)
        self._stepped_at = now
        if was_patient and self._quiet_s >= PATIENCE_S:
            self._joiner.pause()
        if self._give_runs() or super().step():
            return True
        if not self.inbox.exhausted or self._has_flushed:
            return False
        self.gap()
        self._joiner.flush()
        self._has_flushed = True
        return True

    def idle(self) -> float | None:
        super().idle()
        return 0 if self._give_runs() else _TICK_S if self._quiet_s < PATIENCE_S else None

    def is_over(self) -> bool:
        return self._has_flushed

    def flush(self) -> Iterable[Array]:
        super().flush()
        if self._joiner.in_mid_stream:
            self.warn(
                "end", "the samples ended before the stream did, so its last bytes may be missing"
            )
        if self.lost_bytes or not self.received_bytes:
            self.warn("total", f"ended with {self.summary()}")
        return []

    def halt(self, lost: Loss) -> None:
        before = self.dropped.items_out
        super().halt(lost)
        self._unread, end = self.dropped.items_out - before, self.outbox.positions[0]
        zeros = sum(len(range(max(z.start, end - self._unread), z.stop)) for z in self._fills)
        self.received_bytes -= self._unread - zeros
        self.lost_bytes += self._unread - zeros
        self._fills.clear()

    def reset(self) -> None:
        if self._unread:
            self.warn("unread", f"a restart lost {self._unread} bytes that had not been read")
            self._mark_gap(self._unread)
        super().reset()

    def _give_runs(self) -> bool:
        """Put out some of what is ready, which may be a whole file, and say if there was any."""
        runs = self._joiner.take(DEFAULT_BUFFER_BYTES)
        for lost, data in runs:
            if lost:
                self.lost_bytes += lost
                self.warn("lost", f"{lost} bytes were lost ({self.lost_bytes} so far)")
                self._mark_gap(lost)
            self._put(np.frombuffer(data, np.uint8))
            self.received_bytes += len(data)
        return bool(runs)

    def _mark_gap(self, lost: int) -> None:
        zeros = lost if self._fill_gaps else 0
        if zeros > MAX_FILL_BYTES:
            self.warn("fill", f"a gap of more than {MAX_FILL_BYTES} bytes is not filled")
            zeros = 0
        self.outbox.put([], [Tag(0, "lost_bytes", pmt.from_long(lost))])
        self._fills.append(range(self.outbox.positions[0], self.outbox.positions[0] + zeros))
        for first in range(0, zeros, len(_ZEROS)):
            self._put(_ZEROS[: zeros - first])

    def _put(self, data: Array) -> None:
        if len(data):
            self.outbox.put([data], [Tag(0, "packet_len", pmt.from_long(len(data)))])
