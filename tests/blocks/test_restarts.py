"""Each kind of chain is locked, stopped and rewired at seeded points while it carries traffic."""

import itertools
import threading
import time

import numpy as np
import pmt
import pytest
from flowgraphs import (
    finish,
    metadata,
    payloads,
    sinks_on,
    source,
    stop,
    store_from,
    wait_for,
)
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import Waveform, burst, dsp
from on_air_chains import join

FORMAT = burst.Format()
PAUSES = 9
WAKE = pmt.intern("wake")


@pytest.fixture(params=[1, 2])
def rng(request):
    return np.random.default_rng(request.param)


def disturb(top, rng, rewire, traffic=lambda: None):
    """Lock, stop and rewire in a random order, each a random time after more traffic."""
    for kind in rng.permutation(["lock", "stop", "rewire"] * (PAUSES // 3)):
        traffic()
        time.sleep(rng.choice([0, 0.002, 0.01, 0.05]) * rng.uniform())
        if kind == "stop":
            stop(top)
            top.start()
        else:
            top.lock()
            if kind == "rewire":
                rewire()
            top.unlock()


def replace(top, chain, index, block):
    top.disconnect(*chain)
    chain[index] = block
    top.connect(*chain)


class Traffic:
    """Numbered payloads, so that each can be told from the rest."""

    def __init__(self, block, rng):
        self.block, self.rng, self.sent = block, rng, []

    def __call__(self, count=12):
        for _ in range(count):
            number = len(self.sent).to_bytes(2, "big")
            self.sent.append(number + self.rng.bytes(self.rng.integers(50, 600)))
            self.block.send(self.sent[-1])

    def check(self, store, counted):
        """Send more, which must all arrive. What went before must have, or else be `counted`."""
        self()
        wait_for(lambda: payloads(store)[-1:] == self.sent[-1:], 60)
        arrived = payloads(store)
        assert arrived[-12:] == self.sent[-12:]
        assert arrived == [payload for payload in self.sent if payload in arrived]
        # A burst that a lock cuts in two is counted on both sides of the cut.
        missing = len(self.sent) - len(arrived)
        assert missing <= counted() <= missing + 12 * PAUSES
        return missing


def test_packets_arrive_or_are_counted(top, rng):
    chain, store = [oulp.packet_tx(FORMAT), oulp.packet_rx(FORMAT)], blocks.message_debug()
    top.connect(*chain)
    top.msg_connect(chain[1], "pdus", store, "store")

    def another_receiver():
        wait_for(lambda: not any(part.busy for part in chain[1]._intakes))  # a lock does not wait
        top.msg_disconnect(chain[1], "pdus", store, "store")
        replace(top, chain, 1, oulp.packet_rx(FORMAT))
        top.msg_connect(chain[1], "pdus", store, "store")

    traffic, stats = Traffic(chain[0], rng), chain[0].stats
    top.start()
    disturb(top, rng, another_receiver, traffic)
    traffic.check(store, lambda: stats.dropped)
    assert stats.sent + stats.dropped == len(traffic.sent)


def test_bursts_through_the_stages_arrive_or_are_counted_and_stay_as_good(top, rng):
    fmt = burst.Format(2)
    waveform, (sync, decoder) = fmt.waveform, (oulp.burst_sync(fmt, 2), oulp.packet_decoder(fmt))
    encoder, shaper = oulp.packet_encoder(fmt), oulp.burst_shaper(fmt)
    told = {"rx_antennas": 2, "tap_count": sync.tap_count, "precursors": None}
    eliminator = oulp.interference_eliminator(waveform, 1, tx_antennas=2, **told)
    combiner = oulp.alamouti_combiner(waveform, 1, **told)
    chain = [
        *(oulp.alamouti_encoder(waveform), oulp.mapper(waveform, 2), oulp.synthesis(waveform, 2)),
        *(shaper, sync, oulp.analysis(waveform, 2), eliminator),
        *(oulp.purifier(waveform, 2, None), combiner),
    ]
    top.connect(encoder, chain[0])
    join(top, chain, 2)
    top.connect((sync, 2), (eliminator, 2))
    top.connect((sync, 2), (combiner, 2))
    top.connect(combiner, decoder)
    store, everyone, traffic = store_from(top, decoder), [*chain, decoder], Traffic(encoder, rng)

    def another_purifier():
        everyone.append(oulp.purifier(waveform, 2, None))
        for port in range(2):
            top.disconnect(*[(block, port) for block in chain[-3:]])
        chain[-2] = everyone[-1]
        join(top, chain[-3:], 2)

    shortest = burst.Transmitter(fmt).modulate(bytes(52)).shape[1]

    def counted():
        dropped = sum(block.dropped.bursts_in + block.dropped.bursts_out for block in everyone)
        # Bursts that the synchronizer had not found yet are only samples to it, and counted so.
        unsearched = shaper.stats.sent - sync.stats.detections
        assert (unsearched - PAUSES) * shortest <= sync.dropped.items_in
        dropped += max(unsearched, 0) + sync.stats.cut_off
        return encoder.stats.dropped + shaper.stats.dropped + decoder.stats.cut_off + dropped

    top.start()
    traffic.check(store, counted)
    disturb(top, rng, another_purifier, traffic)
    assert traffic.check(store, counted)
    evm_db = [fields["evm_db"] for fields in metadata(store)]
    assert np.median(evm_db[-12:]) == pytest.approx(np.median(evm_db[:12]), abs=1)


def test_what_arrived_before_a_stages_first_turn_is_counted(top):
    encoder, mapper = oulp.packet_encoder(FORMAT), oulp.mapper(FORMAT.waveform)
    mapper.advance = lambda room: None  # as if its thread got no time before the stop
    top.connect(encoder, mapper)
    sinks_on(top, mapper, "c")
    encoder.send(b"x")
    top.start()
    wait_for(lambda: mapper.inbox.rows)
    stop(top)
    assert mapper.dropped.bursts_in == 1


class Tap(gr.sync_block):
    """A source of the bytes that are added to `data`."""

    def __init__(self):
        super().__init__("tap", None, [np.uint8])
        self.data, self.given, self.closed = b"", 0, False
        self.message_port_register_in(WAKE)
        self.set_msg_handler(WAKE, self.wake)

    def wake(self, _):
        """Any message has a source called again at once."""

    def work(self, _inputs, outputs):
        piece = np.frombuffer(self.data[self.given : self.given + len(outputs[0])], np.uint8)
        outputs[0][: len(piece)] = piece
        self.given += len(piece)
        if not len(piece):
            time.sleep(0.002)
            self.to_basic_block()._post(WAKE, WAKE)
        return len(piece) or -self.closed


def test_bytes_arrive_at_their_offsets_or_are_counted(top, rng):
    tap, sink = Tap(), blocks.vector_sink_b()
    transmitter, receiver = oulp.stream_tx(FORMAT), oulp.stream_rx(FORMAT, fill_gaps=True)
    chain = [tap, transmitter, oulp.fading_channel(None, "awgn", snr_db=30), receiver, sink]
    top.connect(*chain)

    def traffic():
        tap.data += rng.integers(1, 256, rng.integers(1000, 60_000), np.uint8).tobytes()
        # What a source writes in the very moment of a lock is beyond the reach of the next block.
        wait_for(lambda: tap.given == len(tap.data))
        time.sleep(0.02)

    top.start()
    channels = (oulp.fading_channel(None, "awgn", snr_db=30) for _ in itertools.count())
    disturb(top, rng, lambda: replace(top, chain, 2, next(channels)), traffic)
    tap.data += b"the end" * 1000
    wait_for(lambda: tap.given == len(tap.data))
    tap.closed = True
    finish(top)
    sent, found = np.frombuffer(tap.data, np.uint8), np.array(sink.data())
    assert len(found) == len(sent) == receiver.received_bytes + receiver.lost_bytes
    assert np.array_equal(found[found > 0], sent[found > 0])
    assert np.count_nonzero(found) == receiver.received_bytes
    assert found[-7000:].all()


@pytest.mark.parametrize(
    "size",
    [20_000, pytest.param(400_000, marks=pytest.mark.heavy)],
    ids=["its end is on the way", "it is held back"],
)
def test_an_unlock_behind_a_slow_radio_shows_as_a_gap_of_the_right_length(top, size):
    data = np.random.default_rng(0).integers(1, 256, size)
    transmitter, receiver = oulp.stream_tx(FORMAT), oulp.stream_rx(FORMAT, fill_gaps=True)
    stalled, sink = blocks.add_cc(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(data.tolist()), transmitter, stalled, receiver, sink)
    top.connect(silent := oulp.packet_tx(FORMAT), (stalled, 1))
    top.start()
    wait_for(lambda: transmitter.sent_bytes >= 20_000)
    time.sleep(0.3)
    top.lock()
    top.disconnect(silent, (stalled, 1))
    top.connect(blocks.null_source(8), (stalled, 1))
    top.unlock()
    finish(top)
    found = np.array(sink.data())
    assert len(found) == size
    assert 20_000 <= receiver.lost_bytes == np.sum(found != data) < 200_000


def test_bytes_that_a_slow_reader_had_not_taken_are_counted_and_filled(top):
    data = np.random.default_rng(0).integers(1, 256, 100_000)
    receiver, stalled = oulp.stream_rx(FORMAT, fill_gaps=True), blocks.or_bb()
    top.connect(blocks.vector_source_b(data.tolist()), oulp.stream_tx(FORMAT), receiver, stalled)
    top.connect(silent := Tap(), (stalled, 1))
    (sink,) = sinks_on(top, stalled, "b")
    top.start()
    wait_for(lambda: receiver.received_bytes >= 2**16)
    time.sleep(0.3)
    top.lock()
    top.disconnect(silent, (stalled, 1))
    top.connect(blocks.null_source(1), (stalled, 1))
    top.unlock()
    finish(top)
    found = np.array(sink.data())
    assert len(found) == len(data)
    assert 2**16 <= receiver.lost_bytes == np.sum(found != data)


def test_the_papers_chain_gives_clean_symbols_throughout(top, rng):
    waveform, points = Waveform(32), dsp.constellation("qpsk").points
    channel = oulp.fading_channel(waveform, ([0, 1e-7], [0, -9]), 1, 2, doppler_hz=300, snr_db=60)
    told = {"rx_antennas": 2, "tap_count": 2, "precursors": None}
    receiver = oulp.receiver(waveform, 1e-6, constellation="qpsk", **told)
    start = source(rng.choice(points, 999), repeat=True), blocks.throttle(8, 1e6)
    chain = [*start, blocks.copy(8), oulp.transmitter(waveform), channel]
    top.connect(*chain)
    join(top, [channel, receiver], 3)
    (sink,) = sinks_on(top, receiver, "c")

    def traffic():
        before = len(sink.data())
        wait_for(lambda: len(sink.data()) > before + 2000)

    top.start()
    disturb(top, rng, lambda: replace(top, chain, 3, oulp.transmitter(waveform)), traffic)
    traffic()
    stop(top)
    errors = abs(np.subtract.outer(sink.data(), points)).min(axis=1)
    assert np.mean(errors > 0.3) < 1e-3


def test_a_link_loses_nothing(top, rng):
    rate = 2e5 if dsp.BACKEND == "native" else 2e4
    near, far = (oulp.transceiver(FORMAT, *ends, rate, lifetime=60) for ends in ((1, 2), (2, 1)))
    there, back = ([a, blocks.throttle(8, 5 * rate), b] for a, b in ((near, far), (far, near)))
    top.connect(*there)
    top.connect(*back)
    store, sent = store_from(top, far), []

    def traffic():
        wait_for(lambda: not near.queued)
        sent.append(rng.bytes(100))
        near.send(sent[-1])

    top.start()
    wait_for(lambda: near.status.up)
    disturb(top, rng, lambda: replace(top, there, 1, blocks.throttle(8, 5 * rate)), traffic)
    wait_for(lambda: store.num_messages() == len(sent), 60)
    assert payloads(store) == sent


def test_an_unlock_right_after_the_start_harms_nothing(top):
    receiver = oulp.packet_rx(FORMAT)
    top.connect(blocks.null_source(8), receiver)
    for _ in range(30):
        top.start()
        top.lock()
        top.unlock()
        time.sleep(0.005)
        stop(top)
        assert receiver.error is None


def helper_threads():
    return [thread.name for thread in threading.enumerate()].count("oulp")


@pytest.mark.parametrize("make", [oulp.packet_rx, oulp.packet_decoder, oulp.transceiver])
def test_a_block_with_a_message_output_can_be_replaced_and_then_has_no_threads(top, make):
    air = burst.Transmitter(FORMAT).modulate(bytes(3000))
    start, store = source(air, repeat=True), blocks.message_debug()
    sink = [blocks.null_sink(8)] * (make is oulp.transceiver)
    options = {"threads": 3} if make is oulp.packet_rx else {}
    wires, block, before = [], None, helper_threads()
    for _ in range(3):
        if block:
            top.lock()
            top.disconnect(start, block, *sink)
            top.msg_disconnect(block, "pdus", store, "store")
        old, block = block, make(FORMAT, **options)
        top.connect(start, block, *sink)
        top.msg_connect(block, "pdus", store, "store")
        (top.unlock if old else top.start)()
        wait_for(lambda block=block: make is not oulp.packet_rx or block.stats.packets)
        assert helper_threads() <= before + options.get("threads", 1) - 1
        wires.append(top.msg_edge_list().count("->"))
    stop(top)
    assert wires == wires[:1] * 3
    assert helper_threads() <= before
