"""One frequency, on simulated clocks that are 20 ppm apart and were started at different times."""

import itertools
import statistics

import numpy as np
import pytest
from gnuradio.oulp import burst, mac
from simulated_link import (
    FORMAT,
    RATE,
    Link,
    LossyAir,
    ThresholdAir,
    least_gap,
    numbered,
    numbers,
    round_trips,
    stream,
    tdd,
)

FULL = itertools.repeat(bytes(1500))


@pytest.mark.parametrize(
    ("snr_db", "doppler_hz", "sample_rate", "seconds"),
    [
        (30, 0, RATE, 0.24),
        (3, 0, RATE, 0.48),
        (15, 8.46, RATE, 3),
        (30, 0, 250e3, 2),
        (30, 0, 10e6, 0.096),
    ],
)
def test_one_way_goodput_is_three_quarters_of_that_on_two_frequencies(
    snr_db, doppler_hz, sample_rate, seconds
):
    def goodput(make, delay, backwards=False):
        airs = [ThresholdAir(seed, snr_db, doppler_hz, delay=delay) for seed in (1, 2)]
        link = make(*(airs[::-1] if backwards else airs), sample_rate=sample_rate)
        if backwards:
            link.a, link.b = link.b, link.a
        return link.goodput(seconds, settle=0.25 + seconds / 4)

    two = goodput(Link, 0.011)
    assert min(goodput(tdd, 0.003, backwards) for backwards in (False, True)) > 0.75 * two > 0


def test_the_idle_round_trip_is_within_60_ms():
    link = tdd(lead_time=0.01)
    link.run(0.3)
    times = round_trips(link, link.a, link.b, 50) + round_trips(link, link.b, link.a, 50)
    assert 0.02 < statistics.median(times) < max(times) <= 0.06


def test_the_shares_follow_the_traffic():
    link = tdd()

    def shares(*sources):
        link.a.source, link.b.source = sources
        link.run(0.6)
        link.a.bursts.clear(), link.b.bursts.clear()
        link.run(0.48)
        return [sum(end - start for start, end in each.bursts) / 0.48 for each in (link.a, link.b)]

    assert shares(FULL, None) == pytest.approx([0.87, 0.04], abs=0.04)
    assert shares(FULL, FULL) == pytest.approx([0.47, 0.47], abs=0.04)
    assert shares(None, FULL) == pytest.approx([0.04, 0.87], abs=0.04)


def test_light_traffic_loses_nothing_beside_a_flood_the_other_way():
    link = tdd()
    link.b.source = FULL
    count = stream(link, link.a, 0, 2, interval=0.005, size=1500)
    link.run(0.1)
    assert numbers(link.b) == list(range(count))


@pytest.mark.parametrize(
    ("loss", "ppm", "lead_time", "delay"),
    [(0.02, 20, 0.01, 0.003), (0.5, -100, 0.002, 0.03), (0.3, 100, 0.2, 0.1)],
)
def test_bursts_never_overlap_however_the_traffic_swings_and_frames_are_lost(
    loss, ppm, lead_time, delay
):
    airs = [LossyAir(seed, loss, doubling=0.1, delay=delay, jitter=0.01) for seed in (1, 2)]
    link, rng = tdd(*airs, ppm=ppm, lead_time=lead_time), np.random.default_rng(0)
    for _ in range(40):
        link.a.source, link.b.source = (FULL if busy else None for busy in rng.random(2) < 0.3)
        link.run(rng.uniform(0.01, 0.3))
    assert least_gap(link) > 150e-6
    assert min(len(end.delivered) for end in (link.a, link.b)) > 100


@pytest.mark.parametrize("shift", [0, 0.008, 0.016])
@pytest.mark.parametrize("restarted", ["a", "b"])
def test_either_end_can_restart_with_its_clock_anywhere(restarted, shift):
    link = tdd()
    end, other = (link.a, link.b) if restarted == "a" else (link.b, link.a)
    other.source = FULL  # so it sends nine tenths of the time, and is then deaf
    link.run(0.5)
    end.station = None
    link.run(0.03)
    link.restart(end)
    end.clock = shift - link.now, end.clock[1]
    link.run(0.7)
    in_step, other.delivered = link.now, []
    end.delivered.clear()
    count = stream(link, end, 0, 0.2)
    link.run(0.1)
    assert numbers(other) == list(range(count))
    assert len(end.delivered) > 50
    assert least_gap(link, in_step) > 200e-6


