"""The Python interface by itself, in samples per CPU second and antenna unless said otherwise."""

from __future__ import annotations

import re
from collections import deque
from pathlib import Path

import numpy as np
from common import KnownLink, Trial, bursts, check, chunks, noise, payloads, scaled, seconds
from gnuradio.oulp import burst, link
from gnuradio.oulp.fec.convolutional import TAIL_BITS, convolve_bits, viterbi

PACKETS = 2000


def burst_receiver(
    scale: float, mcs: str = "qam16", antennas: int = 1, mixed_lengths: bool = False
) -> Trial:
    sent = payloads(scaled(PACKETS // antennas**2, scale, 4), 1500 if mixed_lengths else 1000)
    if mixed_lengths:
        lengths = np.random.default_rng(0).integers(40, 1501, len(sent))
        sent = [payload[:length] for payload, length in zip(sent, lengths, strict=True)]
    samples = bursts(sent, mcs, antennas)

    def trial() -> float:
        receiver = burst.Receiver(burst.Format(antennas), antennas)
        found: list[bytes] = []

        def receive() -> None:
            for chunk in chunks(samples):
                found.extend(packet.payload for packet in receiver.process(chunk))

        elapsed = seconds(receive)
        check(found == sent, "burst.Receiver lost a packet")
        return samples.shape[1] / elapsed

    return trial


def burst_transmitter(scale: float) -> Trial:
    sent, fmt = payloads(scaled(PACKETS, scale, 4), 1000), burst.Format()
    transmitter, receiver = burst.Transmitter(fmt), burst.Receiver(fmt)
    for payload in sent:
        found = receiver.process(transmitter.modulate(payload, "qam16"))
        check([packet.payload for packet in found] == [payload], "a burst cannot be received")

    def send() -> None:
        for payload in sent:
            transmitter.modulate(payload, "qam16")

    return lambda: len(sent) * fmt.burst_samples(1000, "qam16") / seconds(send)


def search(scale: float) -> Trial:
    samples = noise((1, scaled(20_000_000, scale)), 1.0)

    def trial() -> float:
        receiver = burst.Receiver(burst.Format())
        elapsed = seconds(lambda: deque(map(receiver.process, chunks(samples)), 0))
        check(not receiver.stats.packets, "noise gave a packet")
        return samples.shape[1] / elapsed

    return trial


def link_receiver(
    scale: float,
    subchannels: int = 128,
    antennas: int = 1,
    receiver: str = "paper",
    coherence_time: float | None = None,
) -> Trial:
    length = scaled(500_000 if coherence_time else 4_000_000, scale, 20_000)
    known = KnownLink(subchannels, antennas, length, coherence_time)
    taps, size = known.taps, known.waveform.slot_samples

    def receive(keep: int | None) -> deque[np.ndarray]:
        stream = link.Receiver(
            known.waveform,
            known.noise_var,
            channel=None if coherence_time else taps,
            rx_antennas=antennas,
            tap_count=taps.shape[3],
            code=known.code,
            receiver=receiver,
        )
        symbols: deque[np.ndarray] = deque(maxlen=keep)
        slot = 0
        for chunk in chunks(known.samples):
            own = slice(slot, slot := slot + chunk.shape[1] // size)
            symbols.append(
                stream.process(chunk, taps[:, :, own] if coherence_time else None).symbols
            )
        symbols.append(stream.flush().symbols)
        return symbols

    # Keeping every symbol would time the operating system's handing out of memory.
    whole = receive(None)
    known.check(np.concatenate(whole))

    def trial() -> float:
        last: list[np.ndarray] = []
        elapsed = seconds(lambda: last.extend(receive(2)))
        check(np.array_equal(last[0], whole[-2]), "a second run gave other symbols")
        return known.samples.shape[1] / elapsed

    return trial


def decoder(scale: float) -> Trial:
    """The Viterbi decoder, in bits per CPU second."""
    data = np.frombuffer(payloads(1, 1000)[0], np.uint8)
    placement = np.arange(0, 4 * (8 * len(data) + TAIL_BITS), 2, dtype=np.int32)
    bits = convolve_bits(data, placement)
    llr = (1 - 2.0 * bits + noise(bits.shape, 0.3).real).astype(np.float32)
    count = scaled(PACKETS, scale)

    def decode() -> None:
        for _ in range(count):
            found = viterbi(llr, placement, len(data))
        check(np.array_equal(found, data), "the decoder left errors")

    return lambda: count * 8 * len(data) / seconds(decode)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert peak
    return int(peak[1]) * 1024 / 1e6
