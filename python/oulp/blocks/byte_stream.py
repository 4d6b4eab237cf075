"""A stream of bytes across the packet modem: files, pipes and video.

Each packet starts with 8 bytes: "OS", a byte with the layout's version in its upper half and 1 in
its lowest bit on the stream's last packet, and the offset of its data as 40 bits, highest first.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from .. import burst
from .._checks import one_of, real_number, whole_number
from ._runtime.block import DEFAULT_BUFFER_BYTES, Array
from ._runtime.queues import Loss, Ports
from ._runtime.radio_output import RadioOutbox
from ._runtime.stream import StreamBlock
from ._runtime.tags import Tag
from .packet_receiver import PacketInput
from .packet_transmitter import checked_streams

HEADER_BYTES = 8
MAX_PACKET_BYTES = burst.MAX_PAYLOAD_BYTES - HEADER_BYTES
MAX_FILL_BYTES = 2**28  # of one gap, so that a foreign packet cannot fill a disk

_DATA, _END = b"OS\x10", b"OS\x11"
_OFFSET_BYTES = HEADER_BYTES - len(_DATA)
_OFFSETS = 256**_OFFSET_BYTES
_ZEROS = np.zeros(MAX_PACKET_BYTES, np.uint8)
_BYTES = Ports(1, dtype=np.uint8, buffer_bytes=DEFAULT_BUFFER_BYTES)  # all of which a lock loses


class stream_tx(StreamBlock):
    """Bytes in, taken no faster than they leave; one stream of samples per antenna out.

    streams: 1, or 2 spatial streams from two antennas.
    packet_bytes: the data in each packet.
    max_wait: the seconds for which bytes may wait for a packet to fill, before it leaves short.
    The other keywords are those of `RadioOutbox`.

    When the input ends, a last packet tells the stream's length. In continuous mode, zeros then
    push it out of the radio. `sent_bytes` counts the data. After a stop or a lock the stream goes
    on, and its offsets skip the bytes that were lost, so that the receiver counts them.
    """

    def __init__(
        self,
        fmt: burst.Format,
        mcs: str = "qam16-1/2",
        *,
        streams: int = 1,
        packet_bytes: int = 1500,
        max_wait: float = 0.02,
        **radio_options: Any,
    ) -> None:
        transmitter = burst.Transmitter(fmt)
        radio = RadioOutbox(fmt.tx_antennas, **radio_options)
        super().__init__([_BYTES], radio)
        self._transmitter, self._radio = transmitter, radio
        self._witness = blocks.null_sink(1)  # it reads every byte that the source writes
        self.connect(self, self._witness)
        self.set_mcs(mcs)
        self._streams = checked_streams(fmt, streams)
        self._packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES)
        self._max_wait = real_number("max_wait", max_wait, 0, 3600)
        self.sent_bytes = self._offset = 0
        self._has_sent_end = False

    def set_mcs(self, mcs: str) -> None:
        """Change the MCS while running."""
        self._mcs = one_of("mcs", mcs, burst.RATES)

    def begin(self) -> None:
        self._waiting_since: float | None = None

    def step(self) -> bool:
        if count := self._due_bytes():
            (chunk,), _ = self.inbox.take(count)
            self._leave_ended_stream()
            self._send_packet(_DATA, chunk.tobytes())
            self._waiting_since = None
        return bool(count)

    def idle(self) -> float | None:
        if self._waiting_since is None:
            return None
        return max(self._waiting_since + self._max_wait - time.monotonic(), 0)

    def flush(self) -> Iterable[Array]:
        self._send_packet(_END, b"")
        self._has_sent_end = True
        return []

    def halt(self, lost: Loss) -> None:
        stranded = max(self._witness.nitems_read(0) - self._intakes[0].nitems_read(0), 0)
        super().halt(lost := lost + Loss(items_in=stranded))
        if lost.items_in:
            self._leave_ended_stream()
            self._offset += lost.items_in

    def _leave_ended_stream(self) -> None:
        """Only new bytes begin a new stream. Until then a restart repeats the old one's end."""
        if self._has_sent_end:
            self._offset, self._has_sent_end = 0, False

    def _due_bytes(self) -> int:
        """The length of the packet that should leave now, or 0."""
        waiting = self.inbox.rows
        if waiting >= self._packet_bytes or self.inbox.ended or not waiting:
            return min(waiting, self._packet_bytes)
        now = time.monotonic()
        if self._waiting_since is None:
            self._waiting_since = now
        return waiting if now - self._waiting_since >= self._max_wait else 0

    def _send_packet(self, kind: bytes, data: bytes) -> None:
        header = kind + (self._offset % _OFFSETS).to_bytes(_OFFSET_BYTES, "big")
        self._radio.send(self._transmitter.modulate(header + data, self._mcs, self._streams))
        self._offset += len(data)
        self.sent_bytes += len(data)


