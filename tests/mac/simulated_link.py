"""Two stations on a simulated clock, and the kinds of air that can lie between them."""

import hashlib
import heapq
import itertools
import math
import random
from collections import Counter

import numpy as np
from gnuradio.oulp import burst, mac, sim

RATE = 2e6
FORMAT = burst.Format()
TICK_S = 0.001  # how often an idle station is asked for a burst
FLIGHT_S = 30e-6  # of a timed burst, through both radios and some kilometres


class LossyAir:
    """Loses, delays and doubles frames at random, whatever their mode. Jitter reorders them."""

    def __init__(self, seed, loss=0.0, doubling=0.0, delay=0.005, jitter=0.0, snr_db=30.0):
        self.loss, self.doubling, self.snr_db = loss, doubling, snr_db
        self.delay, self.jitter = delay, jitter
        self.random = random.Random(seed)

    def carry(self, payload, mode, now):
        """Each copy that arrives: (seconds after the burst's end, payload, SNR[, Doppler, EVM])."""
        draw = self.random.random
        copies = 0 if self.loses(mode, now) else 1 + (draw() < self.doubling)
        return [(self.delay + self.jitter * draw(), payload, self.snr_db) for _ in range(copies)]

    def loses(self, mode, now):
        return self.random.random() < self.loss


class ThresholdAir(LossyAir):
    """Loses a frame if the SNR is below what `needs(mode)`. With Doppler it fades, as Clarke's."""

    def __init__(self, seed, mean_db, doppler_hz=0.0, needs=None, delay=0.005):
        super().__init__(seed, delay=delay)
        self.mean_db = mean_db
        self.needs = needs or (lambda mode: burst.MCS_TABLE[mode.mcs].threshold_db)
        angles, self._phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 32))
        self._shifts = 2 * np.pi * doppler_hz * np.cos(angles)

    def loses(self, mode, now):
        gain = abs(np.exp(1j * (self._shifts * now + self._phases)).sum()) ** 2 / 32
        true_db = self.mean_db + (10 * math.log10(gain) if self._shifts.any() else 0)
        self.snr_db = true_db + self.random.gauss(0, 0.3)
        return true_db + self.random.gauss(0, 0.3) < self.needs(mode)


class ModemAir:
    """The real transmitter, fading channel and receiver, and an amplifier if it has a back-off."""

    def __init__(
        self,
        seed,
        snr_db,
        fmt=FORMAT,
        rx_antennas=1,
        delay=0.005,
        sample_rate=RATE,
        peak=None,
        backoff_db=None,
        **channel,
    ):
        self.delay, self._sample_rate = delay, sample_rate
        self._saturation = backoff_db and burst.Transmitter.sample_power * 10 ** (backoff_db / 10)
        self._transmitter = burst.Transmitter(fmt, peak=peak)
        self._listener = mac.Listener(fmt, sample_rate, rx_antennas)
        self._channel = sim.FadingChannel(
            None,
            tx_antennas=fmt.tx_antennas,
            rx_antennas=rx_antennas,
            sample_rate=sample_rate,
            noise_var=burst.Transmitter.sample_power / 10 ** (snr_db / 10),
            seed=seed,
            **channel,
        )
        self._position = 0

    def carry(self, payload, mode, now):
        silence = max(round(now * self._sample_rate) - self._position, 0)
        samples = np.pad(self._transmitter.modulate(payload, *mode), ((0, 0), (silence, 0)))
        self._position += samples.shape[1]
        if self._saturation:  # Rapp's amplifier
            samples = samples / (1 + (abs(samples) ** 2 / self._saturation) ** 2) ** 0.25
        heard = self._channel.process(samples)[0]
        arrivals = self._listener.process(heard) + self._listener.stamp(None)
        return [(self.delay, *arrival[:4]) for arrival in arrivals]


class End:
    """A station, the air that it sends into, and what it has sent and delivered."""

    def __init__(self, station, air):
        self.station, self.air = station, air
        self.delivered, self.modes = [], []  # (time, PDU), and the mode of each data frame
        self.source = None  # PDUs that keep the station busy
        self.clock = 0.0, 1.0  # its offset and its rate
        self.bursts = []  # the true (start, end) of each timed burst

    def time(self, true_time):
        return self.clock[0] + self.clock[1] * true_time

    def true_time(self, time):
        return (time - self.clock[0]) / self.clock[1]

    def is_sending(self, start, end):
        recent = itertools.takewhile(lambda burst: burst[1] > start, reversed(self.bursts))
        return any(first < end for first, _ in recent)

    def usual_mode(self):
        return Counter(self.modes).most_common(1)[0][0]


