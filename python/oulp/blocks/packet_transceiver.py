"""One end of a reliable link: `mac.Station` between a radio and a network interface.

    "pdus" → _PduInput ↘                        ↗ _Transmitter → samples, "pdus", "status"
                         mac.Station, locked
    samples → LinkReceiver ↗

No stream joins the receiver to the transmitter, so two ends may be wired in a loop.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from fractions import Fraction
from typing import Any

import pmt

from .. import burst, mac
from .._checks import one_of
from ..mac.modes import control_mode
from ..mac.queue import MAX_QUEUE_PDUS
from ..mac.shared import RadioClock, SharedStation, StreamClock
from ..mac.timed import DUPLEXES
from ._runtime import workarounds
from ._runtime.block import Array, Block, Hierarchy
from ._runtime.link_receiver import LinkReceiver
from ._runtime.messages import PDUS, Pmt, from_seconds, is_pdu, make_pdu, payload_of, text_of
from ._runtime.queues import Ports
from ._runtime.radio_output import RADIOS_CLOCK, RadioOutbox
from ._runtime.sink_reports import SinkReports
from ._runtime.task import NAP_S, Source

STATUS_INTERVAL_S = 0.1
LOSS_LOG_INTERVAL_S = 10.0  # TCP finds its rate by losing some, so this is no news

_STATUS = pmt.intern("status")
_SAMPLE_BYTES = Ports(1).item_bytes


class transceiver(Hierarchy):
    """Samples per receive antenna and "pdus" in; samples per transmit antenna and "pdus" out.

    PDUs of 1 to 65,535 bytes reach the peer once and in order, or are counted; their metadata is
    not carried. Port "status" gives the fields of `status` and `counters` as a dictionary, ten
    times a second. Port "async_msgs" takes a USRP sink's reports, which `sink_stats` counts.

    clock: a function that returns the radio's time in seconds. Each burst then has a `length_tag`
        and a tx_time, `lead_time` or more ahead. With None the output never stops: it is zeros
        between bursts, with no tags, and a radio or a Throttle sets its pace.
    duplex: "fdd" for two frequencies. "tdd", for one, needs a clock, and rx_time tags on input 0.
    buffer_time: with no clock, the seconds of samples that wait at the output.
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
        duplex: str = "fdd",
        clock: Callable[[], float] | None = None,
        lead_time: float = 0.01,
        length_tag: str = "packet_len",
        lossless: bool = False,
    ) -> None:
        if one_of("duplex", duplex, DUPLEXES) == "tdd" and clock is None:
            raise ValueError(f'duplex="tdd" needs the time of the radio, as in {RADIOS_CLOCK}')
        ends = fmt, address, peer, sample_rate
        options: dict[str, Any] = {
            "rx_antennas": rx_antennas,
            "mcs": mcs,
            "streams": streams,
            "mobility": mobility,
            "pilot_spacing": pilot_spacing,
            "queue_time": queue_time,
            "lifetime": lifetime,
            "peak": peak,
            "lossless": lossless,
        }
        listener = mac.Listener(fmt, sample_rate, rx_antennas)
        modem = burst.Transmitter(fmt, peak=peak)
        self._transmitter: _Transmitter
        if clock is None:
            station = mac.Station(*ends, **options)
            self._transmitter = _StreamTransmitter(station, modem, sample_rate, buffer_time)
        else:
            timed = mac.TimedStation(*ends, duplex=duplex, lead_time=lead_time, **options)
            self._transmitter = _TimedTransmitter(timed, modem, listener, clock, length_tag)
        super().__init__([_SAMPLE_BYTES] * rx_antennas, [_SAMPLE_BYTES] * fmt.tx_antennas)
        self._shared, self.sink_stats = self._transmitter.shared, self._transmitter.reports.stats
        self._input = _PduInput(self._shared, lossless)
        self._receiver = LinkReceiver(self._shared, listener, self._transmitter.deliver)
        for port in range(rx_antennas):
            self.connect((self, port), (self._receiver, port))
        for port in range(fmt.tx_antennas):
            self.connect((self._transmitter, port), (self, port))
        self.expose_input(self._input, "pdus")
        self.expose_input(self._transmitter, "async_msgs")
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
        return self._receiver.listener.receiver.stats

    @property
    def queued(self) -> int:
        """PDUs that wait. A sender that keeps this at 16 or less loses none to the queue."""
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

    def __init__(self, shared: SharedStation, lossless: bool) -> None:
        super().__init__("oulp_transceiver_input", None, None)
        self._shared, self._lossless = shared, lossless
        self.listen(PDUS, self._on_message)

    def stop(self) -> bool:
        self.take_waiting(PDUS, self._offer)  # the sender's end can overtake its last PDUs
        return super().stop()

    def _on_message(self, message: Pmt) -> None:
        self._offer(message)
        if not self._lossless and self.gateway.nmsgs(PDUS) > MAX_QUEUE_PDUS:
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
    """The source of samples, which also speaks for the whole block."""

    def __init__(
        self,
        shared: SharedStation,
        modem: burst.Transmitter,
        radio: RadioOutbox,
        reports: SinkReports,
    ) -> None:
        super().__init__("oulp_transceiver", radio)
        self.shared, self.reports, self._modem, self._radio = shared, reports, modem, radio
        self.listen_to_sink(reports)
        self._reported_at = self._losses_logged_at = -math.inf
        self._news = ""  # as last logged
        self._losses = 0

    def deliver(self, station: mac.Station, now: float) -> None:
        """Publish the peer's PDUs. The caller holds the lock, which keeps them in order."""
        for pdu in station.deliver(now):
            self.gateway.message_port_pub(PDUS, make_pdu(pdu))

    def _send(self, payload: bytes, mode: mac.Mode, tx_time: Pmt | None = None) -> int:
        samples = self._modem.modulate(payload, *mode)
        self._radio.tell_power(self._modem, control_mode().mcs)
        self._radio.send(samples, tx_time)
        return int(samples.shape[1])

    def _report(self, station: mac.Station, now: float) -> None:
        if now - self._reported_at >= STATUS_INTERVAL_S:
            self._reported_at, status = now, station.status(now)
            self.deliver(station, now)
            self._log(station, status, now)
            if not pmt.is_null(self.gateway.message_subscribers(_STATUS)):
                fields = asdict(status) | asdict(station.counters)
                self.gateway.message_port_pub(_STATUS, pmt.to_pmt(fields))

    def _log(self, station: mac.Station, status: mac.Status, now: float) -> None:
        link, counters = f"the link from {station.address} to {station.peer}", station.counters
        logger = workarounds.logger_of(self.gateway)
        news = "up" if status.up else f"down; {status.cause}" if status.cause else "down"
        if not status.starting and _gist(news) != _gist(self._news):
            self._news = news
            (logger.info if status.up else logger.warn)(f"{link} is {news}")
        losses = counters.dropped + counters.given_up
        if losses > self._losses and now - self._losses_logged_at >= LOSS_LOG_INTERVAL_S:
            self._losses, self._losses_logged_at = losses, now
            logger.warn(
                f"{link} has dropped {counters.dropped} PDUs from its queue, and given up "
                f"{counters.given_up} that it had sent, of {counters.offered}"
            )


