"""One end of a reliable link: `mac.Station` between a radio and a network interface.

    "pdus" → _PduInput ↘                        ↗ _Transmitter → samples, "pdus", "status"
                         mac.Station, locked
    samples → _Receiver ↗

No stream joins the receiver to the transmitter, so two ends may be wired in a loop.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pmt

from .. import burst, mac
from .._checks import one_of
from ..mac.modes import control_mode
from ..mac.queue import MAX_QUEUE_PDUS
from ..mac.shared import SharedStation
from ._runtime import workarounds
from ._runtime.block import Array, Block, Hierarchy
from ._runtime.messages import PDUS, Pmt, is_pdu, make_pdu, payload_of, text_of
from ._runtime.queues import Ports
from ._runtime.radio_output import RadioOutbox
from ._runtime.task import Source

BATCH_TIME_S = 0.001  # of samples, at least, for each call of the receiver
STATUS_INTERVAL_S = 0.1
START_UP_S = 2.0  # a link that has not come up by then is reported as down
LOSS_LOG_INTERVAL_S = 10.0  # TCP finds its rate by losing some, so this is no news
# A retransmission beats falling behind, so the receiver iterates only on a few passes, and only
# while it has been busy for less than this share of the time.
MAX_PASSES = 2
BUSY_SHARE = 0.25
SPARE_LIMITS_S = (-0.05, 0.003)  # how much of a debt and of a saving is remembered

_STATUS = pmt.intern("status")
_SAMPLE_BYTES, _INPUT_BUFFER = Ports(1).item_bytes, Ports(1).buffer_items


class transceiver(Hierarchy):
    """Samples per receive antenna and "pdus" in; samples per transmit antenna and "pdus" out.

    PDUs of 1 to 65,535 bytes reach the peer once and in order, or are counted; their metadata is
    not carried. The output never stops: it is zeros between bursts, with no tags, and a radio or
    a Throttle sets its pace. Port "status" gives the fields of `status` and `counters` as a
    dictionary, ten times a second.

    buffer_time: the seconds of samples that wait at the output. Each round trip includes two.
    The other arguments are those of `mac.Station`.
    """

    def __init__(
        self,
        fmt: burst.Format,
        address: int = 1,
        peer: int = 2,
        sample_rate: float = 2e6,
        *,
        rx_antennas: int = 1,
        mcs: str | None = None,
        streams: int | None = None,
        mobility: str | None = None,
        queue_time: float = 0.1,
        lifetime: float = 3.0,
        buffer_time: float = 0.008,
        pilot_spacing: int | None = None,
        peak: float | None = None,
    ) -> None:
        station = mac.Station(
            fmt,
            address,
            peer,
            sample_rate,
            rx_antennas=rx_antennas,
            mcs=mcs,
            streams=streams,
            mobility=mobility,
            pilot_spacing=pilot_spacing,
            queue_time=queue_time,
            lifetime=lifetime,
            peak=peak,
        )
        radio = RadioOutbox(
            fmt.tx_antennas, mode="continuous", sample_rate=sample_rate, buffer_time=buffer_time
        )
        super().__init__([_SAMPLE_BYTES] * rx_antennas, [_SAMPLE_BYTES] * fmt.tx_antennas)
        self._shared = SharedStation(station, sample_rate)
        self._input = _PduInput(self._shared)
        self._transmitter = _Transmitter(self._shared, burst.Transmitter(fmt, peak=peak), radio)
        self._receiver = _Receiver(
            self._shared, self._transmitter, burst.Receiver(fmt, rx_antennas, max_passes=MAX_PASSES)
        )
        for port in range(rx_antennas):
            self.connect((self, port), (self._receiver, port))
        for port in range(fmt.tx_antennas):
            self.connect((self._transmitter, port), (self, port))
        self.expose_input(self._input, "pdus")
        self.expose_output(self._transmitter, "pdus")
        self.expose_output(self._transmitter, "status")

    @property
    def status(self) -> mac.Status:
        with self._shared.locked() as (station, now):
            return station.status(now)

    @property
    def counters(self) -> mac.Counters:
        return self._shared.station.counters

    @property
    def stats(self) -> burst.Statistics:
        """The counters of the modem's receiver."""
        return self._receiver.modem.stats

    @property
    def queued(self) -> int:
        """PDUs that wait. A sender that keeps this low loses none to the queue."""
        return self._shared.station.queued + int(self._input.gateway.nmsgs(PDUS))

    @property
    def error(self) -> Exception | None:
        """The exception that stopped this block, if one did."""
        return self._transmitter.error or self._receiver.error

    def summary(self) -> str:
        """The status in one line, for a label."""
        return str(self.status)

    def reading(self, name: str) -> float | str:
        """One field of `status` or `counters`, for a Function Probe."""
        fields = asdict(self.status) | asdict(self.counters)
        return fields[one_of("name", name, fields)]

    def send(self, payload: bytes) -> None:
        """Offer `payload` as a PDU."""
        with self._shared.locked() as (station, now):
            station.send(payload, now)

    def set_mcs(self, mcs: str | None) -> None:
        """Pin the MCS, or with None let it adapt."""
        self._pin(mcs=mcs)

    def set_streams(self, streams: int | None) -> None:
        """Pin the number of spatial streams, or with None let it adapt."""
        self._pin(streams=streams)

    def set_mobility(self, mobility: str | None) -> None:
        """Pin the pilot spacing to 16 ("low") or 6 ("high"), or with None let it adapt."""
        self._pin(mobility=mobility)

    def set_pilot_spacing(self, pilot_spacing: int | None) -> None:
        """Pin the pilot spacing, or with None leave it to the mobility."""
        self._pin(pilot_spacing=pilot_spacing)

    def _pin(self, **pins: str | int | None) -> None:
        with self._shared.locked() as (station, _):
            station.pin(**pins)


