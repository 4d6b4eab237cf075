"""Samples to packets, following a radio's time."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np
import pmt

from .. import burst
from .._checks import real_number
from ._block import Array
from ._clocks import Timeline
from ._messages import PDUS, Pmt, from_seconds, make_dict, make_pdu, to_number, to_seconds
from ._queues import Ports, Tag
from ._stream import StreamBlock

ASSUMED_RATE = 10e6  # of a live stream that tells none
SILENCE_S = 1.0  # with no packet, after which the cause is looked for

_TROUBLES = {
    "header_failures": "detections had no valid header (another format, or a weak signal)",
    "unsupported": "bursts were of a newer format version, or had more streams than antennas",
    "crc_failures": "packets failed their CRC (too weak or distorted for their MCS)",
    "iterations_skipped": "of those had no time for the iterative receiver",
    "cut_off": "bursts were cut off",
    "bad_samples": "samples were not finite",
}
_trouble_counts = attrgetter(*_TROUBLES)
_key = cache(pmt.intern)


class RadioInput(StreamBlock):
    """One stream of samples per antenna in, with the gaps and times that a radio's tags tell.

    `overflows` and `lost_samples` count the gaps that rx_time tags reveal.
    """

    def __init__(
        self,
        rx_antennas: int,
        outputs: Sequence[Ports],
        required_outputs: int | None,
        sample_rate: float | None,
        buffer_items: int | None = None,
    ) -> None:
        if sample_rate is not None:
            sample_rate = real_number("sample_rate", sample_rate, 1, 1e12)
        super().__init__([Ports(rx_antennas)], outputs, required_outputs, buffer_items=buffer_items)
        self.timeline = Timeline(sample_rate)
        self.has_radio_tags = False
        self._position = self.overflows = self.lost_samples = 0

    def receive(self, samples: Array) -> None:
        """Take (antennas, n) samples that follow the last without a gap."""
        raise NotImplementedError

    def gap(self) -> None:
        """Samples were lost here, or the flowgraph has been restarted."""
        raise NotImplementedError

    def troubles(self, stats: burst.Statistics) -> list[str]:
        """A phrase for each kind of failure that has been counted."""
        counts = zip(_trouble_counts(stats), _TROUBLES.values(), strict=True)
        phrases = [f"{count} {trouble}" for count, trouble in counts if count]
        return phrases + [f"{self.overflows} overflows"] * bool(self.overflows)

    def arrival(self, start: int, length: int, carrier_offset: float, **more: Any) -> Pmt:
        """The metadata of a burst's place, time and carrier offset (in cycles per sample).

        more: numbers and names, of which those that are None are left out.
        """
        fields = {"start": start, "length": length, "carrier_offset": carrier_offset}
        if rate := self.timeline.sample_rate:
            fields["carrier_offset_hz"] = carrier_offset * rate
        metadata = make_dict(fields | more)
        if (seconds := self.timeline.start_of(start, length)) is not None:
            metadata = pmt.dict_add(metadata, _key("rx_time"), from_seconds(seconds))
        return metadata

    def reset(self) -> None:
        self.gap()  # the counters and sample indices run on
        self.timeline = Timeline(self.timeline.sample_rate)

    def process(self, *chunks: Array) -> Iterable[Array]:
        samples, used = chunks[0][..., 0], 0
        for offset in self._gaps([tag for tag in self.tags if tag.port == 0]):
            self.receive(samples[:, used:offset])
            self.gap()
            used = offset
        self.receive(samples[:, used:])
        self._position += samples.shape[1]
        return []

    def _gaps(self, tags: list[Tag]) -> Iterator[int]:
        """Follow the tags, and yield where samples were lost."""
        for tag in sorted(tags, key=attrgetter("offset", "key")):  # the rate before the time
            self.has_radio_tags |= tag.key in ("rx_rate", "rx_time")
            if tag.key == "rx_rate":
                rate = to_number(tag.value)
                if rate is not None and rate >= 1:
                    self.timeline.sample_rate = rate
            elif tag.key == "rx_time":
                if (seconds := to_seconds(tag.value)) is None:
                    self.worker.warn("time", "ignoring an rx_time tag that is not a time")
                elif self._is_gap(self._position + tag.offset, seconds):
                    yield tag.offset

    def _is_gap(self, sample: int, seconds: Fraction) -> bool:
        lost = self.timeline.stamp(sample, seconds)
        if lost != 0:
            self.overflows += 1
            self.lost_samples += lost or 0
            self.worker.warn("gap", f"the source lost samples ({self.overflows} times so far)")
        return lost != 0


class PacketInput(RadioInput):
    """A `burst.Receiver` as a block. Its subclass writes `deliver`.

    live: whether to give up the iterative receiver's passes rather than fall behind. None does so
        if the samples have a radio's tags, and come no faster than its sample rate.
    `stats` holds the receiver's counters.
    """

    def __init__(
        self,
        receiver: burst.Receiver,
        outputs: Sequence[Ports],
        required_outputs: int | None,
        sample_rate: float | None,
        live: bool | None = None,
    ) -> None:
        if live not in (None, False, True):
            raise ValueError(f"live must be True, False or None; got {live!r}")
        super().__init__(receiver.rx_antennas, outputs, required_outputs, sample_rate)
        receiver.prepare()
        self._receiver, self._live = receiver, live
        self._reported = _trouble_counts(self.stats)
        self._fault: str | None = None

    def deliver(self, packet: burst.Packet) -> None:
        """Take the next packet."""
        raise NotImplementedError

    @property
    def stats(self) -> burst.Statistics:
        return self._receiver.stats

    def summary(self) -> str:
        """The counters in one line, for a label or a log, and a likely cause if none arrive."""
        parts = [f"{self.stats.packets} packets received", *self.troubles(self.stats)]
        return "; ".join(parts) + (f". {self._fault}" if self._fault else "")

    def metadata(self, packet: burst.Packet) -> Pmt:
        """How a packet arrived, as a PMT dictionary."""
        return self.arrival(
            packet.start,
            packet.length,
            packet.carrier_offset,
            mcs=packet.mcs,
            streams=packet.streams,
            snr_db=packet.snr_db,
            evm_db=packet.evm_db,
            interference_db=packet.interference_db,
        )

    def begin(self) -> None:
        self._began_at, self._is_replay = time.monotonic(), False
        self._diagnose_at = self._began_at + SILENCE_S

    def receive(self, samples: Array) -> None:
        spare_seconds = self._spare_seconds()
        self._report(self._receiver.each_packet(samples, spare_seconds, wait=False))

    def idle(self, space: int) -> None:
        """No samples wait, so there is time to wait for the packets that the threads still hold."""
        self._report(self._receiver.each_packet(np.empty((self._receiver.rx_antennas, 0))))

    def gap(self) -> None:
        self._report(self._receiver.gap())

    def flush(self) -> Iterable[Array]:
        if not self.stats.packets:
            self._diagnose_at = -math.inf
        self._report(self._receiver.flush())
        return []

    def _spare_seconds(self) -> float | None:
        """How long it is until the input's buffers are half full."""
        if not (self._live or (self._live is None and self.has_radio_tags)):
            return None
        inbox, rate, now = self.inbox, self.timeline.sample_rate or ASSUMED_RATE, time.monotonic()
        # Generous, for a radio that started before this block, or whose clock is fast.
        possible = 1.01 * rate * (now - self._began_at + 0.05) + inbox.batch_rows
        self._is_replay |= inbox.arrived + max(inbox.offered - inbox.batch_rows, 0) > possible
        if self._is_replay and not self._live:
            return None
        return max(inbox.offered_at + (inbox.buffer_items / 2 - inbox.offered) / rate - now, 0)

    def _report(self, packets: Iterable[burst.Packet]) -> None:
        arrived = False
        for packet in packets:
            self.deliver(packet)
            arrived = True
        now, fault = time.monotonic(), self._fault
        if arrived or now >= self._diagnose_at:
            self._fault = None if arrived else self._receiver.likely_fault()
            self._diagnose_at = now + SILENCE_S
        troubles = _trouble_counts(self.stats)
        if self._fault and not fault:  # a topic of its own, which the counters cannot crowd out
            self.worker.warn("fault", self.summary())
        elif troubles != self._reported:
            self.worker.warn("trouble", self.summary())
        self._reported = troubles


