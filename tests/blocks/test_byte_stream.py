"""stream_tx and stream_rx: every byte arrives, or is accounted for."""

import io
import os
import time

import numpy as np
import pytest
from flowgraphs import finish, run, sinks_on, source, stop, tag, tags_of, wait_for
from gnuradio import blocks, channels, gr, oulp
from gnuradio.oulp import burst, recording
from gnuradio.oulp.blocks import byte_stream

FORMAT = burst.Format()
DATA = np.random.default_rng(0).bytes(1_000_123)


def packet(offset, data, kind=b"OS\x10"):
    """Written out from the manual, so that it also holds the layout."""
    return burst.Transmitter(FORMAT).modulate(kind + offset.to_bytes(5, "big") + data)[0]


def end(offset):
    return packet(offset, b"", b"OS\x11")


def received(top, bursts, **options):
    receiver = oulp.stream_rx(FORMAT, **options)
    top.connect(source(np.concatenate(bursts)), receiver)
    (sink,) = sinks_on(top, receiver, "b")
    run(top)
    return receiver, bytes(sink.data()), tags_of(sink, "lost_bytes")


@pytest.mark.parametrize("size", [1, 1500, 1501, pytest.param(len(DATA), marks=pytest.mark.heavy)])
def test_a_file_is_copied_exactly_through_the_stock_channel(top, tmp_path, capfd, size):
    original, copy = tmp_path / "original", tmp_path / "copy"
    original.write_bytes(DATA[:size])
    ends = blocks.file_source(1, str(original)), blocks.file_sink(1, str(copy))
    channel = channels.channel_model(0, 0, 1, [1 + 1j])
    top.connect(ends[0], oulp.stream_tx(FORMAT), channel, oulp.stream_rx(FORMAT), ends[1])
    run(top)
    assert copy.read_bytes() == DATA[:size]
    assert "oulp" not in "".join(capfd.readouterr())


def test_the_packets_are_those_that_the_manual_specifies(top):
    sender = oulp.stream_tx(FORMAT, packet_bytes=100, max_wait=60, mode="sob-eob")
    top.connect(blocks.vector_source_b(list(DATA[:150])), sender)
    (sink,) = sinks_on(top, sender, "c")
    run(top)
    bursts = packet(0, DATA[:100]), packet(100, DATA[100:150]), end(150)
    assert np.array_equal(sink.data(), np.concatenate(bursts))
    assert list(tags_of(sink, "tx_eob")) == list(np.cumsum(list(map(len, bursts))) - 1)


def test_two_streams_between_radios_that_differ_in_time_carrier_and_clock(top):
    fmt = burst.Format(2)
    sender, receiver = oulp.stream_tx(fmt, "ldpc-qam16-1/2", streams=2), oulp.stream_rx(fmt, 2)
    offsets = {"delay": 777.7, "carrier_offset_hz": 50e3, "clock_offset_ppm": 30}
    channel = oulp.fading_channel(None, "paper", 2, 2, snr_db=30, **offsets)
    top.connect(blocks.vector_source_b(list(DATA[:20_000])), sender)
    for antenna in range(2):
        top.connect((sender, antenna), (channel, antenna), (receiver, antenna))
    (sink,), (air, _) = sinks_on(top, receiver, "b"), sinks_on(top, sender, "cc")
    run(top)
    assert bytes(sink.data()) == DATA[:20_000]
    assert tags_of(air, "packet_len")[0] == fmt.burst_samples(1508, "ldpc-qam16-1/2", streams=2)


@pytest.mark.parametrize("mode", ["length", "continuous"])
def test_what_a_pipe_gives_arrives_when_it_pauses(top, mode):
    outlet, inlet = os.pipe()
    sender, receiver = oulp.stream_tx(FORMAT, mode=mode, sample_rate=1e5), oulp.stream_rx(FORMAT)
    throttle = blocks.throttle(gr.sizeof_gr_complex, 1e6)
    top.connect(blocks.file_descriptor_source(1, outlet), sender, throttle, receiver)
    (sink,) = sinks_on(top, receiver, "b")
    top.start()
    with os.fdopen(inlet, "wb", buffering=0) as pipe:
        for first, last in [(0, 3), (3, 4000), (4000, 4001)]:
            pipe.write(DATA[first:last])
            wait_for(lambda last=last: len(sink.data()) == last, 30)
    finish(top)
    assert bytes(sink.data()) == DATA[:4001]


