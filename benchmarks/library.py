"""The Python interface by itself, in samples per CPU second and antenna unless said otherwise."""

from __future__ import annotations

import re
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from common import (
    MIXED,
    KnownLink,
    Traffic,
    Trial,
    check,
    chunks,
    noise,
    payloads,
    scaled,
    seconds,
)
from gnuradio.oulp import burst, fec, link, sim

PACKETS = 2000


def burst_receiver(scale: float, traffic: Traffic = MIXED, may_lose: float = 0) -> Trial:
    antennas = traffic.antennas
    count = scaled(PACKETS * 770 // int(np.mean(traffic.lengths)) // antennas**2, scale, 4)
    sent = payloads(count, traffic.lengths)
    samples = traffic.samples(sent)

    def trial() -> float:
        receiver = burst.Receiver(burst.Format(antennas), antennas)
        found: list[bytes] = []

        def receive() -> None:
            for chunk in chunks(samples):
                found.extend(packet.payload for packet in receiver.process(chunk))

        elapsed = seconds(receive)
        arrived = set(found)
        check(found == [data for data in sent if data in arrived], "a packet is wrong or misplaced")
        check(len(found) >= int((1 - may_lose) * count), "burst.Receiver lost too many packets")
        return samples.shape[1] / elapsed

    return trial


def burst_transmitter(scale: float, traffic: Traffic = MIXED) -> Trial:
    sent = payloads(scaled(PACKETS, scale, 4), traffic.lengths)
    fmt, mcs = burst.Format(), traffic.mcs
    transmitter = burst.Transmitter(fmt)
    samples = np.hstack([transmitter.modulate(payload, mcs) for payload in sent])
    found = [packet.payload for packet in burst.Receiver(fmt).process(samples)]
    check(found == sent, "a burst cannot be received")
    count = samples.shape[1]

    def send() -> None:
        for payload in sent:
            transmitter.modulate(payload, mcs)

    return lambda: count / seconds(send)


def fading_channel(scale: float) -> Trial:
    """2×2, with its noise, as a loopback uses it."""
    samples = noise((2, scaled(2_000_000, scale, 20_000)), 1.0)

    def trial() -> float:
        channel = sim.FadingChannel(None, "paper", 2, 2, coherence_time=800e-6, noise_var=0.01)
        last: deque[Any] = deque(maxlen=1)
        elapsed = seconds(lambda: last.extend(map(channel.process, chunks(samples))))
        check(np.std(last[0][0]) > 0.2, "the channel passed nothing on")
        return samples.shape[1] / elapsed

    return trial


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
    data, code, grid = payloads(1, 1000)[0], fec.Convolutional(), fec.Grid(78, 52, 4)
    bits = code.encode(data, grid)
    llr = (1 - 2.0 * bits + noise(bits.shape, 0.3).real).astype(np.float32)
    count = scaled(PACKETS, scale)

    def decode() -> None:
        for _ in range(count):
            found = code.decode(llr, len(data), grid).data
        check(found == data, "the decoder left errors")

    return lambda: count * 8 * len(data) / seconds(decode)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert peak
    return int(peak[1]) * 1024 / 1e6
