"""The receiver under interferers and cheap radios. tolerances.py runs the same cases at length."""

import math
import re

import numpy as np
import pytest
import tolerances
from air import gaussian
from gnuradio.oulp import burst
from gnuradio.oulp.burst import recovery
from gnuradio.oulp.burst.interference import retries
from gnuradio.oulp.burst.synchroniser import Synchroniser
from interferers import (
    added,
    arrivals,
    fsk,
    heard,
    impulses,
    neighbour,
    noise_band,
    per,
    settling,
    starting_within,
    tone,
    wideband,
    wifi,
)

PLAIN, TWICE, FOUR_TIMES = (burst.Format(oversampling=factor) for factor in (1, 2, 4))
FORMATS = pytest.mark.parametrize("fmt", [PLAIN, TWICE], ids=["plain", "oversampled"])


def peaky(rng):
    """Six equal paths that add up at one frequency, 13 dB above the band's median."""
    return (np.exp(2j * np.pi * rng.uniform(-0.3, 0.3) * np.arange(6)) / 6**0.5)[None, None]


def spur(_, count):
    return np.exp(0.7j * np.arange(count))


def stream(rng, fmt, count, **link):
    payloads = [rng.bytes(100) for _ in range(count)]
    return payloads, np.hstack([heard(rng, fmt, one, "qpsk-1/2", **link) for one in payloads])


# In dB: the level that the modem is built for, and those of docs/tolerances.md for each format.
LEVELS = {
    "tone": (30, 50, 50),
    "tone-qam16": (30, 50, 50),
    "band": (20, 50, 50),
    "fsk": (10, 30, 20),
    "spikes": (30, 50, 50),
    "pulses": (30, 50, 50),
    "wifi-1": (-10, -5, -5),
    "wifi-2": (20, 50, 50),
    "wifi-4": (20, 50, 50),
    "late-tone": (30, 50, 50),
    "late-fsk": (10, 30, 20),
    "late-direction": (20, 50, 50),
    "short-wideband": (20, 50, 50),
}


@pytest.mark.statistical
@FORMATS
@pytest.mark.parametrize("name", tolerances.INTERFERERS)
def test_interferers(name, fmt):
    source, mcs, rx = tolerances.INTERFERERS[name]
    for db in (LEVELS[name][0], LEVELS[name][fmt.oversampling]):
        assert per(40, mcs, fmt=fmt, rx=rx, spoil=added(source, db)) <= 0.05, db


@pytest.mark.parametrize("db", [-10, -5, 0, 5, 10, 20])
def test_no_weaker_level_falls_between_the_two_searches(db):
    for source, rx in [(tone, 1), (noise_band(0.05), 1), (impulses(1), 1), (wideband, 4)]:
        assert per(6, rx=rx, spoil=added(source, db)) == 0


@pytest.mark.parametrize("mcs", ["ldpc-qpsk-1/2", "ldpc-qam16-3/4"])
def test_ldpc_under_interferers(mcs):
    for source, rx in [(tone, 1), (impulses(1), 1), (wifi, 2)]:
        assert per(4, mcs, rx=rx, snr_db=30, spoil=added(source, 20)) == 0


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("mcs", "snr_db", "link"),
    [("qpsk-1/2", 2.8, {}), ("qam16-1/2", 17, {"channel": peaky})],
    ids=["flat", "selective"],
)
def test_rejection_loses_no_packet_of_a_clean_signal_at_the_threshold(mcs, snr_db, link):
    lost, lost_without, lost_weaker = tolerances.cost_of_rejection(100, mcs, snr_db, **link)
    assert 0 < lost <= lost_without <= lost_weaker < 100


@pytest.mark.parametrize(
    "settings",
    [{"subchannels": 16}, {"subchannels": 1024}, {"carriers": range(3, 15)}, {"tx_antennas": 2}],
)
def test_other_formats_under_a_tone(settings):
    assert per(4, fmt=burst.Format(**settings), size=100, spoil=added(tone, 15)) == 0


@FORMATS
def test_carrier_and_clock_offset(fmt):
    packets = arrivals(20, fmt=fmt, cfo=0.09, ppm=70)
    assert [abs(packet.carrier_offset) for packet in packets] == pytest.approx([0.09] * 20, 1e-3)


@pytest.mark.parametrize(("fmt", "edge"), [(PLAIN, 0.1), (TWICE, 0.1), (FOUR_TIMES, 0.05)])
def test_the_default_search_reaches_its_edge(fmt, edge):
    assert burst.Receiver(fmt).max_carrier_offset == edge
    assert per(6, fmt=fmt, cfo=edge) == 0


