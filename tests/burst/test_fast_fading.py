"""Channels that move fast or echo long, and what the receiver says of them."""

import csv
from pathlib import Path

import numpy as np
import pytest
from air import faded, gaussian, send_packets
from gnuradio.oulp import burst, link, sim
from gnuradio.oulp.burst.demodulator import demodulator_of
from gnuradio.oulp.burst.estimation.smoother import wiener_smooth
from gnuradio.oulp.burst.framing import BurstSync, PacketDecoder
from gnuradio.oulp.burst.synchroniser import Synchroniser
from gnuradio.oulp.sim.paper.modes import Air, Mode

ROOT = Path(__file__).parents[2]
RATE = 7.68e6
FORMAT_COLUMNS = ("subchannels", "pilot_spacing", "cyclic_prefix")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def bursts(fmt, mcs, count, doppler_hz, profile="tdlc300", rx=2, snr_db=20, size=1000, streams=1):
    rng, transmitter = np.random.default_rng(0), burst.Transmitter(fmt)
    noise_var = transmitter.sample_power * fmt.oversampling / 10 ** (snr_db / 10)
    for seed in range(count):
        payload = rng.bytes(size)
        channel = sim.FadingChannel(
            *(None, profile, fmt.tx_antennas, rx, RATE * fmt.oversampling),
            doppler_hz=doppler_hz,
            noise_var=noise_var,
            seed=seed,
            delay=rng.uniform(100, 300),
            carrier_offset_hz=rng.uniform(-0.02, 0.02) * RATE,
        )
        sent = np.pad(transmitter.modulate(payload, mcs, streams), ((0, 0), (0, 300)))
        yield payload, channel.apply(sent)[0]


def receive(fmt, *args, **settings):
    """The packets that arrive, and their receiver."""
    payloads, heard = zip(*bursts(fmt, *args, **settings), strict=True)
    receiver = burst.Receiver(fmt, len(heard[0]))
    packets = receiver.process(np.hstack(heard)) + receiver.flush()
    assert all(packet.payload in payloads for packet in packets)
    return packets, receiver


def published_points():
    """All those against NR, and every third against OFDM."""
    against_nr, against_ofdm = (
        list(csv.DictReader((ROOT / f"docs/results/{name}.csv").read_text("utf-8").splitlines()))
        for name in ("doppler", "ofdm")
    )
    return [row for row in against_nr + against_ofdm[::3] if float(row["bits_per_sample"]) > 0.4]


@pytest.mark.statistical
@pytest.mark.parametrize("point", published_points(), ids=lambda row: " ".join([*row.values()][:4]))
def test_the_published_goodput_holds(point):
    antennas, count = 2 if "2x2" in point.get("curve", "") else 1, 20
    settings = {name: int(point[name]) for name in FORMAT_COLUMNS if point[name]}
    mode = Mode(burst.Format(antennas, **settings), point["mcs"])
    air = Air(point["profile"], *(int(point[name]) for name in Air._fields[1:]))
    share = 1 - float(point["bits_per_sample"]) / air.bits_per_sample(mode)
    assert share == pytest.approx(int(point["lost"]) / int(point["packets"]), abs=3e-3)
    expected = count * max(share, 0.02)
    assert sum(air.losses(mode, count, 9)) <= expected + 3 * expected**0.5


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("settings", "mcs", "doppler_hz", "air"),
    [
        ({}, "ldpc-qam64-3/4", 13000, {"profile": "eva"}),
        ({}, "ldpc-qam64-2/3", 13000, {"profile": "tdla30"}),
        ({}, "ldpc-qam64-2/3", 13000, {"profile": sim.delay_profile("tdl-d", 300e-9)}),
        ({}, "ldpc-qam16-1/2", 13000, {"rx": 1}),
        ({}, "qam16-1/2", 13000, {}),
        ({}, "ldpc-qam16-1/2", 13000, {"size": 40}),
        ({"pilot_spacing": 2}, "ldpc-qpsk-1/3", 13000, {"snr_db": 2}),
        ({"pilot_spacing": 1}, "ldpc-qpsk-1/2", 26000, {"rx": 1, "size": 100}),
        ({"oversampling": 2}, "ldpc-qam64-3/4", 13000, {}),
        ({"subchannels": 16}, "ldpc-qam16-1/2", 13000, {"profile": "tdla30", "size": 300}),
        ({"subchannels": 512}, "ldpc-qam64-2/3", 3000, {"size": 4000}),
        ({"tx_antennas": 2}, "ldpc-qam16-1/2", 9000, {"rx": 1}),
        ({"tx_antennas": 2}, "ldpc-qam16-1/2", 9000, {"streams": 2}),
    ],
    ids=str,
)
def test_dense_pilots_carry_packets_through_fast_fading(settings, mcs, doppler_hz, air):
    fmt = burst.Format(**{"pilot_spacing": 3} | settings)
    assert len(receive(fmt, mcs, 20, doppler_hz, **air)[0]) >= 18


