"""The blocks in flowgraphs, behind stock sources with default buffers."""

from __future__ import annotations

import os
import queue
import statistics
import time
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pmt
from common import FADING, TIME_OUT_S, KnownLink, Traffic, Trial, check, payloads, scaled, seconds
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst
from gnuradio.oulp.dsp.arrays import Complex


def connect_sources(top: gr.top_block, samples: Complex, repeats: int, block: Any) -> None:
    """Play each row of `samples` into a port of `block`, `repeats` times."""
    for port, row in enumerate(samples):
        head = blocks.head(gr.sizeof_gr_complex, repeats * len(row))
        top.connect(blocks.vector_source_c(row.tolist(), True), head, (block, port))


def seconds_to_deliver(top: Any, receiver: Any, sent: list[bytes]) -> float:
    """The CPU time of a flowgraph, whose receiver must give just these payloads."""
    sink = blocks.message_debug()
    top.msg_connect(receiver, "pdus", sink, "store")
    elapsed = seconds(top.run)
    pdus = map(sink.get_message, range(sink.num_messages()))
    check([bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in pdus] == sent, "a packet is lost")
    return elapsed


def packet_rx(
    scale: float,
    traffic: Traffic,
    threads: int | None = None,
) -> Trial:
    """Samples per CPU second and antenna. A sink keeps every PDU."""
    sent, repeats = traffic.loop(scale)
    samples, antennas = traffic.samples(sent), traffic.antennas

    def trial() -> float:
        top = gr.top_block()
        receiver = oulp.packet_rx(burst.Format(antennas), antennas, threads=threads)
        connect_sources(top, samples, repeats, receiver)
        return repeats * samples.shape[1] / seconds_to_deliver(top, receiver, sent * repeats)

    return trial


def loopback(scale: float) -> Trial:
    """Bytes through `stream_tx`, a 2×2 fading channel at 25 dB and `stream_rx`."""
    data, fmt = payloads(1, scaled(2_000_000, scale, 10_000))[0], burst.Format(2)

    def trial() -> float:
        top, sink, air = gr.top_block(), blocks.vector_sink_b(), blocks.null_sink(8)
        transmitter, receiver = oulp.stream_tx(fmt), oulp.stream_rx(fmt, 2)
        channel = oulp.fading_channel(None, "paper", 2, 2, coherence_time=800e-6, snr_db=25)
        top.connect(blocks.vector_source_b(list(data)), transmitter)
        for antenna in range(2):
            top.connect((transmitter, antenna), (channel, antenna), (receiver, antenna))
        top.connect(channel, air)
        top.connect(receiver, sink)
        elapsed = seconds(top.run)
        check(bytes(sink.data()) == data, "the loopback lost bytes")
        return air.nitems_read(0) / elapsed

    return trial


def long_run(scale: float) -> Trial:
    """The CPU seconds that a 2×2 `packet_rx` takes for 2000 packets, none of which is kept."""
    sent, repeats = payloads(20, FADING.lengths), scaled(100, scale)
    samples = FADING.samples(sent)

    def trial() -> float:
        top, receiver = gr.top_block(), oulp.packet_rx(burst.Format(2), 2)
        connect_sources(top, samples, repeats, receiver)
        elapsed = seconds(top.run)
        check(receiver.stats.packets == repeats * len(sent), "packet_rx lost a packet")
        return elapsed

    return trial


def _chain(
    make: Callable[[], Sequence[Any]], streams: Complex, outputs: int, repeats: int
) -> tuple[Trial, Complex]:
    """A trial of blocks joined on two ports, and what one round of `streams` gives at the end."""

    def run(sinks: Sequence[Any], repeats: int) -> float:
        top, chain = gr.top_block(), make()
        connect_sources(top, streams, repeats, chain[0])
        for block, following in pairwise(chain):
            for port in range(2):
                top.connect((block, port), (following, port))
        for port, sink in enumerate(sinks):
            top.connect((chain[-1], port), sink)
        return seconds(top.run)

    def trial() -> float:
        sinks = [blocks.null_sink(gr.sizeof_gr_complex) for _ in range(outputs)]
        elapsed, count = run(sinks, repeats), repeats * streams.shape[1]
        check(sinks[0].nitems_read(0) > 0.99 * count, "the chain stopped early")
        return count / elapsed

    stores = [blocks.vector_sink_c() for _ in range(outputs)]
    run(stores, 1)
    return trial, np.array([store.data() for store in stores], np.complex64)


def transmit_stages(scale: float) -> Trial:
    """Encoder, mapper and synthesis, in samples per CPU second and antenna."""
    known = KnownLink(128, 2, 2**16)
    waveform = known.waveform

    def make() -> Sequence[Any]:
        return (
            oulp.alamouti_encoder(waveform),
            oulp.mapper(waveform, 2),
            oulp.synthesis(waveform, 2),
        )

    trial, sent = _chain(make, known.symbols.reshape(1, -1), 2, scaled(400, scale))
    check(np.allclose(sent, known.sent, atol=1e-4), "the stages sent other samples")
    return trial


def receive_stages(scale: float) -> Trial:
    """Analysis, eliminator, purifier and combiner on fixed taps, likewise."""
    known = KnownLink(128, 2, 2**16)
    waveform, noise_var, taps = known.waveform, known.noise_var, known.taps

    def make() -> Sequence[Any]:
        return (
            oulp.analysis(waveform, 2),
            oulp.interference_eliminator(waveform, noise_var, channel=taps),
            oulp.purifier(waveform, 2, taps.shape[3]),
            oulp.alamouti_combiner(waveform, noise_var, channel=taps),
        )

    trial, symbols = _chain(make, known.samples, 1, scaled(300, scale))
    known.check(symbols)
    return trial


def delay(scale: float) -> Trial:
    """The median seconds from a burst's last samples entering a pipe to its PDU reaching a sink."""
    from gnuradio.oulp.cli.harness import PduSink, running  # a release may lack it, for --against

    sent = payloads(scaled(100, scale, 3), 1000)
    each = np.split(Traffic("qam16-1/2").samples(sent)[0], len(sent))

    def trial() -> float:
        arrivals: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        top, receiver = gr.top_block(), oulp.packet_rx(burst.Format())
        sink = PduSink(lambda payload, _: arrivals.put((time.perf_counter(), payload)))
        source, inlet = os.pipe()
        top.connect(blocks.file_descriptor_source(gr.sizeof_gr_complex, source), receiver)
        top.msg_connect(receiver, "pdus", sink, "pdus")
        delays = []
        with running(top, [receiver, sink]), os.fdopen(inlet, "wb", buffering=0) as pipe:
            for index, (payload, samples) in enumerate(zip(sent, each, strict=True)):
                pipe.write(samples[:-256].tobytes())
                # A block naps after a short batch; the last samples come at every point of a nap.
                time.sleep(0.002 * index / len(sent))
                start = time.perf_counter()
                pipe.write(samples[-256:].tobytes())
                arrived, found = arrivals.get(timeout=TIME_OUT_S)
                check(found == payload, "packet_rx gave a wrong packet")
                delays.append(arrived - start)
        return statistics.median(delays)

    return trial
