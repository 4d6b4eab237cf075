"""The radios' faults in the channel and in sweeps, against closed forms."""

import numpy as np
import pytest
from gnuradio.oulp import Waveform, sim
from scipy import integrate

ALL = {"backoff_db": 3, "phase_noise_hz": 900, "iq_gain_db": 1, "iq_phase_deg": 4}


def through(samples, **faults):
    return sim.FadingChannel(None, "awgn", **faults).apply(samples[None])[0][0]


def gaussian(count, power):
    return np.random.default_rng(0).normal(0, (power / 2) ** 0.5, 2 * count).view(complex)


@pytest.mark.parametrize("backoff_db", [0, 6])
def test_the_amplifier_has_bussgangs_gain_and_saturates(backoff_db):
    sent, limit = gaussian(200_000, 0.04), 10 ** (backoff_db / 10)
    heard = through(sent, backoff_db=backoff_db)
    gain = integrate.quad(lambda p: p * np.exp(-p) * (1 + (p / limit) ** 2) ** -0.25, 0, 50)[0]
    assert np.vdot(sent, heard) / np.vdot(sent, sent) == pytest.approx(gain, abs=0.002)
    two = sim.FadingChannel(None, "awgn", 2, backoff_db=backoff_db, signal_power=8)
    assert two.apply([[1e4], [0]])[0].item() == pytest.approx((4 * limit) ** 0.5)


def test_phase_noise_has_a_lorentzian_line_and_is_common_to_the_antennas():
    channel = sim.FadingChannel(None, "awgn", 1, 2, 1e6, phase_noise_hz=2000)
    one, other = channel.apply(np.ones((1, 1_000_000)))[0]
    np.testing.assert_array_equal(one, other)
    for lag in 20, 100, 300:
        correlation = np.vdot(one[:-lag], one[lag:]) / len(one)
        assert correlation == pytest.approx(np.exp(-np.pi * 2000 * lag / 1e6), abs=0.02)


@pytest.mark.parametrize(("gain_db", "phase_deg"), [(1, 0), (0, 5), (-2, -10)])
def test_iq_imbalance_has_the_textbook_image_about_the_receivers_centre(gain_db, phase_deg):
    faults = {"iq_gain_db": gain_db, "iq_phase_deg": phase_deg, "carrier_offset_hz": 1e6}
    heard = through(np.ones(100), **faults)
    tones, g = abs(np.fft.fft(heard) / 100) ** 2, 10 ** (gain_db / 20)
    cross = 2 * g * np.cos(np.radians(phase_deg))
    assert tones[-10] / tones[10] == pytest.approx((1 + g * g - cross) / (1 + g * g + cross), 1e-3)
    assert tones.sum() == pytest.approx(1, 1e-5)
    assert heard.imag.std() / heard.real.std() == pytest.approx(g, 1e-4)


def test_the_faults_are_not_in_the_taps_and_do_not_depend_on_the_cuts():
    sent, settings = gaussian(3000, 1)[None], {"doppler_hz": 500, "noise_var": 0.01}
    channel = sim.FadingChannel(Waveform(), "eva", **settings, **ALL)
    whole, taps = channel.apply(sent)
    clean, clean_taps = sim.FadingChannel(Waveform(), "eva", **settings).apply(sent)
    np.testing.assert_array_equal(taps, clean_taps)
    assert abs(whole - clean).mean() > 0.05
    channel.reset()
    pieces = [channel.process(piece)[0] for piece in np.split(sent, [0, 1, 999], axis=1)]
    np.testing.assert_allclose(np.hstack([*pieces, channel.flush()[0]]), whole, atol=1e-4)


@pytest.mark.parametrize("name", [*ALL, "signal_power", "offset_in_taps", "replay_from"])
def test_a_bad_value_is_refused_by_name(name):
    with pytest.raises(ValueError, match=name):
        sim.FadingChannel(None, **{name: -1e9})
