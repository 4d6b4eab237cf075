"""The filters between the waveform and the air."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..dsp.arrays import Backlog, Complex, Real
from ..dsp.backend import kernel

# Frequencies are shares of the waveform's sample rate, and delays count its samples.
BAND_EDGE = 0.42
SHAPING_DELAY = 23
_DECIMATOR_DELAY = 20


def low_pass(cut_off: float, delay: int, beta: float, oversampling: int) -> Real:
    """A sinc under a Kaiser window, with unit gain."""
    time = np.arange(-delay * oversampling, delay * oversampling + 1) / oversampling
    taps = np.sinc(2 * cut_off * time) * np.kaiser(len(time), beta)
    unit_gain: Real = (taps / taps.sum()).astype(np.float32)
    return unit_gain


def shaping_taps(oversampling: int) -> Real:
    """The transmit filter, which also interpolates. It keeps the level of what it passes."""
    return low_pass(0.445, SHAPING_DELAY, 3.5, oversampling) * np.float32(oversampling)


@cache
def _decimator_taps(factor: int) -> Real:
    return low_pass(0.5, _DECIMATOR_DELAY, 4.5, factor)


def decimated(samples: Complex, factor: int) -> Complex:
    """What a `Decimator` gives for a whole stream."""
    delay = _DECIMATOR_DELAY * factor
    padded = np.zeros((len(samples), samples.shape[1] + 2 * delay), np.complex64)
    padded[:, delay:-delay] = samples
    return decimate(padded, _decimator_taps(factor), factor)


class Decimator:
    """A stream (antennas, n) at `factor` times the waveform's rate, down to that rate.

    Output sample i stands for input sample i·factor. It passes ±0.46, which leaves the band room
    for a carrier offset.
    """

    def __init__(self, antennas: int, factor: int) -> None:
        self._antennas, self._factor = antennas, factor
        self._taps = _decimator_taps(factor)
        self.delay_samples = _DECIMATOR_DELAY * factor
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""
        self._samples = Backlog((self._antennas, self.delay_samples), axis=1)

    def process(self, samples: Complex) -> Complex:
        """Every output sample that the input so far completes."""
        self._samples.append(samples)
        output = decimate(self._samples.items, self._taps, self._factor)
        self._samples.take(output.shape[1] * self._factor)
        return output

    def flush(self) -> Complex:
        """End the stream."""
        output = self.process(np.zeros((self._antennas, self.delay_samples), np.complex64))
        self.reset()
        return output


@kernel
def shape(samples: Complex, taps: Real, factor: int, peak: float) -> Complex:
    """Follow each of (antennas, n) samples with factor − 1 zeros and filter them, tails included.

    If any I or Q would then pass `peak`, the whole burst is scaled down to fit.
    """
    stuffed = np.zeros((len(samples), samples.shape[1] * factor), np.complex64)
    stuffed[:, ::factor] = samples
    shaped = np.array([np.convolve(antenna, taps) for antenna in stuffed], np.complex64)
    largest = abs(shaped.view(np.float32)).max()
    if largest > peak:
        shaped *= peak / largest
    return shaped


@kernel
def decimate(samples: Complex, taps: Real, factor: int) -> Complex:
    """Every factor-th output of a filter, where it lies wholly within (antennas, n) samples."""
    if samples.shape[1] < len(taps):
        return np.zeros((len(samples), 0), np.complex64)
    return np.array([np.convolve(row, taps, "valid")[::factor] for row in samples], np.complex64)
