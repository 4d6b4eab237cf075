"""Tags through the stages and the channel, and the tags that steer them."""

from itertools import pairwise

import numpy as np
import pmt
import pytest
from flowgraphs import run, sinks_on, source, stop, tag, tags_of, wait_for
from gnuradio import blocks, digital, gr, oulp
from gnuradio.oulp import Waveform, dsp, link, sim

WAVEFORM = Waveform(32, carriers=range(-6, 7))
CARRIERS, NOISE = WAVEFORM.carrier_count, 1e-4
QAM16 = dsp.constellation("qam16")


class Unending(gr.sync_block):
    """A source that falls silent, as a radio's receiver does between bursts."""

    def __init__(self, values, tags=()):
        super().__init__("unending", None, [np.complex64])
        self.values, self.tags = np.ravel(values), list(tags)

    def work(self, _inputs, outputs):
        while self.tags:
            self.add_item_tag(0, self.tags.pop())
        count = len(self.values)
        outputs[0][:count], self.values = self.values, self.values[:0]
        return count


def symbols(rows, seed=0, carriers=CARRIERS):
    return np.random.default_rng(seed).choice(QAM16.points, (rows, carriers))


def wire(top, chain, antennas):
    for antenna in range(antennas):
        top.connect(*[(block, antenna) for block in chain])


def test_a_tag_follows_its_symbol_through_the_papers_diagram(top):
    marked = {0: 0, 5 * CARRIERS: 1, 18 * CARRIERS: 2}
    start = source(symbols(20), tags=[tag(offset, "mark", n) for offset, n in marked.items()])
    known = {"rx_antennas": 2, "tap_count": 14}
    encoder, synthesis = oulp.alamouti_encoder(WAVEFORM), oulp.synthesis(WAVEFORM, 2)
    channel = oulp.fading_channel(WAVEFORM, "paper", 2, 2)
    eliminator = oulp.interference_eliminator(WAVEFORM, NOISE, tx_antennas=2, **known)
    combiner = oulp.alamouti_combiner(WAVEFORM, NOISE, **known)
    receiving = oulp.analysis(WAVEFORM, 2), eliminator, oulp.purifier(WAVEFORM, 2, None), combiner
    top.connect(start, encoder)
    wire(top, [encoder, oulp.mapper(WAVEFORM, 2), synthesis, channel, *receiving], 2)
    for block in (eliminator, combiner):
        top.connect((channel, 2), (block, 2))
    samples, outputs = sinks_on(top, channel, "cc"), sinks_on(top, combiner, "cbff")
    run(top)
    for sink in samples:  # where the slot's own samples begin
        assert tags_of(sink, "mark") == {56: 0, 56 + 5 * 16: 1, 56 + 18 * 16: 2}
    for sink, width in zip(outputs, (1, 4, 4, 1), strict=True):
        assert tags_of(sink, "mark") == {offset * width: n for offset, n in marked.items()}


@pytest.mark.parametrize("code", ["none", "ostbc3"])
def test_a_tag_marks_the_samples_that_carry_its_symbol_and_returns_to_its_row(top, code):
    sent = np.zeros((12, CARRIERS))
    sent[6] = 1
    start = source(sent, tags=[tag(6 * CARRIERS, "mark", 1), tag(10 * CARRIERS + 3, "late", 1)])
    antennas = dsp.space_time_code(code).antennas
    transmitter = oulp.transmitter(WAVEFORM, code)
    receiver = oulp.receiver(WAVEFORM, NOISE, code, channel=np.eye(antennas)[..., None])
    top.connect(start, transmitter)
    wire(top, [transmitter, receiver], antennas)
    (air,), (sink,) = sinks_on(top, transmitter, "c"), sinks_on(top, receiver, "c")
    run(top)
    (offset,) = tags_of(air, "mark")
    energy = abs(np.array(air.data())) ** 2
    assert energy[offset : offset + WAVEFORM.slot_samples].sum() > 0.8 * energy.sum()
    assert list(tags_of(sink, "mark")) == [6 * CARRIERS]
    assert list(tags_of(sink, "late")) == [10 * CARRIERS]


def test_a_tag_stays_on_its_antenna_through_the_filter_bank(top):
    mapper = oulp.mapper(WAVEFORM, 2)
    top.connect(source(symbols(4)), (mapper, 0))
    top.connect(source(symbols(4), tags=[tag(CARRIERS + 2, "mark", 7)]), (mapper, 1))
    sinks = sinks_on(top, mapper, "cc")
    run(top)
    assert [tags_of(sink, "mark") for sink in sinks] == [{}, {1: 7}]