class _PduInput(Block):
    """Takes messages on a thread of its own, so that a flood cannot starve the transmitter."""

    def __init__(self, shared: SharedStation) -> None:
        super().__init__("oulp_transceiver_input", None, None)
        self._shared = shared
        self.listen(PDUS, self._on_message)

    def stop(self) -> bool:
        self.take_waiting(PDUS, self._offer)  # the sender's end can overtake its last PDUs
        return super().stop()

    def _on_message(self, message: Pmt) -> None:
        self._offer(message)
        if self.gateway.nmsgs(PDUS) > MAX_QUEUE_PDUS:
            count = self.discard_waiting(PDUS)
            with self._shared.locked() as (station, _):
                station.counters.offered += count
                station.counters.dropped += count

    def _offer(self, message: Pmt) -> None:
        with self._shared.locked() as (station, now):
            try:
                station.send(_bytes_of(message), now)
            except ValueError as error:
                station.counters.refused += 1
                self.warn("refused", f"PDU refused ({station.counters.refused} so far): {error}")


class _Transmitter(Source):
    """The endless source of samples, which also speaks for the whole block."""

    def __init__(self, shared: SharedStation, modem: burst.Transmitter, radio: RadioOutbox) -> None:
        super().__init__("oulp_transceiver", radio)
        self._shared, self._modem, self._radio = shared, modem, radio
        self._reported_at = self._losses_logged_at = -math.inf
        self._up: bool | None = None  # as last logged
        self._losses = self._on_air = 0

    def fill(self, outputs: Sequence[Array]) -> int:
        zeros = super().fill(outputs)
        self._shared.samples_sent += zeros
        return zeros

    def deliver(self, station: mac.Station, now: float) -> None:
        """Publish the peer's PDUs. The caller holds the lock, which keeps them in order."""
        for pdu in station.deliver(now):
            self.gateway.message_port_pub(PDUS, make_pdu(pdu))

    def step(self) -> bool:
        self._shared.samples_sent += self._on_air  # a step waits until the last burst is written
        self._on_air = 0
        with self._shared.locked() as (station, now):
            transmission = station.transmit(now)
            if now - self._reported_at >= STATUS_INTERVAL_S:
                self._reported_at = now
                self.deliver(station, now)
                self._log(station, now)
                if not pmt.is_null(self.gateway.message_subscribers(_STATUS)):
                    fields = asdict(station.status(now)) | asdict(station.counters)
                    self.gateway.message_port_pub(_STATUS, pmt.to_pmt(fields))
        if transmission:
            samples = self._modem.modulate(transmission.payload, *transmission.mode)
            self._radio.tell_power(self._modem, control_mode().mcs)
            self._radio.send(samples)
            self._on_air = samples.shape[1]
        return bool(transmission)

    def _log(self, station: mac.Station, now: float) -> None:
        link, counters = f"the link from {station.address} to {station.peer}", station.counters
        logger = workarounds.logger_of(self.gateway)
        if (up := station.is_up(now)) != self._up and (up or self._up or now > START_UP_S):
            self._up = up
            (logger.info if up else logger.warn)(f"{link} is {'up' if up else 'down'}")
        losses = counters.dropped + counters.given_up
        if losses > self._losses and now - self._losses_logged_at >= LOSS_LOG_INTERVAL_S:
            self._losses, self._losses_logged_at = losses, now
            logger.warn(
                f"{link} has dropped {counters.dropped} PDUs from its queue, and given up "
                f"{counters.given_up} that it had sent, of {counters.offered}"
            )


