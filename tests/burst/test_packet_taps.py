"""A packet's taps, times and power, against the simulated channel's own."""

import pickle

import numpy as np
import pytest
from gnuradio.oulp import burst, sim
from gnuradio.oulp.sim.channel import SlotGrid

LEVEL = burst.Transmitter.sample_power


def error_db(fmt, *, gains, doppler_hz=0, offset_hz=0, jammer=0.0, snr_db=30, **options):
    """Of the packet's response on the active carriers. Nothing is fitted, not even a phase."""
    rng, rate, quiet = np.random.default_rng(3), 10e6 * fmt.oversampling, 1000
    sent = burst.Transmitter(fmt).modulate(rng.bytes(600), "ldpc-qpsk-1/2", **options)
    channel = sim.FadingChannel(
        *(SlotGrid(0, 1, 1, 1), "paper", fmt.tx_antennas, len(gains), rate, None, doppler_hz),
        noise_var=LEVEL * 10 ** (-snr_db / 10),
        seed=5,
    )
    samples, truth = channel.apply(np.pad(sent, ((0, 0), (quiet, quiet))))
    turn = np.exp(2j * np.pi * offset_hz / rate * np.arange(samples.shape[1]))
    jamming = jammer * rng.normal(size=2 * len(turn)).view(complex) * [[1], [1j]][: len(gains)]
    receiver, gains = burst.Receiver(fmt, len(gains)), np.array(gains)[:, None]
    (packet,) = receiver.process((samples + jamming) * turn * gains) + receiver.flush()
    assert (packet.interference_db is not None) == bool(jammer)

    carriers = np.array(fmt.waveform.carriers) / fmt.waveform.slot_samples / fmt.oversampling
    times, delays = packet.tap_times, packet.tap_delays + packet.start - quiet
    assert packet.taps.shape == (len(gains), fmt.tx_antennas, len(times), len(delays))
    found = packet.taps @ np.exp(-2j * np.pi * np.outer(delays, carriers))
    found *= np.exp(2j * np.pi * packet.carrier_offset * (times - packet.start))[:, None]
    true_delays, at = np.arange(channel.tap_count) - channel.precursors, times.astype(int)
    true = truth[:, :, at] @ np.exp(-2j * np.pi * np.outer(true_delays, carriers))
    true *= np.exp(2j * np.pi * offset_hz / rate * times)[:, None]
    found /= gains[..., None, None]
    if not jammer:
        heard = (samples * gains)[:, at[0] : at[-1]]
        assert packet.power_db == pytest.approx(10 * np.log10(np.mean(abs(heard) ** 2)), abs=0.15)
    return 10 * np.log10(np.sum(abs(found - true) ** 2) / np.sum(abs(true) ** 2))


@pytest.mark.parametrize(
    ("fmt", "case", "most_db"),
    [
        ({}, {"gains": [1]}, -35),
        ({}, {"gains": [1e-3, 30], "doppler_hz": 2000, "offset_hz": 3e5}, -33),
        ({"pilot_spacing": 3}, {"gains": [0.1], "doppler_hz": 9000}, -30),
        ({"tx_antennas": 2}, {"gains": [1, 2], "doppler_hz": 1000}, -30),
        ({"tx_antennas": 2}, {"gains": [1, 2], "doppler_hz": 1000, "streams": 2}, -30),
        ({"oversampling": 2}, {"gains": [0.1], "doppler_hz": 1000, "offset_hz": -9e5}, -30),
        ({"cyclic_prefix": 16}, {"gains": [0.1, 1], "doppler_hz": 2000, "offset_hz": 3e5}, -33),
        ({"subchannels": 512}, {"gains": [0.1], "doppler_hz": 300}, -35),
        ({}, {"gains": [0.1, 0.1], "jammer": 0.15, "snr_db": 25}, -17),
    ],
)
def test_the_taps_are_the_channel_at_its_gain_and_time(fmt, case, most_db):
    assert error_db(burst.Format(**fmt), **case) < most_db


def test_a_lost_burst_is_told_and_a_packet_keeps_its_taps_when_pickled_or_resampled():
    fmt, lost = burst.Format(), []
    one = np.pad(burst.Transmitter(fmt).modulate(bytes(500)), ((0, 0), (500, 500)))
    spoilt = one * np.where(np.arange(one.shape[1]) < 1500, 0.1, 0.1j ** np.arange(one.shape[1]))
    receiver = burst.Receiver(fmt)
    receiver.on_loss = lost.append
    (packet,) = receiver.process(np.hstack([spoilt, one])) + receiver.flush()
    assert [each.start + one.shape[1] for each in lost] == [packet.start]
    assert lost[0].power_db < packet.power_db - 20
    other = pickle.loads(pickle.dumps(packet)).resampled(2)
    np.testing.assert_allclose(other.taps, packet.taps, atol=1e-5)
    np.testing.assert_allclose(other.tap_times, 2 * packet.tap_times)
