"""A link that suits its radio: long queues in the drivers, a hot amplifier, a low rate, faults."""

import itertools

import pytest
from gnuradio.oulp import burst, mac
from simulated_link import FORMAT, Link, LossyAir, ModemAir, ThresholdAir, numbered, numbers, stream


def threshold(mode):
    return burst.MCS_TABLE[mode.mcs].threshold_db


@pytest.mark.parametrize(
    ("delay", "sample_rate", "options"),
    [
        (0.005, 20e6, {}),
        (0.02, 1e5, {}),
        (0.3, 2e6, {}),
        (1.0, 2e6, {}),
        (1.0, 250e3, {}),
        (0.003, 2e6, {"duplex": "fdd", "lead_time": 1}),
        (0.003, 2e6, {"duplex": "tdd", "lead_time": 1}),
    ],
)
def test_with_queues_of_up_to_a_second_nothing_is_down_or_given_up(delay, sample_rate, options):
    airs = (LossyAir(seed, loss=0.02, delay=delay) for seed in (1, 2))
    link, count = Link(*airs, sample_rate=sample_rate, **options), 0
    each_way, states = max(delay, options.get("lead_time", 0)), []
    for tenth in range(round(20 + 80 * each_way)):
        count = stream(link, link.a, count, 0.1, size=round(min(sample_rate / 2000, 1000)))
        link.b.station.send(numbered(tenth), link.now)
        states.append([end.station.status(link.now) for end in (link.a, link.b)])
    link.run(1 + 7 * each_way)
    assert all(status.up or status.starting for pair in states for status in pair)
    assert states[-1][0].round_trip == pytest.approx(2 * each_way, abs=0.15)
    assert (numbers(link.b), numbers(link.a)) == (list(range(count)), list(range(len(states))))
    assert link.a.station.counters.acknowledged == count


def test_a_driver_that_hands_over_a_second_at_a_time_is_no_outage():
    class InBatches(LossyAir):
        def carry(self, payload, mode, now):
            self.delay = 1.01 - now % 1
            return super().carry(payload, mode, now)

    link = Link(InBatches(1), InBatches(2))
    link.run(3.1)
    for _ in range(50):
        link.run(0.1)
        assert link.a.station.is_up(link.now)


def test_an_outage_does_not_count_as_a_long_round_trip():
    link = Link(LossyAir(1), LossyAir(2))
    for forward_loss, backward_loss, seconds in (0, 0, 1), (0, 1, 0.1), (1, 1, 3), (1, 0, 0.2):
        link.a.air.loss, link.b.air.loss = forward_loss, backward_loss
        link.run(seconds)
    assert link.a.station.status(link.now).round_trip < 0.06


def test_a_repeat_steps_down_where_no_report_explains_the_loss():
    def needs(mode):
        return threshold(mode) if threshold(mode) < 12 else 99

    link = Link(*(ThresholdAir(seed, 30, needs=needs, delay=0.5) for seed in (1, 2)))
    link.run(2)
    link.a.station.send(bytes(1400), link.now)
    link.run(5)
    tried = list(map(threshold, link.a.modes))
    assert len(link.b.delivered) == 1 < len(tried)
    assert tried == sorted(set(tried), reverse=True)


def test_the_reported_evm_keeps_a_hot_amplifier_from_losing_frames():
    class WithoutEvm(ModemAir):
        def carry(self, payload, mode, now):
            return [arrival[:-1] for arrival in super().carry(payload, mode, now)]

    def run(air, backoff_db):
        link = Link(*(air(seed, 30, profile="awgn", backoff_db=backoff_db) for seed in (1, 2)))
        link.goodput(0.1, settle=0.1)
        return link.a.usual_mode().mcs, link.a.station.counters.retries

    assert run(ModemAir, None) == ("ldpc-qam256-5/6", 0)
    assert run(ModemAir, 3) == ("ldpc-qam64-5/6", 0)
    assert run(WithoutEvm, 3)[1] > 5


@pytest.mark.parametrize(
    ("sample_rate", "snr_db", "most_queued"), [(250e3, 5, 4), (32e3, 20, 4), (2e6, 3, 16)]
)
def test_a_sender_that_keeps_the_queue_short_loses_nothing(sample_rate, snr_db, most_queued):
    link = Link(*(ThresholdAir(seed, snr_db) for seed in (1, 2)), sample_rate=sample_rate)
    station = link.a.station
    while station.counters.offered < 80 or station.pending:
        while station.counters.offered < 80 and station.queued < most_queued:
            station.send(numbered(station.counters.offered, 1500), link.now)
        link.run(0.005)
    assert numbers(link.b) == list(range(80))


@pytest.mark.parametrize(("sample_rate", "count", "size"), [(32e3, 2, 65535), (2e6, 20_000, 110)])
def test_a_lossless_sender_gets_a_whole_file_through_an_outage(sample_rate, count, size):
    link = Link(LossyAir(1, loss=0.2), LossyAir(2, loss=0.2), sample_rate=sample_rate)
    link.a.station = station = mac.Station(FORMAT, 1, 2, sample_rate, lossless=True, session=1)
    for number in range(count):
        station.send(numbered(number, size), link.now)
    for loss, seconds in (0.2, 2), (1, 10):
        link.a.air.loss = loss
        link.run(seconds)
    assert station.pending
    link.a.air.loss = 0.2
    while station.pending and link.now < 100:
        link.run(1)
    assert [pdu for _, pdu in link.b.delivered] == [numbered(each, size) for each in range(count)]


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(("subchannels", "carriers"), [(1024, 8), (4096, 6)])
def test_a_format_with_few_carriers_is_sent_only_bursts_that_it_can_make(
    antennas, subchannels, carriers
):
    fmt = burst.Format(antennas, subchannels=subchannels, carriers=range(1, 1 + carriers))
    link = Link(LossyAir(1, snr_db=-2), LossyAir(2), fmt, sample_rate=50e6)
    link.a.source = itertools.repeat(bytes(1500))
    link.run(2)  # which asks the format for the length of every burst
    assert link.b.delivered


def test_a_link_is_starting_before_it_is_down_and_then_says_why():
    def summary_after(seconds):
        link.run(seconds)
        return str(link.a.station.status(link.now))

    link = Link(LossyAir(1, loss=1), LossyAir(2, loss=1))
    assert [summary_after(2.9), summary_after(0.2)] == ["link starting", "link down"]
    link.a.station.receiver_fault = "The bursts have another format."
    assert summary_after(0) == "link down; The bursts have another format."
    link.b.station, link.b.air.loss = mac.Station(FORMAT, 1, 2), 0
    assert summary_after(0.2).endswith("the other end needs address and peer exchanged")
    link.a.station.receive(link.a.station.transmit(link.now + 1).payload, 30, link.now)
    assert "hears itself" in summary_after(0)
    link.a.station.receiver_fault = None
    link.restart(link.b)
    assert summary_after(5.5) == "link starting"
    assert summary_after(1) == "link down; the peer is heard at 30 dB, but does not hear this end"
