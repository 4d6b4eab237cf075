"""The receiver's state machine: cuts, gaps, gains, broken bursts and broken samples."""

import tracemalloc
from binascii import crc_hqx
from dataclasses import astuple

import numpy as np
import pytest
from air import gaussian, reclocked
from gnuradio.oulp import burst
from gnuradio.oulp.burst.format import frame_for
from gnuradio.oulp.burst.header import Header

FORMAT = burst.Format()
modulate = burst.Transmitter(FORMAT).modulate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def received(samples, receiver=None):
    """The payloads that come out with no flush."""
    return [packet.payload for packet in (receiver or burst.Receiver(FORMAT)).process(samples)]


def silence(count):
    return np.zeros((1, count), np.complex64)


def with_header(data):
    """A short burst that carries these three bytes as its header, with a good CRC."""
    frame = frame_for(FORMAT)
    header, layout = frame.header_layout, frame.layout(Header("qpsk", 1, 16))
    packed = data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")
    rows = header.mcs.code.modulate(packed, header.grid)
    return frame.modulators[1].modulate(rows, np.zeros(layout.grid[:2], "c8"), layout.pilot_starts)


@pytest.mark.statistical
def test_10000_random_packets_and_none_lost(rng):
    receiver = burst.Receiver(FORMAT)
    for _ in range(10000):
        payload = rng.bytes(int(2 ** rng.uniform(0, 12)))
        samples = modulate(payload, burst.RATES[rng.integers(len(burst.RATES))])
        assert received(np.hstack([silence(rng.integers(100)), samples]), receiver) == [payload]
    assert receiver.stats == burst.Statistics(detections=10000, packets=10000)


@pytest.mark.parametrize("oversampling", [1, 2])
def test_cuts_change_nothing(oversampling, rng):
    fmt = burst.Format(2, oversampling=oversampling)
    bursts = [burst.Transmitter(fmt).modulate(rng.bytes(40), mcs) for mcs in burst.RATES[:10:2]]
    bursts[1] = bursts[1][:, : 1000 * oversampling]
    samples = np.hstack(bursts)
    samples = samples + 0.01 * gaussian(rng, *samples.shape)

    def run(cuts):
        receiver = burst.Receiver(fmt, 2)
        packets = [p for piece in np.split(samples, cuts, axis=1) for p in receiver.process(piece)]
        figures = [(packet.start, packet.snr_db, packet.evm_db) for packet in packets]
        return [packet.payload for packet in packets], receiver.stats, np.array(figures)

    payloads, stats, figures = run([])
    assert len(payloads) == 4
    length = samples.shape[1]
    for cuts in [
        *(range(0, length, size) for size in (1, 7, 97, 1009)),
        rng.integers(0, length, 30),
    ]:
        found = run(np.sort(cuts))
        assert found[:2] == (payloads, stats)
        np.testing.assert_allclose(found[2], figures, atol=1e-3)


@pytest.mark.parametrize("ppm", [-50, 0, 50])
def test_gaps_of_every_length(ppm):
    payloads = [bytes([gap]) * 20 for gap in range(80)]
    parts = [np.hstack([modulate(payload, "qam16"), silence(payload[0])]) for payload in payloads]
    assert received(reclocked(np.hstack(parts), ppm)) == payloads


@pytest.mark.parametrize("mcs", burst.RATES)
@pytest.mark.parametrize("oversampling", [1, 4])
def test_a_burst_needs_no_samples_after_it_nor_its_last_8(mcs, oversampling):
    fmt = burst.Format(oversampling=oversampling)
    samples = burst.Transmitter(fmt).modulate(b"the end", mcs)
    assert received(samples[:, :-8], burst.Receiver(fmt)) == [b"the end"]


def test_gains_from_one_burst_to_the_next_span_160_db(rng):
    gains = [1, 1e-4, 1, 1e4, 1e-4, 1e4, 1e-2]
    one = modulate(b"any gain", "qam64-3/4")
    parts = [gain * (one + 0.005 * gaussian(rng, *one.shape)) for gain in gains]
    assert received(np.hstack(parts)) == [b"any gain"] * len(gains)


@pytest.mark.parametrize("frequency", [0, 1e-3, 1 / 64, 1 / 128, 0.123])
@pytest.mark.parametrize("level", [0.3, 1, 10, 1e4])
def test_dc_or_a_tone_triggers_nothing(frequency, level, rng):
    receiver = burst.Receiver(FORMAT)
    tone = level * np.exp(2j * np.pi * frequency * np.arange(100_000))
    assert received(tone + gaussian(rng, 1, len(tone)), receiver) == []
    assert receiver.stats.detections == 0


