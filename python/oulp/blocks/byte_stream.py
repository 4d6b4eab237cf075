"""A stream of bytes across the packet modem: files, pipes and video.

Each packet starts with 8 bytes: "OS", a byte with the layout's version in its upper half and 1 in
its lowest bit on the stream's last packet, and the offset of its data as 40 bits, highest first.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from .. import burst
from .._checks import one_of, real_number, whole_number
from ._block import Array
from ._queues import Ports, Tag
from ._radio import BurstBlock, RadioOptions
from .packet_receiver import PacketInput
from .packet_transmitter import checked_streams

HEADER_BYTES = 8
MAX_PACKET_BYTES = burst.MAX_PAYLOAD_BYTES - HEADER_BYTES
MAX_FILL_BYTES = 2**28  # of one gap, so that a stranger's packet cannot fill a disk
BATCH_SAMPLES = 2**16

_DATA, _END = b"OS\x10", b"OS\x11"
_OFFSET_BYTES = HEADER_BYTES - len(_DATA)
_OFFSETS = 256**_OFFSET_BYTES
_ZEROS = np.zeros(MAX_PACKET_BYTES, np.uint8)
_BYTES = Ports(1, dtype=np.uint8)


class stream_tx(BurstBlock):
    """Bytes in, taken no faster than they leave; one stream of samples per antenna out.

    streams: 1, or 2 spatial streams from two antennas.
    packet_bytes: the data in each packet.
    max_wait: the seconds for which bytes may wait for a packet to fill, before it leaves short.
    The other keywords are those of `RadioOptions`.

    When the input ends, a last packet tells the stream's length. In continuous mode, zeros then
    push it out of the radio. `sent_bytes` counts the data.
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
        super().__init__([_BYTES], fmt.tx_antennas, RadioOptions(**radio_options))
        self._transmitter = transmitter
        self.set_mcs(mcs)
        self._streams = checked_streams(fmt, streams)
        self._packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PACKET_BYTES)
        self._max_wait = real_number("max_wait", max_wait, 0, 3600)
        self.sent_bytes = self._offset = 0
        self._waiting_since: float | None = None

    def set_mcs(self, mcs: str) -> None:
        """Change the MCS while running."""
        self._mcs = one_of("mcs", mcs, burst.RATES)

    def reset(self) -> None:
        self._offset, self._waiting_since = 0, None

    def step(self) -> bool:
        first = self.outbox.positions[0]
        while self.outbox.positions[0] - first < BATCH_SAMPLES and (count := self._due_bytes()):
            (chunk,), _ = self.inbox.take(count)
            self._send_packet(_DATA, chunk.tobytes())
            self._waiting_since = None
        return self.outbox.positions[0] > first

    def idle(self, space: int) -> float | None:
        super().idle(space)
        if self._waiting_since is None:
            return None
        return max(self._waiting_since + self._max_wait - time.monotonic(), 0)

    def flush(self) -> Iterable[Array]:
        self._send_packet(_END, b"")
        return [np.zeros(self.radio.trailing_samples, np.complex64)] * self._antennas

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
        self.send(self._transmitter.modulate(header + data, self._mcs, self._streams))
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
            self.worker.warn(
                "foreign",
                f"{self.foreign_packets} packets so far were not from stream_tx, and are left "
                "out; to receive those of packet_tx, use packet_rx",
            )
            return
        self._skip_to(int.from_bytes(header[-_OFFSET_BYTES:], "big"))
        self._give(np.frombuffer(data, np.uint8))
        self.received_bytes += len(data)
        self._offset = 0 if kind == _END else (self._offset + len(data)) % _OFFSETS

    def flush(self) -> Iterable[Array]:
        super().flush()
        if self._offset:
            self.worker.warn(
                "end", "the samples ended before the stream did, so its last bytes may be missing"
            )
        if self.lost_bytes or not self.received_bytes:
            self.worker.warn("total", f"ended with {self.summary()}")
        return []

    def _skip_to(self, offset: int) -> None:
        lost = (offset - self._offset) % _OFFSETS
        if lost >= _OFFSETS // 2:
            self.worker.warn("restart", "the sender has begun a new stream without ending the last")
            lost = offset
        self._offset = offset
        if not lost:
            return
        self.lost_bytes += lost
        self.worker.warn(
            "lost", f"{lost} bytes lost before offset {offset} ({self.lost_bytes} so far)"
        )
        zeros = lost if self._fill_gaps else 0
        if zeros > MAX_FILL_BYTES:
            self.worker.warn("fill", f"a gap of more than {MAX_FILL_BYTES} bytes is not filled")
            zeros = 0
        self.outbox.put([], [Tag(0, "lost_bytes", pmt.from_long(lost))])
        for first in range(0, zeros, MAX_PACKET_BYTES):
            self._give(_ZEROS[: zeros - first])

    def _give(self, data: Array) -> None:
        if len(data):
            self.outbox.put([data], [Tag(0, "packet_len", pmt.from_long(len(data)))])
