"""The sending half of `transceiver`: an endless stream, or timed bursts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from fractions import Fraction

import pmt

from ... import burst, mac
from ...mac.modes import control_mode
from ...mac.shared import RadioClock, SharedStation, StreamClock
from . import workarounds
from .block import Array
from .messages import PDUS, Pmt, from_seconds, make_pdu
from .radio_output import RadioOutbox
from .sink_reports import SinkReports
from .task import NAP_S, Source

STATUS_INTERVAL_S = 0.1
LOSS_LOG_INTERVAL_S = 10.0  # TCP finds its rate by losing some, so this is no news

_STATUS = pmt.intern("status")


class LinkTransmitter(Source):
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


class StreamTransmitter(LinkTransmitter):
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


class TimedTransmitter(LinkTransmitter):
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

    def begin(self) -> None:
        self._read_clock()  # a jump since the last run is only the length of the stop

    def step(self) -> bool:
        if self._read_clock():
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

    def _read_clock(self) -> bool:
        """Return whether it has jumped, which makes the times that were kept worthless."""
        if has_jumped := self._clock.read():
            self._radio.schedule.reset()
            self._listener.unmute()
            with self.shared.locked():
                if self._station.turns:
                    self._station.turns.lose_step()
        return has_jumped


def _gist(text: str) -> str:
    """Without the figures, whose every change is no news."""
    return "".join(filter(str.isalpha, text))
