"""packet_tx and packet_rx between stock blocks."""

import time

import numpy as np
import pmt
import pytest
from flowgraphs import (
    Dripper,
    metadata,
    payloads,
    pdu,
    post,
    run,
    sinks_on,
    source,
    stop,
    store_from,
    wait_for,
)
from gnuradio import blocks, channels, gr, oulp
from gnuradio import filter as filters
from gnuradio import pdu as pdu_blocks
from gnuradio.oulp import burst, dsp, sim
from on_air_chains import sender

FORMAT = burst.Format()
POWER = burst.Transmitter.sample_power


def messages(count, size=100):
    rng = np.random.default_rng(size)
    return [rng.bytes(size) for _ in range(count)]


def bursts(sent, fmt=FORMAT, mcs="qam16-1/2"):
    return np.hstack([burst.Transmitter(fmt).modulate(message, mcs) for message in sent])


def copy():
    return blocks.copy(gr.sizeof_gr_complex)


def send_through(transmitter, between, receiver, sent):
    top = gr.top_block()
    top.connect(transmitter, *between, receiver)
    store = store_from(top, receiver)
    for message in sent:
        post(transmitter, message)
    transmitter.close()
    run(top)
    return store


def receive(start, fmt=FORMAT):
    top, receiver = gr.top_block(), oulp.packet_rx(fmt)
    top.connect(start, receiver)
    store = store_from(top, receiver)
    run(top)
    return store, receiver


def test_packet_tx_sends_exactly_the_modems_bursts_each_with_its_length(top):
    fmt, sent = burst.Format(2), messages(40, 1000)
    transmitter = oulp.packet_tx(fmt)
    sinks = sinks_on(top, transmitter, "cc")
    for message in sent:
        post(transmitter, pdu(message))
    transmitter.close()
    run(top)
    length = fmt.burst_samples(1000)
    for sink, expected in zip(sinks, bursts(sent, fmt), strict=True):
        assert np.array_equal(sink.data(), expected)
        tags = [(tag.offset, str(tag.key), pmt.to_long(tag.value)) for tag in sink.tags()]
        assert tags == [(n * length, "packet_len", length) for n in range(40)]


def test_a_finite_stream_of_pdus_ends_the_flowgraph(top):
    sent = messages(300)
    transmitter, receiver = oulp.packet_tx(FORMAT), oulp.packet_rx(FORMAT)
    framer = pdu_blocks.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    cutter = blocks.stream_to_tagged_stream(1, 1, 100, "packet_len")
    top.connect(blocks.vector_source_b(list(b"".join(sent))), cutter, framer)
    top.msg_connect(framer, "pdus", transmitter, "pdus")
    top.connect(transmitter, receiver)
    store = store_from(top, receiver)
    run(top)
    assert payloads(store) == sent


def test_the_longest_burst_passes_between_stock_blocks():
    fmt, sent = burst.Format(subchannels=1024, oversampling=2), messages(2, 4096)
    ends = oulp.packet_tx(fmt, "bpsk-1/2"), oulp.packet_rx(fmt)
    assert payloads(send_through(ends[0], [copy(), copy()], ends[1], map(pdu, sent))) == sent


def test_one_pdu_and_then_silence_arrives_while_the_flowgraph_runs(top):
    fmt = burst.Format(2)
    transmitter, receiver = oulp.packet_tx(fmt), oulp.packet_rx(fmt, rx_antennas=2)
    channel = oulp.fading_channel(None, "paper", 2, 2, noise_var=POWER / 1000)
    for antenna in range(2):
        top.connect((transmitter, antenna), (channel, antenna), copy(), (receiver, antenna))
    store = store_from(top, receiver)
    top.start()
    for count in (1, 2):
        post(transmitter, pdu(b"alone"))
        wait_for(lambda count=count: store.num_messages() == count)
    stop(top)
    assert payloads(store) == [b"alone"] * 2


@pytest.mark.parametrize("seed", [1, 2])
def test_packet_rx_gives_the_same_however_its_input_is_cut(seed):
    sent = messages(8)
    samples = bursts(sent)
    pieces = map(int, np.random.default_rng(seed).choice([1, 7, 211, 997], samples.size))
    store, _ = receive(Dripper(samples, 1, pieces))
    assert payloads(store) == sent
    for found, whole in zip(metadata(store), metadata(receive(source(samples))[0]), strict=True):
        assert found.pop("mcs") == whole.pop("mcs")
        assert found == pytest.approx(whole, rel=1e-5, abs=1e-10)


@pytest.mark.parametrize("ppm", [-50, 50])
def test_the_longest_packet_bears_clock_and_carrier_offset_in_the_stock_channel(ppm):
    sent = messages(3, 4096)
    channel = channels.channel_model((POWER / 100) ** 0.5, 0.01, 1 + ppm * 1e-6, [1j], 1)
    ends = oulp.packet_tx(FORMAT, "qpsk-1/2"), oulp.packet_rx(FORMAT)
    assert payloads(send_through(ends[0], [channel], ends[1], map(pdu, sent))) == sent