class stream_rx(PacketInput):
    """One stream of samples per receive antenna in; the bytes that `stream_tx` sent out, in order.

    Each packet's first byte has a tag "packet_len", which Tagged Stream to PDU can use.
    Where packets were lost, the next byte has a tag "lost_bytes" with the length of the gap.
    fill_gaps: give zeros for lost bytes, so that offsets hold. The tag is then on the first zero.
    The other keywords are those of `packet_rx`.

    `received_bytes` and `lost_bytes` count, and `foreign_packets` those that are not of a stream.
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
        self._offset = 0  # of the next byte, in the sender's stream
        self._ended_at: int | None = None  # the last packet's offset, if that ended a stream
        self._unread = 0  # bytes that a stop or a lock took from the output
        self._fills: deque[range] = deque(maxlen=DEFAULT_BUFFER_BYTES)  # the zeros in the output

    def summary(self) -> str:
        parts = [f"{self.received_bytes} bytes received, {self.lost_bytes} lost"]
        if self.foreign_packets:
            parts.append(f"{self.foreign_packets} packets were not from stream_tx")
        return "; ".join([*parts, super().summary()])

    def deliver(self, packet: burst.Packet) -> None:
        header, data = packet.payload[:HEADER_BYTES], packet.payload[HEADER_BYTES:]
        kind = header[:-_OFFSET_BYTES]
        if kind not in (_DATA, _END):
            self.foreign_packets += 1
            self.warn(
                "foreign",
                f"{self.foreign_packets} packets so far were not from stream_tx, and are left "
                "out; to receive those of packet_tx, use packet_rx",
            )
            return
        offset = int.from_bytes(header[-_OFFSET_BYTES:], "big")
        if kind == _END and offset == self._ended_at:
            return
        self._ended_at = offset if kind == _END else None
        self._skip_to(offset)
        self._put(np.frombuffer(data, np.uint8))
        self.received_bytes += len(data)
        self._offset = 0 if kind == _END else (self._offset + len(data)) % _OFFSETS

    def flush(self) -> Iterable[Array]:
        super().flush()
        if self._offset:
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

    def _skip_to(self, offset: int) -> None:
        lost = (offset - self._offset) % _OFFSETS
        if lost >= _OFFSETS // 2:
            self.warn("restart", "the sender has begun a new stream without ending the last")
            lost = offset
        self._offset = offset
        if not lost:
            return
        self.lost_bytes += lost
        self.warn("lost", f"{lost} bytes lost before offset {offset} ({self.lost_bytes} so far)")
        self._mark_gap(lost)

    def _mark_gap(self, lost: int) -> None:
        zeros = lost if self._fill_gaps else 0
        if zeros > MAX_FILL_BYTES:
            self.warn("fill", f"a gap of more than {MAX_FILL_BYTES} bytes is not filled")
            zeros = 0
        self.outbox.put([], [Tag(0, "lost_bytes", pmt.from_long(lost))])
        self._fills.append(range(self.outbox.positions[0], self.outbox.positions[0] + zeros))
        for first in range(0, zeros, MAX_PACKET_BYTES):
            self._put(_ZEROS[: zeros - first])

    def _put(self, data: Array) -> None:
        if len(data):
            self.outbox.put([data], [Tag(0, "packet_len", pmt.from_long(len(data)))])
