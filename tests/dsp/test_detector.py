import itertools

import numpy as np
import pytest
from gnuradio.oulp import dsp
from gnuradio.oulp.dsp.remapper import remap_llr
from literal import gaussian

ORTHOGONAL = ["none", "alamouti", "ostbc3", "ostbc4"]


def through(rng, code, name, rx, noise_var, slots=8, carriers=13, time_varying=False):
    table, qam = dsp.space_time_code(code), dsp.constellation(name)
    symbols = rng.choice(qam.points, (int(slots * table.rate), carriers))
    response = gaussian(rng, rx, table.antennas, slots if time_varying else 1, carriers)
    chi = (response * dsp.Encoder(code, carriers).process(symbols)).sum(axis=1)
    return symbols, response, chi + gaussian(rng, *chi.shape) * np.sqrt(noise_var)


def test_alamouti_sends_the_stated_pairs():
    a, b = 1 + 2j, 3 - 5j
    sent = dsp.Encoder("alamouti", 1).process([[a], [b]])[..., 0].T * np.sqrt(2)
    np.testing.assert_allclose(sent, [[a, b], [-np.conj(b), np.conj(a)]], rtol=1e-6)


@pytest.mark.parametrize("code", ORTHOGONAL)
def test_orthogonal_codes_are_orthogonal(code):
    symbols = gaussian(np.random.default_rng(0), dsp.space_time_code(code).rows, 1)
    block = dsp.Encoder(code, 1).process(symbols)[..., 0]
    gram = block @ block.conj().T
    np.testing.assert_allclose(gram, gram[0, 0] * np.eye(len(gram)), atol=1e-5)


@pytest.mark.parametrize("rx", [1, 2, 3])
@pytest.mark.parametrize(
    ("code", "name"),
    [("multiplex2", name) for name in dsp.CONSTELLATIONS[:4]]
    + [("alamouti", "qam16"), ("ostbc3", "qpsk"), ("ostbc4", "qam16")],
)
def test_ratios_equal_an_exhaustive_search_of_eq_42(code, name, rx):
    table, qam, noise_var = dsp.space_time_code(code), dsp.constellation(name), 0.1
    _, response, chi = through(np.random.default_rng(rx), code, name, rx, noise_var, table.slots)
    found = dsp.detect(chi, response, noise_var, code, name)

    bits = np.array(list(itertools.product([0, 1], repeat=table.rows * qam.bits_per_symbol)))
    candidates = dsp.Encoder(code, 1).process(qam.modulate(bits).reshape(-1, 1))
    candidates = candidates.reshape(table.antennas, len(bits), table.slots)
    for carrier in range(chi.shape[2]):
        arrives = np.einsum("rt,tcs->crs", response[:, :, 0, carrier], candidates)
        cost = (abs(chi[..., carrier] - arrives) ** 2).sum(axis=(1, 2)) / noise_var
        expected = [cost[bit == 1].min() - cost[bit == 0].min() for bit in bits.T]
        llr = found.llr.reshape(table.rows, -1, qam.bits_per_symbol)[:, carrier]
        np.testing.assert_allclose(llr.ravel(), expected, rtol=1e-3, atol=1e-3)
        assert np.array_equal(qam.decide(found.symbols[:, carrier]), bits[cost.argmin()])


@pytest.mark.parametrize("code", ORTHOGONAL)
def test_each_slots_own_channel_leaves_no_crosstalk(code):
    symbols, response, chi = through(
        np.random.default_rng(0), code, "qam16", 2, 0, time_varying=True
    )
    found = dsp.detect(chi, response, 0, code, per_slot=True)
    np.testing.assert_allclose(found.symbols, symbols, atol=2e-3)


@pytest.mark.parametrize("time_varying", [False, True])
@pytest.mark.parametrize("code", ORTHOGONAL)
def test_estimates_are_unbiased_with_the_stated_variance(code, time_varying):
    rng = np.random.default_rng(3)
    symbols, response, chi = through(rng, code, "qpsk", 2, 0.5, 40, 1000, time_varying)
    found = dsp.detect(chi, response, 0.5, code, "qpsk", per_slot=True)
    assert np.mean(found.symbols / symbols) == pytest.approx(1, abs=0.02)
    assert np.mean(abs(found.symbols - symbols) ** 2 / found.noise_var) == pytest.approx(1, 0.03)


@pytest.mark.parametrize("noise_var", [0, 0.1])
@pytest.mark.parametrize("per_slot", [False, True])
@pytest.mark.parametrize("code", dsp.CODES)
def test_a_dead_carrier_is_an_erasure(code, per_slot, noise_var):
    _, response, chi = through(
        np.random.default_rng(4), code, "qpsk", 2, noise_var, time_varying=True
    )
    response[..., 5] = 0
    found = dsp.detect(chi, response, noise_var, code, "qpsk", per_slot)
    assert all(np.isfinite(part).all() for part in (found.symbols, found.noise_var, found.llr))
    assert (found.symbols[:, 5] == 0).all()
    assert (found.noise_var[:, 5] > 1e9).all()
    assert (found.llr[:, 10:12] == 0).all()


@pytest.mark.parametrize("name", dsp.CONSTELLATIONS)
def test_remapped_llrs_give_the_moments_of_a_sum_over_every_point(name):
    qam = dsp.constellation(name)
    llr = np.random.default_rng(5).normal(0, 4, (3, 11, qam.bits_per_symbol))
    labels = np.array(list(itertools.product([0, 1], repeat=qam.bits_per_symbol)))
    chance = (1 / (1 + np.exp(-llr[:, :, None] * (1 - 2 * labels)))).prod(axis=-1)
    mean, variance = remap_llr(llr.reshape(3, -1).astype(np.float32), qam.bits_per_symbol)
    np.testing.assert_allclose(mean, chance @ qam.points, atol=1e-5)
    np.testing.assert_allclose(variance, chance @ abs(qam.points) ** 2 - abs(mean) ** 2, atol=1e-5)