@pytest.mark.statistical
def test_fast_fading_that_shares_no_code_with_the_simulator():
    fmt, coherence_time = burst.Format(pilot_spacing=3), 0.423 / 15000
    packets, _ = send_packets(fmt, "ldpc-qam16-3/4", 20, 22, rx=2, fading=coherence_time)
    assert len(packets) >= 19


@pytest.mark.statistical
@pytest.mark.parametrize("second_db", [-10, -3, 0, 3, 10])
def test_two_paths_far_apart_lose_hardly_more_than_close_together(second_db):
    def lost(samples_apart):
        profile = (0, samples_apart / RATE), (0, second_db)
        return 100 - len(receive(burst.Format(), "qam16-1/2", 100, 100, profile, 1, 25)[0])

    assert lost(20) <= lost(4) + 3


@pytest.mark.parametrize(("first", "second"), [(1, 0.7), (0.7, 1), (0.25, 1)])
def test_a_shadowed_first_path(first, second, rng):
    fmt, payload = burst.Format(), rng.bytes(1000)
    sent = np.pad(burst.Transmitter(fmt).modulate(payload, "qam16-3/4"), ((0, 0), (300, 300)))
    heard = first * sent + 1j * second * np.roll(sent, 16) + 0.01 * gaussian(rng, *sent.shape)
    (packet,) = burst.Receiver(fmt).process(heard)
    assert packet.payload == payload
    assert packet.delay_spread == pytest.approx(16 * first * second / (first**2 + second**2), 0.15)


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_flat_channel_is_timed_to_the_sample(antennas, rng):
    fmt = burst.Format(antennas)
    sent = burst.Transmitter(fmt).modulate(b"on time")
    for start in range(100, 132):
        heard = np.pad(gaussian(rng, 2, antennas) @ sent, ((0, 0), (start, 100)))
        (packet,) = burst.Receiver(fmt, 2).process(heard + 1e-3 * gaussian(rng, *heard.shape))
        assert packet.start == start


@pytest.mark.parametrize("subchannels", [512, 2048])
def test_phydyas_with_many_subchannels(subchannels, rng):
    fmt, payload = burst.Format(subchannels=subchannels, prototype="phydyas"), rng.bytes(1500)
    receiver = burst.Receiver(fmt)
    found = receiver.process(burst.Transmitter(fmt).modulate(payload, "qam64-3/4"))
    assert [packet.payload for packet in found + receiver.flush()] == [payload]


@pytest.mark.parametrize(
    ("doppler_hz", "spacing", "oversampling"), [(1000, 16, 1), (5400, 6, 2), (20000, 1, 1)]
)
def test_packets_report_their_doppler_and_delay_spread(doppler_hz, spacing, oversampling):
    fmt = burst.Format(pilot_spacing=spacing, oversampling=oversampling)
    packets, _ = receive(fmt, "ldpc-qam16-3/4", 9, doppler_hz, snr_db=25, size=2000)
    doppler, spread = np.median([(one.doppler, one.delay_spread) for one in packets], axis=0)
    assert doppler * RATE * oversampling == pytest.approx(doppler_hz, 0.15)
    assert spread / (RATE * oversampling) == pytest.approx(300e-9, 0.25)


def test_dense_pilots_under_a_strong_tone():
    fmt = burst.Format(pilot_spacing=3)
    payloads, heard = zip(*bursts(fmt, "ldpc-qpsk-1/2", 10, 5000, rx=1, snr_db=25), strict=True)
    samples, receiver = np.hstack(heard), burst.Receiver(fmt)
    samples += 2 * np.exp(0.7j * np.arange(samples.shape[1]))
    assert tuple(one.payload for one in receiver.process(samples) + receiver.flush()) == payloads


def test_one_static_path_between_samples_spreads_nothing():
    packets, _ = receive(burst.Format(), "qam16-1/2", 5, 0, "awgn", 1, 30)
    assert len(packets) == 5
    assert all(one.doppler * RATE < 100 and one.delay_spread < 0.4 for one in packets)


def test_the_stages_get_the_learnt_channel():
    fmt, arrived = burst.Format(pilot_spacing=3), 0
    sync, decoder = BurstSync(fmt, 2), PacketDecoder(fmt)
    for payload, heard in bursts(fmt, "ldpc-qam16-3/4", 5, 13000):
        (one,) = [*sync.process(heard), *sync.flush()]
        found = link.receive(
            one.job.samples, fmt.waveform, one.taps, one.noise_var, precursors=sync.precursors
        )
        arrived += decoder.decode(one.job.header, found.symbols, found.noise_var).data == payload
        assert one.doppler * RATE == pytest.approx(13000, 0.15)
    assert arrived == 5


