"""The receiver's first step: the radio's samples to usable ones at the waveform's rate."""

from __future__ import annotations

import math

import numpy as np

from ..dsp.arrays import Complex, scrubbed, tone
from .buffer import SampleBuffer
from .shaping import Decimator, decimated


class FrontEnd:
    """Zeroes samples that are no usable numbers, decimates, and holds what is still needed.

    `output` has the samples at the waveform's rate; its sample i stands for input sample
    i·oversampling. The input is kept too, since impulses are still short there, and a signal far
    off centre is still whole.

    mirrored: the spectrum is being turned over. only: the one input that is not silenced, or None.
    stream_end: the output's index at which the stream has ended, or infinity.
    """

    def __init__(self, antennas: int, oversampling: int) -> None:
        self._antennas, self.oversampling = antennas, oversampling
        self.output = SampleBuffer(antennas)
        self._input = SampleBuffer(antennas) if oversampling > 1 else self.output
        self._decimator = Decimator(antennas, oversampling) if oversampling > 1 else None
        self.mirrored = False
        self.only: int | None = None
        self.stream_end = math.inf

    def reset(self) -> None:
        """Forget the stream so far. The next sample has the index 0."""
        self.output.restart(0)
        self._input.restart(0)
        self.stream_end = math.inf
        if self._decimator:
            self._decimator.reset()

    def process(self, samples: Complex) -> int:
        """Take in (antennas, n) more samples, and return how many of them were bad."""
        samples, bad = scrubbed(samples)
        if self._decimator:
            self._input.first = min(self.output.first * self.oversampling, self._input.end)
            self._input.append(self._mended(samples))
            samples = self._decimator.process(samples)
        self.output.append(self._mended(samples))
        return bad

    def flush(self) -> None:
        """End the stream."""
        if self._decimator:
            self.output.append(self._mended(self._decimator.flush()))
        self.stream_end = self.output.end

    def mirror(self) -> None:
        """Turn the spectrum over, in what is held and from now on."""
        self.mirrored = not self.mirrored
        for held in self._held():
            np.conjugate(held, out=held)

    def keep_only(self, antenna: int) -> None:
        """Silence the other inputs, in what is held and from now on."""
        self.only = antenna
        for held in self._held():
            held[np.arange(self._antennas) != antenna] = 0

    def input(self, first: int, stop: int) -> Complex:
        """A view of the input behind the output's samples from `first` to `stop` or its end."""
        stop = max(first, int(min(stop, self.stream_end)))
        return self._input.view(first * self.oversampling, stop * self.oversampling)

    def latest(self, count: int) -> Complex:
        """A copy of the input's last samples, which the last call brought."""
        return self._input.view(self._input.end - count, self._input.end).copy()

    def _held(self) -> list[Complex]:
        return [buffer.view(buffer.first, buffer.end) for buffer in {self.output, self._input}]

    def _mended(self, samples: Complex) -> Complex:
        if self.only is not None:
            samples = samples * (np.arange(self._antennas) == self.only)[:, None]
        return samples.conj() if self.mirrored else samples


def band_around(samples: Complex, oversampling: int, centre: float) -> Complex:
    """Decimate (antennas, n) samples through a filter around `centre`.

    That is in radians per output sample. What passes keeps its frequency, modulo the output's rate.
    """
    if oversampling == 1:
        return samples
    if centre:
        samples = samples * tone(-centre / oversampling, samples.shape[1])
    band = decimated(samples, oversampling)
    return band * tone(centre, band.shape[1]) if centre else band