@pytest.mark.parametrize(("rate", "zeros"), [(2e6, 16 * 131_072), (32e3, 80_000)])
def test_zeros_push_a_continuous_streams_end_out_of_the_radios_queue(top, rate, zeros):
    sender = oulp.stream_tx(FORMAT, mode="continuous", sample_rate=rate)
    top.connect(blocks.vector_source_b(list(b"abc")), sender)
    (sink,) = sinks_on(top, sender, "c")
    run(top)
    expected = np.pad(end(3), (0, zeros))
    assert np.array_equal(sink.data()[-len(expected) :], expected)


def test_a_slow_radio_holds_an_endless_source_back(top):
    start, sender = blocks.null_source(1), oulp.stream_tx(FORMAT)
    top.connect(start, sender, blocks.throttle(8, 1e5), blocks.null_sink(8))
    top.start()
    wait_for(lambda: sender.sent_bytes)
    time.sleep(0.5)
    waiting = start.nitems_written(0) - sender.sent_bytes
    stop(top)
    assert waiting < 5 * 2**20


@pytest.mark.parametrize("fill", [False, True])
def test_losses_at_the_start_middle_and_end_are_counted_logged_and_tagged(top, capfd, fill):
    bursts = packet(10, b"abc"), packet(5013, b"de"), end(5020)
    receiver, data, tags = received(top, bursts, fill_gaps=fill)
    if fill:
        assert data == bytes(10) + b"abc" + bytes(5000) + b"de" + bytes(5)
        assert tags == {0: 10, 13: 5000, 5015: 5}
    else:
        assert data == b"abcde"
        assert tags.items() >= {0: 10, 3: 5000}.items()
    assert (receiver.received_bytes, receiver.lost_bytes) == (5, 5015)
    assert "5 bytes received, 5015 lost" in "".join(capfd.readouterr())


def test_a_stream_that_breaks_off_says_so(top, capfd):
    assert received(top, [packet(0, b"abc")])[1] == b"abc"
    assert "last bytes may be missing" in "".join(capfd.readouterr())


def test_a_sender_may_start_again_with_or_without_having_ended(top):
    bursts = packet(0, b"one"), end(3), packet(0, b"two"), packet(0, b"three"), end(5)
    receiver, data, _ = received(top, bursts, fill_gaps=True)
    assert (data, receiver.lost_bytes) == (b"onetwothree", 0)


def test_foreign_packets_are_left_out_and_cannot_fill_the_disk(top, capfd):
    unknown = [burst.Transmitter(FORMAT).modulate(text)[0] for text in (b"OS", b"hello, world")]
    receiver, data, _ = received(top, [*unknown, packet(2**38, b"x")], fill_gaps=True)
    assert (data, receiver.foreign_packets) == (b"x", 2)
    log = "".join(capfd.readouterr())
    assert "use packet_rx" in log
    assert "is not filled" in log


def test_the_offset_wraps_round(top):
    bursts = packet(2**39 - 1, b"a"), packet(2**40 - 1, b"bc"), packet(1, b"d")
    _, data, tags = received(top, bursts)
    assert (data, list(tags)) == (b"abcd", [0, 1])


def test_a_radios_overflow_costs_one_packet(top):
    samples = np.concatenate([packet(0, b"a"), packet(1, DATA[:999])[:3000], packet(1000, b"b")])
    cut = len(samples) - len(packet(1000, b"b"))
    tags = [tag(0, "rx_time", (0, 0.0)), tag(cut, "rx_time", (1, 0.0))]
    receiver = oulp.stream_rx(FORMAT, sample_rate=1e6)
    top.connect(source(samples, tags=tags), receiver)
    (sink,) = sinks_on(top, receiver, "b")
    run(top)
    assert (bytes(sink.data()), receiver.overflows, receiver.lost_bytes) == (b"ab", 1, 999)


