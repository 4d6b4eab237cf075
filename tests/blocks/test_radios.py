"""packet_tx and packet_rx against mocks of the radio blocks."""

import numpy as np
import pmt
import pytest
from flowgraphs import metadata, payloads, pdu, post, run, source, stop, store_from, wait_for
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst
from mock_radios import BurstSink, ContinuousSink, Ether, Source

RATE = 200_000
GAINS = [[0.8, 0.3j], [-0.2, 0.9j]]
MESSAGES = [np.random.default_rng(n).bytes(600) for n in range(6)]


def transmit(transmitter, sink, messages):
    top = gr.top_block()
    for antenna in range(sink.ether.antennas):
        top.connect((transmitter, antenna), (sink, antenna))
    for message in messages:
        post(transmitter, message)
    transmitter.close()
    run(top)


def heard(ether, fmt):
    end = max(start + piece.shape[1] for start, piece in ether.pieces)
    found = burst.Receiver(fmt, ether.antennas).process(ether.read(0, end))
    return [packet.payload for packet in found]


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize(("mode", "tag"), [("length", "burst_size"), ("sob-eob", None)])
def test_bursts_are_marked_and_scheduled_as_a_usrp_sink_expects(antennas, mode, tag):
    fmt, ether = burst.Format(antennas), Ether(RATE, antennas)
    transmitter = oulp.packet_tx(
        fmt,
        mode=mode,
        length_tag="burst_size",
        guard_samples=10,
        pad_multiple=512,
        sample_rate=RATE,
        lead_time=3000,
        clock=ether.clock,
        buffer_samples=2**13,
    )
    sink = BurstSink(ether, tag)
    transmit(transmitter, sink, [pdu(m, tx_freq=1e9, tx_command="x") for m in MESSAGES])
    assert sink.faults == []
    length = -(-(fmt.burst_samples(600) + 20) // 512) * 512
    assert [each.length for each in sink.bursts] == [length] * len(MESSAGES)
    assert all(each.tags == {tag or "tx_sob", "tx_time"} for each in sink.bursts)
    origin = sink.bursts[0].start
    assert origin >= 3000 * RATE
    ether.pieces = [(start - origin, piece) for start, piece in ether.pieces]
    assert heard(ether, fmt) == MESSAGES


def test_the_mock_sink_notices_broken_rules():
    sink = BurstSink(Ether(RATE, 2), "packet_len", buffer=1024)
    transmit(oulp.packet_tx(burst.Format(2)), sink, [pdu(b"x")])
    assert set(sink.faults) == {
        "antennas not told to start together",
        "a burst is not the size of the buffer",
    }
    sink = BurstSink(Ether(RATE, 1), "packet_len")
    transmit(oulp.packet_tx(burst.Format(), mode="sob-eob"), sink, [pdu(b"x")])
    assert set(sink.faults) == {"samples outside a burst"}


def test_fixed_length_tags_suit_an_iio_sink():
    fmt, ether = burst.Format(), Ether(RATE, 1)
    sink = BurstSink(ether, "packet_len", buffer=1024)
    transmit(oulp.packet_tx(fmt, mode="fixed-length", pad_multiple=1024), sink, [pdu(MESSAGES[0])])
    assert sink.faults == []
    assert len(sink.bursts) == -(-fmt.burst_samples(600) // 1024) > 1


def test_a_pdus_own_time_is_kept_and_bursts_are_timed_all_or_none():
    ether = Ether(RATE, 1, held=True)
    sink, transmitter = (
        BurstSink(ether, "packet_len"),
        oulp.packet_tx(burst.Format(), sample_rate=RATE),
    )
    stamps = [
        (ether.epoch + 100, 0.25),
        None,  # untimed, after a timed one
        (ether.epoch + 100, 0.2501),  # while the first is still on the air
        "soon",
        float(ether.epoch + 101),
    ]
    transmit(transmitter, sink, [pdu(b"x", tx_time=t) if t else pdu(b"x") for t in stamps])
    assert sink.faults == []
    assert [each.start / RATE for each in sink.bursts] == [100.25, 101]
    assert (transmitter.stats.sent, transmitter.stats.refused) == (2, 3)


def test_continuous_mode_has_no_gap_inside_a_burst_and_a_bounded_delay(top):
    fmt, buffer = burst.Format(), 2**14
    transmitter = oulp.packet_tx(fmt, "bpsk-1/2", mode="continuous", buffer_samples=buffer)
    sink = ContinuousSink(1e6)
    top.connect(transmitter, sink)
    top.start()
    message = bytes(range(256)) * 8
    expected = burst.Transmitter(fmt).modulate(message, "bpsk-1/2")[0]
    assert len(expected) > 2 * buffer
    wait_for(lambda: sink.position > 4 * buffer)
    post(transmitter, pdu(message))
    posted = sink.position
    wait_for(lambda: sink.position > posted + 4 * buffer + len(expected))
    stop(top)
    played = np.concatenate(sink.played)
    start = np.flatnonzero(played)[0] - np.flatnonzero(expected)[0]
    assert start - posted <= buffer + sink.buffer
    assert np.array_equal(played[start : start + len(expected)], expected)
    assert np.count_nonzero(played) == np.count_nonzero(expected)
    assert sink.tag_count == 0


@pytest.mark.parametrize("oversampling", [1, 2, 4])
def test_a_2x2_link_through_the_mocks_loses_just_the_packet_that_an_overflow_cuts(
    top, oversampling
):
    fmt, rate = burst.Format(2, oversampling=oversampling), RATE * oversampling
    ether, length = Ether(rate, 2, held=True), fmt.burst_samples(600)
    sink, radio = BurstSink(ether, "packet_len"), Source(ether, GAINS)
    transmitter = oulp.packet_tx(fmt, sample_rate=rate, lead_time=0.05, clock=ether.clock)
    receiver = oulp.packet_rx(fmt, rx_antennas=2)
    for antenna in range(2):
        top.connect((transmitter, antenna), (sink, antenna))
        top.connect((radio, antenna), (receiver, antenna))
    store = store_from(top, receiver)
    top.start()
    for message in MESSAGES:
        post(transmitter, pdu(message))
    wait_for(lambda: sum(each.length for each in sink.bursts) == len(MESSAGES) * length)
    starts = [each.start for each in sink.bursts]
    radio.retunes.append(starts[1] + length // 2)
    radio.overflows.append(range(starts[3] + 2 * length // 5, starts[3] + length - 7))
    ether.release()
    wait_for(lambda: MESSAGES[-1] in payloads(store))
    stop(top)

    assert sink.faults == []
    assert payloads(store) == MESSAGES[:3] + MESSAGES[4:]
    assert (receiver.overflows, receiver.lost_samples) == (1, len(radio.overflows[0]))
    assert (receiver.stats.cut_off, receiver.stats.crc_failures) == (1, 0)
    stamped = [ether.sample_at(*fields["rx_time"]) for fields in metadata(store)]
    np.testing.assert_allclose(stamped, starts[:3] + starts[4:], atol=oversampling)


def test_a_clock_that_is_set_back_is_no_overflow(top):
    fmt = burst.Format()
    samples = burst.Transmitter(fmt).modulate(MESSAGES[0])[0]
    tags = [
        gr.python_to_tag((offset, pmt.intern("rx_time"), pmt.to_pmt(stamp), pmt.PMT_F))
        for offset, stamp in [(0, (500, 0.0)), (len(samples) // 2, (0, 0.0))]
    ]
    receiver = oulp.packet_rx(fmt, sample_rate=1e6)
    top.connect(blocks.vector_source_c(samples.tolist(), tags=tags), receiver)
    store = store_from(top, receiver)
    run(top)
    assert (payloads(store), receiver.overflows) == (MESSAGES[:1], 0)


def receive(top, spoil):
    """Six bursts of 64-QAM in a little noise, after `spoil` has had them."""
    fmt, rng = burst.Format(oversampling=2), np.random.default_rng(0)
    bursts = [burst.Transmitter(fmt).modulate(one, "qam64-2/3")[0] for one in MESSAGES]
    samples = np.concatenate([np.pad(one, 2000) for one in bursts])
    samples = samples + rng.normal(0, 0.003, 2 * len(samples)).view(complex)
    receiver = oulp.packet_rx(fmt)
    top.connect(source(spoil(samples, rng)), receiver)
    store = store_from(top, receiver)
    run(top)
    return store, receiver


def test_each_pdu_tells_the_level_of_a_spur_if_there_was_one(top):
    def spur_in_last_half(samples, _):
        time = np.arange(len(samples))
        return samples + 2 * np.exp(0.3j * time) * (time > len(samples) / 2)  # the signal is 0.2

    store, _ = receive(top, spur_in_last_half)
    levels = [fields.get("interference_db") for fields in metadata(store)]
    assert levels == [None] * 3 + [pytest.approx(20, abs=1)] * 3


def overdriven(samples, _):
    return np.clip(30 * samples.view(float), -1, 1).view(complex)


def jammed(samples, rng):
    noise = np.fft.fft(rng.normal(0, 20, len(samples)))
    return samples + np.fft.ifft(noise * (abs(np.fft.fftfreq(len(samples)) - 0.05) < 0.08))


@pytest.mark.parametrize(
    ("spoil", "cause"), [(overdriven, "is clipping"), (jammed, "strong interferer")]
)
def test_the_summary_names_what_keeps_every_packet_out(top, spoil, cause):
    store, receiver = receive(top, spoil)
    assert (store.num_messages(), cause in receiver.summary()) == (0, True)
