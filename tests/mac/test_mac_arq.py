"""Delivery on a simulated clock: once, in order, or counted."""

import itertools
import statistics

import pytest
from gnuradio.oulp import mac
from simulated_link import (
    FORMAT,
    Link,
    LossyAir,
    number_of,
    numbered,
    numbers,
    stream,
)


def clean_link(**options):
    link = Link(LossyAir(1), LossyAir(2), **options)
    link.run(0.1)
    return link


def assert_accounted_for(sender, receiver, offered, size_of):
    arrived = numbers(receiver)
    assert all(before < after for before, after in itertools.pairwise(arrived))
    for number, (_, pdu) in zip(arrived, receiver.delivered, strict=True):
        assert pdu == numbered(number, size_of(number))
    sent, received = sender.station.counters, receiver.station.counters
    assert sent.offered == offered == sent.acknowledged + sent.dropped + sent.given_up
    assert offered == len(arrived) + sent.dropped + received.missing
    assert received.delivered == len(arrived) >= sent.acknowledged
    assert received.malformed == sender.station.pending == 0


def hostile_air(seed):
    return LossyAir(seed, loss=0.3, doubling=0.1, jitter=0.01)


def test_many_pdus_under_30_percent_loss_each_way():
    def size_of(number):
        return 5000 if number % 5000 == 0 else 4 + number % 13

    # The lifetime is so short that some are given up.
    link, count = Link(hostile_air(1), hostile_air(2), lifetime=0.15), 100_000
    link.a.source = (numbered(number, size_of(number)) for number in range(count))
    while link.a.station.counters.offered < count:
        link.run(1)
    link.run(1)
    assert_accounted_for(link.a, link.b, count, size_of)
    counters = link.b.station.counters
    assert 0 < counters.missing < 10_000
    assert counters.duplicates > 0


def test_pdus_of_every_size_cross_both_ways_with_none_lost():
    sizes = [4, 65535, 1500, 4096, 40, 4047, 4046, 65534, 9000]
    link = Link(hostile_air(3), hostile_air(4))
    for end in (link.a, link.b):
        end.source = (numbered(number, sizes[number % 9]) for number in range(90))
    link.run(8)
    for sender, receiver in ((link.a, link.b), (link.b, link.a)):
        assert_accounted_for(sender, receiver, 90, lambda number: sizes[number % 9])
        assert len(receiver.delivered) == 90


def test_small_pdus_share_a_burst():
    link = clean_link()
    for number in range(100):
        link.a.station.send(bytes([number]), link.now)
    link.run(0.1)
    assert [pdu for _, pdu in link.b.delivered] == [bytes([number]) for number in range(100)]
    assert len(link.a.modes) == 1


def test_acknowledgements_ride_on_data():
    link = clean_link()
    link.a.source = link.b.source = itertools.repeat(bytes(1000))
    link.run(0.1)
    frames, data_frames = link.b.station.counters.frames_sent, len(link.b.modes)
    link.run(1)
    assert link.b.station.counters.frames_sent - frames == len(link.b.modes) - data_frames > 100


def test_only_what_was_lost_is_sent_again():
    class LosesOneFrame(LossyAir):
        def loses(self, mode, now):
            return len(link.a.modes) == 5

    link = Link(LosesOneFrame(1), LossyAir(2), mcs="ldpc-qam16-1/2", mobility="low")
    link.a.source = (numbered(number, 1000) for number in range(30))
    link.run(1)
    assert numbers(link.b) == list(range(30))
    assert link.a.station.counters.retries == 1


def test_a_pdu_that_never_gets_through_holds_up_the_others_only_for_its_lifetime():
    class LosesPdu0(LossyAir):
        def carry(self, payload, mode, now):
            frame = mac.Frame.unpack(payload)
            if any(segment.data == numbered(0, 100) for segment in frame.segments):
                return []
            return super().carry(payload, mode, now)

    link = Link(LosesPdu0(1), LossyAir(2), lifetime=0.5)
    link.run(0.1)
    stream(link, link.a, 0, 1, interval=0.1)
    assert numbers(link.b) == list(range(1, 10))
    assert 0.6 < link.b.delivered[0][0] < 0.67
    assert link.a.station.counters.given_up == link.b.station.counters.missing == 1


