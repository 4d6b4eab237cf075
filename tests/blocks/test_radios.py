"""What packet_tx gives a radio, and what packet_rx makes of one. See also test_uhd.py."""

import numpy as np
import pmt
import pytest
from continuous_sink import ContinuousSink
from flowgraphs import (
    metadata,
    payloads,
    pdu,
    post,
    run,
    sinks_on,
    source,
    stop,
    store_from,
    tags_of,
    wait_for,
)
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst, sim

RATE, EPOCH = 200_000, 1_700_000_000
MESSAGES = [np.random.default_rng(n).bytes(600) for n in range(6)]


def transmit(transmitter, messages, antennas=1):
    """A vector sink for each antenna, with all that the messages made."""
    top = gr.top_block()
    sinks = sinks_on(top, transmitter, "c" * antennas)
    for message in messages:
        post(transmitter, message)
    transmitter.close()
    run(top)
    return sinks


def start_times(sink):
    return {at: whole - EPOCH + rest for at, (whole, rest) in tags_of(sink, "tx_time").items()}


@pytest.mark.parametrize("mode", ["length", "sob-eob"])
def test_both_antennas_get_padded_bursts_with_their_marks_and_times_and_no_other_tag(mode):
    fmt = burst.Format(2)
    transmitter = oulp.packet_tx(
        fmt,
        mode=mode,
        length_tag="burst_size",
        guard_samples=10,
        pad_multiple=512,
        sample_rate=RATE,
        lead_time=3000,
        clock=lambda: EPOCH,
        buffer_samples=2**13,
    )
    sinks = transmit(transmitter, [pdu(m, tx_freq=1e9, tx_command="x") for m in MESSAGES], 2)
    length = -(-(fmt.burst_samples(600) + 20) // 512) * 512
    starts = length * np.arange(len(MESSAGES))
    marks = {"burst_size": dict.fromkeys(starts, length)}
    if mode == "sob-eob":
        marks = {
            "tx_sob": dict.fromkeys(starts, True),
            "tx_eob": dict.fromkeys(starts + length - 1, True),
        }
    for sink in sinks:
        assert {str(tag.key) for tag in sink.tags()} == {*marks, "tx_time"}
        assert {key: tags_of(sink, key) for key in marks} == marks
        times = {at: 3000 + n * (length / RATE + 50e-6) for n, at in enumerate(starts)}
        assert start_times(sink) == pytest.approx(times, abs=1e-9)
    found = burst.Receiver(fmt, 2).process([sink.data() for sink in sinks])
    assert [packet.payload for packet in found] == MESSAGES


def test_fixed_length_tags_suit_an_iio_sink():
    transmitter = oulp.packet_tx(burst.Format(), mode="fixed-length", pad_multiple=1024)
    (sink,) = transmit(transmitter, [pdu(MESSAGES[0])])
    buffers = range(0, burst.Format().burst_samples(600), 1024)
    assert tags_of(sink, "packet_len") == dict.fromkeys(buffers, 1024)
    assert len(sink.data()) == 1024 * len(buffers) > 1024


def test_a_pdus_own_time_is_kept_and_bursts_are_timed_all_or_none():
    transmitter = oulp.packet_tx(burst.Format(), sample_rate=RATE)
    stamps = [
        (EPOCH + 100, 0.25),
        None,  # untimed, after a timed one
        (EPOCH + 100, 0.2501),  # while the first is still on the air
        "soon",
        float(EPOCH + 101),
    ]
    (sink,) = transmit(transmitter, [pdu(b"x", tx_time=t) if t else pdu(b"x") for t in stamps])
    assert start_times(sink) == {0: 100.25, burst.Format().burst_samples(1): 101}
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


def test_the_summary_names_what_loses_some_packets_while_others_arrive(top):
    fmt, rng = burst.Format(), np.random.default_rng(0)
    sent = np.pad(burst.Transmitter(fmt).modulate(MESSAGES[0], "qam64-3/4"), ((0, 0), (500, 500)))
    pieces = [
        each
        for seed in range(6)
        for each in (
            sent,
            sim.FadingChannel(None, "flat", doppler_hz=8e3, seed=seed).process(sent)[0],
        )
    ]
    samples = np.hstack(pieces)[0]
    receiver = oulp.packet_rx(fmt)
    top.connect(
        source(samples + rng.normal(0, 1e-3, 2 * len(samples)).view(complex), repeat=True), receiver
    )
    top.start()
    wait_for(lambda: "send with pilot_spacing" in receiver.summary(), timeout=30)
    assert receiver.stats.packets >= receiver.stats.crc_failures - 1 > 0
