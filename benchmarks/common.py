"""What the measurements share: clocks, checks and test signals.

A measurement is a function of `scale`, the share of its full length to run. It prepares its
signals and returns a `Trial`, which runs once, checks the data and returns its figure.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from gnuradio.oulp import Waveform, burst, dsp, link, sim
from gnuradio.oulp.dsp.arrays import Bits, Complex

Trial = Callable[[], float]
CHUNK = 32768  # samples in each call of a receiver
TIME_OUT_S = 300


def check(condition: object, what: str) -> None:
    """A speed counts only if the data arrived."""
    if not condition:
        raise RuntimeError(f"the benchmark's check failed: {what}")


def seconds(work: Callable[[], object]) -> float:
    """The CPU time that `work` takes, over all threads."""
    start = time.process_time()
    work()
    return time.process_time() - start


def scaled(count: int, scale: float, least: int = 1) -> int:
    return max(least, round(count * scale))


def chunks(samples: Complex, size: int = CHUNK) -> Iterator[Complex]:
    return (samples[:, first : first + size] for first in range(0, samples.shape[1], size))


def noise(shape: tuple[int, ...], variance: float) -> Complex:
    parts = np.random.default_rng(1).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32((variance / 2) ** 0.5)


def payloads(count: int, lengths: int | range) -> list[bytes]:
    """Random bytes, of one length or of lengths drawn evenly from a range."""
    rng = np.random.default_rng(0)
    return [rng.bytes(n) for n in rng.choice(np.atleast_1d(lengths), count)]


class Traffic(NamedTuple):
    """Bursts back to back: one antenna in white noise, or 2×2 through the paper's fading."""

    mcs: str = "qam16"
    lengths: int | range = range(40, 1501)
    antennas: int = 1
    snr_db: float = 35
    streams: int = 1

    def samples(self, sent: Sequence[bytes]) -> Complex:
        transmitter = burst.Transmitter(burst.Format(self.antennas))
        clean = np.hstack([transmitter.modulate(data, self.mcs, self.streams) for data in sent])
        noise_var = transmitter.sample_power / 10 ** (self.snr_db / 10)
        if self.antennas == 1:
            return clean + noise(clean.shape, noise_var)
        channel = sim.FadingChannel(None, "paper", 2, 2, coherence_time=800e-6, noise_var=noise_var)
        return channel.apply(clean)[0]

    def loop(self, scale: float) -> tuple[list[bytes], int]:
        """The payloads of a run that plays its samples over and over, and how often it does."""
        return payloads(scaled(200, scale**0.5, 4), self.lengths), scaled(15, scale**0.5)


MIXED = Traffic()
FADING = Traffic("qam16-1/2", range(500, 1501), antennas=2, snr_db=25)


class KnownLink:
    """16-QAM through the paper's channel at 30 dB, for the receivers that are told the taps."""

    def __init__(
        self, subchannels: int, antennas: int, samples: int, coherence_time: float | None = None
    ) -> None:
        self.waveform = waveform = Waveform(subchannels)
        self.code = "alamouti" if antennas == 2 else "none"
        self.noise_var = dsp.sample_power(waveform) / 1000
        slots = samples // waveform.slot_samples // 4 * 4
        shape = (slots, 4 * waveform.carrier_count)
        self.bits: Bits = np.random.default_rng(0).integers(2, size=shape, dtype=np.uint8)
        self.symbols = dsp.constellation("qam16").modulate(self.bits)
        self.sent = link.transmit(self.symbols, waveform, self.code)
        channel = sim.FadingChannel(
            waveform,
            "paper",
            antennas,
            antennas,
            coherence_time=coherence_time,
            noise_var=self.noise_var,
        )
        self.samples, taps = channel.apply(self.sent)
        self.taps = taps if coherence_time else taps[:, :, :1]

    def check(self, symbols: Complex) -> None:
        found = dsp.constellation("qam16").decide(symbols.reshape(-1, self.symbols.shape[1]))
        check(found.shape == self.bits.shape, "not every symbol came out")
        check((found != self.bits).mean() < 0.02, "the bit error rate is above 2%")