def test_the_channel_moves_a_tag_with_its_sample(top):
    pulse = np.eye(1, 60_000, 50_000)
    channel = oulp.fading_channel(None, "awgn", delay=100.2, clock_offset_ppm=500)
    top.connect(source(pulse, tags=[tag(50_000, "mark", 1)]), channel)
    (sink,) = sinks_on(top, channel, "c")
    run(top)
    assert list(tags_of(sink, "mark")) == [np.argmax(np.abs(sink.data()))] == [50_075]


@pytest.mark.parametrize("kind", ["stages", *link.RECEIVERS])
def test_each_burst_comes_out_whole_while_the_stream_stays_open(top, kind):
    """Odd lengths, so that a stage which counted on from the last burst would go wrong."""
    sent, lengths = symbols(15), [7, 3, 5]
    starts = np.cumsum([0, *lengths[:-1]]) * CARRIERS
    marks = [tag(int(n), "burst_slots", size) for n, size in zip(starts, lengths, strict=True)]
    gains = np.repeat([1, -2j, 0.5], lengths)
    slots = np.split(sent * gains[:, None], np.cumsum(lengths[:-1]))
    faded, taps = Unending(np.vstack(slots), marks), Unending(gains)
    if kind == "stages":
        chain = [
            oulp.analysis(WAVEFORM),
            oulp.interference_eliminator(WAVEFORM, NOISE, tap_count=1),
            oulp.purifier(WAVEFORM),
            oulp.space_time_detector(WAVEFORM, NOISE, "none", tap_count=1),
        ]
    else:
        chain = [oulp.receiver(WAVEFORM, NOISE, receiver=kind, tap_count=1)]
    synthesis = oulp.synthesis(WAVEFORM)
    top.connect(faded, oulp.mapper(WAVEFORM), synthesis, *chain)
    for block in chain[1::2] or chain:
        top.connect(taps, (block, 1))
    (air,), (sink,) = sinks_on(top, synthesis, "c"), sinks_on(top, chain[-1], "c")
    top.start()
    wait_for(lambda: len(sink.data()) == sent.size, 30)
    stop(top)
    expected = np.hstack([link.transmit(part, WAVEFORM)[0] for part in slots])
    np.testing.assert_allclose(air.data(), expected, atol=1e-5)
    np.testing.assert_allclose(sink.data(), sent.ravel(), atol=0.15)
    assert tags_of(sink, "burst_slots") == dict(zip(starts, lengths, strict=True))


def test_a_burst_that_is_cut_short_does_not_spoil_the_next(top, capfd):
    sent = symbols(9)
    marks = [tag(0, "burst_slots", 50), tag(3 * CARRIERS, "burst_slots", 6)]
    transmitter = oulp.transmitter(WAVEFORM)
    top.connect(source(sent, tags=[*marks, tag(CARRIERS, "burst_slots", "many")]), transmitter)
    (sink,) = sinks_on(top, transmitter, "c")
    run(top)
    expected = np.hstack([link.transmit(part, WAVEFORM)[0] for part in (sent[:3], sent[3:])])
    np.testing.assert_allclose(sink.data(), expected, atol=1e-5)
    assert "burst_slots" in "".join(capfd.readouterr())


def test_bursts_in_a_row_come_out_as_each_does_alone(top):
    rng, noise_var, tags, expected = np.random.default_rng(0), NOISE, [], []
    lengths = rng.choice([2, 4, 6, 10, 5], 300)
    starts = np.cumsum([0, *lengths])
    received, taps = (
        rng.normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]
        for shape in ((2, starts[-1], 32), (2, 2, starts[-1], 3))
    )
    marks, constellation = {}, "qam16"
    for index, (first, stop_at) in enumerate(pairwise(starts.tolist())):
        row = sum(len(found.symbols) for found in expected)
        tags.append(tag(first, "burst_slots", stop_at - first))
        if index % 7:  # the others keep the last burst's
            tags.append(tag(first, "noise_var", noise_var := rng.uniform(0.01, 1)))
        if index % 40 == 39:
            constellation = "qpsk" if constellation == "qam16" else "qam16"
            tags.append(tag(first, "constellation", constellation))
        if index % 11 < 2:
            tags.append(tag(first + index % 11, "mark", index))
            marks[(row + index % 11) * CARRIERS] = index
        own = taps[:, :, first:stop_at]
        eliminator = dsp.InterferenceEliminator(WAVEFORM, noise_var)
        chi = dsp.Purifier(WAVEFORM, 3).process(eliminator.process(received[:, first:stop_at], own))
        combiner = dsp.Combiner(WAVEFORM, noise_var, "alamouti", constellation)
        expected.append(dsp.Reception.join([combiner.process(chi, own), combiner.flush()]))

    known = {"rx_antennas": 2, "tap_count": 3}
    eliminator = oulp.interference_eliminator(WAVEFORM, NOISE, tx_antennas=2, **known)
    combiner = oulp.alamouti_combiner(WAVEFORM, NOISE, **known)
    chain = [eliminator, oulp.purifier(WAVEFORM, 2, 3), combiner]
    for antenna, slots in enumerate(received):
        top.connect(source(slots, 32, tags=tags), (eliminator, antenna))
    wire(top, chain, 2)
    for block in (eliminator, combiner):
        top.connect(source(taps.transpose(2, 0, 1, 3), 12), (block, 2))
    sinks = sinks_on(top, combiner, "cbff")
    run(top)
    for sink, name in zip(sinks[::3], ("symbols", "noise_var"), strict=True):
        wanted = np.concatenate([getattr(found, name).ravel() for found in expected])
        np.testing.assert_allclose(sink.data(), wanted, rtol=2e-3, atol=1e-4)
    assert tags_of(sinks[0], "mark") == tags_of(sinks[3], "mark") == marks
    bits = np.cumsum([0] + [found.bits.size for found in expected])[:-1]
    assert tags_of(sinks[1], "burst_slots") == dict(zip(bits, lengths, strict=True))


