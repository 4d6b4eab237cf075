"""The modem through channels and front ends. tolerances.py measures what is held here."""

import numpy as np
import pytest
import tolerances
from air import delayed, gaussian, send_packets
from gnuradio.oulp import burst

# The table of front ends in docs/tolerances.md.
TOLERATED = {
    "dc_offset": (60, 60, 60),
    "iq_imbalance": (-5, -10, -20),
    "phase_noise": (3e-5, 1e-4, 3e-5),
    "clipping": (-3, 0, 6),
    "converter": (3, 4, 6),
    "gain_step": (20, 20, 20),
    "dead_antenna": (20, 20, 20),
    "collision": (-5, -10, -20),
    "early_end": (0.3, 0.3, 0.1),
}


@pytest.mark.statistical
def test_1e8_samples_of_noise_give_no_packet_and_at_most_one_detection():
    assert tolerances.false_detections() <= 1


@pytest.mark.statistical
@pytest.mark.parametrize("fault", tolerances.FAULTS)
def test_front_end_faults_lose_at_most_5_packets_of_100(fault):
    for mcs, strength in zip(tolerances.FAULT_MCSS, TOLERATED[fault], strict=True):
        assert tolerances.lost_under(fault, strength, mcs, 100) <= 5, mcs


@pytest.mark.parametrize(
    ("fault", "strength"), [("dead_antenna", -np.inf), ("dead_antenna", 0), ("gain_step", 10)]
)
def test_milder_faults_lose_nothing(fault, strength):
    assert tolerances.lost_under(fault, strength, "qam16-1/2", 10) == 0


def test_iterating_rescues_what_the_cheap_receiver_loses():
    packets, _ = send_packets(burst.Format(), "qam64", 10, 27)
    assert len(packets) == 10
    assert min(packet.passes for packet in packets) > 0
    packets, _ = send_packets(burst.Format(), "qam16", 10, 27)
    assert [packet.passes for packet in packets] == [0] * 10


@pytest.mark.parametrize("ppm", [50, 200])
def test_the_longest_burst_under_clock_offset(ppm):
    assert len(send_packets(burst.Format(), "bpsk-1/2", 2, 6, size=4096, ppm=ppm)[0]) == 2


@pytest.mark.parametrize("rx", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "settings",
    [
        {"subchannels": 16},
        {"subchannels": 52, "tx_antennas": 2},
        {"subchannels": 1024, "tx_antennas": 2, "mobility": "high"},
        {"subchannels": 4096},
        {"carriers": range(3, 15)},
        {"prototype": "half-sine", "overlap": 1},
        {"prototype": "phydyas", "tx_antennas": 2},
        {"oversampling": 2, "tx_antennas": 2},
        {"oversampling": 4},
    ],
)
def test_other_formats(settings, rx):
    fmt = burst.Format(**settings)
    offset = 0.04 / fmt.oversampling
    packets, _ = send_packets(fmt, "qpsk-1/2", 2, 25, size=100, rx=rx, fading=None, offset=offset)
    assert len(packets) == 2


@pytest.mark.parametrize("oversampling", [1, 2])
def test_metadata_tells_the_truth(oversampling):
    rng, fmt = np.random.default_rng(0), burst.Format(oversampling=oversampling)
    transmitter, receiver = burst.Transmitter(fmt), burst.Receiver(fmt)
    one = transmitter.modulate(rng.bytes(300), "qpsk-1/2")
    samples = delayed(np.tile(np.pad(one, ((0, 0), (500, 100))), 20), 0.3)
    samples *= np.exp(2j * np.pi * -0.0123 * np.arange(samples.shape[1]))
    samples += gaussian(rng, *samples.shape) * np.sqrt(transmitter.sample_power * oversampling / 10)
    packets = receiver.process(samples)

    starts = 500 + (one.shape[1] + 600) * np.arange(20)
    assert [packet.start for packet in packets] == pytest.approx(starts, abs=oversampling - 1)
    assert {packet.length for packet in packets} == {one.shape[1]}
    assert [packet.carrier_offset for packet in packets] == pytest.approx([-0.0123] * 20, abs=2e-5)
    assert np.mean([packet.snr_db for packet in packets]) == pytest.approx(10, abs=0.5)
    # The guard band's noise is not in the symbols, and the estimated channel adds a little.
    assert np.mean([packet.evm_db for packet in packets]) == pytest.approx(-10.3, abs=0.5)
    assert np.mean(abs(packets[0].symbols) ** 2) == pytest.approx(1.1, abs=0.1)
    assert abs(packets[0].channel[0, 0, 1:27]).mean() == pytest.approx(1, abs=0.15)


def test_the_reported_channel_is_that_of_mid_burst():
    fmt = burst.Format()
    sent = burst.Transmitter(fmt).modulate(bytes(2000), "qpsk-1/2")
    time = np.linspace(0, 1, sent.shape[1])
    samples = np.pad(sent * (1 + time), ((0, 0), (200, 200)))
    (packet,) = burst.Receiver(fmt).process(samples)
    # The gain counts from the preamble's.
    assert abs(packet.channel[0, 0, 1:20]) == pytest.approx(1.5, abs=0.06)
