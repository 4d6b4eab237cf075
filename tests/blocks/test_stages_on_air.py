"""The paper's stages between packet_encoder and burst_shaper, and burst_sync and packet_decoder."""

import numpy as np
import pmt
import pytest
from continuous_sink import ContinuousSink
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
    tag,
    wait_for,
)
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst, dsp, link
from measure_on_air import faded_bursts, gaussian, over_the_air, through_stages, whole, with_noise
from on_air_chains import feed, heard, join, listener, sender, sent_by, tags_of

FORMATS = {
    "1x1": (burst.Format(), 1),
    "2x1": (burst.Format(2), 1),
    "2x2": (burst.Format(2), 2),
    "1x1 oversampled": (burst.Format(oversampling=4), 1),
    "2x1 oversampled": (burst.Format(2, oversampling=4), 1),
    "2x2 oversampled": (burst.Format(2, "high", oversampling=2), 2),
    "2x3 with 48 subchannels": (burst.Format(2, subchannels=48), 3),
    "1x2 with a short prototype": (burst.Format(prototype="half-sine", overlap=1), 2),
}
MIXED = [(1, "qpsk"), (333, "ldpc-qam64-3/4"), (50, "bpsk-1/2"), (4096, "qam16-1/2")]
MESSAGES = [(np.random.default_rng(size).bytes(size), {"mcs": mcs}) for size, mcs in MIXED]
SENT = [payload for payload, _ in MESSAGES]
TWO = burst.Format(2)


def by_packet_tx(fmt, messages, **options):
    block = oulp.packet_tx(fmt, **options)
    return sent_by(gr.top_block(), block, block, fmt.tx_antennas, messages)


def by_the_chain(fmt, messages, **options):
    top = gr.top_block()
    return sent_by(top, *sender(top, fmt, **options), fmt.tx_antennas, messages)


def on_air(samples, rx, snr_db=35, seed=0, **options):
    return over_the_air(np.random.default_rng(seed), samples, snr_db, rx, offset=0.005, **options)


def bursts_of(fmt, messages):
    return np.hstack([burst.Transmitter(fmt).modulate(data, **how) for data, how in messages])


@pytest.mark.parametrize(("fmt", "rx"), FORMATS.values(), ids=FORMATS)
def test_the_chain_sends_what_packet_tx_does_and_either_receiver_takes_either(fmt, rx):
    (ours, our_tags), (its, its_tags) = by_the_chain(fmt, MESSAGES), by_packet_tx(fmt, MESSAGES)
    np.testing.assert_allclose(ours, its, atol=1e-6)
    assert our_tags == its_tags
    for samples in (ours, its):
        top, received, whole_block = gr.top_block(), on_air(samples, rx), oulp.packet_rx(fmt, rx)
        sync, decoder = listener(top, fmt, rx)
        feed(top, received, sync)
        feed(top, received, whole_block)
        stores = store_from(top, decoder), store_from(top, whole_block)
        run(top)
        assert payloads(stores[0]) == payloads(stores[1]) == SENT
    for found, expected in zip(*map(metadata, stores), strict=True):
        assert {key: found[key] for key in expected} == pytest.approx(expected, abs=1)
        assert found["carrier_offset"] == pytest.approx(expected["carrier_offset"], abs=1e-4)
        assert found["crc_ok"] is True


@pytest.mark.parametrize(
    "options",
    [
        {"mode": "sob-eob", "guard_samples": 50, "pad_multiple": 64},
        {"mode": "fixed-length", "pad_multiple": 1024, "length_tag": "size"},
        {"sample_rate": 1e6, "lead_time": 0.5, "clock": lambda: 7.0},
    ],
)
def test_the_shaper_has_the_radio_options_and_lets_no_other_tag_through(options):
    messages = [(b"a", {"tx_time": 8.25, "tx_freq": 1e9}), (b"past", {"tx_time": 8.0})]
    messages += [(b"b", {"mcs": "no such"}), (b"", {}), (b"c" * 99, {"tx_time": 9.0})]
    (ours, our_tags), (its, its_tags) = (
        send(TWO, messages, **options) for send in (by_the_chain, by_packet_tx)
    )
    np.testing.assert_allclose(ours, its, atol=1e-6)
    assert our_tags == its_tags
    assert [value for _, key, value in our_tags[1] if key == "tx_time"] == [(8, 0.25), (9, 0.0)]


