"""Samples to packets, following a radio's time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pmt

from .. import burst
from ._runtime.block import Array
from ._runtime.messages import PDUS, Pmt, make_dict, make_pdu
from ._runtime.pace import Pace
from ._runtime.queues import Loss, Ports
from ._runtime.radio_input import RadioInput
from ._runtime.tags import Tag

PACKET_INFO = "packet_info"


class PacketInput(RadioInput):
    """A `burst.Receiver` as a block. Its subclass writes `deliver`.

    live: whether to skip optional work, such as the iterative receiver, rather than fall behind.
        None does so if the samples have a radio's tags, and come no faster than its sample rate.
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
        self._pace = Pace(live)
        super().__init__(receiver, outputs, required_outputs, sample_rate)
        receiver.prepare()
        self._receiver = receiver
        self._losses: list[burst.LostBurst] = []
        receiver.on_loss = self._losses.append

    def deliver(self, packet: burst.Packet) -> None:
        """Take the next packet."""
        raise NotImplementedError

    def lose(self, lost: burst.LostBurst) -> None:
        """Note a burst whose payload was lost, in its turn among the packets."""

    def metadata(self, packet: burst.Packet) -> Pmt:
        """How a packet arrived, as a PMT dictionary."""
        return self.arrival(
            packet.start,
            packet.length,
            packet.carrier_offset,
            doppler=packet.doppler,
            delay_spread=packet.delay_spread,
            pilot_spacing=packet.pilot_spacing,
            mcs=packet.mcs,
            streams=packet.streams,
            snr_db=packet.snr_db,
            evm_db=packet.evm_db,
            interference_db=packet.interference_db,
        )

    def begin(self) -> None:
        super().begin()
        self._pace.begin()

    def receive(self, samples: Array) -> None:
        spare_seconds = self._pace.spare_seconds(self)
        self._give(self._receiver.each_packet(samples, spare_seconds, wait=False))

    def idle(self) -> float | None:
        if not self.inbox.backlog:  # so there is time to wait for what the threads still hold
            self._collect()
        return None

    def gap(self) -> None:
        self._give(self._receiver.gap())

    def halt(self, lost: Loss) -> None:
        self._collect()
        self._receiver.close()
        super().halt(lost + self.outbox.discard(0))

    def _collect(self) -> None:
        self._give(self._receiver.each_packet(np.empty((self._receiver.rx_antennas, 0))))

    def _give(self, packets: Iterable[burst.Packet]) -> None:
        arrived = False
        for packet in packets:
            self._give_losses(packet.start)
            self.deliver(packet)
            arrived = True
        self._give_losses(math.inf)
        self._report(arrived)

    def _give_losses(self, before: float) -> None:
        while self._losses and self._losses[0].start < before:
            self.lose(self._losses.pop(0))


class packet_rx(PacketInput):
    """One stream of samples per receive antenna in; message port "pdus" out.

    Each PDU's metadata has mcs, streams, pilot_spacing, snr_db and evm_db; start, length and
    delay_spread in samples; carrier_offset and doppler in cycles per sample; and interference_db
    if interference was rejected. Once the sample rate is known, from an rx_rate tag or
    `sample_rate`, it also has carrier_offset_hz, doppler_hz and, after an rx_time tag, the rx_time
    of the burst's start.

    live: as in `PacketInput`. The other keywords are those of `burst.Receiver`.

    Two optional outputs serve plots: each packet's equalised symbols, and its channel as a vector
    of (rx, tx, M) responses from the lowest frequency up. That has a mean gain near 1 at any
    level. So each vector has the tag packet_info: the PDU's metadata, the received power_db, and
    lost, the number of bursts since the last vector whose payload failed. `csi_recorder` saves the
    channel at its true gain.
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
        self._lost = 0

    def lose(self, lost: burst.LostBurst) -> None:
        self._lost += 1

    def deliver(self, packet: burst.Packet) -> None:
        metadata = self.metadata(packet)
        self.worker.gateway.message_port_pub(PDUS, make_pdu(packet.payload, metadata))
        if self.outbox.connected > 1:
            more = make_dict({"power_db": packet.power_db, "lost": self._lost})
            tag, self._lost = Tag(0, PACKET_INFO, pmt.dict_update(metadata, more)), 0
            self.outbox.tag(1, self.outbox.positions[1], tag)
            self.outbox.put([packet.symbols, np.fft.fftshift(packet.channel, axes=-1)])
        elif self.outbox.connected:
            self.outbox.put([packet.symbols])
