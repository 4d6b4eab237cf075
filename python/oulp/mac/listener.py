"""The modem's receiver as the link needs it: with times, and deaf to the station's own bursts."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .. import burst
from ..dsp.arrays import Complex, power

# A retransmission beats falling behind, so the iterative receiver gets only a few passes.
MAX_PASSES = 2
# In guards: how long before and after its own burst a station hears nothing.
MUTE_BEFORE, MUTE_AFTER = 0.25, 0.5
MOST_MUTES = 4096  # for an input that has stopped
EVM_SYMBOLS = 512  # enough for a median within 0.3 dB


class Arrival(NamedTuple):
    """A decoded burst, as `Station.receive` takes it. start: the radio's time, if it is known."""

    payload: bytes
    snr_db: float
    doppler: float
    evm_db: float
    start: float | None


class Listener:
    """Samples to `Arrival`s. One thread may call `mute` while another gives samples.

    `receiver` is the modem's, and `sample_rate` may be changed before a `stamp`.
    """

    def __init__(self, fmt: burst.Format, sample_rate: float, rx_antennas: int = 1) -> None:
        self.receiver = burst.Receiver(fmt, rx_antennas, max_passes=MAX_PASSES)
        self.sample_rate, self._encoder = sample_rate, burst.Transmitter(fmt)
        self._mutes: deque[tuple[float, float]] = deque(maxlen=MOST_MUTES)
        self._stamp: float | None = None
        self._since_stamp = 0  # samples
        self._unstamped = 0  # the receiver's count of samples, less `_since_stamp`
        self._is_muted = False

    @property
    def time(self) -> float | None:
        """That of the next sample, if it is known."""
        return None if self._stamp is None else self._stamp + self._since_stamp / self.sample_rate

    def stamp(self, seconds: float | None) -> list[Arrival]:
        """The next sample has this time, as an rx_time tag says, or one that is not known."""
        time = self.time
        follows = time and seconds and abs(seconds - time) * self.sample_rate < 2  # as at a retune
        arrivals = [] if follows else self._arrivals(self.receiver.gap())
        self._unstamped += self._since_stamp
        self._stamp, self._since_stamp = seconds, 0
        return arrivals

    def mute(self, start: float, end: float, guard: float) -> None:
        """The station's own burst will be on the air between these times."""
        self._mutes.append((start - MUTE_BEFORE * guard, end + MUTE_AFTER * guard))

    def unmute(self) -> None:
        """Forget those times, since the radio's clock has been set."""
        self._mutes = deque(maxlen=MOST_MUTES)

    def process(self, samples: Complex, spare_seconds: float | None = None) -> list[Arrival]:
        """Take (antennas, n) samples. spare_seconds: as in `burst.Receiver.process`."""
        arrivals = []
        while samples.shape[1]:
            count, muted = self._next_run(samples.shape[1])
            if not muted:
                arrivals += self._arrivals(self.receiver.process(samples[:, :count], spare_seconds))
            elif not self._is_muted:
                arrivals += self._arrivals(self.receiver.gap())
            self._since_stamp += count
            self._unstamped -= count * muted
            samples, self._is_muted = samples[:, count:], muted
        return arrivals

    def _next_run(self, most: int) -> tuple[int, bool]:
        """How many of the next samples are all muted or all heard, and which."""
        time, mutes = self.time, self._mutes
        while time is not None and mutes:
            first, stop = (round((edge - time) * self.sample_rate) for edge in mutes[0])
            if stop > 0:
                return min(first if first > 0 else stop, most), first <= 0
            mutes.popleft()
        return most, False

    def _arrivals(self, packets: list[burst.Packet]) -> list[Arrival]:
        return [
            Arrival(each.payload, each.snr_db, each.doppler, self._evm_db(each), self._start(each))
            for each in packets
        ]

    def _start(self, packet: burst.Packet) -> float | None:
        if self._stamp is None:
            return None
        return self._stamp + (packet.start - self._unstamped) / self.sample_rate

    def _evm_db(self, packet: burst.Packet) -> float:
        """The EVM by the median error. A few faded carriers rule the mean, but cost no packet."""
        mode = packet.mcs, packet.streams, None, packet.pilot_spacing
        sent = self._encoder.encode(packet.payload, *mode)[2].ravel()
        some = np.linspace(0, len(sent) - 1, EVM_SYMBOLS, dtype=int)
        median = float(np.median(power(packet.symbols[some] - sent[some])))
        return 10 * math.log10(median / math.log(2) + 1e-20)  # as the mean of Gaussian errors
