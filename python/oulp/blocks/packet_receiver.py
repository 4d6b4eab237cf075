"""Samples to PDUs, following a radio's time."""

from __future__ import annotations

import time
import weakref
from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Any

import numpy as np
import pmt

from .. import burst
from .._checks import real_number
from ._clocks import Timeline
from ._messages import PDUS, Pmt, from_seconds, make_pdu, to_number, to_seconds
from ._stream import Array, Ports, StreamBlock

# A block downstream that is told of our end while it takes the last PDUs may leave them unread.
LAST_PDU_GRACE_S = 0.01

_TIME, _RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
_KEYS = {
    name: pmt.intern(name)
    for name in (
        *("mcs", "start", "length", "snr_db", "evm_db"),
        *("carrier_offset", "carrier_offset_hz", "rx_time"),
    )
}
_TROUBLES = {
    "header_failures": "detections had no valid header (another format, or a weak signal)",
    "unsupported": "bursts were of a newer format version",
    "crc_failures": "packets failed their CRC (too weak or distorted for their rate)",
    "cut_off": "bursts were cut off",
    "bad_samples": "samples were not finite",
}
_trouble_counts = attrgetter(*_TROUBLES)


class packet_rx(StreamBlock):
    """One stream of samples per receive antenna in; message port "pdus" out.

    Each PDU's metadata has mcs, start and length (in samples), snr_db, evm_db and carrier_offset
    (cycles per sample). Once the sample rate is known, from an rx_rate tag or `sample_rate`, it
    also has carrier_offset_hz and, after an rx_time tag, the rx_time of the burst's start.

    Two optional outputs serve plots: each packet's equalised symbols, and its channel as a vector
    of (rx, tx, M) responses from the lowest frequency up.

    `stats` holds the counters of `burst.Receiver`; `overflows` and `lost_samples` count the gaps
    that rx_time tags reveal.
    """

    def __init__(
        self, fmt: burst.Format, rx_antennas: int = 1, *, sample_rate: float | None = None
    ) -> None:
        receiver = burst.Receiver(fmt, rx_antennas)
        if sample_rate is not None:
            sample_rate = real_number("sample_rate", sample_rate, 1, 1e12)
        responses = rx_antennas * fmt.tx_antennas * fmt.waveform.slot_samples
        super().__init__([Ports(rx_antennas)], [Ports(1), Ports(1, responses)], required_outputs=0)
        self._receiver = receiver
        self.worker.message_port_register_out(PDUS)
        self.message_port_register_hier_out("pdus")
        self.msg_connect(self.worker, "pdus", self, "pdus")
        weakref.finalize(self, _dismantle, self._impl, self.worker.gateway).atexit = False
        self._timeline = Timeline(sample_rate)
        self._position = self.overflows = self.lost_samples = 0
        self._reported = _trouble_counts(self.stats)

    @property
    def stats(self) -> burst.Statistics:
        return self._receiver.stats

    def summary(self) -> str:
        """The counters in one line, for a label or a log."""
        counts = zip(_trouble_counts(self.stats), _TROUBLES.values(), strict=True)
        parts = [f"{count} {trouble}" for count, trouble in counts if count]
        parts += [f"{self.overflows} overflows"] if self.overflows else []
        return "; ".join([f"{self.stats.packets} packets received", *parts])

    def reset(self) -> None:
        self._deliver(self._receiver.gap())  # the counters and sample indices run on
        self._timeline = Timeline(self._timeline.sample_rate)

    def process(self, *chunks: Array) -> Sequence[Array]:
        samples = chunks[0][..., 0]
        packets, used = [], 0
        for offset in self._gaps(samples.shape[1]):
            packets += self._receiver.process(samples[:, used:offset]) + self._receiver.gap()
            used = offset
        packets += self._receiver.process(samples[:, used:])
        self._position += samples.shape[1]
        return self._deliver(packets)

    def flush(self) -> Sequence[Array]:
        outputs = self._deliver(self._receiver.flush())
        time.sleep(LAST_PDU_GRACE_S)
        return outputs

    def _gaps(self, count: int) -> Iterator[int]:
        """Follow the tags on the next `count` samples, and yield where samples were lost."""
        gateway = self.worker.gateway
        first = gateway.nitems_read(0)
        tags = [
            tag
            for key in (_RATE, _TIME)
            for tag in gateway.get_tags_in_range(0, first, first + count, key)
        ]
        for tag in sorted(tags, key=attrgetter("offset")):
            offset = tag.offset - first
            if pmt.eq(tag.key, _RATE):
                rate = to_number(tag.value)
                if rate is not None and rate >= 1:
                    self._timeline.sample_rate = rate
            elif (seconds := to_seconds(tag.value)) is None:
                self.worker.warn("time", "ignoring an rx_time tag that is not a time")
            elif self._is_gap(self._position + offset, seconds):
                yield offset

    def _is_gap(self, sample: int, seconds: Fraction) -> bool:
        lost = self._timeline.stamp(sample, seconds)
        if lost != 0:
            self.overflows += 1
            self.lost_samples += lost or 0
            self.worker.warn("gap", f"the source lost samples ({self.overflows} times so far)")
        return lost != 0

    def _deliver(self, packets: Sequence[burst.Packet]) -> Sequence[Array]:
        for packet in packets:
            pdu = make_pdu(packet.payload, self._metadata(packet))
            self.worker.gateway.message_port_pub(PDUS, pdu)
        if (troubles := _trouble_counts(self.stats)) != self._reported:
            self._reported = troubles
            self.worker.warn("trouble", self.summary())
        if not (packets and self.worker.connected):
            return []
        symbols = np.concatenate([packet.symbols for packet in packets])
        if self.worker.connected == 1:
            return [symbols]
        return [symbols, np.fft.fftshift([packet.channel for packet in packets], axes=-1)]

    def _metadata(self, packet: burst.Packet) -> Pmt:
        fields = {
            "mcs": pmt.intern(packet.mcs),
            "start": pmt.from_long(packet.start),
            "length": pmt.from_long(packet.length),
            "snr_db": pmt.from_double(packet.snr_db),
            "evm_db": pmt.from_double(packet.evm_db),
            "carrier_offset": pmt.from_double(packet.carrier_offset),
        }
        if rate := self._timeline.sample_rate:
            fields["carrier_offset_hz"] = pmt.from_double(packet.carrier_offset * rate)
        if (seconds := self._timeline.start_of(packet.start, packet.length)) is not None:
            fields["rx_time"] = from_seconds(seconds)
        metadata = pmt.make_dict()
        for name, value in fields.items():
            metadata = pmt.dict_add(metadata, _KEYS[name], value)
        return metadata


def _dismantle(hierarchy: Any, worker: Any) -> None:
    """A message port makes a hierarchical block's C++ half own itself, and never be freed."""
    hierarchy.primitive_msg_disconnect(worker, "pdus", hierarchy, "pdus")
    hierarchy.disconnect_all()
