"""The paper's 2×2 diagram on the air, with every stage a block of its own.

Each figure is samples per CPU second and antenna, with bursts back to back.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from common import FADING, Traffic, Trial, check, payloads, scaled, seconds
from flowgraphs import connect_sources, seconds_to_deliver
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst

FORMAT = burst.Format(2)


def _join(top: gr.top_block, chain: Sequence[Any]) -> None:
    for block, following in pairwise(chain):
        for port in range(2):
            top.connect((block, port), (following, port))


def receive_chain(
    scale: float,
    traffic: Traffic = FADING,
    in_one: bool = False,
) -> Trial:
    """From `burst_sync` to `packet_decoder`, through fading. A sink keeps every PDU.

    in_one: the block `receiver` takes the place of the four stages.
    """
    sent, repeats = traffic.loop(scale)
    samples, waveform = traffic.samples(sent), FORMAT.waveform

    def trial() -> float:
        top = gr.top_block()
        sync, decoder = oulp.burst_sync(FORMAT, 2), oulp.packet_decoder(FORMAT)
        told = {"rx_antennas": 2, "tap_count": sync.tap_count, "precursors": sync.precursors}
        stages: list[Any]
        if in_one:
            stages = [oulp.receiver(waveform, 0.001, "alamouti", **told)]
        else:
            stages = [
                oulp.analysis(waveform, 2),
                oulp.interference_eliminator(waveform, 0.001, tx_antennas=2, **told),
                oulp.purifier(waveform, 2, sync.tap_count, sync.precursors),
                oulp.alamouti_combiner(waveform, 0.001, **told),
            ]
        connect_sources(top, samples, repeats, sync)
        _join(top, [sync, *stages])
        for block in stages:
            if block.side_inbox:
                top.connect((sync, 2), (block, 2))
        top.connect(stages[-1], decoder)
        return repeats * samples.shape[1] / seconds_to_deliver(top, decoder, sent * repeats)

    return trial


def transmit_chain(
    scale: float,
    traffic: Traffic = FADING,
) -> Trial:
    """From `packet_encoder` to `burst_shaper`."""
    sent, waveform = payloads(scaled(3000, scale, 4), traffic.lengths), FORMAT.waveform
    mcs = traffic.mcs
    count = sum(FORMAT.burst_samples(len(payload), mcs) for payload in sent)

    def run(some: Sequence[bytes], sinks: Sequence[Any]) -> float:
        top = gr.top_block()
        encoder, shaper = oulp.packet_encoder(FORMAT, mcs), oulp.burst_shaper(FORMAT)
        alamouti = oulp.alamouti_encoder(waveform)
        top.connect(encoder, alamouti)
        _join(top, [alamouti, oulp.mapper(waveform, 2), oulp.synthesis(waveform, 2), shaper])
        for port, sink in enumerate(sinks):
            top.connect((shaper, port), sink)
        for payload in some:
            encoder.send(payload)
        encoder.close()
        elapsed = seconds(top.run)
        check(shaper.stats.sent == len(some), "the chain of stages lost a burst")
        return elapsed

    def trial() -> float:
        return count / run(sent, [blocks.null_sink(gr.sizeof_gr_complex) for _ in range(2)])

    stores = [blocks.vector_sink_c() for _ in range(2)]
    run(sent[:4], stores)
    expected = np.hstack([burst.Transmitter(FORMAT).modulate(one, mcs) for one in sent[:4]])
    found = np.array([store.data() for store in stores])
    check(np.allclose(found, expected, atol=1e-5), "the stages sent other samples")
    return trial
