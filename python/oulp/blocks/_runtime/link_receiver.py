"""The receiving half of `transceiver`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from ... import mac
from ...mac.shared import RadioClock, SharedStation
from .block import Array, Block
from .queues import Ports
from .radio_input import stamps_in
from .radio_output import RADIOS_CLOCK
from .tags import Tag

BATCH_TIME_S = 0.001  # of samples, at least, for each call of the receiver
# The receiver iterates only while it has been busy for less than this share of the time.
BUSY_SHARE = 0.25
SPARE_LIMITS_S = (-0.05, 0.003)  # how much of a debt and of a saving is remembered
# While the link is down, its cause is looked for after so many seconds of samples, and for no more
# than this share of the time.
DIAGNOSIS_INTERVAL_S, DIAGNOSIS_SHARE = 1.0, 0.05
MOST_SKEW_S = 5.0  # between the clock and the samples that arrive

_INPUT_BUFFER = Ports(1).buffer_items


class LinkReceiver(Block):
    """The sink that hands the station each burst that it can decode, and then calls `deliver`.

    It is no `StreamBlock`, whose naps would add to every round trip.
    """

    def __init__(
        self,
        shared: SharedStation,
        listener: mac.Listener,
        deliver: Callable[[mac.Station, float], None],
    ) -> None:
        # A radio's own output buffer holds only 8191 samples, and one burst can take longer.
        inputs = [np.complex64] * listener.receiver.rx_antennas
        super().__init__("oulp_transceiver_receiver", inputs, None, input_items=_INPUT_BUFFER)
        self._shared, self.listener, self._deliver = shared, listener, deliver
        self._told_rate = listener.sample_rate
        listener.receiver.prepare()
        self._spare_s, self._until_diagnosis_s = 0.0, DIAGNOSIS_INTERVAL_S
        self._least = min(math.ceil(BATCH_TIME_S * self._told_rate), _INPUT_BUFFER // 8)

    def start(self) -> bool:
        self._hand_over(self.listener.stamp(None))
        return super().start()

    def forecast(self, _: int, port_count: int) -> list[int]:
        return [self._least] * port_count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        count, started, used = min(map(len, inputs)), time.monotonic(), 0
        samples, first = np.array([each[:count] for each in inputs]), self.gateway.nitems_read(0)
        tags = [
            Tag.received(tag, 0) for tag in self.gateway.get_tags_in_range(0, first, first + count)
        ]
        for offset, rate, rx_time in stamps_in(tags, self._told_rate, self.warn):
            self._receive(samples[:, used : offset - first])
            used = offset - first
            self.listener.sample_rate = rate or self.listener.sample_rate
            if rx_time is not None:
                self._hand_over(self.listener.stamp(float(rx_time)))
        self._receive(samples[:, used:])
        self.gateway.consume_each(count)
        seconds = count / self._told_rate
        saved = BUSY_SHARE * seconds - (time.monotonic() - started)
        least, most = SPARE_LIMITS_S
        self._spare_s = min(max(self._spare_s + saved, least), most)
        self._until_diagnosis_s -= seconds
        if self._until_diagnosis_s <= 0:
            self._diagnose()
        return 0

    def _receive(self, samples: Array) -> None:
        self._hand_over(self.listener.process(samples, self._spare_s))

    def _hand_over(self, arrivals: Sequence[mac.Arrival]) -> None:
        for payload, snr_db, doppler, evm_db, start in arrivals:
            with self._shared.locked() as (station, now):
                malformed = station.counters.malformed
                station.receive(payload, snr_db, now, doppler, evm_db, self._by_clock(start))
                self._deliver(station, now)
                if station.counters.malformed > malformed:
                    self.warn("malformed", f"dropped a frame: {station.last_fault}")

    def _by_clock(self, rx_time: float | None) -> float | None:
        """An rx_time on the station's clock, if the two can be of the same radio."""
        clock = self._shared.clock
        if rx_time is None or not isinstance(clock, RadioClock):
            return None
        seconds = rx_time - clock.offset
        return seconds if abs(seconds - clock.now) < MOST_SKEW_S else None

    def _diagnose(self) -> None:
        started = time.thread_time()
        with self._shared.locked() as (station, now):
            status = station.status(now)
        if fault := self._time_fault(station, status.up):
            self.warn("time", fault)
        elif not status.up and math.isnan(status.snr_db):
            fault = self.listener.receiver.likely_fault()
        station.receiver_fault = fault
        cost_s = time.thread_time() - started
        self._until_diagnosis_s = max(DIAGNOSIS_INTERVAL_S, cost_s / DIAGNOSIS_SHARE)

    def _time_fault(self, station: mac.Station, up: bool) -> str | None:
        # On two frequencies, another radio may well be the one that receives.
        if not isinstance(station, mac.TimedStation) or (up and not station.turns):
            return None
        if (rx_time := self.listener.time) is None:
            return "the input has no rx_time tag, and turns need one" if station.turns else None
        if self._by_clock(rx_time) is None:
            return (
                f"the input's rx_time is not the clock's time: pass {RADIOS_CLOCK}, and set the "
                "radio's time only before the flowgraph starts"
            )
        return None