@pytest.mark.parametrize(("kind", "variances"), [("detector", False), ("iterative", True)])
def test_every_mcs_and_both_numbers_of_streams_pass_in_any_order(kind, variances):
    rng = np.random.default_rng(1)
    messages = [
        (rng.bytes(int(rng.integers(20, 400))), {"mcs": mcs, "streams": streams})
        for mcs in map(str, rng.permutation(burst.RATES))
        for streams in ((1, 2) if "ldpc" in mcs else (1,))
    ]
    samples, _ = by_the_chain(TWO, messages, streams=2)
    np.testing.assert_allclose(samples, bursts_of(TWO, messages), atol=1e-6)
    received = np.array([[1, 0.3j], [0.2, -0.9]]) @ samples
    store, _, _ = heard(TWO, with_noise(received, 38), kind, variances=variances)
    found = [{key: fields[key] for key in ("mcs", "streams")} for fields in metadata(store)]
    assert list(zip(payloads(store), found, strict=True)) == messages


def test_the_alamouti_blocks_refuse_two_streams_aloud_and_go_on(top, capfd):
    messages = [(b"two" * 50, {"streams": 2}), (b"one", {})]
    encoder, shaper = sender(top, TWO)
    samples, _ = sent_by(top, encoder, shaper, 2, messages)
    assert (encoder.stats.refused, samples.shape[1]) == (1, TWO.burst_samples(3))
    store, _, decoder = heard(TWO, on_air(bursts_of(TWO, messages), 2))
    assert payloads(store) == [b"one"]
    assert "1 burst had too few symbols (two streams need space_time_detector)" in decoder.summary()
    assert "multiplex2" in "".join(capfd.readouterr())


def test_the_taps_and_tags_describe_the_samples_that_come_with_them(top):
    """The burst's own symbols, through those taps, must leave just the noise that is tagged."""
    fmt, payload, mcs = TWO, SENT[-1][:1000], "ldpc-qam16-1/2"
    encoder, encoding = oulp.packet_encoder(fmt, mcs), gr.top_block()
    symbols, _ = sent_by(encoding, encoder, encoder, 1, [(payload, {})])
    sent = link.transmit(symbols.reshape(-1, 52), fmt.waveform, "alamouti")
    sync = oulp.burst_sync(fmt, 2)
    feed(top, on_air(burst.Transmitter(fmt).modulate(payload, mcs), 2, 15, fading=None), sync)
    *antennas, taps_sink = sinks_on(top, sync, "ccc")
    run(top)
    tags = {key: value for offset, key, value in tags_of(antennas[0]) if offset == 0}
    samples = np.array([sink.data() for sink in antennas])
    taps = np.reshape(taps_sink.data(), (tags["burst_slots"], 2, 2, sync.tap_count))
    assert samples.shape == sent.shape
    assert (tags["mcs"], tags["payload_bytes"], tags["code"]) == (mcs, 1000, "alamouti")
    assert (sync.tap_count, sync.precursors) == oulp.burst_sync.span(fmt)
    time = np.arange(tags["burst_slots"] * 64).reshape(-1, 64) + fmt.waveform.lead_samples
    delayed = sent[:, time[..., None] - (np.arange(sync.tap_count) - sync.precursors)]
    residual = samples[:, time] - np.einsum("srtd,tsmd->rsm", taps, delayed)
    assert np.mean(abs(residual) ** 2) == pytest.approx(tags["noise_var"], rel=0.3)
    assert 10 ** (tags["snr_db"] / 10) * tags["noise_var"] == pytest.approx(
        dsp.sample_power(fmt.waveform)
    )


