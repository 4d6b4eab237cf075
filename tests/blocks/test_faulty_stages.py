"""A stage that hangs, or that drops or shortens bursts, harms nothing beyond itself."""

import multiprocessing
import threading

import numpy as np
import pmt
import pytest
from flowgraphs import (
    payloads,
    run,
    sinks_on,
    source,
    stop,
    store_from,
    wait_for,
)
from gnuradio import gr, oulp
from gnuradio.oulp import burst
from gnuradio.oulp.blocks._runtime import known_channel
from on_air_chains import feed, listener, sender

FORMAT = burst.Format()


def a_packet_through_the_stages():
    top = gr.top_block()
    (encoder, shaper), (sync, decoder) = sender(top, FORMAT), listener(top, FORMAT, 1)
    top.connect(shaper, sync)
    store = store_from(top, decoder)
    encoder.send(b"hello")
    encoder.close()
    run(top, 20)
    assert payloads(store) == [b"hello"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_stages_that_hang_hold_up_neither_another_flowgraph_nor_a_forked_child(top):
    inside, release = threading.Semaphore(0), threading.Event()

    def hang(_):
        inside.release()
        release.wait(100)
        return []

    for _ in range(3):
        encoder, mapper = oulp.packet_encoder(FORMAT), oulp.mapper(FORMAT.waveform)
        mapper.process = hang
        top.connect(encoder, mapper)
        sinks_on(top, mapper, "c")
        encoder.send(b"x")
    top.start()
    try:
        assert all(inside.acquire(timeout=20) for _ in range(3))
        child = multiprocessing.get_context("fork").Process(target=a_packet_through_the_stages)
        child.start()
        child.join(40)
        child.kill()
        assert child.exitcode == 0
        a_packet_through_the_stages()
    finally:
        release.set()


class Careless(gr.basic_block):
    """A user's stage that passes on only `kept(number, slots)` vectors of each burst."""

    def __init__(self, kept):
        vectors = [(np.complex64, FORMAT.waveform.subchannels)]
        super().__init__("careless", vectors, vectors)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.kept, self.left = kept, 0

    def forecast(self, *_):
        return [1]

    def general_work(self, inputs, outputs):
        count, written = min(len(inputs[0]), len(outputs[0])), 0
        for index in range(count):
            tags = self.get_tags_in_window(0, index, index + 1)
            if values := {str(tag.key): tag.value for tag in tags}:
                names = "burst_number", "burst_slots"
                self.left = self.kept(*(pmt.to_long(values[name]) for name in names))
            if self.left:
                for tag in tags:
                    self.add_item_tag(0, self.nitems_written(0) + written, tag.key, tag.value)
                outputs[0][written] = inputs[0][index]
                written, self.left = written + 1, self.left - 1
        self.consume_each(count)
        return written


def echoing_bursts(count):
    """Each has a channel of its own, so that another's taps would spoil it."""
    rng, transmitter = np.random.default_rng(0), burst.Transmitter(FORMAT)
    sent = [rng.bytes(rng.integers(100, 400)) for _ in range(count)]
    phases = np.exp(2j * np.pi * rng.uniform(size=(count, 3))) * [1, 0.4, 0.3]
    air = [np.convolve(transmitter.modulate(x)[0], h) for x, h in zip(sent, phases, strict=True)]
    return sent, np.concatenate([np.pad(samples, 100) for samples in air])[None]


def test_a_stage_that_drops_or_shortens_a_burst_harms_only_that_one(top):
    sent, air = echoing_bursts(12)
    stage = Careless(
        lambda number, slots: {0: 0, 3: slots - 3, 4: 1, 7: 0, 8: 0}.get(number, slots)
    )
    sync, decoder = listener(top, FORMAT, 1, before_eliminator=stage)
    feed(top, air, sync)
    store = store_from(top, decoder)
    run(top)
    assert payloads(store) == [sent[number] for number in (1, 2, 5, 6, 9, 10, 11)]
    assert decoder.stats.short == 2


@pytest.mark.heavy
def test_the_taps_of_many_dropped_bursts_do_not_hold_up_the_next(top, monkeypatch):
    monkeypatch.setattr(known_channel, "MOST_TAP_BYTES", 2**20)
    sent, air = echoing_bursts(1)
    count = 60_000  # slots, whose taps are more than all the buffers hold
    stage, passed = Careless(lambda _, slots: slots * (stage.nitems_read(0) > count)), 3
    sync, decoder = listener(top, FORMAT, 1, before_eliminator=stage)
    top.connect(source(air, repeat=True), sync)
    store = store_from(top, decoder)
    top.start()
    wait_for(lambda: store.num_messages() >= passed, 100)
    stop(top)
    assert payloads(store)[:passed] == sent * passed
