"""Every stream block gives what its stage gives for the whole array, however it is fed."""

import numpy as np
import pytest
from flowgraphs import run, sinks_on, source, through
from gnuradio import blocks, channels, gr, oulp
from gnuradio.oulp import Waveform, dsp, link, sim

WAVEFORM = Waveform(32, carriers=range(-6, 7))
SLOTS, NOISE = 36, 1e-3
CARRIERS, SIZE = WAVEFORM.carrier_count, WAVEFORM.subchannels


def noise(*shape, seed=0):
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0]


def whole(stage, values):
    return np.concatenate([stage.process(values), stage.flush()], axis=1)


def as_vectors(taps):
    return taps.transpose(2, 0, 1, 3)


def assert_same(found, expected, tolerance=1e-4):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, np.ravel(other), rtol=tolerance, atol=tolerance)


def qam(rows, waveform=WAVEFORM, name="qam16"):
    points = dsp.constellation(name)
    shape = (rows, waveform.carrier_count * points.bits_per_symbol)
    bits = np.random.default_rng(1).integers(0, 2, shape, np.uint8)
    return bits, points.modulate(bits)


@pytest.fixture(params=[None, 1, 2], ids=["at once", "pieces 1", "pieces 2"])
def rng(request):
    return request.param and np.random.default_rng(request.param)


@pytest.mark.parametrize(
    ("block", "stage", "shape"),
    [
        (oulp.mapper, dsp.Mapper, (2, SLOTS, CARRIERS)),
        (oulp.synthesis, dsp.Synthesis, (2, SLOTS, SIZE)),
        (oulp.analysis, dsp.Analysis, (2, WAVEFORM.samples_for(SLOTS) - 3)),
    ],
)
def test_filter_bank_blocks(block, stage, shape, rng):
    values = noise(*shape)
    assert_same(through(block(WAVEFORM, 2), values, "cc", rng), whole(stage(WAVEFORM, 2), values))


def test_purifier(rng):
    values = noise(2, SLOTS, SIZE)
    found = through(oulp.purifier(WAVEFORM, 2, 5, 2), values, "cc", rng)
    assert_same(found, dsp.Purifier(WAVEFORM, 5, 2).process(values))


def test_alamouti_encoder_sends_the_textbook_pairs(rng):
    a, b = noise(2, 9, CARRIERS)
    found = through(oulp.alamouti_encoder(WAVEFORM), [np.stack([a, b], 1)], "cc", rng)
    assert_same(found, np.array([np.stack([a, -b.conj()], 1), np.stack([b, a.conj()], 1)]) / 2**0.5)


@pytest.mark.parametrize("code", dsp.CODES)
def test_transmitter_fills_a_last_partial_row_and_block_with_zeros(code, rng):
    symbols = noise(SLOTS, CARRIERS)
    count = (SLOTS - dsp.space_time_code(code).rows) * CARRIERS + 5
    symbols.reshape(-1)[count:] = 0
    expected = link.transmit(symbols, WAVEFORM, code)
    block = oulp.transmitter(WAVEFORM, code)
    assert_same(through(block, [symbols.ravel()[:count]], "c" * len(expected), rng), expected)


def test_eliminator_with_a_stream_of_taps(rng):
    values, taps = noise(2, SLOTS, SIZE), noise(2, 2, SLOTS, 4, seed=1)
    block = oulp.interference_eliminator(
        WAVEFORM, NOISE, rx_antennas=2, tx_antennas=2, tap_count=4, precursors=1
    )
    expected = dsp.InterferenceEliminator(WAVEFORM, NOISE, 1).process(values, taps)
    assert_same(through(block, [*values, as_vectors(taps)], "cc", rng), expected, 1e-3)


@pytest.mark.parametrize("code", ["alamouti", "ostbc3", "multiplex2"])
def test_detector_has_hard_and_soft_outputs(code, rng):
    chi = noise(2, SLOTS, CARRIERS)
    taps = noise(2, dsp.space_time_code(code).antennas, SLOTS, 3, seed=1)
    block = oulp.space_time_detector(WAVEFORM, NOISE, code, "qpsk", rx_antennas=2, tap_count=3)
    found = through(block, [*chi, as_vectors(taps)], "cbff", rng)
    expected = dsp.Combiner(WAVEFORM, NOISE, code, "qpsk").process(chi, taps)
    assert_same(found, [expected.symbols, expected.bits, expected.llr, expected.noise_var], 2e-3)


def test_channel(rng):
    settings = (WAVEFORM, "pedestrian-a", 2, 2, 5e6, 1e-4, None, 0.01, 7)
    sent = noise(2, WAVEFORM.samples_for(SLOTS))
    samples, taps = sim.FadingChannel(*settings).apply(sent)
    block = oulp.fading_channel(*settings)
    assert block.precursors > 0
    assert block.span("pedestrian-a", 5e6) == (taps.shape[3], block.precursors)
    assert_same(through(block, sent, "ccc", rng), [*samples, as_vectors(taps)])


@pytest.mark.parametrize("kind", link.RECEIVERS)
def test_receiver(kind, rng):
    sent = link.transmit(qam(SLOTS)[1], WAVEFORM, "alamouti")
    channel = sim.FadingChannel(WAVEFORM, "pedestrian-a", 2, 2, 10e6, 1e-4, noise_var=NOISE)
    samples, taps = channel.apply(sent)
    settings = (NOISE, "alamouti", "qam16", kind)
    span = {"tap_count": channel.tap_count, "precursors": channel.precursors}
    block = oulp.receiver(WAVEFORM, *settings, rx_antennas=2, **span)
    expected = link.receive(samples, WAVEFORM, taps, *settings, precursors=channel.precursors)
    found = through(block, [*samples, as_vectors(taps)], "cb", rng)
    assert_same(found, [expected.symbols, expected.bits], 1e-3)


