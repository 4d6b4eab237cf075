"""The channel against its definition: Rayleigh, Jakes, the profile, and the taps it reports."""

import numpy as np
import pytest
from gnuradio.oulp import Waveform, sim
from gnuradio.oulp.sim.channel import SlotGrid
from gnuradio.oulp.sim.fading import JakesFading
from gnuradio.oulp.sim.multipath import polynomials
from scipy import special, stats


def noise(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def gains(count, **settings):
    """The gain of each link at each sample, seen through a flat channel."""
    return sim.FadingChannel(None, "flat", **settings).apply(np.ones((1, count)))[0]


def first_gains(fading, count):
    return np.hstack([polynomials(*segment) for segment in fading.segments(count)])


@pytest.mark.parametrize("doppler", [1e-7, 5e-4, 0.05])
def test_fading_equals_the_literal_sum_of_sinusoids(doppler):
    rng = np.random.default_rng(1)
    angles = np.pi * (np.arange(64) + rng.random((2, 64))) / 64
    phases = rng.uniform(0, 2 * np.pi, (2, 64))
    turns = 2 * np.pi * doppler * np.cos(angles)[..., None] * np.arange(5000)
    literal = np.exp(1j * (turns + phases[..., None])).sum(axis=1) / 8
    found = first_gains(JakesFading(2, doppler, np.random.default_rng(1)), 5000)
    assert abs(found - literal).max() < 1e-4


def test_autocorrelation_is_the_bessel_function():
    coherence_time, rate = 80e-6, 1e6
    lags = np.arange(600)
    measured = np.zeros(len(lags), complex)
    for seed in range(25):
        g = gains(30_000, rx_antennas=4, sample_rate=rate, coherence_time=coherence_time, seed=seed)
        circular = np.fft.ifft(abs(np.fft.fft(g, 1 << 15)) ** 2).mean(axis=0)
        measured += circular[lags] / (30_000 - lags) / 25
    assert abs(measured - special.j0(2 * np.pi * 0.423 / coherence_time * lags / rate)).max() < 0.02


def test_power_is_exponential_across_draws_and_along_one():
    across = abs(first_gains(JakesFading(50_000, 0, np.random.default_rng(0)), 1).ravel()) ** 2
    along = abs(gains(400_000, sample_rate=1, doppler_hz=0.05)[0, ::8]) ** 2
    for power in across, along:
        assert power.mean() == pytest.approx(1, abs=0.03)
        assert stats.kstest(power, "expon").statistic < 0.015
        assert np.mean(power < 0.01) == pytest.approx(0.01, rel=0.15)


def test_links_are_independent_and_paths_follow_the_profile():
    w = Waveform(16, overlap=1)
    silence = np.zeros((2, w.samples_for(1)))
    taps = np.array(
        [sim.FadingChannel(w, "paper", 2, 2, seed=n).apply(silence)[1] for n in range(1500)]
    ).reshape(1500, 4, 14)
    expected = np.zeros(14)
    expected[[0, 1, 3, 5, 8, 13]] = 10 ** (np.array([0, -1, -9, -10, -15, -20]) / 10)
    power = np.mean(abs(taps) ** 2, axis=(0, 1))
    np.testing.assert_allclose(power, expected / expected.sum(), rtol=0.06)
    between = np.corrcoef(taps[..., :2].reshape(1500, 8).T)
    assert abs(between - np.eye(8)).max() < 0.08


@pytest.mark.parametrize("profile", sim.PROFILES)
@pytest.mark.parametrize("rate", [1.92e6, 10e6, 30.72e6])
def test_static_output_is_the_convolution_with_the_reported_taps(profile, rate):
    w = Waveform(32)
    channel = sim.FadingChannel(w, profile, 2, 3, sample_rate=rate, doppler_hz=0, seed=3)
    sent = noise((2, w.samples_for(50)))
    received, taps = channel.apply(sent)
    assert taps.shape == (3, 2, 50, channel.tap_count)
    for antenna in range(3):
        full = sum(np.convolve(sent[tx], taps[antenna, tx, 7]) for tx in range(2))
        expected = full[channel.precursors :][: sent.shape[1]]
        np.testing.assert_allclose(received[antenna], expected, atol=1e-4)


@pytest.mark.parametrize("delay", [0.25, 0.5, 3.7, 20.5])
def test_a_path_between_samples_has_that_delay_and_unit_energy(delay):
    profile = sim.DelayProfile((delay / 10e6,), (-7.0,), fading=False)
    channel = sim.FadingChannel(Waveform(), profile)
    taps = channel.apply(np.zeros((1, 512)))[1].ravel()
    frequencies = np.linspace(-0.42, 0.42, 101)
    offsets = np.arange(len(taps)) - channel.precursors - delay
    response = np.exp(-2j * np.pi * np.outer(frequencies, offsets)) @ taps
    assert abs(np.angle(response)).max() < 0.02
    assert abs(20 * np.log10(abs(response))).max() < 0.6
    assert np.sum(abs(taps) ** 2) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("grid", [SlotGrid.of(Waveform()), SlotGrid(12, 128, 140, 140)])
def test_taps_are_the_mean_over_each_slots_own_samples(grid):
    channel = sim.FadingChannel(grid, "flat", coherence_time=20e-6)
    received, taps = channel.apply(np.ones((1, grid.end + 99 * grid.period)))
    starts = grid.start + grid.period * np.arange(100)
    expected = [received[0, start : start + grid.length].mean() for start in starts]
    np.testing.assert_allclose(taps.ravel(), expected, atol=1e-5)


@pytest.mark.parametrize("profile", ["paper", "eva", "awgn"])
@pytest.mark.parametrize("coherence_time", [None, 30e-6])
@pytest.mark.parametrize("grid", [Waveform(64), SlotGrid(12, 128, 140, 140)])
def test_output_does_not_depend_on_the_cuts(profile, coherence_time, grid):
    channel = sim.FadingChannel(grid, profile, 2, 2, coherence_time=coherence_time, noise_var=0.1)
    sent = noise((2, 12_000))
    whole = channel.apply(sent)
    channel.reset()
    cuts = np.sort([0, 1, 2, 3, *np.random.default_rng(2).integers(0, 7000, 150)])
    parts = [channel.process(part) for part in np.split(sent, cuts, axis=1)] + [channel.flush()]
    np.testing.assert_allclose(np.hstack([part[0] for part in parts]), whole[0], atol=1e-5)
    np.testing.assert_allclose(np.concatenate([part[1] for part in parts], 2), whole[1], atol=1e-6)


@pytest.mark.parametrize("count", [0, 1, 5, 30])
def test_a_stream_shorter_than_the_taps_comes_out_whole(count):
    assert sim.FadingChannel(None, "eva").apply(np.ones((1, count)))[0].shape == (1, count)


def test_awgn_adds_only_noise_of_the_stated_power():
    sent = noise((1, 100_000))
    added = sim.FadingChannel(None, "awgn", 1, 2, noise_var=0.3).apply(sent)[0] - sent
    np.testing.assert_allclose(np.cov(added), 0.3 * np.eye(2), atol=0.005)


def test_changing_the_doppler_leaves_no_jump():
    channel = sim.FadingChannel(None, "flat", doppler_hz=1000)
    parts = []
    for doppler_hz in (0, 3000, 0):
        parts.append(channel.process(np.ones((1, 5001)))[0][0])
        channel.set_doppler(doppler_hz)
    assert abs(np.diff(np.concatenate(parts))).max() < 0.01
    assert np.ptp(abs(parts[1])) < 1e-6 < 0.1 < np.ptp(abs(parts[2]))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"profile": "urban"}, "vehicular-a"),
        ({"profile": ([0, 1e-6], [0])}, "as many powers"),
        ({"profile": ([-1e-6], [0])}, "delay"),
        ({"profile": ([0, 0.1], [0, 0])}, "4096 samples"),
        ({"profile": ([0] * 129, [0] * 129)}, "128"),
        ({"profile": 3}, "profile"),
        ({"tx_antennas": 5}, "tx_antennas"),
        ({"noise_var": -1}, "noise_var"),
        ({"coherence_time": 0}, "coherence_time"),
        ({"doppler_hz": 1e6}, "doppler_hz"),
        ({"doppler_hz": 1, "coherence_time": 1}, "not both"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"seed": -1}, "seed"),
        ({"delay": -1}, "delay"),
        ({"clock_offset_ppm": 1e4}, "clock_offset_ppm"),
        ({"carrier_offset_hz": 6e6}, "carrier_offset_hz"),
        ({"k_factor_db": "high"}, "k_factor_db"),
    ],
)
def test_bad_settings_are_named(settings, named):
    with pytest.raises(ValueError, match=named):
        sim.FadingChannel(None, **settings)