@pytest.mark.parametrize("kept", [*range(40, 900, 43), 2000, 5000])
def test_a_burst_that_stops_does_not_cost_the_next(kept, rng):
    stopped = modulate(rng.bytes(1500), "qam64")[:, : min(kept, 2500)]
    receiver = burst.Receiver(FORMAT)
    samples = np.hstack([stopped, silence(kept - stopped.shape[1]), modulate(b"next")])
    packets = receiver.process(samples) + receiver.flush()
    assert [packet.payload for packet in packets] == [b"next"]


def test_the_stronger_of_two_that_collide_gets_through(rng):
    samples = np.hstack([modulate(rng.bytes(1000)), modulate(b"next")])
    strong = 10 * modulate(rng.bytes(500))
    samples[:, 1500 : 1500 + strong.shape[1]] += strong
    assert [len(payload) for payload in received(samples)] == [500, 4]


def test_a_gap_drops_just_the_burst_that_it_cuts(rng):
    cut, receiver = modulate(rng.bytes(1000)), burst.Receiver(FORMAT)
    before = np.hstack([modulate(b"before"), cut[:, :2000]])
    packets = receiver.process(before) + receiver.gap()
    packets += receiver.process(np.hstack([cut[:, 3000:], modulate(b"after")]))
    assert [packet.payload for packet in packets] == [b"before", b"after"]
    assert packets[1].start == before.shape[1] + cut.shape[1] - 3000
    assert receiver.stats == burst.Statistics(detections=3, packets=2, cut_off=1)


def test_the_counts_tell_failures_apart(rng):
    no_header, no_payload = modulate(rng.bytes(500)), modulate(rng.bytes(500))
    no_header[:, 380:800] = no_payload[:, 1000:3000] = 0
    receiver = burst.Receiver(FORMAT)
    later_version = with_header(b"\x30\x00\x00")
    received(np.hstack([no_header, no_payload, later_version, modulate(b"good")]), receiver)
    assert receiver.stats == burst.Statistics(
        detections=4, packets=1, header_failures=1, unsupported=1, crc_failures=1
    )
    receiver.reset()
    assert receiver.stats == burst.Statistics()


def test_the_header_tells_the_mobility():
    samples = burst.Transmitter(burst.Format(mobility="high")).modulate(bytes(500))
    assert received(samples) == [bytes(500)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("oversampling", [1, 2])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 3e38, 1e20, 9e11, 1e-40, 0])
def test_reception_goes_on_after_bad_samples(bad, oversampling, rng):
    fmt = burst.Format(oversampling=oversampling)
    transmitter, receiver = burst.Transmitter(fmt), burst.Receiver(fmt)
    for start, length in [(0, 1), (100, 3), (340, 50), (500, 1), (900, 2), (900, 500), (300, 5000)]:
        spoilt = transmitter.modulate(bytes(200))
        spoilt[:, start * oversampling :][:, :length] = bad
        samples = np.hstack([spoilt, np.full((1, 20000), bad), silence(100)])
        assert received(samples, receiver) in ([], [bytes(200)])
        assert received(transmitter.modulate(b"after"), receiver) == [b"after"]
    assert (receiver.stats.bad_samples > 0) == (not abs(bad) < 1e12)


def test_fuzzed_headers_with_good_crcs(rng):
    receiver = burst.Receiver(FORMAT)
    for index in range(40):
        fields = int(rng.integers(2**24))
        if index % 2:  # this version and a known rate, so that the rest is believed
            fields = 1 << 20 | int(rng.integers(10)) << 14 | fields & 0x20FF
        samples = np.hstack([with_header(fields.to_bytes(3, "big")), modulate(b"after")])
        packets = receiver.process(samples) + receiver.flush()
        assert [packet.payload for packet in packets] == [b"after"]
    detections, *outcomes = astuple(receiver.stats)[:6]
    assert detections == sum(outcomes) >= 80
    assert receiver.stats.unsupported >= 19


def test_memory_does_not_grow_with_a_chunk(rng):
    samples = gaussian(rng, 1, 2_000_000).astype(np.complex64)
    receiver = burst.Receiver(FORMAT)
    tracemalloc.start()
    receiver.process(samples)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < samples.nbytes / 4


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match=r"rx_antennas.*1 to 4"):
        burst.Receiver(FORMAT, 5)
    with pytest.raises(ValueError, match=r"burst\.Format"):
        burst.Receiver(None)
    with pytest.raises(ValueError, match=r"shape \(rx_antennas=2, n\)"):
        burst.Receiver(FORMAT, 2).process(silence(9))