class Link:
    """Ends `a` and `b`. Setting an end's station to None makes it vanish.

    With a `duplex`, bursts are timed, and each end may have a clock of its own. In "tdd" an end
    hears nothing while it sends.
    """

    def __init__(self, forward, backward, fmt=FORMAT, sample_rate=RATE, **options):
        self.format, self.sample_rate, self.options = fmt, sample_rate, options
        self._sessions = itertools.count(2**32 - 50, -7)  # so that the numbers soon wrap
        self.a, self.b = End(None, forward), End(None, backward)
        self.now, self._events, self._order = 0.0, [], itertools.count()
        for end, other in ((self.a, self.b), (self.b, self.a)):
            self.restart(end)
            self._at(0.0, self._transmit, end, other)

    def restart(self, end):
        addresses = (1, 2) if end is self.a else (2, 1)
        kind = mac.TimedStation if "duplex" in self.options else mac.Station
        end.station = kind(
            self.format, *addresses, self.sample_rate, session=next(self._sessions), **self.options
        )

    def run(self, seconds):
        stop = self.now + seconds
        while self._events[0][0] < stop:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.now = stop

    def goodput(self, seconds, settle=0.5):
        """Bits per second from a to b, with a never short of PDUs."""
        self.a.source = itertools.repeat(bytes(1500))
        self.run(settle)
        self.a.modes.clear()
        self.b.delivered.clear()
        self.run(seconds)
        return 8 * sum(len(pdu) for _, pdu in self.b.delivered) / seconds

    def _at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def _transmit(self, end, other):
        pause, station = TICK_S, end.station
        if station:
            if end.source and not station.queued:
                self._refill(end)
            self._collect(end)
        if isinstance(station, mac.TimedStation):
            while booking := station.book(end.time(self.now)):
                end.bursts.append((end.true_time(booking.start), end.true_time(booking.end)))
                self._radiate(end, other, *booking[:2], *end.bursts[-1])
        elif station and (sent := station.transmit(self.now)):
            pause = self.format.burst_samples(len(sent.payload), *sent.mode) / self.sample_rate
            self._radiate(end, other, *sent, self.now, self.now + pause)
        self._at(self.now + pause, self._transmit, end, other)

    def _radiate(self, end, other, payload, mode, start, stop):
        if len(payload) > mac.frame.HEADER_BYTES:
            end.modes.append(mode)
        for delay, *arrival in end.air.carry(payload, mode, start):
            self._at(
                stop + delay, self._receive, other, start + FLIGHT_S, stop + FLIGHT_S, *arrival
            )

    def _refill(self, end):
        offered = 0
        while offered < 8 * burst.MAX_PAYLOAD_BYTES and (pdu := next(end.source, None)):
            end.station.send(pdu, end.time(self.now))
            offered += len(pdu) + mac.frame.SEGMENT_HEADER_BYTES

    def _receive(self, end, start, stop, payload, snr_db, *reports):
        if isinstance(end.station, mac.TimedStation):
            if not (end.station.turns and end.is_sending(start, stop)):
                now = end.time(self.now)
                end.station.receive(payload, snr_db, now, *reports, start=end.time(start))
        elif end.station:
            end.station.receive(payload, snr_db, self.now, *reports)
        if end.station:
            self._collect(end)

    def _collect(self, end):
        end.delivered += [(self.now, pdu) for pdu in end.station.deliver(end.time(self.now))]


def tdd(*airs, ppm=20, **options):
    """A link on one frequency, whose clocks were started at different times and run apart."""
    airs = airs or [LossyAir(seed, delay=0.003) for seed in (1, 2)]
    link = Link(*airs, **{"duplex": "tdd"} | options)
    link.a.clock, link.b.clock = (1234.5678, 1), (0.0173, 1 + ppm * 1e-6)
    return link


def least_gap(link, since=0.0):
    """The shortest time from a timed burst of one end to the next of the other. None overlap."""
    bursts = sorted((*each, end is link.a) for end in (link.a, link.b) for each in end.bursts)
    pairs = [pair for pair in itertools.pairwise(bursts) if pair[0][0] > since]
    assert all(after[0] > before[1] for before, after in pairs)
    return min(after[0] - before[1] for before, after in pairs if before[2] != after[2])


def round_trips(link, asker, answerer, count):
    """Of pings on an idle link, at times that fall all over the period."""
    times = []
    for number in range(count):
        link.run(0.05 + 0.024 * number / count)
        start = link.now
        for sender, receiver in (asker, answerer), (answerer, asker):
            receiver.delivered.clear()
            sender.station.send(numbered(number, 84), sender.time(link.now))
            while not receiver.delivered and link.now < start + 1:
                link.run(0.0005)
        times.append(link.now - start)
    return times


def numbered(number, size=4):
    """A PDU whose every byte depends on its number."""
    return number.to_bytes(4, "big") + hashlib.shake_128(b"%d" % number).digest(size - 4)


def stream(link, end, first, seconds, interval=0.01, size=100):
    """Offer numbered PDUs at a steady pace, and return the next number."""
    count = round(seconds / interval)
    for number in range(first, first + count):
        if end.station:
            end.station.send(numbered(number, size), end.time(link.now))
        link.run(interval)
    return first + count


def number_of(pdu):
    return int.from_bytes(pdu[:4], "big")


def numbers(end):
    return [number_of(pdu) for _, pdu in end.delivered]