class _Receiver(Block):
    """The sink that hands the station each burst that it can decode.

    It is no `StreamBlock`, whose naps would add to every round trip. Samples that a radio
    loses need no care here: they spoil one burst, which is sent again.
    """

    def __init__(
        self, shared: SharedStation, transmitter: _Transmitter, modem: burst.Receiver
    ) -> None:
        antennas = modem.rx_antennas
        # A radio's own output buffer holds only 8191 samples, and one burst can take longer.
        inputs = [np.complex64] * antennas
        super().__init__("oulp_transceiver_receiver", inputs, None, input_items=_INPUT_BUFFER)
        self._shared, self._transmitter, self.modem = shared, transmitter, modem
        modem.prepare()
        self._spare_s = 0.0
        self._least = min(math.ceil(BATCH_TIME_S * shared.sample_rate), _INPUT_BUFFER // 8)

    def forecast(self, _: int, port_count: int) -> list[int]:
        return [self._least] * port_count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        count, started = min(map(len, inputs)), time.monotonic()
        packets = self.modem.process([stream[:count] for stream in inputs], self._spare_s)
        saved = BUSY_SHARE * count / self._shared.sample_rate - (time.monotonic() - started)
        least, most = SPARE_LIMITS_S
        self._spare_s = min(max(self._spare_s + saved, least), most)
        self.gateway.consume_each(count)
        self._hand_over(packets)
        return 0

    def _hand_over(self, packets: Sequence[burst.Packet]) -> None:
        for packet in packets:
            with self._shared.locked() as (station, now):
                counters = station.counters
                malformed, foreign = counters.malformed, counters.foreign
                station.receive(packet.payload, packet.snr_db, now, packet.doppler)
                self._transmitter.deliver(station, now)
                if counters.malformed > malformed:
                    self.warn("malformed", f"dropped a frame: {station.last_fault}")
                elif counters.foreign > foreign and not station.is_up(now):
                    self.warn(
                        "foreign",
                        f"hearing frames that are not from {station.peer} to {station.address}. "
                        "The other end needs address and peer exchanged, and the two frequencies",
                    )


def _bytes_of(message: Pmt) -> bytes:
    if pmt.is_symbol(message):
        return text_of(message)
    if not is_pdu(message):
        raise ValueError("it is neither text nor a PDU of bytes; give PDU blocks the type Byte")
    return payload_of(message)
