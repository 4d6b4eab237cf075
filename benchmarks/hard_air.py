"""The inputs that cost `burst.Receiver` the most, and easy packets to compare them with."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.signal
from common import Trial, check, chunks, noise, payloads, scaled, seconds
from gnuradio.oulp import burst
from gnuradio.oulp.burst.format import frame_for
from gnuradio.oulp.dsp.arrays import Complex

POWER = burst.Transmitter.sample_power
# What a radio's source hands on at a time.
LIVE_CHUNK = 16384


class Air:
    """Makes `count` samples at each antenna, for a format with as many at the sender."""

    def __init__(self, fmt: burst.Format, count: int) -> None:
        self._fmt, self._count = fmt, count
        self._shape, self._rng = (fmt.tx_antennas, count), np.random.default_rng(2)

    def noise(self, snr_db: float) -> Complex:
        return noise(self._shape, POWER * self._fmt.oversampling / 10 ** (snr_db / 10))

    def bursts(
        self, mcs: str = "qam16-1/2", size: int = 1000, snr_db: float = 25, cut: int | None = None
    ) -> Complex:
        """Back to back. cut: each stops after so many of the waveform's samples."""
        transmitter, antennas = burst.Transmitter(self._fmt), self._fmt.tx_antennas
        stop = None if cut is None else cut * self._fmt.oversampling
        some = np.hstack([transmitter.modulate(data, mcs)[:, :stop] for data in payloads(16, size)])
        links = np.fft.fft(np.eye(antennas))  # each with a gain of 1
        return np.array([np.resize(row, self._count) for row in links @ some]) + self.noise(snr_db)

    def marginal(self, mcs: str, offset_db: float) -> Complex:
        gain_db = 10 * np.log10(self._fmt.tx_antennas)
        return self.bursts(mcs, snr_db=burst.MCS_TABLE[mcs].threshold_db - gain_db + offset_db)

    def header_only(self, mcs: str, size: int) -> Complex:
        return self.bursts(mcs, size, cut=frame_for(self._fmt).header_layout.samples + 20)

    def tone(self, db: float = 20) -> Complex:
        return self._interferer(np.exp(0.7j * np.arange(self._count)), db)

    def impulses(self, db: float = 30) -> Complex:
        """For 1% of the time."""
        is_on = self._rng.random(self._count) < 0.01
        return self._interferer(is_on * np.exp(7j * self._rng.random(self._count)), db)

    def fsk(self) -> Complex:
        steps = self._rng.choice([-1, 1], self._count // 24 + 1).repeat(24)[: self._count]
        return self._interferer(np.exp(1j * np.pi / 24 * steps.cumsum()), 20)

    def endless_preamble(self) -> Complex:
        """Periods with the preamble's changes of sign, which the search finds at every step."""
        period = burst.Transmitter(self._fmt).modulate(b"x")[0, 200:][: 64 * self._fmt.oversampling]
        return np.resize(np.kron([1, 1, -1, 1], period), self._count) + self.noise(25)

    def idle(self, deviation: float, dc: float = 0.0) -> Complex:
        """An 8-bit converter's noise and DC, both in its steps."""
        return np.round(noise(self._shape, 2 * deviation**2) + dc * (1 + 1j)) / 128

    def _interferer(self, samples: np.ndarray, db: float) -> Complex:
        direction = np.exp(1j * np.arange(self._fmt.tx_antennas))[:, None]
        return direction * samples * (POWER * 10 ** (db / 10)) ** 0.5


class Case(NamedTuple):
    """live: there is no time to spare. arrive: the least and most of the samples in packets.

    gaps: the radio loses samples after each chunk.
    """

    samples: Callable[[Air], Complex]
    live: bool = False
    arrive: tuple[float, float] = (0, 0)
    gaps: bool = False


def marginal(mcs: str, offset_db: float, live: bool = False) -> Case:
    """Packets at this SNR against their threshold."""
    return Case(lambda air: air.marginal(mcs, offset_db), live, (0, 1))


_ALL = 0.85, 1.0  # but for the last, which is cut
EASY = Case(Air.bursts, arrive=_ALL)
CASES = {
    "Noise": Case(lambda air: air.noise(0)),
    "An idle 8-bit radio, with noise of 0.17 steps": Case(lambda air: air.idle(0.17)),
    "The same with noise of 0.4 steps": Case(lambda air: air.idle(0.4)),
    "Packets under a tone at +20 dB": Case(lambda air: air.bursts() + air.tone(), arrive=_ALL),
    "Packets under impulses at +30 dB": Case(
        lambda air: air.bursts() + air.impulses(), arrive=_ALL
    ),
    "Live: a tone": Case(lambda air: air.tone() + air.noise(25), True),
    "Live: the idle radio behind a DC blocker": Case(
        lambda air: scipy.signal.lfilter([1, -1], [1, -0.999], air.idle(0.17, 2.1)), True
    ),
    "Live: a frequency-shift keyed interferer": Case(lambda air: air.fsk() + air.noise(25), True),
    "Live: preambles with no header": Case(lambda air: air.bursts(cut=340), True),
    "Live: the same under a tone": Case(lambda air: air.bursts(cut=340) + air.tone(), True),
    "Live: headers that are cut short": Case(lambda air: air.bursts(cut=520), True),
    "Live: a preamble that never ends": Case(Air.endless_preamble, True),
    "Live: headers that announce 4096 bytes": Case(
        lambda air: air.header_only("ldpc-qpsk-1/3", 4096), True
    ),
    "Live: the same headers under a tone": Case(
        lambda air: air.header_only("ldpc-qpsk-1/3", 4096) + air.tone(), True
    ),
    "Live: the same headers, and an overflow after each chunk": Case(
        lambda air: air.header_only("ldpc-qpsk-1/3", 4096), True, gaps=True
    ),
    "Live: short bursts that fail": Case(lambda air: air.bursts("qam64-3/4", 40, 6), True),
    "Live: the same bursts under a tone": Case(
        lambda air: air.bursts("qam64-3/4", 40, 6) + air.tone(), True
    ),
    "Live: `ldpc-qam16-1/2` at its threshold": marginal("ldpc-qam16-1/2", 0, live=True),
}


def receiver(scale: float, fmt: burst.Format, case: Case) -> Trial:
    """Samples per CPU second and antenna."""
    count = scaled(2**18, scale, 2**16) * fmt.oversampling
    samples = case.samples(Air(fmt, count)).astype(np.complex64)
    spare_seconds = 0 if case.live else None

    def trial() -> float:
        receiver, lengths = burst.Receiver(fmt, len(samples)), []
        receiver.prepare()

        def receive() -> None:
            for chunk in chunks(samples, LIVE_CHUNK):
                lengths.extend(packet.length for packet in receiver.process(chunk, spare_seconds))
                lengths.extend(packet.length for packet in (receiver.gap() if case.gaps else ()))

        elapsed = seconds(receive)
        least, most = case.arrive
        check(least <= sum(lengths) / count <= most, "too few packets arrived, or too many")
        return count / elapsed

    return trial
