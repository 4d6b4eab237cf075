"""The rival schemes against closed forms and an independent model's figures."""

import math

import numpy as np
import pytest
from gnuradio.oulp import dsp, sim
from gnuradio.oulp.sim.paper.signals import signal_to_interference_db
from gnuradio.oulp.sim.trial import send_frame
from scipy import integrate, stats

RIVALS = ("ofdm", "ofdm-fair", "fft-fbmc", "oqam")


def measure(*args, **settings):
    return sim.sweep([sim.Scenario(*args, **settings)], workers=1)[0]


def test_closed_forms_equal_the_textbooks():
    q = stats.norm.sf
    assert sim.awgn_ber("bpsk", 6) == pytest.approx(q(math.sqrt(2 * 10**0.6)))
    assert sim.awgn_ber("qpsk", 6) == pytest.approx(q(math.sqrt(10**0.6)))
    d = math.sqrt(10**0.3 / 5)
    assert sim.awgn_ber("qam16", 3) == pytest.approx((3 * q(d) + 2 * q(3 * d) - q(5 * d)) / 4)
    assert sim.rayleigh_ber("bpsk", 10) == pytest.approx((1 - math.sqrt(10 / 11)) / 2)


@pytest.mark.parametrize(("name", "tx", "rx"), [("qam16", 2, 2), ("qam256", 1, 1), ("qpsk", 3, 1)])
def test_rayleigh_form_is_the_awgn_form_averaged_over_the_fading(name, tx, rx):
    def weighted(gain):
        return stats.gamma.pdf(gain, tx * rx) * sim.awgn_ber(name, 12 + 10 * math.log10(gain / tx))

    average = integrate.quad(weighted, 0, 60)[0]
    assert sim.rayleigh_ber(name, 12, tx, rx) == pytest.approx(average, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "snr_db"), [("bpsk", 3), ("qpsk", 6), ("qam16", 12), ("qam64", 18), ("qam256", 22)]
)
@pytest.mark.parametrize("scheme", ["ofdm", "oqam"])
def test_awgn_agrees_with_the_closed_form(scheme, name, snr_db):
    point = measure(scheme, snr_db=snr_db, constellation=name, channel="awgn")
    assert point.ber == pytest.approx(sim.awgn_ber(name, snr_db), rel=0.04)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("tx", "rx", "snr_db", "channel"),
    [(1, 1, 15, "flat"), (1, 1, 22, "paper"), (2, 1, 17, "paper"), (2, 2, 12, "paper")],
)
def test_ofdm_over_rayleigh_agrees_with_the_closed_form(tx, rx, snr_db, channel):
    rule = {"frame_slots": 2, "error_draws": 1000, "max_draws": 3000}
    point = measure("ofdm-fair", None, snr_db, tx, rx, channel=channel, **rule)
    assert point.ber == pytest.approx(sim.rayleigh_ber("qam16", snr_db, tx, rx), rel=0.08)


@pytest.mark.parametrize("channel", ["paper", "eva", "vehicular-b"])
def test_the_fair_prefix_covers_the_channel(channel):
    case = sim.Scenario("ofdm-fair", None, 200, 2, 2, channel=channel, subchannels=512)
    assert signal_to_interference_db(case) > 100


def test_the_papers_prefix_is_one_sample_short():
    assert 35 < signal_to_interference_db(sim.Scenario("ofdm", None, 200, 2, 2)) < 70
    assert signal_to_interference_db(sim.Scenario("ofdm", None, 200, 2, 2, prefix=13)) > 100


@pytest.mark.parametrize("scheme", ["oulp", *RIVALS])
@pytest.mark.parametrize("tx", [1, 2])
def test_stated_power_and_rate_are_those_on_the_air(scheme, tx):
    case = sim.Scenario(scheme, tx_antennas=tx, constellation="qpsk", frame_slots=4000)
    system = case.system
    bits = np.random.default_rng(0).integers(0, 2, (case.counted_rows, 2 * system.carriers))
    samples = system.transmit(dsp.constellation("qpsk").modulate(bits))
    power = np.sum(abs(samples[:, 1000:-1000]) ** 2, axis=0).mean()
    assert power == pytest.approx(system.sample_power, rel=0.005)
    assert bits.size / samples.shape[1] == pytest.approx(case.bits_per_sample, rel=0.005)


@pytest.mark.parametrize(("size", "expected_db"), [(16, 27), (32, 30), (64, 33)])
def test_fft_fbmc_interference(size, expected_db):
    link = {"prototype": "phydyas", "block_size": size, "channel": "awgn", "frame_slots": 8000}
    case = sim.Scenario("fft-fbmc", snr_db=200, **link)
    assert signal_to_interference_db(case) == pytest.approx(expected_db, abs=1)


def test_fft_fbmc_has_no_gain_at_the_centre_of_the_other_half():
    def gain(bin_index):
        waveform = sim.Scenario("fft-fbmc", prototype="phydyas").system.waveform
        values = np.zeros((1, 64, 128), complex)
        values[0, :, 5] = np.exp(2j * np.pi * bin_index * np.arange(64) / 16)
        samples = dsp.Synthesis(waveform).process(np.fft.ifft(values, norm="ortho"))
        return abs(dsp.Analysis(waveform).process(samples)[0, 30, 5])

    assert gain(12) == pytest.approx(2, abs=0.01)
    assert gain(4) < 0.01


@pytest.mark.parametrize("scheme", RIVALS)
def test_reported_noise_variance_is_the_measured_one(scheme):
    bits, found = send_frame(sim.Scenario(scheme, None, 8, 1, 2, frame_slots=400), 0)
    error = abs(found.symbols - found.constellation.modulate(bits)) ** 2
    assert np.mean(error / found.noise_var) == pytest.approx(1, abs=0.05)


def test_oqam_with_alamouti_has_a_floor_that_one_antenna_has_not():
    def ber(tx, snr_db):
        return measure(
            "oqam", None, snr_db, tx, 2, channel="flat", frame_slots=4, max_draws=200
        ).ber

    assert ber(2, 60) > 0.8 * ber(2, 30) > 0.01
    assert ber(1, 60) == 0


def test_the_pair_combiner_lowers_ofdms_floor_in_fast_fading():
    paper, pair = (
        measure("ofdm", name, 30, 2, 2, coherence_time=80e-6, max_draws=60)
        for name in ("paper", "pair")
    )
    assert pair.ci_high < paper.ci_low / 10


def test_rivals_see_the_same_channel_draws():
    def fading(scheme, snr_db, draw):
        channel = sim.Scenario(scheme, None, snr_db, 2, 2, coherence_time=1e-4).draw_channel(draw)
        channel.set_noise_var(0)
        return channel.apply(np.ones((2, 3000)))[0]

    for scheme in RIVALS:
        np.testing.assert_array_equal(fading(scheme, 5, 7), fading("oulp", 30, 7))
    assert not np.allclose(fading("oulp", 30, 7), fading("oulp", 30, 8), atol=0.1)
