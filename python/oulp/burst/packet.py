"""What the receiver delivers, and what it counts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Bins, Complex
from ..dsp.fourier import frequency_response
from .estimation.spreads import delay_spread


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

    @property
    def channel(self) -> Complex:
        """Each link's response (rx, tx, M) in mid-burst, in FFT order, with a mean gain near 1."""
        return self._channel()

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


@dataclass
class Statistics:
    """Counts since the receiver was made or reset. Each detection ends as one of the next five."""

    detections: int = 0
    packets: int = 0
    header_failures: int = 0  # noise, another format, or a burst too weak to read
    unsupported: int = 0  # a good header of a later version
    crc_failures: int = 0
    cut_off: int = 0  # the stream ended or broke off within the burst
    bad_samples: int = 0  # NaN, infinite or beyond 1e12; they count as zero
    iterations_skipped: int = 0  # CRC failures that had no time for the iterative receiver
