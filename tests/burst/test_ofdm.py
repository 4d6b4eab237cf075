"""The modem with CP-OFDM in place of FBMC/OULP."""

import pickle
import zlib

import numpy as np
import pytest
from air import delayed, gaussian, over_the_air, send_packets
from gnuradio.oulp import burst
from gnuradio.oulp.burst import framing
from test_fast_fading import receive
from test_frame_spec import P, header_of, rows_of, slots_of, symbols_of

CARRIERS = [*range(-26, 0), *range(1, 27)]


@pytest.mark.parametrize(("antennas", "prefix"), [(1, 24), (2, 24)])
def test_a_literal_ofdm_receiver_reads_every_slot(antennas, prefix):
    payload, mcs = np.random.default_rng(0).bytes(150), "qam16-1/2"
    sent = burst.Transmitter(burst.Format(antennas, cyclic_prefix=prefix)).modulate(payload, mcs)
    pilots = symbols_of(P[30240 : 30240 + 104 * antennas], 2).reshape(-1, 52)
    header = rows_of(header_of(mcs, 16, 1, 150), "bpsk-1/2", 52, antennas, 2)
    data = rows_of(payload + zlib.crc32(payload).to_bytes(4, "little"), mcs, 52, antennas)
    expected = slots_of(np.vstack([pilots, header, pilots, data, pilots]), antennas)

    # After the filter's delay and the preamble. The DFT starts in mid-prefix, clear of its ringing.
    slots = sent[:, 23 + 320 :][:, : len(expected) * (64 + prefix)].reshape(
        antennas, -1, 64 + prefix
    )
    windows = np.roll(slots[..., prefix // 2 :][..., :64], -prefix // 2, axis=2)
    found = np.fft.fft(windows, norm="ortho")[..., CARRIERS] / np.sqrt(0.04 * 64 / 52)
    found *= (-1j) ** np.arange(len(expected))[:, None]
    np.testing.assert_allclose(found.swapaxes(0, 1), expected, atol=0.05)
    assert sent.shape[1] == 320 + len(expected) * (64 + prefix) + 64 + 46


@pytest.mark.statistical
@pytest.mark.parametrize("mcs", burst.RATES)
def test_it_needs_at_most_0_3_db_more_than_oulp_in_white_noise(mcs):
    snr_db = burst.MCS_TABLE[mcs].threshold_db + 0.3
    assert len(send_packets(burst.Format(cyclic_prefix=16), mcs, 40, snr_db)[0]) >= 36


@pytest.mark.parametrize(("prefix", "subchannels"), [(8, 128), (16, 128), (24, 128), (48, 256)])
@pytest.mark.parametrize(("mcs", "spare"), [("ldpc-qam256-5/6", 0), ("qam64-3/4", 0), ("qam64", 8)])
def test_a_static_channel_inside_the_prefix_leaves_no_floor(prefix, subchannels, mcs, spare):
    """The shaping filter's ringing is part of the channel. With no code it needs room too."""
    rng, fmt = np.random.default_rng(0), burst.Format(subchannels=subchannels, cyclic_prefix=prefix)
    for _ in range(10):
        payload = rng.bytes(1000)
        sent = np.pad(burst.Transmitter(fmt).modulate(payload, mcs), ((0, 0), (200, 300)))
        delays = np.array([0, rng.random(), 1]) * (prefix - spare)
        gains = np.exp(2j * np.pi * rng.random(3)) * rng.permutation([1, 0.4, 0.3])
        heard = sum(gain * delayed(sent, delay) for gain, delay in zip(gains, delays, strict=True))
        (packet,) = burst.Receiver(fmt).process(heard + 2e-4 * gaussian(rng, *heard.shape))
        assert packet.payload == payload


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("settings", "mcs", "doppler_hz", "air"),
    [
        ({"pilot_spacing": 2}, "ldpc-qam256-3/4", 13000, {"size": 4000}),
        ({"pilot_spacing": 3, "tx_antennas": 2}, "ldpc-qam16-1/2", 6000, {"streams": 2}),
        ({"oversampling": 2}, "qam16-1/2", 500, {}),
    ],
    ids=str,
)
def test_it_learns_fast_fading_and_reports_it(settings, mcs, doppler_hz, air):
    fmt = burst.Format(cyclic_prefix=16, **settings)
    packets, _ = receive(fmt, mcs, 10, doppler_hz, **air)
    assert len(packets) >= 9
    doppler = np.median([one.doppler for one in packets]) * 7.68e6 * fmt.oversampling
    assert doppler == pytest.approx(doppler_hz, 0.25)


@pytest.mark.parametrize("prefix", [1, 4, 16])
def test_a_receiver_of_oulp_delivers_nothing_wrong(prefix):
    rng, receiver = np.random.default_rng(0), burst.Receiver(burst.Format())
    transmitter = burst.Transmitter(burst.Format(cyclic_prefix=prefix))
    for size in (1, 20, 500):
        heard = over_the_air(rng, transmitter.modulate(payload := rng.bytes(size), "qpsk-1/2"), 30)
        assert {one.payload for one in receiver.process(heard) + receiver.flush()} <= {payload}


@pytest.mark.parametrize(("sent", "expected"), [(16, None), (2, None), (None, 16), (8, 9)])
def test_the_hint_names_the_senders_prefix(sent, expected):
    rng, transmitter = np.random.default_rng(0), burst.Transmitter(burst.Format(cyclic_prefix=sent))
    heard = [over_the_air(rng, transmitter.modulate(rng.bytes(500)), 30) for _ in range(4)]
    receiver = burst.Receiver(burst.Format(cyclic_prefix=expected))
    assert receiver.process(np.hstack(heard)) + receiver.flush() == []
    assert f"another format, with cyclic_prefix={sent}." in receiver.likely_fault()


def test_the_format_is_stored_and_checked():
    fmt = burst.Format(cyclic_prefix=16)
    assert burst.Format.from_dict(fmt.to_dict()) == pickle.loads(pickle.dumps(fmt)) == fmt
    assert fmt != burst.Format()
    assert (fmt.to_dict()["version"], burst.Format().to_dict()["version"]) == (2, 1)
    for prefix in (0, 25, 1.5):
        with pytest.raises(ValueError, match=r"cyclic_prefix.*1 to 24"):
            burst.Format(cyclic_prefix=prefix)


@pytest.mark.parametrize(
    "part", [framing.PacketEncoder, framing.BurstShaper, framing.BurstSync, framing.PacketDecoder]
)
def test_the_papers_stages_refuse_it_by_name(part):
    with pytest.raises(ValueError, match=r"cyclic_prefix \(OFDM\)"):
        part(burst.Format(cyclic_prefix=16))