def test_wrong_tags_and_a_cut_tail_cost_nothing():
    sent = messages(3)
    wrong = [("packet_len", 5), ("tx_eob", True), ("rx_time", "noon"), ("rx_rate", -1.0)]
    tags = [
        gr.python_to_tag((700 * n, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))
        for n, (key, value) in enumerate(wrong)
    ]
    assert payloads(receive(source(bursts(sent)[:, :-8], tags=tags))[0]) == sent


def test_metadata_and_plot_outputs(top):
    rng, sent = np.random.default_rng(0), messages(1, 1000)
    clean = np.convolve(np.pad(bursts(sent, mcs="qpsk-3/4")[0], 5000), [1, 0.4j])
    samples = clean * np.exp(2j * np.pi * 0.01 * np.arange(len(clean)))
    samples += rng.standard_normal((len(clean), 2)) @ [1, 1j] * (1.16 * POWER / 2000) ** 0.5
    receiver = oulp.packet_rx(FORMAT, sample_rate=2e6)
    top.connect(source(samples), receiver)
    store, (symbols, channel) = store_from(top, receiver), sinks_on(top, receiver, "cc")
    run(top)

    (fields,) = metadata(store)
    assert (fields["mcs"], fields["length"]) == ("qpsk-3/4", FORMAT.burst_samples(1000, "qpsk-3/4"))
    assert fields["start"] == pytest.approx(5000, abs=1)
    assert fields["snr_db"] == pytest.approx(30, abs=3)
    assert fields["carrier_offset"] == pytest.approx(0.01, abs=1e-4)
    assert fields["carrier_offset_hz"] == pytest.approx(20e3, abs=200)
    errors = abs(np.subtract.outer(symbols.data(), dsp.constellation("qpsk").points)).min(axis=1)
    assert 10 * np.log10(np.mean(errors**2)) == pytest.approx(fields["evm_db"], abs=1)
    inner = np.r_[-20:0, 1:21]
    ratio = abs(
        np.array(channel.data())[inner + 32] / (1 + 0.4j * np.exp(-2j * np.pi * inner / 64))
    )
    np.testing.assert_allclose(ratio, ratio.mean(), rtol=0.15)


def test_a_pdu_may_name_its_rate():
    sent = [pdu(b"a"), pdu(b"b", mcs="qam64-3/4"), pdu(b"c")]
    store = send_through(oulp.packet_tx(FORMAT, "qpsk"), [], oulp.packet_rx(FORMAT), sent)
    assert [fields["mcs"] for fields in metadata(store)] == ["qpsk", "qam64-3/4", "qpsk"]


def test_a_pdu_may_ask_for_denser_pilots_and_tells_how_its_channel_moved():
    sent = [
        pdu(bytes(2000), **asked) for asked in ({}, {"pilot_spacing": 1}, {"pilot_spacing": 16})
    ]
    # Two equal rays at ±f change as fast as a Jakes spectrum of √2·f.
    rays = sim.DelayProfile((0, 6e-7), (0, 0), dopplers_hz=(6364, -6364), spectra=("los", "los"))
    channel = oulp.fading_channel(None, rays, 1, 1, 7.68e6, snr_db=30)
    transmitter = oulp.packet_tx(burst.Format(pilot_spacing=2), "ldpc-qpsk-1/2")
    found = metadata(
        send_through(transmitter, [channel], oulp.packet_rx(FORMAT, sample_rate=7.68e6), sent)
    )
    assert [fields["pilot_spacing"] for fields in found] == [2, 1, 2]
    for fields in found:
        assert fields["doppler_hz"] == pytest.approx(fields["doppler"] * 7.68e6)
        assert fields["doppler_hz"] == pytest.approx(9000, rel=0.1)
        assert fields["delay_spread"] == pytest.approx(300e-9 * 7.68e6, rel=0.1)


def test_bad_messages_are_refused_counted_and_logged(capfd):
    bad = [
        pdu(b""),
        pdu(bytes(4097)),
        pdu(b"x", mcs="qam1024"),
        pdu(b"x", mcs=3),
        pdu(b"x", pilot_spacing=4),
        pdu(b"x", pilot_spacing="high"),
        pdu(b"x", tx_time=(1, float("nan"))),
        pmt.PMT_NIL,
        pmt.to_pmt({"a": 1}),
        pmt.init_u8vector(1, [1]),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(2, [1, 2])),
        pmt.cons(pmt.from_long(1), pmt.init_u8vector(1, [1])),
    ]
    transmitter = oulp.packet_tx(FORMAT)
    store = send_through(transmitter, [], oulp.packet_rx(FORMAT), [*bad, pdu(b"good")])
    assert payloads(store) == [b"good"]
    assert (transmitter.stats.refused, transmitter.stats.sent) == (len(bad), 1)
    assert "it has 0 bytes, not 1 to 4096" in "".join(capfd.readouterr())


