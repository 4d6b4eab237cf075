"""A channel that is sounded by packets, saved and replayed; and replays of any array."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio.oulp import burst, recording, sim
from gnuradio.oulp.burst.error_rate import known_payload
from gnuradio.oulp.recording import columns, csi
from gnuradio.oulp.sim.channel import SlotGrid
from gnuradio.oulp.sim.points import key_of

RATE, GAIN, STEP = 10e6, 0.01, 16
GRID = SlotGrid(0, 1, STEP, 1)
ACTIVE = np.array(burst.Format().waveform.carriers) / 64
EDGES = np.array([-32, -30, -28, 0, 28, 30]) / 64


def sound(path, fmt, rx, count=30, gap=300, spoilt=(), profile="paper", doppler_hz=700, **radios):
    """Send test packets through a known channel at 30 dB, and return its response over time."""
    sender, noise_var = burst.Transmitter(fmt), burst.Transmitter.sample_power / 1000
    bursts = [sender.modulate(known_payload(n, 500), "ldpc-qpsk-1/2") for n in range(count)]
    for number, first in spoilt:
        bursts[number][:, first:] = 0
    sent = np.hstack([np.pad(each, ((0, 0), (gap, 0))) for each in bursts])
    channel = sim.FadingChannel(
        *(GRID, profile, fmt.tx_antennas, rx, RATE, None, doppler_hz, noise_var, 4),
        offset_in_taps=False,
        **radios,
    )
    heard, truth = channel.apply(sent)
    receiver = burst.Receiver(fmt, rx)
    receiver.on_loss = (lost := []).append
    packets = receiver.process(heard * GAIN) + receiver.flush()
    with recording.CsiWriter(path, fmt, rx, RATE) as writer:
        for each in sorted(packets + lost, key=lambda each: each.start):
            writer.add(each)
    return lambda band: GAIN * response(truth, channel.precursors, band), packets


def response(taps, precursors, band):
    return taps @ np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]) - precursors, band))


def replayed(profile, rx, tx, samples, **options):
    channel = sim.FadingChannel(GRID, profile, tx, rx, RATE, replay_from=0, **options)
    taps = channel.apply(np.zeros((tx, samples)))[1]
    return lambda band: response(taps, channel.precursors, band)


def error_db(found, true, spans):
    """On the active carriers, with one delay and one phase fitted to each span, and no gain."""
    ramps = np.exp(2j * np.pi * np.outer(np.arange(-24, 24, 1 / 64), ACTIVE))
    found, true, error, total = found(ACTIVE), true(ACTIVE), 0, 0
    for first, last in spans:
        ours, theirs = (h[:, :, int(first) // STEP : int(last) // STEP] for h in (found, true))
        fits = ramps @ (ours * theirs.conj()).sum(axis=(0, 1, 2))
        best = abs(fits).argmax()
        error += np.sum(abs(ours * ramps[best] * np.exp(-1j * np.angle(fits[best])) - theirs) ** 2)
        total += np.sum(abs(theirs) ** 2)
    return 10 * np.log10(error / total)


RADIOS = {"carrier_offset_hz": 47e3, "clock_offset_ppm": 20, "delay": 3.4}


FAST = {"profile": "tdlb100", "doppler_hz": 2700, "gap": 5000}


@pytest.mark.parametrize(
    ("name", "tx", "rx", "case", "told_hz", "most_db"),
    [
        ("a.npz", 1, 1, {}, None, -35),
        ("b.npz", 1, 1, {"profile": "v2v-highway-nlos", "doppler_hz": None}, None, -35),
        ("c.npz", 1, 2, FAST, None, -30),
        ("d.mat", 2, 2, RADIOS, None, -22),
        ("e.npz", 1, 2, FAST | RADIOS, 47e3, -24),
    ],
)
def test_a_sounded_channel_is_replayed_within_20_db(tmp_path, name, tx, rx, case, told_hz, most_db):
    true, packets = sound(tmp_path / name, burst.Format(tx, "high"), rx, **case)
    assert len(packets) == 30
    profile = tmp_path / name if told_hz is None else sim.Replay.load(tmp_path / name, told_hz)
    found = replayed(profile, rx, tx, packets[-1].start + packets[-1].length)
    spans = [packet.tap_times[[0, -1]] for packet in packets]
    assert error_db(found, true, spans) < most_db
    edges = np.mean(abs(found(EDGES)) ** 2) / np.mean(abs(true(EDGES)) ** 2)
    assert 10 * np.log10(edges) == pytest.approx(0, abs=2)
    if "gap" not in case:  # so each burst carries on from the last, with no jump
        assert error_db(found, true, [(one[0], other[1]) for one, other in pairwise(spans)]) < -15


def test_both_formats_hold_the_packets_and_mark_the_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(columns, "_BLOCK_BYTES", 4096)
    for name in "csi.npz", "csi.mat":
        _, packets = sound(tmp_path / name, burst.Format(), 2, 7, spoilt=[(2, 1200), (4, 0)])
    by_numpy, by_matlab = np.load(tmp_path / "csi.npz"), scipy.io.loadmat(tmp_path / "csi.mat")
    for key, value in by_numpy.items():
        np.testing.assert_array_equal(value.squeeze(), by_matlab[key].squeeze())
    assert by_numpy["burst_lost"].tolist() == [0, 0, 1, 0, 0, 0]
    assert by_numpy["burst_missed"].tolist() == [0, 0, 0, 0, 1, 0]
    arrived = by_numpy["burst_lost"] == 0
    assert by_numpy["burst_power_db"][arrived].tolist() == [each.power_db for each in packets]
    assert by_numpy["burst_time"][arrived].tolist() == [each.start / RATE for each in packets]
    slots = np.isin(np.hstack([each.tap_times for each in packets]) / RATE, by_numpy["times"])
    assert slots.sum() == by_numpy["burst_count"].sum() < len(slots)
    every = np.concatenate([each.taps for each in packets], axis=2)
    np.testing.assert_array_equal(by_numpy["taps"], every[:, :, slots])


def test_a_full_file_says_so_and_keeps_what_it_has(tmp_path, monkeypatch):
    monkeypatch.setattr(csi, "MAX_BYTES", 20_000)
    with pytest.raises(ValueError, match="limit of 2 GiB"):
        sound(tmp_path / "full.mat", burst.Format(), 1, 10)
    assert 0 < len(sim.Replay.load(tmp_path / "full.mat").starts) < 10


@pytest.mark.parametrize("name", ["csi_v1.npz", "csi_v1.mat"])
def test_the_stored_samples_open(name, tmp_path):
    true, packets = sound(tmp_path / name, burst.Format(), 1, 4, spoilt=[(2, 1200)])
    path = Path(__file__).with_name(name)
    assert recording.read_csi(path)["burst_lost"].tolist() == [0, 0, 1, 0]
    found = replayed(sim.Replay.load(path, 0), 1, 1, packets[-1].start + packets[-1].length)
    assert error_db(found, true, [packet.tap_times[[0, -1]] for packet in packets]) < -25


def test_an_array_is_replayed_as_its_defining_sum_however_the_stream_is_cut():
    rng = np.random.default_rng(1)
    taps, sent = (rng.normal(size=shape).view(complex) for shape in [(2, 2, 4, 10), (2, 3000)])
    times, now = np.array([0, 100, 150.5, 500]), np.arange(1500)
    channel = sim.FadingChannel(None, sim.Replay(taps, times / RATE + 7, RATE, 1), 2, 2, RATE)
    pieces = [channel.process(piece)[0] for piece in np.split(sent, [1, 120, 777], axis=1)]
    there_and_back, expected = 500 - abs(now % 1000 - 500), np.zeros((2, 1500), complex)
    for rx, tx, tap in np.ndindex(2, 2, 5):
        delayed = np.pad(sent[tx], 5)[now + 5 - (tap - 1)]
        expected[rx] += np.interp(there_and_back, times, taps[rx, tx, :, tap]) * delayed
    np.testing.assert_allclose(np.hstack([*pieces, channel.flush()[0]]), expected, atol=1e-4)


def test_a_replay_knows_its_doppler_and_takes_another_speed_rate_and_gain():
    source = sim.FadingChannel(SlotGrid(0, 1, 100, 1), "paper", 1, 4, doppler_hz=2000)
    taps = 0.1 * source.apply(np.zeros((1, 200_000)))[1]
    replay = sim.Replay(taps, 100 / RATE, RATE)
    assert replay.doppler_hz == pytest.approx(2000, rel=0.1)
    gain = np.mean(np.sum(abs(taps[:2]) ** 2, axis=3))
    twice = 2 * replay.doppler_hz
    faster = replayed(replay, 2, 1, 4000, doppler_hz=twice, unit_gain=True)(ACTIVE)
    usual = replayed(replay, 2, 1, 8000)(ACTIVE)
    np.testing.assert_allclose(faster * gain**0.5, usual[:, :, ::2], atol=1e-5)
    other = sim.FadingChannel(GRID, replay, 1, 2, 2 * RATE)
    finer = response(other.apply(np.zeros((1, 16000)))[1], other.precursors, ACTIVE / 2)
    np.testing.assert_allclose(finer[:, :, ::2], usual, atol=1e-5)


def test_a_plain_file_of_taps_is_replayed(tmp_path):
    taps = np.array([1, 2j, 3]).reshape(1, 1, 3)
    scipy.io.savemat(
        tmp_path / "flat.MAT", {"taps": taps, "times": 1e-6, "sample_rate": RATE}, False
    )
    channel = sim.FadingChannel(None, tmp_path / "flat.MAT")
    np.testing.assert_allclose(channel.apply(np.ones((1, 21)))[0][0, ::10], [1, 2j, 3], atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "of version 2"),
        ({"taps": None}, "lacks taps"),
        ({"carriers_hz": None}, "lacks the variable 'carriers_hz'"),
        ({"times": np.arange(3)}, "do not fit"),
        ({"times": np.zeros(0)}, "no packet"),
        ({"sample_rate": 0}, "sample_rate must be"),
        ({"sample_rate": [1, 2]}, "one real number"),
        ({"precursors": 40}, "precursors must be"),
        ({"taps": np.full((1, 1, 2, 2), np.nan)}, "finite"),
        ({"burst_count": None, "times": [2, 1], "taps": np.ones((2, 9))}, "rising"),
    ],
)
def test_a_damaged_file_is_refused_by_its_fault(tmp_path, changes, message):
    variables = dict(np.load(Path(__file__).with_name("csi_v1.npz"))) | changes
    np.savez(tmp_path / "bad.npz", **{k: v for k, v in variables.items() if v is not None})
    with pytest.raises(ValueError, match=message):
        sim.FadingChannel(None, tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rx_antennas": 2}, "has 1 tx_antennas and 1 rx_antennas"),
        ({"k_factor_db": 3}, "is replayed"),
        ({"doppler_hz": 10}, "static"),
        ({"delay_spread": 1e-7}, "delay_spread is for"),
    ],
)
def test_what_a_replay_cannot_do_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sim.FadingChannel(None, sim.Replay([[1, 0.5]], 1, RATE), **options)


def test_a_sweep_on_replayed_rayleigh_taps_has_the_closed_form_and_a_key_of_its_own():
    taps = 1e-3 * np.random.default_rng(2).normal(size=(20_000, 2)).view(complex)
    link = {"constellation": "qpsk", "snr_db": 5, "frame_slots": 2, "subchannels": 16}
    one, other = (
        sim.Scenario(channel=sim.Replay(each, 1, RATE), error_draws=600, max_draws=5000, **link)
        for each in (taps, taps.conj())
    )
    (point,) = sim.sweep([one], workers=1, progress=False)
    assert point.ber == pytest.approx(sim.rayleigh_ber("qpsk", 5), rel=0.12)
    assert one != other
    assert key_of(one) != key_of(other)


@pytest.mark.parametrize("scheme", ["packet", "packet-ofdm", "oulp", "ofdm-fair"])
def test_a_drive_serves_every_scheme_in_a_sweep(tmp_path, scheme):
    sound(tmp_path / "drive.npz", burst.Format(1, "high"), 2, 10)
    link = {"channel": tmp_path / "drive.npz", "rx_antennas": 2, "max_draws": 10}
    scenarios = [sim.Scenario(scheme, snr_db=snr_db, **link) for snr_db in (0, 35)]
    weak, strong = sim.sweep(scenarios, workers=1, progress=False)
    assert weak.ber > 0.1
    assert strong.ber < 1e-3
