"""The link's choice of pilots in fast fading."""

from collections import Counter

import pytest
from gnuradio.oulp import burst
from simulated_link import Link, LossyAir, ModemAir

RATE = 7.68e6


class FastAir(LossyAir):
    """Loses a frame whose pilots are too sparse, or whose MCS is too fast."""

    def __init__(self, seed, doppler_hz, reports=True):
        super().__init__(seed, snr_db=20)
        self.doppler_hz, self.reports = doppler_hz, reports

    def loses(self, mode, now):
        cycles = self.doppler_hz / RATE * 64 * (mode.spacing + 1)
        return cycles > 0.45 or burst.MCS_TABLE[mode.mcs].threshold_db > 11

    def carry(self, payload, mode, now):
        report = [self.doppler_hz / RATE] * self.reports
        return [(*copy, *report) for copy in super().carry(payload, mode, now)]


def fast_link(doppler_hz, reports=True, **pins):
    return Link(*(FastAir(seed, doppler_hz, reports) for seed in (1, 2)), sample_rate=RATE, **pins)


def usual_spacing(end):
    return Counter(mode.spacing for mode in end.modes).most_common(1)[0][0]


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize(("doppler_hz", "spacing"), [(100, 16), (5400, 6), (13e3, 3), (26e3, 1)])
def test_the_link_comes_up_and_finds_the_pilots_that_work(doppler_hz, spacing, reports):
    link = fast_link(doppler_hz, reports)
    best = fast_link(doppler_hz, mcs="ldpc-qam16-5/6", pilot_spacing=spacing).goodput(0.3, 0.1)
    assert link.goodput(0.5, settle=0.3 if reports else 1.5) > 0.8 * best > 0
    assert usual_spacing(link.a) == spacing


def test_the_link_survives_a_sudden_rise_in_doppler_and_thins_its_pilots_after_it():
    link = fast_link(100)
    for doppler_hz, spacing in (100, 16), (26e3, 1), (100, 16):
        link.a.air.doppler_hz = link.b.air.doppler_hz = doppler_hz
        assert link.goodput(0.2, settle=0.7) > 5e6
        assert usual_spacing(link.a) == spacing


def test_the_status_gives_the_doppler_shift_each_way():
    link = Link(FastAir(1, 9000), FastAir(2, 2000), sample_rate=RATE, pilot_spacing=2)
    link.run(0.2)
    status = link.a.station.status(link.now)
    assert status.doppler_hz == pytest.approx(2000)
    assert status.peer_doppler_hz == pytest.approx(9000, rel=0.1)
    assert (status.pilot_spacing, status.mobility) == (2, "high")
    assert "dense pilots (spacing 2)" in str(status)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("doppler_hz", "mcs", "spacing"), [(9000, "ldpc-qam256-3/4", 3), (26e3, "ldpc-qam64-3/4", 1)]
)
def test_goodput_through_the_modem_is_near_the_best_pinned_one(doppler_hz, mcs, spacing):
    """The pinned modes are the best that `measure_link.py doppler` finds."""

    def goodput(**pins):
        channel = {"profile": "tdlc300", "doppler_hz": doppler_hz, "sample_rate": RATE}
        airs = (ModemAir(seed, 20, rx_antennas=2, **channel) for seed in (1, 2))
        link = Link(*airs, sample_rate=RATE, rx_antennas=2, **pins)
        return link.goodput(0.08, settle=0.04 if pins else 0.12)

    assert goodput() > 0.8 * goodput(mcs=mcs, pilot_spacing=spacing) > 0.8 * RATE