@pytest.mark.parametrize(
    "options",
    [
        {"packet_bytes": 4089},
        {"max_wait": -1},
        {"streams": 2},
        {"repair": 5},
        {"peak": 0},
        {"mode": "bursty"},
    ],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        oulp.stream_tx(FORMAT, **options)


def test_a_mirrored_spectrum_is_mended_and_reported(top, capfd):
    receiver, data, _ = received(top, [packet(0, b"abc").conj(), end(3).conj()])
    assert (data, "is mirrored" in receiver.summary()) == (b"abc", True)
    assert "is mirrored" in "".join(capfd.readouterr())


def through_loss(top, sender, data, lost, **options):
    """What a sender gives for `data`, with some of its bursts taken out, into stream_rx."""
    first = gr.top_block()
    first.connect(blocks.vector_source_b(list(data)), sender)
    (sink,) = sinks_on(first, sender, "c")
    run(first)
    bursts = np.split(np.array(sink.data()), list(tags_of(sink, "packet_len"))[1:])
    return received(top, [one for n, one in enumerate(bursts) if n not in lost], **options)


def test_repair_packets_rebuild_a_fade_and_the_end(top):
    sender = oulp.stream_tx(FORMAT, packet_bytes=100, max_wait=60, repair=0.25)
    receiver, data, tags = through_loss(top, sender, DATA[:24_000], {*range(5, 55), 289, 290})
    assert (data, tags, receiver.rebuilt_packets) == (DATA[:24_000], {}, 52)
    assert "0 lost; 52 packets were rebuilt" in receiver.summary()


def test_what_repair_packets_cannot_rebuild_is_counted_as_ever(top):
    sender = oulp.stream_tx(FORMAT, packet_bytes=100, max_wait=60, repair=0.1)
    receiver, data, tags = through_loss(top, sender, DATA[:900], {2, 3}, fill_gaps=True)
    assert data == DATA[:200] + bytes(200) + DATA[400:900]
    assert (tags, receiver.lost_bytes) == ({200: 200}, 200)


def test_a_slow_stream_is_repaired_without_waiting_for_a_full_block(top):
    outlet, inlet = os.pipe()
    sender, receiver = oulp.stream_tx(FORMAT, repair=1), oulp.stream_rx(FORMAT)
    deaf_at_first = blocks.skiphead(gr.sizeof_gr_complex, 500)
    top.connect(blocks.file_descriptor_source(1, outlet), sender, deaf_at_first, receiver)
    (sink,) = sinks_on(top, receiver, "b")
    top.start()
    with os.fdopen(inlet, "wb", buffering=0) as pipe:
        pipe.write(b"hello")
        wait_for(lambda: bytes(sink.data()) == b"hello", 30)
    finish(top)
    assert receiver.rebuilt_packets == 1


def file_bursts(data, **options):
    modem = burst.Transmitter(FORMAT)
    return [modem.modulate(one)[0] for one in recording.Splitter(io.BytesIO(data), **options)]


def test_a_file_of_oulp_tx_that_goes_round_comes_out_once(top):
    bursts = file_bursts(DATA[:300_000], repair=0.1)
    receiver, data, _ = received(top, bursts[200:] + bursts[::2] + bursts)
    assert (data == DATA[:300_000], receiver.lost_bytes, receiver.foreign_packets) == (True, 0, 0)


def test_a_gap_is_given_up_after_a_silence(top, monkeypatch):
    monkeypatch.setattr(byte_stream, "PATIENCE_S", 0.3)
    first, _, third = file_bursts(DATA[:2500])
    receiver, radio = oulp.stream_rx(FORMAT), blocks.throttle(8, 1e5)
    top.connect(source(np.concatenate([first, third, np.zeros(3_000_000)])), radio, receiver)
    (sink,) = sinks_on(top, receiver, "b")
    top.start()
    wait_for(lambda: len(sink.data()) == 2500 - 986, 20)
    stop(top)
    assert receiver.lost_bytes == 986


def test_a_packet_that_is_heard_twice_is_written_once(top):
    one, two = packet(0, b"abc"), packet(3, b"de")
    receiver, data, _ = received(top, [one, two, one, end(5), two, end(5)])
    assert (data, receiver.lost_bytes, receiver.repeated_packets) == (b"abcde", 0, 3)


def test_the_channels_snr_follows_a_transmitter_with_a_peak(top):
    sender, receiver = oulp.stream_tx(FORMAT, "ldpc-qpsk-1/2", peak=0.5), oulp.stream_rx(FORMAT)
    channel = oulp.fading_channel(None, "awgn", snr_db=10)
    top.connect(blocks.vector_source_b(list(DATA[:6000])), sender, channel, receiver)
    (sink,), (air,) = sinks_on(top, receiver, "b"), sinks_on(top, sender, "c")
    run(top)
    assert (bytes(sink.data()), 0.49 < np.abs(air.data()).max() <= 0.5) == (DATA[:6000], True)
    assert channel.noise_var == pytest.approx(np.var(air.data()) / 10, rel=0.06)