@pytest.mark.parametrize("overload", [1.3, 10])
def test_the_queue_stays_short_under_overload(overload):
    capacity = clean_link(mcs="ldpc-qam16-1/2").goodput(1)
    link = clean_link(mcs="ldpc-qam16-1/2")
    interval = 8000 / capacity / overload
    offered = stream(link, link.a, 0, 3, interval, size=1000)
    delays = [time - 0.1 - number_of(pdu) * interval for time, pdu in link.b.delivered]
    assert 0.1 < statistics.median(delays) < max(delays[len(delays) // 3 :]) < 0.13
    assert max(delays) < 0.35
    assert 8000 * len(delays) / 3 > 0.95 * capacity
    link.run(3.1)
    assert_accounted_for(link.a, link.b, offered, lambda _: 1000)


def test_an_overload_of_long_pdus_spares_the_short_ones():
    link = clean_link(mcs="ldpc-qam16-1/2")
    for number in range(500):
        link.a.station.send(numbered(number, 1500 if number % 10 else 84), link.now)
        link.run(0.003)
    link.run(0.2)
    assert link.a.station.counters.dropped > 50
    assert set(range(0, 500, 10)) <= set(numbers(link.b))


@pytest.mark.parametrize("beside_long_pdus", [False, True])
def test_pings_that_a_long_fade_holds_in_the_queue_are_not_dropped(beside_long_pdus):
    counters, ping = mac.Counters(), bytes(84)
    queue = mac.queue.Queue(0.1, counters)
    queue.served_since = 0
    for step in range(10):
        for pdu in (ping, *[bytes(1500)] * beside_long_pdus):
            queue.push(pdu, 0.05 * step)
    assert bool(counters.dropped) == beside_long_pdus
    assert [queue.pop()[0] for _ in range(len(queue))].count(ping) == 10


def test_a_batch_offered_before_the_peer_starts_arrives_whole():
    link = Link(LossyAir(1), LossyAir(2))
    link.b.station = None
    stream(link, link.a, 0, 0.5, interval=0.002, size=1500)
    link.restart(link.b)
    link.run(1)
    assert numbers(link.b) == list(range(250))


@pytest.mark.parametrize("dark", ["forward", "backward", "both"])
def test_the_link_goes_down_in_a_blackout_and_comes_back(dark):
    link = clean_link()
    airs = {"forward": [link.a.air], "backward": [link.b.air], "both": [link.a.air, link.b.air]}
    count = stream(link, link.a, 0, 0.5)
    for air in airs[dark]:
        air.loss = 1
    count = stream(link, link.a, count, 0.6)
    for end, other in ((link.a, link.b), (link.b, link.a)):
        heard = "; the peer is heard at 30 dB, but does not hear this end" * (not other.air.loss)
        assert str(end.station.status(link.now)) == "link down" + heard
    first_new = stream(link, link.a, count, 4.4)
    for air in airs[dark]:
        air.loss = 0
    count = stream(link, link.a, first_new, 0.3)
    assert first_new in numbers(link.b)
    assert all(end.station.is_up(link.now) for end in (link.a, link.b))
    link.run(0.1)
    assert_accounted_for(link.a, link.b, count, lambda _: 100)


@pytest.mark.parametrize("pause", [0, 0.2, 5])
@pytest.mark.parametrize("restarted", ["a", "b"])
def test_traffic_resumes_after_a_restart_and_nothing_comes_twice(restarted, pause):
    link = Link(*(LossyAir(seed, loss=0.3, doubling=0.3, jitter=0.05) for seed in (5, 6)))
    end, other = (link.a, link.b) if restarted == "a" else (link.b, link.a)
    count = stream(link, link.a, 0, 1)
    end.station = None
    first_new = stream(link, link.a, count, pause)
    link.restart(end)
    stream(link, link.a, first_new, 1)
    arrived = numbers(link.b)
    assert arrived[-1] > first_new + 30
    assert all(before < after for before, after in itertools.pairwise(arrived))
    assert other.station.counters.peer_restarts == 1


def test_what_waits_behind_a_gap_is_released_when_the_peer_vanishes():
    link = clean_link()
    link.b.air.loss = link.a.air.loss = 1
    stream(link, link.a, 0, 0.01)
    link.a.air.loss = 0
    stream(link, link.a, 1, 0.03)
    link.a.station = None
    link.run(2.9)
    assert numbers(link.b) == []
    link.run(0.2)
    assert numbers(link.b) == [1, 2, 3]
    assert link.b.station.counters.missing == 1


def test_a_station_ignores_its_own_bursts_and_those_of_unknown_stations():
    link = clean_link()
    station = link.a.station
    station.send(b"mine", link.now)
    own = mac.Frame.unpack(station.transmit(link.now).payload)
    unknown = [own._replace(source=3, destination=1), own._replace(source=2, destination=3)]
    for frame in (own, *unknown):
        station.receive(frame.pack(), 30, link.now)
    assert (station.counters.foreign, station.counters.peer_restarts) == (3, 0)
    assert station.deliver(link.now) == []


def test_the_status_agrees_with_what_happened():
    airs = LossyAir(1, loss=0.2, snr_db=17), LossyAir(2, snr_db=8)
    link = Link(*airs, mcs="ldpc-qpsk-1/2", mobility="low")
    stream(link, link.a, 0, 4, interval=0.02, size=500)
    a, b = (end.station.status(link.now) for end in (link.a, link.b))
    assert (a.snr_db, a.peer_snr_db, b.snr_db, b.peer_snr_db) == (8, 17, 17, 8)
    assert [a.tx_goodput, b.rx_goodput] == pytest.approx([2e5, 2e5], rel=0.1)
    assert a.retry_ratio == pytest.approx(0.2, abs=0.12)
    assert 0.013 < a.delay < 0.035
    assert str(a).startswith("ldpc-qpsk-1/2; SNR 8 dB here, 17 dB there")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"address": 2}, "must differ"),
        ({"peer": 65536}, "peer must be"),
        ({"mcs": "fast"}, "mcs must be one of"),
        ({"streams": 2}, "transmit antenna"),
        ({"mobility": "dense"}, "mobility must be one of"),
        ({"sample_rate": 2}, "sample_rate"),
        ({"lifetime": 0}, "lifetime"),
    ],
)
def test_a_bad_setting_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        mac.Station(FORMAT, **options)


@pytest.mark.parametrize("pdu", [b"", bytes(65536), "text"], ids=["empty", "long", "text"])
def test_a_bad_pdu_is_refused(pdu):
    with pytest.raises(ValueError, match="a PDU must"):
        mac.Station(FORMAT).send(pdu, 0)
