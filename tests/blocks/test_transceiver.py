"""Two transceivers wired as a user would, with the real modem between them."""

import ast
import os
import re
import threading
from dataclasses import fields
from pathlib import Path

import numpy as np
import pmt
import pytest
import yaml
from flowgraphs import payloads, pdu, stop, store_from, wait_for
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst, mac
from gnuradio.pdu import tagged_stream_to_pdu

ROOT = Path(__file__).parents[2]
DEFINITION = yaml.safe_load((ROOT / "grc" / "oulp_transceiver.block.yml").read_text("utf-8"))
RATE = 500e3
PATIENT = {"lifetime": 100, "queue_time": 100}  # so that a busy machine loses nothing


def wire(top, fmt=None, antennas=1, throttled=True, ends=((1, 2), (2, 1)), **channel):
    fmt = fmt or burst.Format(antennas)
    pair = [oulp.transceiver(fmt, *end, RATE, rx_antennas=antennas, **PATIENT) for end in ends]
    links = {"tx_antennas": antennas, "rx_antennas": antennas, "sample_rate": RATE}
    channels = [oulp.fading_channel(seed=seed, **links, **channel) for seed in range(2)]
    for sender, air, receiver in zip(pair, channels, reversed(pair), strict=True):
        for port in range(antennas):
            pace = [blocks.throttle(gr.sizeof_gr_complex, RATE)] if throttled and not port else []
            top.connect((sender, port), *pace, (air, port), (receiver, port))
    return pair, channels


class Poster(gr.basic_block):
    """Sends messages to a transceiver, as a block upstream would."""

    def __init__(self, top, end):
        super().__init__("poster", None, None)
        self.message_port_register_out(pmt.intern("out"))
        top.msg_connect(self, "out", end, "pdus")
        top.poster = [*vars(top).get("poster", []), self]  # a flowgraph does not keep it alive

    def __call__(self, message):
        self.message_port_pub(pmt.intern("out"), message)


def alone(top, **options):
    end = oulp.transceiver(burst.Format(), **options)
    top.connect(blocks.vector_source_c([0] * 100), end)
    return end


@pytest.mark.parametrize(("throttled", "prefix"), [(True, None), (False, None), (True, 8)])
@pytest.mark.heavy
def test_pdus_cross_a_fading_channel_both_ways_once_and_in_order(top, throttled, prefix):
    fmt = burst.Format(cyclic_prefix=prefix)
    (a, b), _ = wire(top, fmt, throttled=throttled, snr_db=15, coherence_time=0.05)
    at_a, at_b = store_from(top, a), store_from(top, b)
    rng = np.random.default_rng(1)
    sent = [rng.bytes(size) for size in (1, 65535, *rng.integers(1, 1500, 30))]
    to_a, to_b = Poster(top, a), Poster(top, b)
    b.send(b"direct")
    top.start()
    for payload in sent:
        to_a(pdu(payload, ignored=1))
    to_b(pmt.intern("grüße"))
    wait_for(lambda: (at_a.num_messages(), at_b.num_messages()) == (2, len(sent)))
    wait_for(lambda: a.counters.acknowledged == len(sent))
    stop(top)
    assert payloads(at_b) == sent
    assert sorted(payloads(at_a)) == [b"direct", "grüße".encode()]
    assert (a.error, a.queued, b.counters.missing) == (None, 0, 0)


def test_two_antennas_take_two_streams_until_pinned(top):
    (a, b), _ = wire(top, antennas=2, snr_db=35, doppler_hz=5)
    top.start()
    wait_for(lambda: a.status.up and a.status.streams == 2)
    a.set_streams(2)
    a.send(bytes(20_000))
    wait_for(lambda: b.counters.delivered == 1)
    a.set_streams(1)
    a.set_mcs("qpsk-1/2")
    a.set_mobility("high")
    assert a.summary().startswith(("qpsk-1/2, dense pilots", "link "))
    a.send(bytes(2000))
    wait_for(lambda: b.counters.delivered == 2)
    a.set_pilot_spacing(2)
    a.send(bytes(2000))
    wait_for(lambda: b.counters.delivered == 3)
    assert a.status.pilot_spacing == 2
    wait_for(lambda: a.status.peer_doppler_hz < 500)