class packet_rx(PacketInput):
    """One stream of samples per receive antenna in; message port "pdus" out.

    Each PDU's metadata has mcs, streams, start and length (in samples), snr_db, evm_db and
    carrier_offset (cycles per sample), and interference_db if interference was rejected. Once the
    sample rate is known, from an rx_rate tag or `sample_rate`, it also has carrier_offset_hz and,
    after an rx_time tag, the rx_time of the burst's start.

    live: as in `PacketInput`. The other keywords are those of `burst.Receiver`.

    Two optional outputs serve plots: each packet's equalised symbols, and its channel as a vector
    of (rx, tx, M) responses from the lowest frequency up.
    """

    def __init__(
        self,
        fmt: burst.Format,
        rx_antennas: int = 1,
        *,
        sample_rate: float | None = None,
        live: bool | None = None,
        threads: int | None = None,
        **receiver_options: Any,
    ) -> None:
        receiver = burst.Receiver(fmt, rx_antennas, threads=threads, **receiver_options)
        responses = rx_antennas * fmt.tx_antennas * fmt.waveform.slot_samples
        super().__init__(receiver, [Ports(1), Ports(1, responses)], 0, sample_rate, live)
        self.expose_output(self.worker, "pdus")

    def deliver(self, packet: burst.Packet) -> None:
        self.worker.gateway.message_port_pub(PDUS, make_pdu(packet.payload, self.metadata(packet)))
        if self.outbox.connected > 1:
            self.outbox.put([packet.symbols, np.fft.fftshift(packet.channel, axes=-1)])
        elif self.outbox.connected:
            self.outbox.put([packet.symbols])