def test_the_follower_sends_only_while_it_hears_the_leader():
    link = tdd()
    link.a.air.loss = 1
    link.run(3.5)
    assert not link.b.bursts
    assert "waits until it hears us" in str(link.a.station.status(link.a.time(link.now)))
    link.a.air.loss = 0
    link.run(0.5)
    link.a.station = None
    link.run(2)
    assert 4 < link.b.bursts[-1][0] < 4.55


def test_two_followers_say_why_they_are_silent():
    link = tdd()
    link.a.station = mac.TimedStation(FORMAT, 2, 1, duplex="tdd")
    link.run(3.5)
    assert "hears the one with address 1" in link.b.station.status(link.b.time(link.now)).cause


def test_an_end_that_has_just_heard_its_peer_does_not_say_that_it_hears_nothing():
    link, causes = tdd(), set()
    for _ in range(100):
        link.run(0.002)
        statuses = [end.station.status(end.time(link.now)) for end in (link.a, link.b)]
        causes |= {each.cause for each in statuses if not each.up and each.snr_db > 0}
    assert causes == {""}


def test_timed_bursts_on_two_frequencies_fill_the_air_and_keep_their_lead():
    link = tdd(duplex="fdd", lead_time=0.02)
    assert link.goodput(0.5) > 0.97 * Link(LossyAir(1), LossyAir(2)).goodput(0.5)
    assert link.a.bursts[0][0] == pytest.approx(0.02)
    assert all(after[0] > before[1] for before, after in itertools.pairwise(link.a.bursts))


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_format_with_few_carriers_gets_turns_that_hold_its_bursts(antennas):
    link = tdd(fmt=burst.Format(antennas, subchannels=1024, carriers=range(1, 9)))
    link.a.source = link.b.source = iter([bytes(1000)] * 100)
    link.run(5)
    assert link.b.delivered
    assert least_gap(link) > 0


def test_ends_that_differ_in_duplex_say_so():
    link = tdd()
    link.b.station = mac.TimedStation(FORMAT, 2, 1)
    link.run(1)
    for end, other_has in (link.a, "fdd"), (link.b, "tdd"):
        status = end.station.status(end.time(link.now))
        assert not status.up
        assert f'its source has duplex="{other_has}"' in status.cause


@pytest.mark.parametrize("oversampling", [1, 2])
def test_a_stations_own_bursts_60_db_up_harm_nothing_and_are_not_decoded(oversampling):
    fmt, rng = burst.Format(oversampling=oversampling), np.random.default_rng(0)
    rate, guard, origin = RATE * oversampling, 300e-6, 1.7e9
    modem, listener = burst.Transmitter(fmt), mac.Listener(fmt, rate)
    pieces, expected = [np.zeros((1, 2000))], []
    for number in range(40):
        start = origin + sum(piece.shape[1] for piece in pieces) / rate
        samples = modem.modulate(numbered(number, 300), "ldpc-qam64-3/4")
        if number % 2:
            expected.append((numbered(number, 300), pytest.approx(start, abs=3 / RATE)))
        else:  # which comes back 50 µs late
            listener.mute(start - 50e-6, start - 50e-6 + samples.shape[1] / rate, guard)
        pieces += [samples * (1 if number % 2 else 1000), np.zeros((1, round(guard * rate)))]
    heard = np.hstack(pieces)
    heard = (heard + 0.01 * rng.standard_normal(2 * heard.size).view(complex)).astype("c8")

    # An overflow takes the second half of one of the own bursts, and a retune takes nothing.
    lost = sum(piece.shape[1] for piece in pieces[:21]) + 700
    retune = lost + 800 + pieces[21].shape[1]
    arrivals = []
    for first, stop in (0, lost), (lost + 700, retune), (retune, None):
        arrivals += listener.stamp(origin + first / rate)
        for chunk in np.array_split(heard[:, first:stop], 7, axis=1):
            arrivals += listener.process(chunk)
    assert [(each.payload, each.start) for each in arrivals] == expected
    assert listener.receiver.stats.detections == len(expected)
