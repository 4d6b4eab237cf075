"""The fast stages against the paper's equations, written out."""

import literal
import numpy as np
import pytest
from gnuradio.oulp import Waveform, dsp, link
from gnuradio.oulp.dsp.detector import linear_variance
from gnuradio.oulp.dsp.equaliser import Equaliser
from gnuradio.oulp.dsp.filterbank import polyphase_window
from gnuradio.oulp.dsp.propagation import motion, propagate
from literal import gaussian

# Symmetric taps would hide a reversed filter.
LOPSIDED = np.random.default_rng(1).uniform(0.3, 1, 60) * np.linspace(0.5, 1, 60)
WAVEFORMS = [
    Waveform(16),
    Waveform(128),
    Waveform(36, "phydyas", 3),
    Waveform(24, "half-sine", 1),
    Waveform(20, LOPSIDED),
    Waveform(20, LOPSIDED[:40]),
]


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_transmitter_equals_eq_1(waveform, rng):
    symbols = gaussian(rng, 9, waveform.slot_samples)
    samples = link.transmit(symbols, waveform)
    assert samples.dtype == np.complex64
    np.testing.assert_allclose(samples[0], literal.transmit(symbols, waveform), atol=1e-4)


def test_a_mask_puts_each_column_on_its_carrier(rng):
    carriers, symbols = [3, -2, 1], gaussian(rng, 4, 3)
    full = np.zeros((4, 8), complex)
    full[:, carriers] = symbols
    samples = link.transmit(symbols, Waveform(16, carriers=carriers))
    np.testing.assert_allclose(samples[0], literal.transmit(full, Waveform(16)), atol=1e-4)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_analysis_equals_eq_3(waveform, rng):
    samples = gaussian(rng, 1, waveform.samples_for(7))
    expected = literal.basis(waveform, 7).conj() @ samples[0]
    np.testing.assert_allclose(dsp.Analysis(waveform).process(samples)[0], expected, atol=1e-4)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_interference_table_equals_eq_4(waveform):
    pulses = literal.basis(waveform, 5)
    table = dsp.interference_table(waveform, 2, 3)
    for kappa, ell in np.ndindex(5, 7):
        leak = pulses[2 - (kappa - 2), 4 - (ell - 3)] @ pulses[2, 4].conj()
        assert table[ell, kappa] == pytest.approx(leak, abs=1e-9)


@pytest.mark.parametrize(("tx", "rx"), [(1, 1), (1, 4), (2, 1), (2, 2), (2, 3), (4, 2), (4, 4)])
def test_eliminator_and_purifier_equal_eqs_27_to_37(tx, rx, rng):
    waveform, noise_var = Waveform(20), 0.05
    received, taps = gaussian(rng, rx, 5, 20), gaussian(rng, rx, tx, 5, 4)
    cleaned = dsp.InterferenceEliminator(waveform, noise_var).process(received, taps)
    chi = dsp.Purifier(waveform, 4).process(cleaned)
    ridge = tx / (dsp.sample_power(waveform) / noise_var)
    for k in range(5):
        expected = literal.eliminate(received[:, k], taps[:, :, k], ridge, k)
        np.testing.assert_allclose(cleaned[:, k], expected, atol=3e-4)
        np.testing.assert_allclose(chi[:, k], literal.purify(expected, 4, k), atol=3e-4)


def test_the_paper_receiver_is_those_stages_and_eq_42(rng):
    waveform = Waveform(32)
    samples, taps = gaussian(rng, 2, waveform.samples_for(6)), gaussian(rng, 2, 2, 3, 3)
    taps = taps.repeat(2, axis=2)  # eq. (40) holds the channel static for a block
    cleaned = dsp.InterferenceEliminator(waveform, 0.1).process(
        dsp.Analysis(waveform, 2).process(samples), taps
    )
    chi = dsp.Purifier(waveform, 3).process(cleaned)
    h1, h2 = np.fft.fft(taps[:, :, ::2], 16).swapaxes(0, 1) / np.sqrt(2)
    first, second = chi[:, ::2], chi[:, 1::2].conj()
    gain = (abs(h1) ** 2 + abs(h2) ** 2).sum(axis=0)
    found = link.receive(samples, waveform, taps, 0.1, "alamouti").symbols
    np.testing.assert_allclose(
        found[::2], (h1.conj() * first + h2 * second).sum(0) / gain, atol=1e-4
    )
    np.testing.assert_allclose(
        found[1::2], (h2.conj() * first - h1 * second).sum(0) / gain, atol=1e-4
    )


