"""The radios' faults in the channel and in sweeps, against closed forms."""

import csv

import numpy as np
import pytest
from gnuradio.oulp import Waveform, sim
from gnuradio.oulp.cli.main import main
from gnuradio.oulp.sim.trial import count_errors, send_frame
from scipy import integrate, special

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


def flat_link(scheme="ofdm", **fields):
    return sim.Scenario(scheme, **{"channel": "awgn", "constellation": "qpsk", **fields})


def sent_and_found(scenario, draw=0):
    bits, found = send_frame(scenario, draw)
    return scenario.system.constellation.modulate(bits), found.symbols


def test_a_carrier_offset_turns_and_shrinks_the_symbols_of_a_receiver_that_is_not_told():
    share = 0.1  # of the carriers' spacing
    sent, found = sent_and_found(flat_link(snr_db=100, carrier_offset_hz=share * 10e6 / 128))
    gains = (found * sent.conj()).mean(axis=1)
    assert abs(gains).mean() == pytest.approx(np.sinc(share), abs=0.005)
    assert np.angle(gains[1:] / gains[:-1]).mean() == pytest.approx(
        2 * np.pi * share * 140 / 128, abs=0.005
    )
    between = np.mean(abs(found - gains[:, None] * sent) ** 2)
    assert between == pytest.approx(1 - np.sinc(share) ** 2, rel=0.1)


@pytest.mark.parametrize("scheme", ["oulp", "ofdm-fair", "fft-fbmc", "oqam"])
def test_every_bare_scheme_feels_each_impairment(scheme):
    faults = {"carrier_offset_hz": 5e3, "timing_offset": -1.5, "csi_error_db": 0}
    faults |= {"phase_noise_hz": 2e3, "iq_gain_db": 6, "iq_phase_deg": 40, "backoff_db": -3}
    link = {"scheme": scheme, "snr_db": 40, "constellation": "qam16"}
    assert not any(count_errors(flat_link(**link), range(2)))
    for name, value in faults.items():
        assert any(count_errors(flat_link(**link, **{name: value}), range(2))), name


@pytest.mark.parametrize("offset", [-2, 0.25, -1.5, 3])
def test_a_timing_offset_is_a_phase_ramp_across_the_carriers(offset):
    sent, found = sent_and_found(flat_link(snr_db=100, timing_offset=offset, frame_slots=2000))
    frequencies = np.fft.fftfreq(128)
    inside = abs(frequencies) < 0.4
    gains = (found * sent.conj()).mean(axis=0)
    np.testing.assert_allclose(
        gains[inside], np.exp(-2j * np.pi * frequencies * offset)[inside], atol=0.04
    )


def test_an_error_in_the_csi_has_the_closed_forms_ber_in_rayleigh_fading():
    scenario = flat_link(channel="flat", snr_db=15, csi_error_db=-8, frame_slots=1, subchannels=16)
    draws, squared = 3000, 1 / (1 + 10**-0.8) / (1 + 10**-1.5)
    bers = np.array(count_errors(scenario, range(draws))) / scenario.bits_per_draw
    expected = (1 - (squared / (2 - squared)) ** 0.5) / 2
    assert abs(bers.mean() - expected) < 3 * bers.std() / draws**0.5 < expected / 6


def test_an_image_has_the_closed_forms_ber():
    """With the Q branch at a gain of g, a carrier gets (1 − g)/(1 + g) of its mirror's symbol."""
    scenario, g = flat_link(snr_db=7, iq_gain_db=-4, frame_slots=256), 10**-0.2
    ber = sum(count_errors(scenario, range(4))) / (4 * scenario.bits_per_draw)
    wanted, image = np.array([1 + g, 1 - g]) / (2 + 2 * g * g) ** 0.5
    distances = np.array([wanted + image, wanted - image]) * 10**0.35
    assert ber == pytest.approx(np.mean(special.erfc(distances / 2**0.5)) / 2, rel=0.1)


@pytest.mark.parametrize(
    ("name", "borne", "fatal"),
    [
        ("carrier_offset_hz", 9e5, 3e6),
        ("phase_noise_hz", 20, 1e5),
        ("iq_gain_db", 0.3, 10),
        ("backoff_db", 10, -6),
    ],
)
def test_the_modem_bears_a_little_of_each_and_not_a_lot(name, borne, fatal):
    link = {"channel": "awgn", "snr_db": 30, "mcs": "qam64-3/4", "timing_offset": 0.5}
    assert not any(count_errors(sim.Scenario("packet", **link, **{name: borne}), range(3)))
    assert all(count_errors(sim.Scenario("packet", **link, **{name: fatal}), range(3)))


def test_the_command_sweeps_them(tmp_path, capsys):
    line = "ber --snr 20 --max-draws 2 --workers 1 --quiet --carrier-offset -1k:1k:2k --iq-gain 1"
    line += " --timing-offset -0.5 --csi-error -30,-20 --phase-noise 1k --iq-phase 2 --backoff 0"
    assert main([*line.split(), "--out", str(tmp_path / "a.csv")]) == 0
    assert "carrier offset hz" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    swept = [(float(row["carrier_offset_hz"]), float(row["csi_error_db"])) for row in rows]
    assert swept == [(-1e3, -30), (-1e3, -20), (1e3, -30), (1e3, -20)]
    fixed = "timing_offset", "phase_noise_hz", "iq_gain_db", "iq_phase_deg", "backoff_db"
    assert [float(rows[0][name]) for name in fixed] == [-0.5, 1e3, 1, 2, 0]
    assert len({row["key"] for row in rows}) == 4
    assert main(["ber", "--scheme", "packet", "--csi-error", "-20"]) == 2
