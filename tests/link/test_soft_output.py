"""What the receivers' LLRs and variances are worth, where they are hardest to get right."""

import numpy as np
import pytest
from gnuradio.oulp import Waveform, dsp, link, sim

pytestmark = pytest.mark.statistical


def measure(receiver, code, name, snr_db, *, rx, subchannels, coherence_time, draws):
    """The LLRs' mutual information in bits a symbol, and squared error over variance in dB."""
    waveform, qam = Waveform(subchannels), dsp.constellation(name)
    noise_var = dsp.sample_power(waveform) / 10 ** (snr_db / 10)
    tx = dsp.space_time_code(code).antennas
    losses, ratios = [], []
    for seed in range(draws):
        shape = (48, waveform.carrier_count * qam.bits_per_symbol)
        bits = np.random.default_rng(seed).integers(0, 2, shape)
        channel = sim.FadingChannel(
            waveform, "paper", tx, rx, coherence_time=coherence_time, noise_var=noise_var, seed=seed
        )
        samples, taps = channel.apply(link.transmit(qam.modulate(bits), waveform, code))
        found = link.receive(samples, waveform, taps, noise_var, code, name, receiver)
        losses.append(np.logaddexp(0, found.llr * (2 * bits - 1)) / np.log(2))
        ratios.append(abs(found.symbols - qam.modulate(bits)) ** 2 / found.noise_var)
    return qam.bits_per_symbol * (1 - np.mean(losses)), 10 * np.log10(np.mean(ratios))


@pytest.mark.parametrize(
    ("name", "snr_db"), [("qam16", 10), ("qam16", 15), ("qam64", 15), ("qam64", 20), ("qam64", 30)]
)
def test_iterating_makes_two_streams_no_worse_and_no_surer_than_they_are(name, snr_db):
    setting = {"rx": 2, "subchannels": 128, "coherence_time": 800e-6, "draws": 8}
    (first, first_db), (iterated, iterated_db) = (
        measure(receiver, "multiplex2", name, snr_db, **setting)
        for receiver in ("paper", "iterative")
    )
    assert iterated > first
    assert abs(iterated_db) < 1
    assert abs(first_db) < 1.5


@pytest.mark.parametrize("code", ["none", "alamouti"])
@pytest.mark.parametrize("snr_db", [20, 40])
def test_variances_hold_with_one_antenna_in_very_fast_fading(code, snr_db):
    setting = {"rx": 1, "subchannels": 512, "coherence_time": 80e-6, "draws": 5}
    information, excess_db = measure("iterative", code, "qam16", snr_db, **setting)
    assert abs(excess_db) < 0.75
    assert information > 3.6