@pytest.mark.parametrize(
    ("prototype", "overlap", "decibels"),
    [("iota", 4, 27.0), ("iota", 2, 34.1), ("phydyas", 4, 15.0)],
)
def test_the_waveform_interferes_with_itself(prototype, overlap, decibels, rng):
    waveform, symbols = Waveform(128, prototype, overlap), gaussian(rng, 1000, 64)
    chi = dsp.FlatReceiver(waveform).process(link.transmit(symbols, waveform))
    assert -10 * np.log10(np.mean(abs(chi[0] - symbols) ** 2)) == pytest.approx(decibels, abs=0.3)


@pytest.mark.parametrize("subchannels", [16, 20, 100, 1028, 4096])
def test_the_half_sine_is_exact(subchannels, rng):
    waveform = Waveform(subchannels, "half-sine")
    symbols = gaussian(rng, 6, subchannels // 2)
    chi = dsp.FlatReceiver(waveform).process(link.transmit(symbols, waveform))
    np.testing.assert_allclose(chi[0], symbols, atol=1e-4)


@pytest.mark.parametrize("code", dsp.CODES)
def test_every_code_sends_the_stated_power(code, rng):
    waveform = Waveform(64, carriers=range(-10, 11))
    samples = link.transmit(gaussian(rng, 3000, 21), waveform, code)[:, 256:-256]
    power = np.mean(abs(samples) ** 2, axis=1).sum()
    assert power == pytest.approx(dsp.sample_power(waveform), rel=0.02)


def test_slot_means_give_back_a_time_varying_channel(rng):
    """Taps that turn 0.85 rad in a slot, as at L = 512 and 80 µs, and one of them early."""
    size, slots, lead = 32, 20, 45
    samples = gaussian(rng, 1, lead + slots * size)
    true = np.exp(1j * np.outer([0.85, -0.5, 0.2], np.arange(len(samples.T))) / size)
    expected = sum(tap * np.roll(samples[0], delay) for delay, tap in enumerate(true, -1))
    means = true[:, lead:].reshape(3, slots, size).mean(axis=2).T[None, None]
    found = propagate(samples.astype("c8"), motion(means.astype("c8")), 1, size, lead)
    inner = slice(lead + 2 * size, -2 * size)
    assert np.mean(abs(found[0] - expected)[inner] ** 2) < 1e-4


@pytest.mark.parametrize(("tap_count", "precursors"), [(1, 0), (5, 2), (17, 8), (18, 3)])
@pytest.mark.parametrize(("rx", "tx", "tap_slots"), [(1, 1, 1), (3, 2, 5), (1, 2, 5)])
def test_the_equaliser_is_the_three_stages_in_a_row(tap_count, precursors, rx, tx, tap_slots, rng):
    """Up to 17 taps it takes the way through DFTs of M points."""
    waveform = Waveform(32, carriers=range(-6, 7))
    samples = gaussian(rng, rx, waveform.samples_for(5)).astype("c8")
    taps = gaussian(rng, rx, tx, tap_slots, tap_count).astype("c8")
    r = dsp.Analysis(waveform, rx).process(samples)
    cleaned = dsp.InterferenceEliminator(waveform, 0.1, precursors).process(r, taps)
    settings = {"window": polyphase_window(waveform), "bins": waveform.carrier_bins}
    equaliser = Equaliser(subchannels=32, precursors=precursors, **settings)
    chi = equaliser.process(samples, taps, tx * 0.1 / dsp.sample_power(waveform), 0)
    expected = dsp.Purifier(waveform, tap_count, precursors).process(cleaned)
    np.testing.assert_allclose(chi, expected, atol=2e-4)


@pytest.mark.parametrize("code", ["alamouti", "multiplex2"])
def test_the_predicted_variance_is_that_of_a_linear_mmse_combiner(code, rng):
    response = gaussian(rng, 3, 2, 4, 5).astype("c8")
    gram = np.einsum("ritc,rjtc->tcij", response.conj(), response) / 2 / 0.5
    if code == "alamouti":
        snr = np.einsum("tcii->tc", gram)[:, None].repeat(2, axis=1)
    else:
        snr = 1 / np.einsum("tcii->tic", np.linalg.inv(gram + np.eye(2))) - 1
    found = linear_variance(response, 0.5, dsp.space_time_code(code))
    np.testing.assert_allclose(found, 1 / snr.real, rtol=1e-4)