class _StreamTransmitter(_Transmitter):
    """Bursts amid endless zeros."""

    def __init__(
        self, station: mac.Station, modem: burst.Transmitter, sample_rate: float, buffer_time: float
    ) -> None:
        antennas = modem.format.tx_antennas
        radio = RadioOutbox(
            antennas, mode="continuous", sample_rate=sample_rate, buffer_time=buffer_time
        )
        clock = StreamClock(sample_rate)
        super().__init__(SharedStation(station, clock), modem, radio, radio.reports)
        self._clock, self._on_air = clock, 0

    def fill(self, outputs: Sequence[Array]) -> int:
        zeros = super().fill(outputs)
        self._clock.samples_sent += zeros
        return zeros

    def step(self) -> bool:
        self._clock.samples_sent += self._on_air  # a step waits until the last burst is written
        with self.shared.locked() as (station, now):
            transmission = station.transmit(now)
            self._report(station, now)
        self._on_air = self._send(*transmission) if transmission else 0
        return bool(transmission)


class _TimedTransmitter(_Transmitter):
    """Bursts with a tx_time, and nothing between them."""

    def __init__(
        self,
        station: mac.TimedStation,
        modem: burst.Transmitter,
        listener: mac.Listener,
        clock: Callable[[], float],
        length_tag: str,
    ) -> None:
        rate = listener.sample_rate
        radio = RadioOutbox(modem.format.tx_antennas, length_tag=length_tag, sample_rate=rate)
        advice = f"Raise lead_time from {station.lead_time:g} s"
        reports = SinkReports(advice, f"{advice}, or lower the sample rate")
        steady = RadioClock(clock)
        super().__init__(SharedStation(station, steady), modem, radio, reports)
        self._station, self._listener, self._clock = station, listener, steady
        self._rate = Fraction(rate)

    def step(self) -> bool:
        if self._clock.read():
            self._radio.schedule.reset()
            self._listener.unmute()
            self.warn("clock", "the radio's time has jumped; set it before the flowgraph starts")
        with self.shared.locked() as (station, now):
            self._report(station, now)
            if not (booking := self._station.book(now)):
                return False
        start, end = (time + self._clock.offset for time in (booking.start, booking.end))
        if turns := self._station.turns:
            self._listener.mute(start, end, turns.guard)
        on_a_sample = math.ceil(Fraction(start) * self._rate) / self._rate
        self._send(booking.payload, booking.mode, from_seconds(on_a_sample))
        return True

    def idle(self) -> float:
        return NAP_S


def _gist(text: str) -> str:
    """Without the figures, whose every change is no news."""
    return "".join(filter(str.isalpha, text))


def _bytes_of(message: Pmt) -> bytes:
    if pmt.is_symbol(message):
        return text_of(message)
    if not is_pdu(message):
        raise ValueError("it is neither text nor a PDU of bytes; give PDU blocks the type Byte")
    return payload_of(message)
