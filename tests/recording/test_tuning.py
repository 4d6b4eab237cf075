"""Retuning and resampling, against tones in closed form."""

import numpy as np
import pytest
from gnuradio.oulp import burst, recording, sim
from scipy.signal import resample_poly


def tone(hertz, rate, count):
    return np.exp(2j * np.pi * hertz / rate * np.arange(count))


def run(tuner, samples, cuts=()):
    pieces = [tuner.process(piece) for piece in np.split(samples, cuts, axis=1)]
    return np.hstack([*pieces, tuner.flush()])


@pytest.mark.parametrize(
    ("rate", "sent", "offset"),
    [
        (2.4e6, 2e6, 0),
        (2.048e6, 2e6, 100e3),
        (10e6, 1e6, -3.3e6),
        (1.92e6, 2e6, 0),
        (2e6, None, 7e4),
    ],
)
def test_the_bands_edges_come_out_as_sent_however_the_stream_is_cut(rate, sent, offset):
    edges, count = [-0.42 * (sent or rate), 0.42 * (sent or rate)], 60_000
    tuner = recording.Tuner(recording.Tuning(rate, sent, offset), channels=2)
    samples = np.array([tone(edge + offset, rate, count) for edge in edges])
    whole = run(tuner, samples)
    assert whole.shape[1] == pytest.approx(count * (sent or rate) / rate, abs=1)
    expected = np.array([tone(edge, sent or rate, whole.shape[1]) for edge in edges])
    np.testing.assert_allclose(whole[:, 300:-300], expected[:, 300:-300], atol=2e-3)
    np.testing.assert_allclose(run(tuner, samples, [0, 1, 1, 777, 40_001]), whole, atol=1e-5)


def test_a_neighbouring_channel_does_not_fold_into_the_band():
    tuner = recording.Tuner(recording.Tuning(10e6, 2e6, 1e6))
    assert abs(run(tuner, tone(2.1e6, 10e6, 50_000)[None])[:, 300:-300]).max() < 1e-5


def test_a_sample_that_is_no_number_does_not_spread():
    samples = np.zeros((1, 5000), np.complex64)
    samples[0, 2000] = np.nan
    tuner = recording.Tuner(recording.Tuning(2.4e6, 2e6))
    assert not run(tuner, samples).any()
    assert tuner.bad_samples == 1


def test_packets_are_placed_in_the_recordings_own_samples(tmp_path):
    sent = np.pad(burst.Transmitter(burst.Format()).modulate(b"hello")[0], 5000)
    recorded = resample_poly(sent, 5, 2) * tone(1e6 + 2000, 5e6, len(sent) * 5 // 2)
    with recording.write(tmp_path / "r.wav", burst.Format(), sample_rate=5e6) as writer:
        writer.write([recorded])
    with recording.read(tmp_path / "r.wav") as reader:
        (packet,) = recording.Decoder(reader, sent_rate=2e6, signal_offset=1e6)
    assert packet.payload == b"hello"
    assert packet.start == pytest.approx(12_500, abs=3)
    assert packet.length == pytest.approx(2.5 * (len(sent) - 10_000), abs=1)
    assert packet.carrier_offset * 5e6 == pytest.approx(2000, abs=100)


def test_doppler_and_delay_spread_are_in_the_recordings_own_samples(tmp_path):
    fmt = burst.Format(pilot_spacing=2)
    # Two equal rays at ±f change as fast as a Jakes spectrum of √2·f.
    rays = sim.DelayProfile((0, 6e-7), (0, 0), dopplers_hz=(6364, -6364), spectra=("los", "los"))
    channel = sim.FadingChannel(None, rays, sample_rate=7.68e6)
    sent = np.pad(burst.Transmitter(fmt).modulate(bytes(2000), "qpsk-1/2"), ((0, 0), (999, 999)))
    path = tmp_path / "twice_the_rate.cf32"
    resample_poly(channel.apply(sent)[0][0], 2, 1).astype(np.complex64).tofile(path)
    with recording.read(path) as reader:
        (packet,) = recording.Decoder(reader, fmt, sample_rate=15.36e6, sent_rate=7.68e6)
    assert packet.doppler * 15.36e6 == pytest.approx(9000, rel=0.1)
    assert packet.delay_spread / 15.36e6 == pytest.approx(300e-9, rel=0.1)