def test_a_burst_off_centre_keeps_its_whole_band():
    assert per(5, "qam64-3/4", fmt=TWICE, cfo=0.09) == 0


@pytest.mark.parametrize(("fmt", "widest"), [(TWICE, 0.29), (FOUR_TIMES, 0.395)])
def test_a_keyword_widens_the_carrier_search(fmt, widest):
    receiver = burst.Receiver(fmt, max_carrier_offset=widest)
    for cfo in np.linspace(0, widest, 9):
        (packet,) = arrivals(
            1, "qam16-3/4", fmt=fmt, cfo=cfo, receiver=receiver, seed=int(99 * cfo)
        )
        assert abs(packet.carrier_offset) == pytest.approx(cfo, abs=1e-4)
    assert receiver.stats == burst.Statistics(detections=9, packets=9)
    assert per(2, fmt=fmt, cfo=widest) == 1


@pytest.mark.parametrize("offset", [0, -0.1, 0.3, 90e3, math.nan, "wide"])
def test_a_carrier_search_that_cannot_be_is_refused(offset):
    with pytest.raises(ValueError, match="max_carrier_offset"):
        burst.Receiver(TWICE, max_carrier_offset=offset)


@FORMATS
@pytest.mark.parametrize("mcs", ["qpsk-1/2", "qam64-3/4"])
def test_a_gain_that_settles_within_two_periods(fmt, mcs):
    for samples in range(0, 129, 8):
        spoil = settling(30, lambda _, count=(23 + samples) * fmt.oversampling: count)
        assert per(1, mcs, fmt=fmt, spoil=spoil, seed=samples) == 0


@pytest.mark.parametrize("fmt", [TWICE, FOUR_TIMES])
def test_a_neighbouring_channel_30_db_stronger(fmt):
    assert per(10, "qam16-1/2", fmt=fmt, spoil=added(neighbour(fmt.oversampling), 30)) == 0
    assert per(4, fmt=fmt, spoil=added(neighbour(fmt.oversampling), 50)) == 0


@pytest.mark.parametrize("snr_db", [12, 18, 30])
def test_a_selective_channel_is_not_taken_for_an_interferer(snr_db):
    packets = arrivals(20, "bpsk-1/2", channel=peaky, snr_db=snr_db)
    assert [packet.interference_db for packet in packets] == [None] * 20


def test_its_peaks_are_kept_beside_a_real_interferer():
    assert per(20, channel=peaky, spoil=added(tone, 10)) <= 0.1


@pytest.mark.parametrize("rx", [2, 4])
@pytest.mark.parametrize("db", [-math.inf, 20])
def test_bursts_back_to_back_do_not_null_each_other(rx, db):
    rng, modulate = np.random.default_rng(1), burst.Transmitter(PLAIN).modulate
    payloads = [rng.bytes(rng.integers(1, 300)) for _ in range(20)]
    samples = np.hstack([modulate(one, "qam16-1/2") for one in payloads]) * np.ones((rx, 1))
    samples = added(wideband, db)(rng, samples + 0.011 * gaussian(rng, *samples.shape), 0)
    receiver = burst.Receiver(PLAIN, rx)
    packets = receiver.process(samples) + receiver.flush()
    assert [packet.payload for packet in packets] == payloads
    levels = [packet.interference_db or -math.inf for packet in packets]
    assert np.median(levels) == pytest.approx(db, abs=1.5)


@FORMATS
@pytest.mark.parametrize(
    ("source", "rx", "mean_db"), [(spur, 1, 30), (impulses(1), 1, 10), (wideband, 4, 30)]
)
def test_the_reported_level(fmt, source, rx, mean_db):
    if fmt is TWICE and source is not spur:
        mean_db -= 3  # half of a white interferer lies outside the waveform's band
    packets = arrivals(10, fmt=fmt, rx=rx, spoil=added(source, 30))
    assert np.median([one.interference_db for one in packets]) == pytest.approx(mean_db, abs=1.5)


@FORMATS
@pytest.mark.parametrize("rx", [1, 2])
def test_a_clean_stream_is_never_filtered(fmt, rx, monkeypatch):
    monkeypatch.delattr(recovery, "clean")
    payloads, samples = stream(np.random.default_rng(0), fmt, 20, rx=rx, snr_db=8)
    assert [packet.payload for packet in burst.Receiver(fmt, rx).process(samples)] == payloads


