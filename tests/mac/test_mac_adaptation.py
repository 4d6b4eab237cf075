"""Link adaptation against the best fixed mode, over the same air and with the same ARQ."""

import pytest
from gnuradio.oulp import burst, mac
from simulated_link import Link, LossyAir, ModemAir, ThresholdAir

LDPC = [name for name in burst.MCS_TABLE if name.startswith("ldpc-")]
TWO_ANTENNAS = burst.Format(tx_antennas=2)


def threshold(mcs):
    return burst.MCS_TABLE[mcs].threshold_db


def worse_by_4_db(mode):
    return threshold(mode.mcs) + 4


def distorting_radio(mode):
    return threshold(mode.mcs) if threshold(mode.mcs) < 12 else 99


def fast_doppler(mode):
    return threshold(mode.mcs) if threshold(mode.mcs) < (12, 2)[mode.mobility == "low"] else 99


@pytest.mark.parametrize(
    ("snr_db", "doppler_hz", "needs", "mobility", "share"),
    [
        (5, 8.46, None, "low", 0.85),
        (15, 8.46, None, "low", 0.85),
        (30, 8.46, None, "low", 0.85),
        (15, 1, None, "low", 1.2),  # slow enough to follow
        (15, 8.46, worse_by_4_db, "low", 0.85),
        (30, 0, distorting_radio, "low", 0.85),
        (30, 0, fast_doppler, "high", 0.85),
    ],
)
def test_goodput_is_near_that_of_the_best_fixed_mode(snr_db, doppler_hz, needs, mobility, share):
    def goodput(**pins):
        airs = (ThresholdAir(seed, snr_db, doppler_hz, needs) for seed in (1, 2))
        return Link(*airs, **pins).goodput(3, settle=1.5)

    # The best fixed MCS is the fastest that works or, in fading, one of the four nearest the mean.
    limit_db = snr_db - 4 * (needs is worse_by_4_db) if doppler_hz else 12
    usable = [mcs for mcs in LDPC if threshold(mcs) < limit_db]
    best = max(
        goodput(mcs=mcs, mobility=mobility)
        for mcs in sorted(usable, key=threshold)[-4 if doppler_hz else -1 :]
    )
    assert goodput() >= share * best > 0


def test_random_loss_does_not_drive_the_rate_down():
    def goodput(**pins):
        return Link(LossyAir(1, loss=0.2), LossyAir(2, loss=0.2), **pins).goodput(3)

    assert goodput() > 0.85 * goodput(mcs="ldpc-qam256-5/6", mobility="low")


def test_the_rate_follows_a_step_in_snr_within_half_a_second():
    link = Link(ThresholdAir(1, 30), ThresholdAir(2, 30))
    for snr_db in (30, 3, 30, 12, 20):
        link.a.air.mean_db = snr_db
        steady = Link(ThresholdAir(1, snr_db), ThresholdAir(2, 30)).goodput(0.5)
        assert link.goodput(0.5, settle=0.5) > 0.8 * steady


@pytest.mark.parametrize(
    ("rx_antennas", "second_stream_costs_db", "streams"), [(2, 4, 2), (2, 99, 1), (1, 4, 1)]
)
def test_two_streams_are_used_where_they_work(rx_antennas, second_stream_costs_db, streams):
    def needs(mode):
        return threshold(mode.mcs) + second_stream_costs_db * (mode.streams - 1)

    airs = (ThresholdAir(seed, 30, needs=needs) for seed in (1, 2))
    link = Link(*airs, TWO_ANTENNAS, rx_antennas=rx_antennas)
    link.goodput(1, settle=1)
    assert link.a.usual_mode().streams == streams
    assert max(mode.streams for mode in link.a.modes) <= rx_antennas


def test_each_part_of_the_mode_can_be_pinned_and_set_free():
    link = Link(LossyAir(1), LossyAir(2), TWO_ANTENNAS, rx_antennas=2, mcs="qpsk-3/4")
    steps = [
        ({}, ("qpsk-3/4", 2, "low")),
        ({"streams": 1}, ("qpsk-3/4", 1, "low")),
        ({"mobility": "high"}, ("qpsk-3/4", 1, "high")),
        ({"mcs": None}, ("ldpc-qam256-5/6", 1, "high")),
    ]
    for pins, mode in steps:
        link.a.station.pin(**pins)
        link.goodput(0.1, settle=0.1)
        assert set(link.a.modes) == {mac.Mode(*mode)}


def test_a_pinned_mcs_that_cannot_work_leaves_the_link_up():
    link = Link(ThresholdAir(1, 5), ThresholdAir(2, 5), mcs="ldpc-qam64-3/4")
    assert link.goodput(1) == 0
    status = link.a.station.status(link.now)
    assert status.up
    assert status.retry_ratio > 0.9


def test_light_traffic_takes_a_robust_mode():
    link = Link(ThresholdAir(1, 15, 8.46), ThresholdAir(2, 15, 8.46))
    for _ in range(100):
        link.run(0.05)
        link.a.station.send(bytes(84), link.now)
    assert threshold(link.a.usual_mode().mcs) < 2


@pytest.mark.statistical
def test_with_a_peak_the_choice_allows_for_each_modes_power():
    """A station that is not told takes a control frame's SNR for that of its fastest modes."""

    def run(told):
        link = Link(*(ModemAir(seed, 8, peak=1, profile="awgn") for seed in (1, 2)), peak=told)
        link.goodput(0.3, settle=0.1)
        return link.a.usual_mode().mcs, link.a.station.counters.retries

    assert run(1) == ("ldpc-qam64-3/4", 0)
    assert run(None)[1] > 0