@pytest.mark.parametrize("waveform", [WAVEFORM, Waveform(20, overlap=3)])
def test_the_analysis_gives_bursts_in_a_row_as_it_gives_each_alone(top, waveform):
    rng, tags, marks = np.random.default_rng(0), [], {}
    lengths = rng.choice([1, 2, 3, 4, 7], 200).tolist()
    bursts = [rng.normal(size=(2, 2 * waveform.samples_for(n))).view(complex) for n in lengths]
    starts, first = np.cumsum([0, *lengths[:-1]]), 0
    for index, samples in enumerate(bursts):
        tags.append(tag(first, "burst_slots", lengths[index]))
        if index % 11 < 2:  # on the burst's first sample, or on that of its last slot
            slot = index % 11 * (lengths[index] - 1)
            offset = index % 11 * (waveform.lead_samples + slot * waveform.slot_samples)
            tags.append(tag(first + offset, "mark", index))
            marks[starts[index] + slot] = index
        first += samples.shape[1]
    block = oulp.analysis(waveform, 2)
    for antenna, samples in enumerate(np.hstack(bursts)):
        top.connect(source(samples, tags=[] if antenna else tags), (block, antenna))
    sinks = sinks_on(top, block, "cc")
    run(top)
    expected = np.hstack([dsp.Analysis(waveform, 2).process(samples) for samples in bursts])
    np.testing.assert_allclose([sink.data() for sink in sinks], expected.reshape(2, -1), atol=1e-4)
    assert tags_of(sinks[0], "burst_slots") == dict(zip(starts, lengths, strict=True))
    assert [tags_of(sink, "mark") for sink in sinks] == [marks, {}]


@pytest.mark.parametrize(
    ("code", "per_slot"), [("alamouti", False), ("alamouti", True), ("multiplex2", False)]
)
def test_a_detectors_symbols_do_not_depend_on_which_outputs_are_connected(top, code, per_slot):
    rng, sinks = np.random.default_rng(0), []
    chi, taps = (rng.normal(size=shape).view(complex) for shape in ((2, 80 * CARRIERS), (40, 24)))
    taps[10:14] = 0
    for outputs in ("c", "cbff"):
        block = oulp.space_time_detector(
            WAVEFORM, 0.1, code, rx_antennas=2, tap_count=3, per_slot=per_slot
        )
        for port, start in enumerate([source(chi[0]), source(chi[1]), source(taps, 12)]):
            top.connect(start, (block, port))
        sinks.append(sinks_on(top, block, outputs)[0])
    run(top)
    assert np.count_nonzero(sinks[0].data()) >= 36 * CARRIERS
    np.testing.assert_allclose(sinks[0].data(), sinks[1].data(), rtol=1e-5)


