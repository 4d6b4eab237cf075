import numpy as np
import pytest
from gnuradio.oulp import dsp
from gnuradio.oulp.dsp.qam import soft_symbols
from gnuradio.oulp.dsp.variance import calibrate_variance
from literal import gaussian


@pytest.fixture(params=dsp.CONSTELLATIONS)
def qam(request):
    return dsp.constellation(request.param)


def labels(qam):
    return np.arange(len(qam.points))[:, None] >> np.arange(qam.bits_per_symbol)[::-1] & 1


def test_unit_energy_and_neighbours_one_bit_apart(qam):
    assert np.mean(abs(qam.points) ** 2) == pytest.approx(1)
    distance = abs(qam.points[:, None] - qam.points) + 9 * np.eye(len(qam.points))
    first, second = np.nonzero(distance < distance.min() * 1.01)
    assert ((labels(qam)[first] != labels(qam)[second]).sum(axis=1) == 1).all()


def test_decisions_give_back_the_bits(qam):
    assert np.array_equal(qam.modulate(labels(qam))[:, 0], qam.points)
    assert np.array_equal(qam.decide(qam.points[:, None]), labels(qam))


def test_llr_equals_a_search_over_all_points(qam):
    rng = np.random.default_rng(0)
    symbols, variance = 1.5 * gaussian(rng, 501), rng.uniform(0.05, 2, 501)
    cost = abs(symbols[:, None] - qam.points) ** 2 / variance[:, None]
    expected = [cost[:, bit == 1].min(1) - cost[:, bit == 0].min(1) for bit in labels(qam).T]
    np.testing.assert_allclose(qam.llr(symbols, variance), np.ravel(expected, "F"), 1e-4, 1e-4)


def test_soft_symbols_equal_the_posterior_over_all_points(qam):
    rng = np.random.default_rng(1)
    symbols, variance = (
        gaussian(rng, 5, 41).astype("c8"),
        rng.uniform(0.02, 2, (5, 41)).astype("f4"),
    )
    weight = np.exp(
        -(abs(symbols[..., None].astype(complex) - qam.points) ** 2) / variance[..., None]
    )
    weight /= weight.sum(axis=2, keepdims=True)
    mean, doubt = soft_symbols(symbols, variance, qam.bits_per_symbol)
    np.testing.assert_allclose(mean, weight @ qam.points, atol=1e-3)
    np.testing.assert_allclose(doubt, weight @ abs(qam.points) ** 2 - abs(mean) ** 2, atol=1e-3)


@pytest.mark.parametrize("misjudged", [0.2, 1, 4])
def test_calibration_finds_the_true_variance(qam, misjudged):
    rng = np.random.default_rng(2)
    true = rng.uniform(0.01, 0.1, (8, 2000)) / len(qam.points)
    symbols = rng.choice(qam.points, true.shape) + gaussian(rng, *true.shape) * np.sqrt(true)
    predicted = (true * misjudged).astype("f4")
    fitted = calibrate_variance(symbols.astype("c8"), predicted, qam.bits_per_symbol, 2)
    np.testing.assert_allclose(fitted, true, rtol=0.1)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="bpsk, qpsk, qam16"):
        dsp.constellation("qam32")
    with pytest.raises(ValueError, match="multiples of 4"):
        dsp.constellation("qam16").modulate([0, 1, 0])
    with pytest.raises(ValueError, match="0 or 1"):
        dsp.constellation("bpsk").modulate([0, 2])