@pytest.mark.heavy
def test_the_status_follows_the_channel_down_and_up_again(top):
    (a, _), (forward, _) = wire(top, burst.Format(oversampling=2), profile="awgn", snr_db=25)
    reports = blocks.message_debug()
    top.msg_connect(a, "status", reports, "store")

    def last(name):
        count = reports.num_messages()
        return count and pmt.to_python(reports.get_message(count - 1))[name]

    top.start()
    wait_for(lambda: last("up") and "qam256" in last("mcs"))
    forward.set_snr(-30)
    wait_for(lambda: not last("up"))
    assert a.summary().startswith("link down")
    forward.set_snr(0)
    wait_for(lambda: last("up") and "qpsk" in last("mcs"))
    assert a.reading("peer_snr_db") < 10 < 20 < a.reading("snr_db")


def test_the_link_carries_on_after_a_stop_and_a_start(top):
    (a, b), _ = wire(top, profile="awgn", snr_db=20)
    store = store_from(top, b)
    for count in (1, 2):
        top.start()
        a.send(bytes([count]) * 9000)
        wait_for(lambda count=count: store.num_messages() == count)
        stop(top)
    assert payloads(store) == [b"\1" * 9000, b"\2" * 9000]


@pytest.mark.usefixtures("capfd")
def test_two_ends_left_at_the_same_address_are_told_so(top):
    (a, _), _ = wire(top, ends=((1, 2), (1, 2)), profile="awgn", snr_db=20)
    top.start()

    def logged(text):
        # `readouterr` reads and then truncates, which loses a line that is written in between.
        return any(text.encode() in os.pread(descriptor, 2**20, 0) for descriptor in (1, 2))

    wait_for(lambda: logged("address and peer exchanged") and logged("from 1 to 2 is down"))
    assert a.counters.foreign
    assert not a.status.up


def test_the_samples_go_on_when_both_inputs_have_ended(top):
    end, sink = alone(top, address=7, peer=9), blocks.vector_sink_c()
    to_pdus = tagged_stream_to_pdu(gr.types.byte_t, "length")
    tagger = blocks.stream_to_tagged_stream(1, 1, 10, "length")
    top.connect(blocks.vector_source_b([1] * 30), tagger, to_pdus)
    top.msg_connect(to_pdus, "pdus", end, "pdus")
    top.connect(end, blocks.throttle(8, 2e6), blocks.head(8, 600_000), sink)
    top.start()
    wait_for(lambda: sink.nitems_read(0) == 600_000 and end.counters.offered == 3)
    packets = burst.Receiver(burst.Format()).process([sink.data()])
    assert len(packets) > 1
    assert {mac.Frame.unpack(packet.payload)[:2] for packet in packets} == {(9, 7)}
    assert not sink.tags()


def test_bad_messages_are_refused_and_a_flood_does_not_stop_the_samples(top):
    end, probe = alone(top), blocks.null_sink(8)
    top.connect(end, blocks.throttle(8, 2e6), probe)
    post = Poster(top, end)
    top.start()
    for message in (pmt.from_long(3), pdu(b""), pdu(bytes(65536))):
        post(message)
    wait_for(lambda: end.counters.refused == 3)
    flooding, message = True, pdu(bytes(1000))

    def flood():
        while flooding:
            post(message)

    thread = threading.Thread(target=flood)
    thread.start()
    try:
        frames = end.counters.frames_sent
        wait_for(lambda: end.counters.dropped and end.counters.frames_sent > frames + 3)
    finally:
        flooding = False
        thread.join()
    assert end.error is None


def test_the_block_and_the_manual_name_every_status_key():
    page = (ROOT / "docs" / "link.md").read_text("utf-8")
    for field in (*fields(mac.Status), *fields(mac.Counters)):
        assert f"`{field.name}`" in page
        assert re.search(rf"\b{field.name}\b", DEFINITION["documentation"].split("Metadata:")[1])


def test_the_menu_offers_every_mcs():
    (menu,) = [p for p in DEFINITION["parameters"] if p["id"] == "pinned_mcs"]
    assert set(map(ast.literal_eval, menu["options"])) == {None, *burst.RATES}
    assert menu["option_labels"][1:] == list(map(ast.literal_eval, menu["options"][1:]))