def test_stages_given_several_bursts_at_once_give_what_each_gives_alone():
    rng, bursts = np.random.default_rng(0), [(2, 0.1), (6, 0.5)]
    received, taps = (rng.normal(size=size).view(complex) for size in ((2, 8, 64), (2, 2, 8, 6)))
    chi, parts = received[..., :CARRIERS], [(slice(2), 0.1), (slice(2, 8), 0.5)]
    together = dsp.InterferenceEliminator(WAVEFORM, NOISE).process(received, taps, bursts=bursts)
    found = dsp.Combiner(WAVEFORM, NOISE, "alamouti").process(chi, taps, bursts=bursts)
    for slots, noise_var in parts:
        own = taps[:, :, slots]
        alone = dsp.InterferenceEliminator(WAVEFORM, noise_var).process(received[:, slots], own)
        np.testing.assert_allclose(together[:, slots], alone, atol=1e-5)
        alone = dsp.Combiner(WAVEFORM, noise_var, "alamouti").process(chi[:, slots], own)
        np.testing.assert_allclose(found.noise_var[slots], alone.noise_var, rtol=1e-5)


@pytest.mark.parametrize("bursts", [[(2, 0.1)], [(1, 0.1), (3, 0.1)], [(2, 0.1), (2, -1)]])
def test_stages_refuse_bursts_that_are_not_what_they_were_given(bursts):
    taps = np.ones((1, 2, 4, 1))
    with pytest.raises(ValueError, match=r"bursts|noise_var"):
        dsp.InterferenceEliminator(WAVEFORM, NOISE).process(np.ones((1, 4, 32)), taps, bursts)
    with pytest.raises(ValueError, match=r"bursts|noise_var"):
        dsp.Combiner(WAVEFORM, NOISE, "alamouti").process(np.ones((1, 4, CARRIERS)), taps, bursts)


def test_a_stream_and_its_tags_are_whole_behind_a_reader_that_pauses(top):
    """The source goes round its buffer several times."""
    sent = symbols(90_000)
    marks = {offset: offset for offset in range(0, sent.size, 1000 * CARRIERS)}
    encoder, sink = oulp.space_time_encoder(WAVEFORM, "none"), blocks.vector_sink_c()
    start = source(sent, tags=[tag(offset, "mark", offset) for offset in marks])
    top.connect(start, encoder, blocks.throttle(gr.sizeof_gr_complex, 8e5), sink)
    run(top)
    np.testing.assert_allclose(sink.data(), sent.ravel(), atol=1e-6)
    assert tags_of(sink, "mark") == marks


def test_a_tag_keeps_a_key_that_is_not_text_and_its_source(top):
    odd = tag(0, "mark", 1)
    odd.key, odd.srcid = pmt.deserialize_str(b"\x02\x00\x01\xff"), pmt.intern("radio")
    encoder = oulp.space_time_encoder(WAVEFORM, "none")
    top.connect(source(symbols(2), tags=[odd]), encoder)
    (sink,) = sinks_on(top, encoder, "c")
    run(top)
    (found,) = sink.tags()
    assert pmt.eq(found.key, odd.key)
    assert str(found.srcid) == "radio"


def test_a_throttle_before_the_channel_keeps_its_short_buffer(top):
    throttle = blocks.throttle(gr.sizeof_gr_complex, 1e9)
    top.connect(source(np.ones(10)), throttle, oulp.fading_channel(), blocks.null_sink(8))
    run(top)
    assert throttle.max_noutput_items() <= 8192


def test_a_noise_var_tag_holds_from_its_slot_on(top):
    slots = symbols(10, carriers=32)[None]
    taps = np.array([1, 0.5j])[None, None, None]
    block = oulp.interference_eliminator(WAVEFORM, 1e-3, channel=taps)
    top.connect(source(slots, 32, tags=[tag(4, "noise_var", 0.5), tag(6, "noise_var", -1)]), block)
    (sink,) = sinks_on(top, block, "c")
    run(top)
    low, high = (dsp.InterferenceEliminator(WAVEFORM, n).process(slots, taps) for n in (1e-3, 0.5))
    assert abs(low - high).max() > 0.1
    np.testing.assert_allclose(sink.data(), np.r_[low[0, :4], high[0, 4:]].ravel(), atol=1e-4)


def test_the_whole_receiver_follows_a_noise_var_tag(top):
    sent = link.transmit(symbols(20), WAVEFORM)
    receiver = oulp.receiver(WAVEFORM, 1e-6, channel=[1])
    top.connect(source(sent, tags=[tag(0, "noise_var", 0.3)]), receiver)
    sinks = sinks_on(top, receiver, "cbff")
    run(top)
    expected = link.receive(sent, WAVEFORM, np.ones((1, 1, 1, 1)), 0.3).noise_var
    np.testing.assert_allclose(sinks[3].data(), expected.ravel(), rtol=1e-3)


def through_a_channel(top, channel, *receiving):
    top.connect(source(symbols(80, carriers=64)), oulp.transmitter(Waveform()), channel, *receiving)
    for block in receiving:
        if block.input_signature().max_streams() == 2:
            top.connect((channel, 1), (block, 1))
    sinks_on(top, receiving[-1], "c")
    run(top)


