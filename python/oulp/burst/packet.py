"""What the receiver delivers, and what it counts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Bins, Complex
from ..dsp.fourier import frequency_response
from ..dsp.variance import mean_distance
from .csi import received_power_db, slot_middles, true_taps
from .estimation.spreads import delay_spread
from .frame import with_crc
from .job import Job


class Sounding(NamedTuple):
    """A burst's taps (rx, tx, times, taps) at a few times about its middle, and what they mean."""

    taps: Complex
    precursors: int
    slot_samples: int
    bins: Bins
    oversampling: float  # input samples for each of the taps'

    def __call__(self) -> Complex:
        """The response (rx, tx, M) at the middle time."""
        middle, size = self.taps[:, :, self.taps.shape[2] // 2, None], self.slot_samples
        every = np.arange(size, dtype=np.int32)
        return frequency_response(middle, self.precursors, size, every)[:, :, 0]


@dataclass(eq=False)
class Packet:
    """A payload whose CRC holds, and how it arrived.

    start, length: the burst's place in the receiver's input, in samples.
    snr_db: signal over noise at one antenna, in the waveform's bandwidth, during the preamble.
    carrier_offset: in cycles per input sample; times the sample rate, that is hertz.
    evm_db: the payload's mean squared error, against the symbols that were sent.
    passes: of the iterative receiver; 0 if the paper's receiver was enough.
    symbols: the payload's equalised symbols, in a row.
    streams, pilot_spacing, mobility: the spatial streams and the pilots, as the header told.
    interference_db: the level of the interference that was rejected, against the signal; None if
        there was none.
    doppler: the largest shift about `carrier_offset`, in cycles per input sample. It is that of
        the Jakes spectrum which changes as fast as this channel did.
    """

    payload: bytes
    mcs: str
    start: int
    length: int
    snr_db: float
    carrier_offset: float
    evm_db: float
    passes: int
    symbols: Complex = field(repr=False)
    _channel: Sounding = field(repr=False)
    streams: int = 1
    mobility: str = "low"
    interference_db: float | None = None
    pilot_spacing: int = 16
    doppler: float = 0.0
    _job: Job | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        start = f"{self.payload[:16]!r}{'...' * (len(self.payload) > 16)}"
        return (
            f"<Packet of {len(self.payload)} bytes, {start}: mcs={self.mcs!r}, start={self.start}, "
            f"snr_db={self.snr_db:.1f}, evm_db={self.evm_db:.1f}, passes={self.passes}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A stored packet holds its EVM as a number."""
        return vars(self) | {"_evm_db": self.evm_db}

    @property
    def channel(self) -> Complex:
        """Each link's response (rx, tx, M) in mid-burst, in FFT order, with a mean gain near 1."""
        return self._channel()

    @property
    def taps(self) -> Complex:
        """The channel (rx, tx, times, taps) at `tap_times`, at the gain with which it arrived.

        With x the burst of a `Transmitter` that has no `peak`, placed at `start`, the input was
        y(n) = exp(j2π·carrier_offset·(n − start))·Σ_tx Σ_k taps_k(n)·x(n − d_k), where d is
        `tap_delays`. That holds on the active carriers. The taps are estimated from the whole
        burst when they are first asked for.
        """
        return self._true_taps[0]

    @property
    def tap_times(self) -> NDArray[np.float64]:
        """The middle of each slot, over which `taps` is a mean, in samples of the input."""
        job = self._as_heard()
        middles = slot_middles(job.frame, job.layout.slots) + self._true_taps[1]
        times: NDArray[np.float64] = middles * self._channel.oversampling + float(self.start)
        return times

    @property
    def tap_delays(self) -> NDArray[np.float64]:
        """The delay of each of the `taps` against `start`, in samples of the input."""
        taps, precursors, _, _, oversampling = self._channel
        return (
            np.arange(taps.shape[3], dtype=float) - precursors + self._true_taps[1]
        ) * oversampling

    @property
    def power_db(self) -> float:
        """The mean power at an antenna, noise included, in dB against a sample of size 1."""
        return received_power_db(self._as_heard())

    @property
    def delay_spread(self) -> float:
        """The RMS spread of the delays within the window of taps, in input samples."""
        taps, precursors, size, bins, oversampling = self._channel
        return delay_spread(taps, precursors, size, bins) * oversampling

    def resampled(self, ratio: float) -> Packet:
        """The same packet, in the units of a stream that has `ratio` times as many samples."""
        return replace(
            self,
            start=round(self.start * ratio),
            length=round(self.length * ratio),
            carrier_offset=self.carrier_offset / ratio,
            doppler=self.doppler / ratio,
            _channel=self._channel._replace(oversampling=self._channel.oversampling * ratio),
        )

    @cached_property
    def _true_taps(self) -> tuple[Complex, int]:
        cfo = math.tau * self.carrier_offset * self._channel.oversampling
        return true_taps(self._as_heard(), self.payload, cfo)

    def _as_heard(self) -> Job:
        if self._job is None:
            raise ValueError("only a packet that a Receiver gave has its samples")
        return self._job


def measured_evm_db(job: Job, payload: bytes, symbols: Complex) -> float:
    """Of a job's symbols, in a row, against those that were sent."""
    sent = job.layout.mcs.code.modulate(with_crc(payload), job.layout.grid)
    return 10 * math.log10(mean_distance(symbols.reshape(sent.shape), sent) + 1e-20)


def _evm_db(packet: Any) -> Any:
    value = packet._evm_db
    if callable(value):
        value = packet._evm_db = value()
    return value


def _set_evm_db(packet: Any, value: float) -> None:
    packet._evm_db = value


# It takes the payload's encoding, so a receiver gives a function for the first read to call.
Packet.evm_db = property(_evm_db, _set_evm_db)  # type: ignore[assignment]


class LostBurst(NamedTuple):
    """A burst whose header was read, and whose payload was not. The fields are as in a `Packet`."""

    start: int
    length: int
    snr_db: float
    power_db: float

    @staticmethod
    def of(job: Job) -> LostBurst:
        return LostBurst(job.start, job.length, 10 * math.log10(job.snr), received_power_db(job))

    def resampled(self, ratio: float) -> LostBurst:
        """The same burst, in the units of a stream that has `ratio` times as many samples."""
        return self._replace(start=round(self.start * ratio), length=round(self.length * ratio))


@dataclass
class Statistics:
    """Counts since the receiver was made or reset. Each detection ends as one of the next five."""

    detections: int = 0
    packets: int = 0
    header_failures: int = 0  # noise, another format, or a burst too weak to read
    unsupported: int = 0  # a good header of a later version
    crc_failures: int = 0
    cut_off: int = 0  # the stream ended or broke off within the burst, or it was skipped
    bad_samples: int = 0  # NaN, infinite or beyond 1e12; they count as zero
    iterations_skipped: int = 0  # CRC failures that had no time for the iterative receiver
    searches_skipped: int = 0  # second searches and further tries at a header, likewise
    overlaps_skipped: int = 0  # bursts cut off by a later one or a gap, which had no time