def test_a_flood_into_a_slow_sink_is_bounded_counted_and_reported(top, capfd):
    transmitter = oulp.packet_tx(FORMAT, max_queue=50, buffer_samples=2**13)
    size = gr.sizeof_gr_complex
    top.connect(transmitter, blocks.throttle(size, 1e5), blocks.null_sink(size))
    top.start()
    message = pdu(bytes(1000))
    for _ in range(20_000):
        post(transmitter, message)
    wait_for(lambda: transmitter.queued <= 50)
    stop(top)
    stats = transmitter.stats
    assert 20_000 - (stats.sent + stats.dropped + transmitter.queued) in (0, 1)  # 1 is half sent
    assert stats.dropped > 15_000
    log = "".join(capfd.readouterr())
    assert f"dropped={stats.dropped}" in log
    assert 1 <= log.count("the queue is full") < 20


@pytest.mark.heavy
def test_an_endless_flood_keeps_the_air_busy_and_the_queue_bounded(top):
    transmitter, size = oulp.packet_tx(FORMAT, max_queue=100), gr.sizeof_gr_complex
    framer = pdu_blocks.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    top.connect(
        blocks.null_source(1), blocks.stream_to_tagged_stream(1, 1, 50, "packet_len"), framer
    )
    top.msg_connect(framer, "pdus", transmitter, "pdus")
    top.connect(transmitter, blocks.throttle(size, 1e6), blocks.null_sink(size))
    top.start()
    wait_for(lambda: transmitter.stats.sent > 800 and transmitter.stats.dropped > 200_000, 60)
    wait_for(lambda: transmitter.queued <= 1000, 10)
    stop(top)


def test_text_is_sent_as_utf8():
    sent = [pmt.intern("TEST"), pmt.intern("Grüße, 世界")]
    store = send_through(oulp.packet_tx(FORMAT), [], oulp.packet_rx(FORMAT), sent)
    assert payloads(store) == [b"TEST", "Grüße, 世界".encode()]


@pytest.mark.parametrize(
    ("message", "advice"),
    [
        (pdu(bytes(10_000)), "MTU"),
        (pmt.intern(""), "give it a payload"),
        (pmt.from_long(1), "pmt.intern"),
        (pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1])), "type Byte"),
        (pdu(b"x", mcs="fast"), "qpsk-1/2"),
        (pdu(b"x", streams=2), "one for each TX antenna"),
        (pdu(b"x", tx_time="noon"), "whole seconds"),
    ],
    ids=range(7),
)
def test_each_refusal_says_what_to_change(capfd, message, advice):
    send_through(oulp.packet_tx(FORMAT), [], oulp.packet_rx(FORMAT), [message])
    assert advice in "".join(capfd.readouterr())


def test_a_pdu_may_name_its_streams(top):
    fmt = burst.Format(2)
    transmitter, receiver = oulp.packet_tx(fmt, streams=2), oulp.packet_rx(fmt, 2)
    for antenna in range(2):
        top.connect((transmitter, antenna), (receiver, antenna))
    store = store_from(top, receiver)
    for message in (pdu(b"a"), pdu(b"b", streams=1, mcs="ldpc-qpsk-1/3")):
        post(transmitter, message)
    transmitter.close()
    run(top)
    assert [fields["streams"] for fields in metadata(store)] == [2, 1]


def test_guard_samples_push_a_burst_through_an_fft_filter(top):
    transmitter, receiver = oulp.packet_tx(FORMAT, guard_samples=512), oulp.packet_rx(FORMAT)
    top.connect(transmitter, filters.fft_filter_ccf(1, np.eye(1, 129, 64)[0].tolist()), receiver)
    store = store_from(top, receiver)
    top.start()
    transmitter.send(b"alone")
    wait_for(store.num_messages, 20)


@pytest.mark.parametrize(
    ("options", "samples"),
    [
        ({"sample_rate": 32e3}, 640),
        ({"sample_rate": 2e6}, 40_000),
        ({"sample_rate": 2e6, "buffer_time": 0.002}, 4000),
        ({}, 2**15),
    ],
)
def test_continuous_mode_keeps_so_few_zeros_ahead_of_a_packet(top, options, samples):
    transmitter = oulp.packet_tx(FORMAT, mode="continuous", **options)
    stalled = blocks.add_cc()
    top.connect(transmitter, stalled, blocks.null_sink(gr.sizeof_gr_complex))
    top.connect(oulp.packet_tx(FORMAT), (stalled, 1))
    for _ in range(2):
        top.start()
        wait_for(lambda: transmitter.nitems_written(0) > 0.7 * samples, 20)
        time.sleep(0.05)
        assert transmitter.nitems_written(0) <= samples
        stop(top)