@pytest.mark.parametrize("snr_db", [5, 15])
def test_the_estimator_knows_its_error(snr_db, rng):
    """The same burst with no noise shows what the estimated taps should have predicted."""
    fmt, ratios = burst.Format(pilot_spacing=2), []
    for _ in range(8):
        sent = np.pad(burst.Transmitter(fmt).modulate(rng.bytes(1000)), ((0, 0), (200, 200)))
        clean = faded(rng, sent, 2, 0.423 / 10000)
        noisy = clean + gaussian(rng, *clean.shape) * 0.2 * 10 ** (-snr_db / 20)
        (job,) = Synchroniser(fmt, 2).process(noisy.astype("c8"))
        lead = job.start + 23 + job.frame.preamble.length - fmt.waveform.lead_samples
        both = np.stack([noisy, clean])[..., lead : lead + job.samples.shape[1]]
        both = both * np.exp(-1j * job.cfo * np.arange(both.shape[2]))
        scale = job.samples.std(axis=1) / both[0].std(axis=1)
        learner = demodulator_of(job.frame).learner
        found, true = (
            learner.from_pilots((each * scale[:, None]).astype("c8"), job.layout, job.snr)
            for each in both
        )
        miss = np.fft.fft(found.taps - true.taps, 64)[..., fmt.waveform.carrier_bins]
        ratios.append(np.mean(abs(miss) ** 2) * job.frame.sample_power / found.error.mean())
    assert 0.5 < np.mean(ratios) < 2


def test_the_smoother_is_the_wiener_filter_of_its_spectrum(rng):
    times, precision = np.sort(rng.uniform(0, 30, 12)), rng.uniform(1, 9, 12)
    observed, prior = gaussian(rng, 1, 12, 1), rng.uniform(0.1, 1, (7, 1))
    frequencies, slots = -0.2 + 0.05 * np.arange(7), np.arange(30)

    def correlation(first, second):
        return np.exp(1j * (first[:, None] - second)[..., None] * frequencies) @ prior[:, 0]

    cross = correlation(slots, times)
    weights = cross @ np.linalg.inv(correlation(times, times) + np.diag(1 / precision))
    gains, error, _, _ = wiener_smooth(
        *(observed.astype("c8"), times.astype("f4"), precision.astype("f4"), prior.astype("f4")),
        *(-0.2, 0.05, np.array([[0, 12, 0, 30]], "i4"), 30, np.ones(1, "f4"), 0.0),
    )
    np.testing.assert_allclose(gains[0], weights @ observed[0], atol=1e-4)
    expected = prior.sum() - (weights * cross.conj()).sum(axis=1).real
    np.testing.assert_allclose(error, expected, atol=1e-4)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("settings", "mcs", "doppler_hz", "air", "advice"),
    [
        ({}, "ldpc-qam16-1/2", 9000, {}, {"pilot_spacing": 3}),
        ({"pilot_spacing": 2}, "ldpc-qam16-1/2", 26000, {}, {"pilot_spacing": 1}),
        # The radio examples' format at 400 Hz, where most packets still arrive.
        (
            {"oversampling": 2},
            "ldpc-qpsk-1/2",
            400 * 7.68,
            {"profile": "flat", "rx": 1, "snr_db": 25},
            {"pilot_spacing": 6},
        ),
        (
            {},
            "ldpc-qam64-3/4",
            10,
            {"profile": sim.delay_profile("tdl-c", 10 / RATE), "rx": 1, "snr_db": 40},
            {"subchannels": 512},
        ),
    ],
    ids=["Doppler", "dense already", "a car", "echoes"],
)
def test_the_hint_names_a_setting_that_helps(settings, mcs, doppler_hz, air, advice):
    packets, receiver = receive(burst.Format(**settings), mcs, 30, doppler_hz, **air)
    ((name, value),) = advice.items()
    hint = receiver.likely_fault()
    assert f"{name}={value}" in hint
    assert ("Doppler" if name == "pilot_spacing" else "delay spread") in hint
    better, receiver = receive(burst.Format(**settings | advice), mcs, 30, doppler_hz, **air)
    assert len(packets) < 28 <= len(better)
    assert receiver.likely_fault() is None


@pytest.mark.statistical
def test_weak_packets_in_fading_that_the_pilots_follow_are_called_weak():
    _, receiver = receive(burst.Format(), "ldpc-qam64-3/4", 12, 2500, rx=1, snr_db=8)
    assert "too weak" in receiver.likely_fault()