@pytest.mark.parametrize(("subchannels", "rows"), [(16, 2), (128, 3000), (4096, 80)])
def test_the_papers_diagram_returns_every_bit_of_a_finite_stream(top, subchannels, rows):
    waveform = Waveform(subchannels)
    bits, symbols = qam(rows, waveform, "qpsk")
    profile = ([0, 1e-7], [0, -6])
    known = {"rx_antennas": 2, "tap_count": 2}
    encoder = oulp.alamouti_encoder(waveform)
    channel = oulp.fading_channel(waveform, profile, 2, 2, doppler_hz=5, noise_var=1e-5)
    eliminator = oulp.interference_eliminator(waveform, 1e-5, tx_antennas=2, **known)
    combiner = oulp.alamouti_combiner(waveform, 1e-5, "qpsk", **known)
    chain = [
        *(encoder, oulp.mapper(waveform, 2), oulp.synthesis(waveform, 2), channel),
        *(oulp.analysis(waveform, 2), eliminator, oulp.purifier(waveform, 2, 2), combiner),
    ]
    top.connect(source(symbols), encoder)
    for antenna in range(2):
        top.connect(*[(block, antenna) for block in chain])
    top.connect((channel, 2), (eliminator, 2))
    top.connect((channel, 2), (combiner, 2))
    _, decisions = sinks_on(top, combiner, "cb")
    run(top)
    assert np.array_equal(decisions.data(), bits.ravel())


def test_long_vectors_of_taps_do_not_fill_their_buffer_ahead_of_the_samples(top):
    waveform, slots = Waveform(256), 600
    channel = oulp.fading_channel(waveform, ([0, 25e-6], [0, -20]), 4, 4)
    known = {"rx_antennas": 4, "tx_antennas": 4, "tap_count": channel.tap_count}
    analysis = oulp.analysis(waveform, 4)
    eliminator = oulp.interference_eliminator(waveform, NOISE, **known)
    start = source(np.ones(waveform.samples_for(slots)))
    for antenna in range(4):
        top.connect(start, *[(block, antenna) for block in (channel, analysis, eliminator)])
    top.connect((channel, 4), (eliminator, 4))
    sinks = sinks_on(top, eliminator, "cccc")
    run(top)
    assert len(sinks[0].data()) == slots * 256


def test_fixed_taps_work_with_the_stock_channel_model(top):
    waveform, taps = Waveform(), [1, 0, 0.4j, 0.1]
    bits, symbols = qam(200, waveform)
    receiver = oulp.receiver(waveform, 1e-4, channel=taps)
    # The model's resampler drops its first three samples.
    stock = blocks.delay(gr.sizeof_gr_complex, 3), channels.channel_model(0.01, 0, 1, taps)
    top.connect(source(symbols), oulp.transmitter(waveform), *stock, receiver)
    _, decisions = sinks_on(top, receiver, "cb")
    run(top)
    assert np.array_equal(decisions.data(), bits.ravel())


def test_an_endless_stream_of_taps_does_not_keep_a_finite_one_from_ending(top):
    bits, symbols = qam(SLOTS, name="qpsk")
    receiver = oulp.receiver(WAVEFORM, NOISE, constellation="qpsk", tap_count=1)
    top.connect(source(symbols), oulp.transmitter(WAVEFORM), receiver)
    top.connect(source([1], repeat=True), (receiver, 1))
    _, decisions = sinks_on(top, receiver, "cb")
    run(top)
    assert np.array_equal(decisions.data(), bits.ravel())


def test_taps_that_end_early_end_the_stream_with_a_warning(capfd):
    block = oulp.interference_eliminator(WAVEFORM, NOISE, tap_count=1)
    (found,) = through(block, [noise(SLOTS, SIZE), np.ones(SLOTS - 5)], "c")
    assert len(found) == (SLOTS - 5) * SIZE
    assert "5 slots were left out" in "".join(capfd.readouterr())


def test_an_empty_stream_ends():
    assert through(oulp.transmitter(WAVEFORM), [[]], "c")[0].size == 0


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: oulp.mapper(128), "waveform"),
        (lambda: oulp.synthesis(WAVEFORM, 5), "antennas"),
        (lambda: oulp.purifier(WAVEFORM, 0), "antennas"),
        (lambda: oulp.purifier(WAVEFORM, 1, 3, 3), "precursors"),
        (lambda: oulp.space_time_encoder(WAVEFORM, "golden"), "code"),
        (lambda: oulp.interference_eliminator(WAVEFORM, 0.1), "tap_count"),
        (lambda: oulp.interference_eliminator(WAVEFORM, -1, tap_count=1), "noise_var"),
        (lambda: oulp.alamouti_combiner(WAVEFORM, 0.1, channel=[1, 0.5]), "channel"),
        (lambda: oulp.receiver(WAVEFORM, 0.1, channel=[np.nan]), "channel"),
        (lambda: oulp.receiver(WAVEFORM, 0.1, rx_antennas=0, tap_count=1), "rx_antennas"),
        (lambda: oulp.receiver(WAVEFORM, 0.1, receiver="best", tap_count=1), "receiver"),
        (lambda: oulp.fading_channel(None, "cellar"), "profile"),
    ],
)
def test_a_bad_parameter_is_named_when_the_block_is_made(make, name):
    with pytest.raises(ValueError, match=name):
        make()
