"""The SNRs of docs/modem.md, from samples alone. sensitivity.py measures them at length."""

import re
from pathlib import Path

import pytest
from gnuradio.oulp import burst
from sensitivity import FADING, FAST, PAPER, SAMPLE, TWO_STREAMS, Link

PAGE = Path(__file__).parents[2] / "docs/modem.md"


def threshold_db(name):
    return burst.MCS_TABLE[name].threshold_db


def test_the_manual_lists_every_mcs_as_the_library_has_it():
    pattern = r"^\| `(\S+)` \| ([\d.]+) \| (\S+) dB \|$"
    rows = re.findall(pattern, PAGE.read_text("utf-8").replace("−", "-"), re.MULTILINE)
    assert {name: (bits, float(snr_db)) for name, bits, snr_db in rows} == {
        name: (f"{Link(name, 1500).bits_per_sample():.2f}", threshold_db(name))
        for name in burst.MCS_TABLE
    }


@pytest.mark.statistical
@pytest.mark.parametrize("name", burst.MCS_TABLE)
def test_the_per_crosses_10_percent_near_the_threshold(name):
    margin_db = 0.25 if name.startswith("ldpc") else 0.5
    assert Link(name).losses(threshold_db(name) + margin_db, 60) <= 6
    assert Link(name).losses(threshold_db(name) - 2 * margin_db, 12) >= 2


@pytest.mark.statistical
@pytest.mark.parametrize("name", SAMPLE)
def test_ldpc_loses_nothing_3_db_above_its_threshold(name):
    assert Link(name).losses(threshold_db(name) + 3, 100) == 0


@pytest.mark.statistical
@pytest.mark.parametrize(("link", "snr_db"), FADING.items(), ids=str)
def test_the_thresholds_in_fading(link, snr_db):
    assert link.losses(snr_db + 1.5, 30) <= 3


@pytest.mark.statistical
@pytest.mark.parametrize("channel", [PAPER, FAST], ids=["800 us", "80 us"])
@pytest.mark.parametrize("name", ["qam16-1/2", "ldpc-qam16-1/2"])
def test_fading_costs_no_packet_at_25_db(name, channel):
    assert Link(name, **channel).losses(25, 25) == 0


def test_two_streams_carry_5_2_bits_in_each_sample():
    sent = burst.Transmitter(burst.Format(2)).modulate(bytes(4000), TWO_STREAMS.mcs, streams=2)
    assert 8 * 4000 / sent.shape[1] >= 5.2


@pytest.mark.parametrize("rx", [2, 3, 4])
def test_two_streams_arrive_on_any_number_of_antennas_from_two(rx):
    assert TWO_STREAMS._replace(rx=rx, size=300).losses(32, 2) == 0


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("link", "snr_db"), [(Link("ldpc-qam256-5/6"), 21.5), (TWO_STREAMS, 21)], ids=["256-QAM", "two"]
)
def test_passes_save_ldpc_packets(link, snr_db):
    assert link.losses(snr_db, 15) + 3 <= link._replace(max_passes=0).losses(snr_db, 15)