@pytest.mark.heavy
def test_the_stages_need_under_1_db_more_than_packet_rx_with_no_iterations():
    clean = faded_bursts(np.random.default_rng(2), "qam16-1/2", 120)
    reference = whole(with_noise(clean, 8.5), max_passes=0)
    assert 0.75 * 120 < reference < 0.95 * 120
    assert through_stages(with_noise(clean, 9), "stages") >= reference


def test_a_decoder_with_no_variances_still_knows_which_carriers_have_faded():
    fmt, rng = burst.Format(), np.random.default_rng(3)
    sent = bursts_of(fmt, [(rng.bytes(300), {"mcs": "ldpc-qam16-1/2"}) for _ in range(10)])
    notched = (sent + np.roll(sent, 5)) / 2**0.5
    assert heard(fmt, on_air(notched, 1, 12))[0].num_messages() == 10


def test_a_long_burst_survives_a_clock_that_is_far_off():
    fmt = burst.Format()
    sent = burst.Transmitter(fmt).modulate(SENT[-1], "ldpc-qpsk-1/3")
    assert payloads(heard(fmt, on_air(sent, 1, 10, ppm=300))[0]) == SENT[-1:]


def test_a_strong_tone_in_the_band_is_rejected_and_reported():
    fmt = burst.Format()
    received = on_air(np.pad(bursts_of(fmt, MESSAGES[3:]), ((0, 0), (3000, 3000))), 1, 20)
    store, _, _ = heard(fmt, received + 0.4 * np.exp(0.7j * np.arange(received.shape[1])))
    assert payloads(store) == SENT[3:]
    assert metadata(store)[0]["interference_db"] == pytest.approx(6, abs=2)
    assert "for_decoder" not in metadata(store)[0]


@pytest.mark.parametrize("kind", ["stages", "paper", "iterative"])
def test_one_pdu_followed_by_silence_arrives(top, kind):
    encoder, shaper = sender(top, TWO)
    sync, decoder = listener(top, TWO, 2, kind)
    join(top, [shaper, sync], 2)  # not one sample follows the burst
    store = store_from(top, decoder)
    top.start()
    for count, payload in enumerate([b"alone", SENT[-1]], 1):
        post(encoder, pdu(payload))
        wait_for(lambda count=count: store.num_messages() == count, 30)
    assert payloads(store) == [b"alone", SENT[-1]]


def test_a_continuous_radio_gets_zeros_between_whole_bursts(top):
    fmt, radio = burst.Format(), ContinuousSink(500_000)
    encoder, shaper = sender(top, fmt, mode="continuous", sample_rate=500e3)
    top.connect(shaper, radio)
    top.start()
    wait_for(lambda: radio.position)
    post(encoder, pdu(SENT[-1]))
    wait_for(lambda: shaper.stats.sent)
    end = radio.position + fmt.burst_samples(4096) + 30_000
    wait_for(lambda: radio.position > end)
    stop(top)
    found = burst.Receiver(fmt).process(np.concatenate(radio.played)[None])
    assert ([packet.payload for packet in found], radio.tag_count) == (SENT[-1:], 0)


def test_it_does_not_matter_how_the_samples_are_cut(top):
    rng, received = np.random.default_rng(4), on_air(bursts_of(TWO, MESSAGES), 1)
    sync, decoder = listener(top, TWO, 1)
    dripper = Dripper(received, 1, map(int, rng.integers(1, 2000, 10**4)))
    top.connect(dripper, sync)
    store = store_from(top, decoder)
    run(top)
    assert payloads(store) == SENT