def tones(time):
    frequencies = np.array([-0.41, -0.2, 0.03, 0.33, 0.42])
    return np.exp(2j * np.pi * np.outer(time, frequencies)).mean(axis=1)


@pytest.mark.parametrize(("delay", "ppm"), [(0, 0), (300, 0), (17.3, 0), (0, 900), (1000.6, -70)])
def test_delay_and_offsets_follow_their_definitions_however_the_stream_is_cut(delay, ppm):
    channel = sim.FadingChannel(
        None, "awgn", sample_rate=1e6, delay=delay, clock_offset_ppm=ppm, carrier_offset_hz=-12345
    )
    sent = tones(np.arange(30_000))[None]
    cuts = np.sort([0, 1, 2, *np.random.default_rng(0).integers(0, 30_000, 20)])
    parts = [channel.process(part)[0] for part in np.split(sent, cuts, axis=1)]
    (received,) = np.hstack([*parts, channel.flush()[0]])
    assert len(received) == round(30_000 / (1 + ppm / 1e6) + delay)
    sample = np.arange(len(received))
    time = (sample - delay) * (1 + ppm / 1e6)
    expected = tones(time) * np.exp(-2j * np.pi * 0.012345 * sample)
    assert abs(received - expected)[(time > 16) & (time < 29_984)].max() < 1e-3
    assert not received[time < -16].any()


