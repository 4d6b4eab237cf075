"""Saving the channel behind a receiver, and the channel block's replay and faults."""

import numpy as np
import pytest
from flowgraphs import (
    payloads,
    run,
    sinks_on,
    source,
    stop,
    store_from,
    tag,
    tags_of,
    through,
    wait_for,
)
from gnuradio import blocks, oulp
from gnuradio.oulp import burst, recording, sim

FORMAT, RATE = burst.Format(), 1e6
ONE = np.pad(burst.Transmitter(FORMAT).modulate(bytes(300))[0], 400)
LOST = ONE * (np.arange(len(ONE)) < 1400)
LEVEL_DB = 10 * np.log10(burst.Transmitter.sample_power)


def radio():
    """Packets at 0, −40 and −20 dB, the second after a lost one and the third after an overflow."""
    times = {0: (100, 0.0), 3 * len(ONE): (101, 0.0)}
    tags = [tag(offset, "rx_time", time) for offset, time in times.items()]
    samples = np.hstack([ONE, LOST, ONE / 100, ONE / 10])
    return source(samples, tags=[*tags, tag(0, "rx_rate", RATE)])


def test_the_channel_port_tags_each_vector_with_its_power_time_and_losses(top):
    receiver = oulp.packet_rx(FORMAT)
    top.connect(radio(), receiver)
    _, sink = sinks_on(top, receiver, "cc")
    run(top)
    infos = tags_of(sink, "packet_info")
    assert list(infos) == [0, 1, 2]
    assert [info["lost"] for info in infos.values()] == [0, 1, 0]
    powers = [info["power_db"] - LEVEL_DB for info in infos.values()]
    assert powers == pytest.approx([0, -40, -20], abs=0.7)
    assert sum(infos[2]["rx_time"]) == pytest.approx(101 + 400 / RATE, abs=2e-6)


def test_the_recorder_saves_gain_time_and_losses_and_the_channel_block_replays_them(top, tmp_path):
    recorder = oulp.csi_recorder(FORMAT, tmp_path / "drive.mat", 5e6)
    top.connect(radio(), recorder)
    store = store_from(top, recorder)
    run(top)
    assert payloads(store) == [bytes(300)] * 3
    csi = recording.read_csi(tmp_path / "drive.mat")
    assert csi["burst_lost"].tolist() == [0, 1, 0, 0]
    times = np.array([0, len(ONE), 2 * len(ONE), RATE]) / RATE + 400 / RATE
    assert csi["burst_time"] == pytest.approx(times, abs=2e-6)
    assert csi["burst_rx_time"] == pytest.approx(100 + times, abs=2e-6)

    tone = np.exp(0.5j * np.arange(3 * len(ONE)))
    channel = oulp.fading_channel(None, tmp_path / "drive.mat", sample_rate=RATE, replay_from=0)
    (heard,) = through(channel, [tone], "c")
    assert abs(heard[[1500, 2 * len(ONE) + 1500]]) == pytest.approx([1, 0.01], rel=0.03)


def test_the_recorders_file_outlives_a_lock_and_is_written_at_a_stop(top, tmp_path):
    recorder = oulp.csi_recorder(FORMAT, tmp_path / "live.npz", RATE)
    top.connect(source(ONE, repeat=True), blocks.throttle(8, 200e3), recorder)
    top.start()
    wait_for(lambda: recorder.stats.packets >= 2)
    top.lock()
    before = recorder.stats.packets
    top.unlock()
    wait_for(lambda: recorder.stats.packets >= before + 3)
    stop(top)
    csi = recording.read_csi(tmp_path / "live.npz")
    assert np.count_nonzero(csi["burst_count"]) == recorder.stats.packets
    assert all(np.diff(csi["times"]) > 0)


def test_the_snr_of_a_replay_allows_for_its_gain():
    weak = sim.Replay([[0.01]], 1, 10e6)
    channel = oulp.fading_channel(None, weak, snr_db=20, signal_power=1)
    assert channel.noise_var == pytest.approx(1e-6)


def test_the_block_has_the_librarys_faults_and_its_back_off_follows_a_transmitters_tag(top):
    faults = {"backoff_db": 2, "phase_noise_hz": 3000, "iq_gain_db": 1, "iq_phase_deg": 5}
    channel = oulp.fading_channel(None, "paper", backoff_db=9)
    channel.set_backoff(2)
    channel.set_phase_noise(3000)
    channel.set_iq_imbalance(1, 5)
    top.connect(source(3 * ONE, tags=[tag(0, "signal_power", 0.36)]), channel)
    (sink,) = sinks_on(top, channel, "c")
    run(top)
    library = sim.FadingChannel(None, "paper", **faults).apply(ONE[None])[0][0]
    np.testing.assert_allclose(sink.data(), 3 * library, atol=1e-4)
    (made,) = through(oulp.fading_channel(None, "paper", **faults), [ONE], "c")
    np.testing.assert_allclose(made, library, atol=1e-4)
