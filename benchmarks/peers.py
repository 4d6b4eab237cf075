"""What gr-oulp is measured against, in samples (or bits) per CPU second."""

from __future__ import annotations

import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from common import MIXED, TIME_OUT_S, Trial, check, noise, payloads, scaled, seconds
from flowgraphs import connect_sources
from gnuradio import blocks, digital, fec, gr
from library import PACKETS

_BUILD = tempfile.TemporaryDirectory(prefix="oulp-benchmarks-")
_LIBRARIES = {"liquid": "-lliquid", "ffts": "-lfftw3f"}


@cache
def _program(name: str) -> Path:
    source, program = Path(__file__).with_name(f"{name}.cpp"), Path(_BUILD.name, name)
    command = [os.environ.get("CXX", "c++"), "-O2", source, _LIBRARIES[name], "-o", program]
    if subprocess.run(command, check=False, timeout=TIME_OUT_S).returncode:
        raise RuntimeError(f"cannot build {source.name}; scripts/setup --test installs its needs")
    return program


def _figures(name: str, *arguments: int) -> list[float]:
    command = [_program(name), *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, timeout=TIME_OUT_S).split()]


def liquid(scale: float, receive: bool) -> Trial:
    """On the very lengths that `library.burst_receiver` and `burst_transmitter` send."""
    lengths = list(map(len, payloads(scaled(PACKETS, scale, 4), MIXED.lengths)))

    def trial() -> float:
        samples, sending, receiving, intact = _figures("liquid", *lengths)
        check(intact == len(lengths), "liquid-dsp lost a packet")
        return samples / (receiving if receive else sending)

    return trial


def ffts(scale: float, subchannels: int) -> Trial:
    slots = scaled(4_000_000, scale, 20_000) // (subchannels // 2)
    return lambda: slots * (subchannels // 2) / _figures("ffts", subchannels, slots)[0]


def ofdm_rx(scale: float) -> Trial:
    """gr-digital's receiver: QPSK, 500 bytes, back to back at 35 dB."""
    sent, repeats = payloads(scaled(200, scale**0.5, 4), 500), scaled(2, scale**0.5)
    top, air = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(list(b"".join(sent))),
        blocks.stream_to_tagged_stream(1, 1, 500, "packet_length"),
        digital.ofdm_tx(bps_payload=2),
        air,
    )
    top.run()
    # Silence at the end lets the last packet out of the receiver's filters.
    samples = np.pad(np.array([air.data()], np.complex64), ((0, 0), (0, 2000)))
    samples += noise(samples.shape, float(np.mean(abs(samples) ** 2)) / 10**3.5)

    def trial() -> float:
        top, sink = gr.top_block(), blocks.vector_sink_b()
        receiver = digital.ofdm_rx(bps_payload=2)
        connect_sources(top, samples, repeats, receiver)
        top.connect(receiver, sink)
        elapsed = seconds(top.run)
        data = bytes(sink.data())
        found = [data[first : first + 500] for first in range(0, len(data), 500)]
        check(set(found) <= set(sent), "ofdm_rx gave a wrong packet")
        check(len(found) >= 0.95 * repeats * len(sent) - 1, "ofdm_rx lost over 5% of the packets")
        return repeats * samples.shape[1] / elapsed

    return trial


def volk_decoder(scale: float) -> Trial:
    """gr-fec's decoder of the same code, which is VOLK's, on ratios already rounded to bytes."""
    bits = np.unpackbits(np.frombuffer(payloads(1, 1000)[0], np.uint8))
    code, count = (len(bits), 7, 2, [109, 79]), scaled(PACKETS // 2, scale, 4)
    top, coded = gr.top_block(), blocks.vector_sink_b()
    encoder = fec.encoder(fec.cc_encoder_make(*code, 0, fec.CC_TERMINATED), 1, 1)
    top.connect(blocks.vector_source_b(bits.tolist()), encoder, coded)
    top.run()
    levels = 2.0 * np.array(coded.data()) - 1
    soft = np.clip(128 + 48 * (levels + noise(levels.shape, 0.3).real), 0, 255).astype(np.uint8)

    def trial() -> float:
        top, sink = gr.top_block(), blocks.vector_sink_b(reserve_items=count * len(bits))
        decoder = fec.decoder(fec.cc_decoder.make(*code, 0, -1, fec.CC_TERMINATED), 1, 1)
        top.connect(
            blocks.vector_source_b(soft.tolist(), True),
            blocks.head(1, count * len(soft)),
            decoder,
            sink,
        )
        elapsed = seconds(top.run)
        check(np.array_equal(sink.data()[: len(bits)], bits), "gr-fec's decoder left errors")
        return decoder.nitems_written(0) / elapsed

    return trial