@pytest.mark.parametrize("rx", [1, 2])
@pytest.mark.parametrize("snr_db", [0, 10])
def test_a_burst_that_is_only_weak_gets_no_retry(rx, snr_db):
    _, samples = stream(np.random.default_rng(0), PLAIN, 20, rx=rx, snr_db=snr_db)
    jobs = list(Synchroniser(PLAIN, rx).process(samples.astype(np.complex64)))
    assert len(jobs) == 20
    assert not [retry for job in jobs for retry in retries(job)]


@pytest.mark.statistical
@pytest.mark.parametrize(("fmt", "cfo"), [(PLAIN, None), (PLAIN, 0.09), (TWICE, None)])
def test_headers_are_read_at_minus_1_db(fmt, cfo):
    _, samples = stream(np.random.default_rng(0), fmt, 200, snr_db=-1, cfo=cfo)
    assert len(list(Synchroniser(fmt, 1).process(samples.astype(np.complex64)))) >= 196


@pytest.mark.parametrize(("fmt", "rx", "offset"), [(PLAIN, 1, None), (TWICE, 2, 0.29)])
def test_cuts_change_nothing_under_interference(fmt, rx, offset):
    rng = np.random.default_rng(0)
    sources = [tone, impulses(1), starting_within(fsk), starting_within(tone), noise_band(0.05)]
    spoils = [None, *(added(source, 15) for source in sources), None]
    samples = np.hstack([stream(rng, fmt, 2, rx=rx, spoil=spoil)[1] for spoil in spoils])

    def run(cuts):
        receiver = burst.Receiver(fmt, rx, max_carrier_offset=offset)
        packets = [p for piece in np.split(samples, cuts, axis=1) for p in receiver.process(piece)]
        figures = [(p.start, p.snr_db, p.evm_db, p.interference_db or 0) for p in packets]
        return receiver.stats, np.array(figures)

    stats, figures = run([])
    assert stats.packets == 14
    length = samples.shape[1]
    for cuts in (range(0, length, 13), range(0, length, 1009), rng.integers(0, length, 30)):
        found = run(np.sort(cuts))
        assert found[0] == stats
        np.testing.assert_allclose(found[1], figures, atol=1e-2)


def fault_after(fmt, **link):
    receiver = burst.Receiver(fmt, link.get("rx", 1))
    assert not arrivals(3, "qam64-3/4", fmt=fmt, receiver=receiver, **link)
    return receiver.likely_fault()


@FORMATS
def test_the_likely_fault(fmt):
    assert "clipping" in fault_after(fmt, spoil=settling(30, lambda _: math.inf))
    assert "strong interferer" in fault_after(fmt, spoil=added(noise_band(0.15, 0.05), 30))
    assert "interferer" in fault_after(fmt, spoil=added(wifi, 20))
    assert "too weak" in fault_after(fmt, snr_db=-2)
    sentence = fault_after(fmt, cfo=0.2)
    assert float(re.search(r"carrier is off by [+-](\S+)", sentence)[1]) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("link", "count", "expected"),
    [
        ({"spoil": settling(30, lambda _: math.inf)}, 5, "clipping"),
        ({"cfo": 0.2}, 5, "carrier is off"),
        pytest.param(
            {"spoil": added(noise_band(0.3, 0.05), 40), "size": 4096},
            100,
            "interferer",
            marks=pytest.mark.statistical,
        ),
    ],
)
def test_the_fault_of_a_link_that_worked_until_now(link, count, expected):
    receiver = burst.Receiver(PLAIN)
    assert len(arrivals(120, receiver=receiver, size=1)) == 120
    assert not arrivals(1, "qam64-3/4", receiver=receiver, **link)
    assert receiver.likely_fault() is None
    assert not arrivals(count, "qam64-3/4", receiver=receiver, **link)
    assert expected in receiver.likely_fault()
    assert arrivals(1, receiver=receiver)
    assert receiver.likely_fault() is None


def test_a_fault_that_was_mended_is_forgotten():
    receiver, rng = burst.Receiver(PLAIN), np.random.default_rng(0)
    receiver.process(np.clip(3 * wifi(rng, 20_000).view(float), -1, 1).view(complex)[None])
    receiver.flush()
    assert "clipping" in receiver.likely_fault()
    receiver.process(np.zeros((1, 2**20), np.complex64))
    assert not arrivals(3, "qam64-3/4", receiver=receiver, snr_db=0)
    assert "too weak" in receiver.likely_fault()


def test_no_fault_is_made_up():
    receiver = burst.Receiver(PLAIN)
    assert receiver.likely_fault() is None
    receiver.process(gaussian(np.random.default_rng(0), 1, 50_000))
    assert receiver.likely_fault() is None
    assert len(arrivals(3, receiver=receiver, spoil=added(tone, 30))) == 3
    assert receiver.likely_fault() is None