@pytest.mark.parametrize("clock", [time.time, time.monotonic])
def test_timing_bursts_by_the_computers_clock_is_warned_of(capfd, clock):
    transmitter = oulp.packet_tx(FORMAT, sample_rate=1e6, lead_time=0.1, clock=clock)
    send_through(transmitter, [], oulp.packet_rx(FORMAT), [pdu(b"x")])
    assert ("get_time_now" in "".join(capfd.readouterr())) == (clock is time.time)


@pytest.mark.parametrize("kind", ["packet_rx", "burst_sync"])
def test_the_summary_names_a_likely_cause_when_nothing_arrives(top, capfd, kind):
    samples, receiver = bursts(messages(20)), getattr(oulp, kind)(FORMAT)
    top.connect(source(samples * np.exp(2j * np.pi * 0.3 * np.arange(samples.size))), receiver)
    sinks_on(top, receiver, "c")
    run(top)
    assert receiver.stats.packets == 0
    assert "carrier" in receiver.summary()
    assert "carrier" in "".join(capfd.readouterr())


@pytest.mark.heavy
def test_counters_tell_failures_apart_and_the_log_is_not_flooded(capfd):
    good = bursts(messages(1, 400))[0]
    bad_payload, bad_header = good.copy(), good.copy()
    bad_payload[FORMAT.burst_samples(1) :] = 0
    bad_header[FORMAT.burst_samples(1) // 2 :] = 0
    stream = np.concatenate(
        [*[bad_payload] * 40, *[bad_header] * 3, good, good[: FORMAT.burst_samples(1)]]
    )
    store, receiver = receive(Dripper(stream, 1, iter(lambda: len(good), None)))
    stats = receiver.stats
    assert (stats.packets, stats.crc_failures, stats.header_failures, stats.cut_off) == (
        1,
        40,
        3,
        1,
    )
    assert (store.num_messages(), stats.detections) == (1, 45)
    assert "40 packets failed their CRC" in receiver.summary()
    assert 1 <= "".join(capfd.readouterr()).count("CRC (too weak") < 30


def test_reception_goes_on_after_samples_that_are_not_numbers():
    sent = messages(2)
    junk = [np.nan, np.inf, 1e38, *[0] * 500]
    store, receiver = receive(source(np.r_[bursts(sent[:1])[0], junk, bursts(sent[1:])[0]]))
    assert (payloads(store), receiver.stats.bad_samples) == (sent, 3)


def test_loss_meter(top):
    meter = oulp.loss_meter(window=4, timeout=0.5)
    (sink,) = sinks_on(top, meter, "f")
    for index, message in enumerate(messages(6)):
        meter.to_basic_block()._post(pmt.intern("sent"), pdu(message))
        if index not in (1, 5):
            meter.to_basic_block()._post(pmt.intern("received"), pdu(message))
    top.start()
    wait_for(lambda: len(sink.data()) == 6)
    stop(top)
    assert sink.data() == pytest.approx([0, 50, 100 / 3, 25, 25, 25])


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"mcs": "qam256"}, "mcs"),
        ({"mode": "bursty"}, "mode"),
        ({"length_tag": ""}, "length_tag"),
        ({"mode": "fixed-length"}, "pad_multiple"),
        ({"guard_samples": -1}, "guard_samples"),
        ({"lead_time": 0.1}, "sample_rate"),
        ({"lead_time": 0.1, "sample_rate": 1e6, "mode": "continuous"}, "continuous"),
        ({"clock": 0.0}, "clock"),
        ({"max_queue": 2**30}, "max_queue"),
    ],
)
def test_packet_tx_names_a_bad_parameter(options, name):
    with pytest.raises(ValueError, match=name):
        oulp.packet_tx(FORMAT, **options)


def test_packet_rx_names_a_bad_parameter():
    with pytest.raises(ValueError, match="rx_antennas"):
        oulp.packet_rx(FORMAT, 5)
    with pytest.raises(ValueError, match="Format"):
        oulp.packet_rx(oulp.Waveform())


@pytest.mark.parametrize("kind", ["packet_tx", "burst_shaper"])
def test_zeros_follow_the_last_packet_of_a_continuous_stream(top, kind):
    radio = {"mode": "continuous", "sample_rate": 32e3}
    if kind == "packet_tx":
        first = last = oulp.packet_tx(FORMAT, **radio)
    else:
        first, last = sender(top, FORMAT, **radio)
    (sink,) = sinks_on(top, last, "c")
    first.send(b"last")
    first.close()
    run(top)
    assert len(sink.data()) - np.flatnonzero(sink.data())[-1] > 80_000