def test_blocks_that_disagree_on_the_channel_say_so(top, capfd):
    waveform = Waveform()
    channel = oulp.fading_channel(waveform, sample_rate=32e3)
    eliminator = oulp.interference_eliminator(waveform, NOISE, tap_count=16)
    through_a_channel(top, channel, oulp.analysis(waveform), eliminator, oulp.purifier(waveform))
    log = "".join(capfd.readouterr())
    assert "precursors is 0 but should be 7" in log
    assert "set tap_count to None" in log


@pytest.mark.parametrize(("delay", "noise_var"), [(0, NOISE), (1, NOISE), (40, NOISE), (0, 0.5)])
def test_a_delay_in_the_papers_chain_is_noticed_but_mere_noise_is_not(top, capfd, delay, noise_var):
    late = blocks.delay(gr.sizeof_gr_complex, delay)
    channel = oulp.fading_channel(None, "awgn", noise_var=noise_var)
    through_a_channel(top, channel, late, oulp.receiver(Waveform(), noise_var, channel=[1]))
    assert ("does not synchronise" in "".join(capfd.readouterr())) == bool(delay)


@pytest.mark.parametrize("noise_var", [None, NOISE])
def test_a_stage_follows_the_channels_noise_or_says_that_it_does_not(top, capfd, noise_var):
    channel = oulp.fading_channel(Waveform(), snr_db=5)
    receiver = oulp.receiver(Waveform(), noise_var, tap_count=channel.tap_count)
    through_a_channel(top, channel, receiver)
    log = "".join(capfd.readouterr())
    assert receiver.stage.noise_var == (noise_var or channel.noise_var)
    assert ("set it to None to follow the channel" in log) == bool(noise_var)
    assert "synchronise" not in log


@pytest.mark.parametrize("waveform", [None, Waveform()])
def test_snr_db_refers_to_the_power_that_our_transmitters_send(top, capfd, waveform):
    if waveform:
        sent = link.transmit(symbols(600, carriers=64), waveform, "alamouti")
    else:
        sent = oulp.burst.Transmitter(oulp.burst.Format(2)).modulate(bytes(4096), "qpsk-1/2")
    channel = oulp.fading_channel(waveform, "awgn", 2, 1, snr_db=13)
    for antenna in range(2):
        top.connect(source(sent[antenna]), (channel, antenna))
    (sink,) = sinks_on(top, channel, "c")
    run(top)
    clean = sim.FadingChannel(None, "awgn", 2, 1).apply(sent)[0][0]
    snr = np.var(sent, axis=1).sum() / np.var(sink.data() - clean)
    assert 10 * np.log10(snr) == pytest.approx(13, abs=0.3)
    assert "signal_power" not in "".join(capfd.readouterr())


def test_snr_db_warns_of_a_signal_of_another_power(top, capfd):
    top.connect(source(np.ones(20_000)), oulp.fading_channel(snr_db=20), blocks.null_sink(8))
    run(top)
    assert "the input has 1; set signal_power" in "".join(capfd.readouterr())


@pytest.mark.parametrize("name", dsp.CONSTELLATIONS)
def test_the_stock_encoder_and_decoders_agree_with_our_bits_and_llrs(top, name):
    waveform, points = Waveform(), oulp.constellation(name)
    width = points.bits_per_symbol()
    labels = np.random.default_rng(0).integers(0, 2**width, 640).tolist()
    start, encoder = blocks.vector_source_b(labels), digital.constellation_encoder_bc(points)
    receiver = oulp.receiver(waveform, NOISE, constellation=name, receiver="iterative", channel=[1])
    hard, soft = digital.constellation_decoder_cb(points), blocks.unpack_k_bits_bb(width)
    ratios = digital.constellation_soft_decoder_cf(points)
    top.connect(start, encoder, oulp.transmitter(waveform), receiver, hard)
    top.connect(start, soft)
    top.connect(receiver, ratios)
    _, bits, llr = sinks_on(top, receiver, "cbf")
    stock = [sinks_on(top, *each)[0] for each in ((hard, "b"), (soft, "b"), (ratios, "f"))]
    run(top)
    assert (stock[0].data(), stock[1].data()) == (labels, bits.data())
    agrees = np.reshape(np.sign(stock[2].data()) == -np.sign(llr.data()), (-1, width)).all(axis=1)
    if not hasattr(points, "set_npwr"):  # its table ends at ±1, short of 256-QAM's outer points
        sent = np.array(points.points())[labels]
        agrees |= np.maximum(abs(sent.real), abs(sent.imag)) > 1.1
    assert agrees.all()