def test_the_chain_starts_again_after_a_stop(top):
    encoder, shaper = sender(top, TWO, "qam64-3/4")
    sync, decoder = listener(top, TWO, 2)
    join(top, [shaper, sync], 2)
    store = store_from(top, decoder)
    for count in (1, 2):
        top.start()
        post(encoder, pdu(SENT[1]))
        wait_for(lambda count=count: store.num_messages() == count, 30)
        stop(top)
    assert decoder.summary() == "2 packets received"


class Spoiler(gr.sync_block):
    """A user's stage that divides by zero now and then."""

    def __init__(self):
        super().__init__("spoiler", [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        count = len(outputs[0])
        spoilt = (self.nitems_read(0) + np.arange(count)) % 37 == 0
        outputs[0][:] = np.where(spoilt, np.nan, inputs[0])
        return count


def test_symbols_that_are_no_numbers_count_as_erased(top):
    fmt, spoiler = burst.Format(), Spoiler()
    sync, decoder = oulp.burst_sync(fmt), oulp.packet_decoder(fmt)
    receiver = oulp.receiver(fmt.waveform, 0.1, tap_count=sync.tap_count, precursors=None)
    feed(top, on_air(bursts_of(fmt, MESSAGES[1:]), 1), sync)
    top.connect(sync, receiver, spoiler, decoder)
    top.connect((sync, 1), (receiver, 1))
    store, (plot,) = store_from(top, decoder), sinks_on(top, decoder, "c")
    run(top)
    assert payloads(store) == SENT[1:]
    assert np.isfinite(plot.data()).all()


def test_a_burst_info_tag_that_a_stage_has_rewritten_stops_the_decoder_with_the_cause(top):
    tags = [tag(0, "burst_slots", 20), tag(0, "burst_info", {"mcs": "qpsk"})]
    decoder = oulp.packet_decoder(TWO)
    top.connect(source(np.ones(100), tags=tags), decoder)
    run(top)
    assert "pass on the tag burst_info as burst_sync made it" in str(decoder.error)


def test_what_lies_in_no_whole_burst_is_dropped_aloud(top, capfd):
    fmt = burst.Format()
    marks = [(100, pmt.from_long(50)), (200, pmt.intern("many")), (300, pmt.from_long(2**40))]
    tags = [
        gr.python_to_tag([at, pmt.intern("burst_slots"), value, pmt.PMT_F]) for at, value in marks
    ]
    noise = source(gaussian(np.random.default_rng(0), 1000), tags=tags)
    shaper, decoder, sink = oulp.burst_shaper(fmt), oulp.packet_decoder(fmt), blocks.vector_sink_c()
    top.connect(noise, shaper, sink)
    top.connect(noise, decoder)
    run(top)
    assert (len(sink.data()), shaper.stats.dropped, decoder.stats.stray_symbols) == (0, 1, 1000)
    log = "".join(capfd.readouterr())
    assert "must come from packet_encoder" in log
    assert "must pass on burst_sync's tags" in log


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: oulp.packet_encoder(burst.Format(), streams=2), "tx_antennas=2"),
        (lambda: oulp.packet_encoder(TWO, "qam17"), "mcs"),
        (lambda: oulp.burst_shaper(TWO.waveform), "must be a burst.Format"),
        (lambda: oulp.burst_shaper(TWO, lead_time=0.1), "needs a sample_rate"),
        (lambda: oulp.burst_sync(TWO, 5), "rx_antennas"),
        (lambda: oulp.packet_decoder(None), "must be a burst.Format"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_shaper_gives_each_burst_the_power_of_its_mcs(top):
    fmt = burst.Format(2, oversampling=2)
    encoder, shaper = sender(top, fmt, "ldpc-qpsk-1/2", peak=0.5)
    first, _ = sinks_on(top, shaper, "cc")
    encoder.send(bytes(300))
    encoder.close()
    run(top)
    expected = burst.Transmitter(fmt, peak=0.5).modulate(bytes(300), "ldpc-qpsk-1/2")
    np.testing.assert_allclose(first.data(), expected[0], atol=1e-4)
