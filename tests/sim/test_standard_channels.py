"""The standard profiles, direct rays, Doppler spectra and antenna correlation, by closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.oulp import sim
from gnuradio.oulp.sim import points
from gnuradio.oulp.sim.channel import SlotGrid
from scipy import special, stats

EACH_SAMPLE = SlotGrid(0, 1, 1, 1)


def one_path(spectrum="jakes", k_db=None, own_hz=None):
    return sim.DelayProfile(
        (0,), (0,), k_factors_db=(k_db,), dopplers_hz=(own_hz,), spectra=(spectrum,)
    )


def taps(profile, count, tx=4, rx=4, sample_rate=1, **settings):
    """(links, count, taps)"""
    channel = sim.FadingChannel(EACH_SAMPLE, profile, tx, rx, sample_rate, **settings)
    return channel.apply(np.zeros((tx, count)))[1].reshape(rx * tx, count, -1)


def autocorrelation(gains, lags):
    count = gains.shape[1]
    circular = np.fft.ifft(abs(np.fft.fft(gains, 2 * count)) ** 2).mean(axis=0)
    return circular[lags] / (count - lags)


def half_bathtub(x):
    return special.j0(x) + 1j * special.struve(0, x)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (one_path("flat"), lambda x: np.sinc(x / np.pi)),
        (one_path("half-bathtub"), half_bathtub),
        (one_path("half-bathtub", own_hz=-7), lambda x: half_bathtub(x).conj()),
        (one_path("los"), lambda x: np.exp(0.7j * x)),
        (one_path("los", own_hz=-7), lambda x: np.exp(-1j * x)),
        (one_path("static"), np.ones_like),
        (one_path(k_db=10 * np.log10(3)), lambda x: (special.j0(x) + 3 * np.exp(0.7j * x)) / 4),
    ],
)
def test_each_spectrum_has_its_autocorrelation(path, expected):
    lags, gains = np.arange(150), taps(path, 10_000, doppler_hz=0.02)[..., 0]
    assert abs(autocorrelation(gains, lags) - expected(2 * np.pi * 0.02 * lags)).max() < 0.03


@pytest.mark.parametrize(("name", "k_db"), [("tdl-d", 13.3), ("tdl-e", 22)])
def test_the_first_path_of_a_line_of_sight_profile_is_rician(name, k_db):
    # Every other path is moved to a later sample, so that tap 0 is the first path alone.
    profile = sim.delay_profile(name)
    profile = replace(profile, delays_s=(0, *[1] * (len(profile.delays_s) - 1)))
    found = taps(profile, 10_000, 2, 2, doppler_hz=0.05)
    k, power = 10 ** (k_db / 10), profile.amplitudes[0] ** 2
    rice = stats.rice((2 * k) ** 0.5, scale=(power / (2 * k + 2)) ** 0.5)
    assert stats.kstest(abs(found[..., 0]).ravel(), rice.cdf).statistic < 0.02
    assert (abs(found) ** 2).sum(axis=2).mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("doppler_hz", "scale"), [(None, 1), (443, 0.5), (0, 0)])
def test_vehicular_paths_move_at_their_own_shifts(doppler_hz, scale):
    rate, lags = 20e3, np.arange(60)
    profile = replace(sim.delay_profile("v2v-highway-nlos"), delays_s=tuple(np.arange(4) / rate))
    found = taps(profile, 8000, sample_rate=rate, doppler_hz=doppler_hz)
    for path, shift in enumerate([0, 689, -492, 886]):
        measured = autocorrelation(found[..., path], lags)
        x = 2 * np.pi * scale * shift * lags / rate
        assert abs(measured / measured[0] - half_bathtub(x)).max() < 0.04


def test_a_path_keeps_its_own_shift_while_others_follow_the_channel():
    profile = sim.DelayProfile((0, 1), (0, 0), dopplers_hz=(-0.01, None), spectra=("los", "los"))
    channel = sim.FadingChannel(EACH_SAMPLE, profile, sample_rate=1, doppler_hz=0.04)
    before = channel.process(np.zeros((1, 100)))[1][0, 0]
    channel.set_doppler(0)
    gains = np.vstack([before, channel.process(np.zeros((1, 100)))[1][0, 0]])
    shifts = np.angle(gains[1:] / gains[:-1]) / (2 * np.pi)
    np.testing.assert_allclose(shifts, [[-0.01, 0.028]] * 100 + [[-0.01, 0]] * 99, atol=1e-5)
    assert not channel.is_static


def kronecker(tx, rx, correlation):
    def end(count, a):
        i, j = np.indices((count, count))
        return a ** (((i - j) / max(count - 1, 1)) ** 2)

    return np.kron(end(rx, correlation[1]), end(tx, correlation[0]))


@pytest.mark.parametrize(
    ("tx", "rx", "given", "pair"),
    [(2, 4, "medium", (0.3, 0.9)), (4, 4, "high", (0.9, 0.9)), (3, 1, (1, 0.5), (1, 0.5))],
)
def test_links_have_the_kronecker_correlation(tx, rx, given, pair):
    gains = taps("flat", 40_000, tx, rx, doppler_hz=0.05, correlation=given)[..., 0]
    assert abs(gains @ gains.conj().T / 40_000 - kronecker(tx, rx, pair)).max() < 0.04


@pytest.mark.parametrize("pair", [(0.3, 0.9), (0, 0.6), (0, 0)])
def test_a_direct_ray_has_the_correlation_too_and_keeps_its_size(pair):
    rays = np.hstack(
        [taps(one_path("los"), 1, 2, 3, correlation=pair, seed=n)[..., 0] for n in range(800)]
    )
    np.testing.assert_allclose(abs(rays), 1, atol=1e-5)
    assert abs(rays @ rays.conj().T / 800 - kronecker(2, 3, pair)).max() < 0.1


@pytest.mark.parametrize("name", ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"])
def test_a_normalised_profile_takes_the_delay_spread(name):
    assert sim.delay_profile(name).delay_spread_s == pytest.approx(100e-9, rel=0.01)
    channel = sim.FadingChannel(None, name, delay_spread=300e-9)
    assert channel.profile.delay_spread_s == pytest.approx(300e-9, rel=0.01)
    assert sim.delay_profile(channel.profile, 1e-6) == sim.delay_profile(name, 1e-6)


@pytest.mark.parametrize("name", ["tdla30", "tdlb100", "tdlc300"])
def test_a_test_profile_has_the_spread_in_its_name(name):
    assert sim.delay_profile(name).delay_spread_s * 1e9 == pytest.approx(int(name[4:]), rel=0.005)


def test_a_speed_gives_its_doppler_shift():
    motion = {"speed_kmh": 108, "carrier_frequency_hz": 2.99792458e9}  # 30 m/s, and 0.1 m
    assert sim.FadingChannel(None, **motion).doppler_hz == pytest.approx(300)
    assert sim.Scenario(**motion).draw_channel(0).doppler_hz == pytest.approx(300)


@pytest.mark.parametrize(
    ("k_factor_db", "released"),
    [
        (None, [-2.713911 + 0.062962j, 0.430502 + 0.532717j]),
        (4, [-1.482176 - 1.474862j, -0.181406 - 0.559650j]),
    ],
)
def test_a_seed_gives_the_samples_of_the_release(k_factor_db, released):
    channel = sim.FadingChannel(
        None, "eva", 2, 2, doppler_hz=3000, k_factor_db=k_factor_db, noise_var=0.01, seed=5
    )
    np.testing.assert_allclose(channel.apply(np.ones((2, 9001)))[0][:, 8000], released, atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"channel": "tdlc300", "delay_spread": 1e-7}, "normalised .* 300 ns"),
        ({"channel": "tdl-c", "delay_spread": 300}, "delay_spread in seconds"),
        ({"channel": "tdl-d", "k_factor_db": 3}, "own direct ray"),
        ({"channel": "v2v-highway-los", "sample_rate": 1e4}, "886 Hz"),
        ({"correlation": 0.5}, "transmit, receive"),
        ({"correlation": (0.5, 1.1)}, "from 0 to 1"),
        ({"correlation": "some"}, "medium"),
        ({"speed_kmh": 100}, "needs carrier_frequency_hz"),
        ({"speed_kmh": 100, "doppler_hz": 5}, "not both"),
        ({"coherence_time": 1, "doppler_hz": 0}, "not both"),
        ({"doppler_hz": -1}, "doppler_hz"),
    ],
)
def test_bad_settings_are_named(settings, named):
    with pytest.raises(ValueError, match=named):
        sim.Scenario(**settings)


def test_every_setting_of_the_channel_has_its_own_key_and_released_keys_hold():
    base = sim.Scenario(channel="tdl-c", tx_antennas=2)
    changes = [
        {},
        {"doppler_hz": 100},
        {"doppler_hz": 200},
        *({"speed_kmh": 100, "carrier_frequency_hz": f} for f in (1e9, 2e9)),
        {"delay_spread": 2e-7},
        {"correlation": (0.3, 0.9)},
        {"correlation": (0.9, 0.3)},
        {"k_factor_db": 0},
        *({"channel": path} for path in (one_path(), one_path("flat"), one_path(k_db=0))),
        {"channel": one_path(own_hz=5)},
        {"channel": one_path(own_hz=5), "doppler_hz": 0},
    ]
    assert len({points.key_of(replace(base, **change)) for change in changes}) == len(changes)
    assert replace(base, doppler_hz=0, correlation="low") == base
    assert points.key_of(sim.Scenario(channel="eva", coherence_time=1e-4)) == "k20ad111fc4cbbe6a"


@pytest.mark.statistical
def test_a_sweep_with_correlated_antennas_meets_the_closed_form():
    """QPSK by maximal-ratio combining, whose two branches have the powers 1 ± a."""
    case = sim.Scenario("ofdm", None, 6, 1, 2, constellation="qpsk", channel="flat", frame_slots=2)
    case = replace(case, correlation=(0, 0.9), error_draws=300, max_draws=3000)
    (point,) = sim.sweep([case], workers=1)
    strong, weak = np.array([1.9, 0.1]) * 10**0.6 / 2
    alone = [(1 - (snr / (1 + snr)) ** 0.5) / 2 for snr in (strong, weak)]
    assert point.ci_low < (strong * alone[0] - weak * alone[1]) / (strong - weak) < point.ci_high
    assert point.ci_high < 1.4 * point.ci_low