def test_the_taps_include_the_carrier_offset_with_a_warning_unless_asked():
    grid = SlotGrid(12, 128, 140, 140)
    settings = {"doppler_hz": 500, "carrier_offset_hz": 3e3, "k_factor_db": 3}
    with pytest.warns(UserWarning, match="offset_in_taps=False"):
        channel = sim.FadingChannel(grid, "flat", **settings)
    received, taps = channel.apply(np.ones((1, 14_000)))
    np.testing.assert_allclose(taps.ravel(), received.reshape(-1, 140)[:, 12:].mean(1), atol=1e-5)
    untold = sim.FadingChannel(grid, "flat", offset_in_taps=False, **settings)
    plain = sim.FadingChannel(grid, "flat", doppler_hz=500, k_factor_db=3)
    same, untold_taps = untold.apply(np.ones((1, 14_000)))
    np.testing.assert_array_equal(same, received)
    np.testing.assert_array_equal(untold_taps, plain.apply(np.ones((1, 14_000)))[1])


def test_a_k_factor_gives_the_rice_distribution_and_keeps_the_mean_gain():
    k = 10**0.6
    along = abs(gains(400_000, sample_rate=1, doppler_hz=0.05, k_factor_db=6)[0, ::8])
    rice = stats.rice((2 * k) ** 0.5, scale=(2 * k + 2) ** -0.5)
    assert stats.kstest(along, rice.cdf).statistic < 0.015
    w = Waveform(16, overlap=1)
    channel = sim.FadingChannel(w, "paper", 4, 4, doppler_hz=2e4, k_factor_db=6)
    taps = channel.apply(np.zeros((4, 50_000)))[1]
    assert (abs(taps) ** 2).sum(axis=3).mean() == pytest.approx(1, abs=0.02)
    assert np.mean(abs(taps[..., 0].mean(axis=2)) ** 2) == pytest.approx(k / (k + 1), abs=0.02)
