"""From a recording's rate and centre frequency to the sender's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, real_number, whole_number
from ..dsp.arrays import Complex, scrubbed
from .metadata import MAX_HERTZ
from .names import MAX_CHANNELS

MAX_DECIMATION = 10_000
MAX_INTERPOLATION = 16
_OSCILLATOR_SAMPLES = 1 << 14


@dataclass(frozen=True)
class Tuning:
    """How a recording differs from what was sent. Rates and the offset are in hertz.

    sample_rate: the recording's. The next two need it.
    sent_rate: the transmitter's, oversampling included. None is the recording's.
    signal_offset: how far above the recording's centre the signal lies, once I and Q are in order.
    swap_iq: the recording has Q before I.
    """

    sample_rate: float | None = None
    sent_rate: float | None = None
    signal_offset: float = 0.0
    swap_iq: bool = False

    def __post_init__(self) -> None:
        if self.sample_rate is None:
            if self.sent_rate is not None or self.signal_offset:
                raise ValueError(
                    "the recording does not give its sample rate, which resampling and retuning "
                    "need; give sample_rate (--sample-rate)"
                )
            return
        rate = real_number("sample_rate", self.sample_rate, 1e-3, MAX_HERTZ)
        real_number("signal_offset", self.signal_offset, -rate / 2, rate / 2)
        if self.sent_rate is not None:
            real_number(
                "sent_rate", self.sent_rate, rate / MAX_DECIMATION, rate * MAX_INTERPOLATION
            )

    @property
    def ratio(self) -> float:
        """Recorded samples for each one sent."""
        return self.sample_rate / self.sent_rate if self.sample_rate and self.sent_rate else 1.0

    @property
    def shift(self) -> float:
        """The signal's offset in cycles per recorded sample."""
        return self.signal_offset / self.sample_rate if self.sample_rate else 0.0


class Tuner:
    """Moves the signal in a stream of (channels, n) samples to the centre, and resamples it.

    Output sample i stands for input sample i·`tuning.ratio`. `bad_samples` counts those that were
    set to zero so that they would not spread in the resampler: not finite, or absurdly large.
    """

    def __init__(self, tuning: Tuning, channels: int = 1) -> None:
        self.tuning = tuning
        self._channels = whole_number("channels", channels, 1, MAX_CHANNELS)
        cycles = tuning.shift * np.arange(_OSCILLATOR_SAMPLES if tuning.shift else 0)
        self._oscillator = np.exp(-2j * np.pi * cycles).astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far, and the count."""
        self.bad_samples = 0
        self._restart()

    def process(self, samples: ArrayLike) -> Complex:
        """Return every output sample that the input so far completes."""
        chunk = complex_array("samples", samples, channels=self._channels, n=None)
        if self.tuning.swap_iq:
            chunk = swap_iq(chunk)
        if chunk.size and (self.tuning.shift or self._resampler):
            chunk, bad = scrubbed(chunk)
            self.bad_samples += bad
        return self._resample(self._mix(chunk) if self.tuning.shift else chunk, last=False)

    def flush(self) -> Complex:
        """End the stream, and return its last samples."""
        tail = self._resample(np.zeros((self._channels, 0), np.complex64), last=True)
        self._restart()
        return tail

    def _restart(self) -> None:
        self._phase = 0.0  # in cycles
        self._resampler = None
        if self.tuning.ratio != 1:
            import soxr

            # I and Q pass through the same real filter, as two channels.
            self._resampler = soxr.ResampleStream(self.tuning.ratio, 1, 2 * self._channels)

    def _mix(self, chunk: Complex) -> Complex:
        mixed = np.empty_like(chunk)
        for first in range(0, chunk.shape[1], _OSCILLATOR_SAMPLES):
            piece = slice(first, first + _OSCILLATOR_SAMPLES)
            count = mixed[:, piece].shape[1]
            start = np.complex64(np.exp(-2j * np.pi * self._phase))
            np.multiply(chunk[:, piece], self._oscillator[:count] * start, out=mixed[:, piece])
            self._phase = (self._phase + self.tuning.shift * count) % 1
        return mixed

    def _resample(self, chunk: Complex, *, last: bool) -> Complex:
        if self._resampler is None:
            return chunk
        frames = self._resampler.resample_chunk(np.ascontiguousarray(chunk.T).view("f4"), last)
        return np.ascontiguousarray(np.ascontiguousarray(frames).view(np.complex64).T)


def swap_iq(samples: Complex) -> Complex:
    """Exchange the real and imaginary parts."""
    swapped = np.empty_like(samples)
    swapped.real, swapped.imag = samples.imag, samples.real
    return swapped
