"""One end of a reliable link: `mac.Station` between a radio and a network interface.

    "pdus" → _PduInput ↘                        ↗ LinkTransmitter → samples, "pdus", "status"
                         mac.Station, locked
    samples → LinkReceiver ↗

No stream joins the receiver to the transmitter, so two ends may be wired in a loop.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from .. import burst, mac
from .._checks import one_of
from ..mac.queue import MAX_QUEUE_PDUS
from ..mac.shared import SharedStation
from ..mac.timed import DUPLEXES
from ._runtime.block import Block, Hierarchy
from ._runtime.link_receiver import LinkReceiver
from ._runtime.link_transmitter import LinkTransmitter, StreamTransmitter, TimedTransmitter
from ._runtime.messages import PDUS, Pmt, as_pdu, payload_of
from ._runtime.queues import Ports
from ._runtime.radio_output import RADIOS_CLOCK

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
        self._transmitter: LinkTransmitter
        if clock is None:
            station = mac.Station(*ends, **options)
            self._transmitter = StreamTransmitter(station, modem, sample_rate, buffer_time)
        else:
            timed = mac.TimedStation(*ends, duplex=duplex, lead_time=lead_time, **options)
            self._transmitter = TimedTransmitter(timed, modem, listener, clock, length_tag)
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
        """PDUs that wait. A `lossless` sender can watch this to bound its memory."""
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
                station.send(payload_of(as_pdu(message)), now)
            except ValueError as error:
                station.counters.refused += 1
                self.warn("refused", f"PDU refused ({station.counters.refused} so far): {error}")
