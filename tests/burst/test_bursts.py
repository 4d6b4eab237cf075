"""The transmitter's promises, the code, the formats, and stored bursts."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gnuradio.oulp import burst
from gnuradio.oulp.fec.scrambler import random_bits

RECORDED = Path(__file__).with_name("recorded")


def test_a_1500_byte_burst_carries_1_35_bits_in_each_sample():
    samples = burst.Transmitter(burst.Format()).modulate(bytes(1500), "qam16-1/2")
    assert 8 * 1500 / samples.shape[1] >= 1.35


@pytest.mark.parametrize("oversampling", [1, 2, 4])
@pytest.mark.parametrize("size", [1, 1000])
def test_the_spectrum_is_40_db_down_from_0_48(oversampling, size):
    rng = np.random.default_rng(0)
    transmitter = burst.Transmitter(burst.Format(2, oversampling=oversampling))
    samples = np.hstack([transmitter.modulate(rng.bytes(size)) for _ in range(20)])
    frequency, density = scipy.signal.welch(
        samples, oversampling, nperseg=1024 * oversampling, detrend=False, return_onesided=False
    )
    band = density[:, abs(frequency) < 0.4].mean()
    assert density[:, abs(frequency) >= 0.48].max() < 1e-4 * band


@pytest.mark.parametrize("mcs", burst.RATES)
@pytest.mark.parametrize("settings", [{}, {"tx_antennas": 2}, {"oversampling": 2}])
def test_the_level_is_as_stated_and_never_clips(mcs, settings):
    transmitter = burst.Transmitter(burst.Format(**settings))
    for payload in (bytes(4096), b"\xff" * 4096):
        samples = transmitter.modulate(payload, mcs)
        assert abs(samples.view(np.float32)).max() < 1
        power = np.mean(abs(samples) ** 2, axis=1).sum()
        assert power == pytest.approx(transmitter.sample_power, rel=0.1)


def test_a_payload_that_undoes_the_scrambler_is_weakened_not_clipped():
    fmt, payload = burst.Format(), np.packbits(random_bits(8000)).tobytes()
    samples = burst.Transmitter(fmt).modulate(payload, "qpsk")
    assert abs(samples.view(np.float32)).max() == pytest.approx(0.99)
    assert [packet.payload for packet in burst.Receiver(fmt).process(samples)] == [payload]


@pytest.mark.parametrize("entry", json.loads((RECORDED / "index.json").read_text()))
def test_bursts_of_earlier_versions_decode(entry):
    counts = np.fromfile(RECORDED / entry["file"], "<i2").astype(np.float32)
    samples = counts.view(np.complex64).reshape(-1, entry["rx_antennas"]).T
    receiver = burst.Receiver(burst.Format.from_dict(entry["format"]), entry["rx_antennas"])
    found = [[packet.mcs, packet.payload.decode()] for packet in receiver.process(samples)]
    assert found == entry["packets"]


def test_replace_changes_the_pilots_by_either_name():
    dense = burst.Format(pilot_spacing=2)
    assert (dense.pilot_spacing, dense.mobility) == (2, "high")
    assert burst.Format.from_dict(dense.to_dict()) == dense != burst.Format(mobility="high")
    assert replace(dense, oversampling=2).pilot_spacing == 2
    assert replace(dense, pilot_spacing=16) == burst.Format()
    assert replace(burst.Format(), mobility="high") == burst.Format(pilot_spacing=6)
    assert replace(burst.Format(pilot_spacing=6), mobility="low") == burst.Format()


def test_a_packet_survives_pickling_and_holds_little_but_its_symbols_and_samples():
    fmt = burst.Format(2)
    receiver = burst.Receiver(fmt, 2)
    (packet,) = receiver.process(burst.Transmitter(fmt).modulate(bytes(1000)))
    stored = pickle.dumps(packet)
    np.testing.assert_array_equal(pickle.loads(stored).channel, packet.channel)
    assert len(stored) < packet.symbols.nbytes + 2 * 8 * packet.length + 4000


def test_a_format_survives_json():
    fmt = burst.Format(2, "high", subchannels=32, prototype=np.hanning(64), oversampling=2)
    assert burst.Format.from_dict(json.loads(json.dumps(fmt.to_dict()))) == fmt


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tx_antennas": 3}, "tx_antennas.*1 to 2"),
        ({"mobility": "fast"}, "mobility.*low, high"),
        ({"oversampling": 3}, "oversampling.*1, 2 or 4"),
        ({"carriers": range(64)}, "carriers.*-26 to 26"),
        ({"carriers": [1, 2]}, "carriers.*at least 6"),
        ({"version": 3}, "version"),
        ({"pilot_spacing": 4}, "16, 6, 3, 2 or 1"),
        ({"colour": 1}, "field.*colour"),
    ],
)
def test_bad_formats_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        burst.Format.from_dict(values)


@pytest.mark.parametrize(
    ("payload", "mcs", "message"),
    [
        (b"", "qpsk", "1 to 4096"),
        (bytes(4097), "qpsk", "1 to 4096"),
        ("text", "qpsk", "must be bytes"),
        (7, "qpsk", "must be bytes"),
        (np.arange(4), "qpsk", "must be bytes"),
        (b"a", "qam256", "mcs.*bpsk-1/2"),
    ],
)
def test_bad_payloads_are_named(payload, mcs, message):
    with pytest.raises(ValueError, match=message):
        burst.Transmitter(burst.Format()).modulate(payload, mcs)


def test_an_endless_burst_is_refused():
    transmitter = burst.Transmitter(burst.Format(subchannels=4096, carriers=range(1, 9)))
    with pytest.raises(ValueError, match="a burst may have 1048576 samples"):
        transmitter.modulate(bytes(4096), "bpsk-1/2")
