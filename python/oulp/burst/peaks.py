"""Peak reduction by clipping and filtering, for radios that are limited by their peaks.

A burst is driven into a limit on |sample|. What sticks out is filtered to the signal's band and
taken away, several times over, since filtering brings some of the peaks back. That leaves an error
in the band, so each MCS is driven only as hard as pays against its own threshold.
"""

from __future__ import annotations

import math

import numpy as np

from ..dsp.arrays import Complex, Real, tone
from ..dsp.backend import kernel
from ..waveform import Waveform
from .mcs import MCS_TABLE
from .shaping import SHAPING_DELAY, low_pass

_ROUNDS = 5
# By the drive in dB, the share of the peak at which the rounds clip. The last clipping is not
# filtered, so they must leave it little to do.
_AIM = {-4: 1.0, 0.9: 0.955}
# Error just outside the carriers harms none of them, so the filter favours that strip. Its width
# is a share of the waveform's sample rate, and ends where the shaping filter's band does.
_STRIP, _STRIP_GAIN, _WIDEST = 0.034, 2.5, 0.418
# The mean power before clipping, in dB against its level, by an MCS's threshold in dB. More would
# gain little range in white noise, and would cost some where the channel needs a higher SNR.
_DRIVE_DB = {0: 0.9, 5.4: -1.4, 9.2: -3.1, 14.2: -5.1, 21: -7.4}
# With no code, one faded carrier whose pilots were clipped would cost the packet.
_UNCODED_DB = {"qpsk": -8.0, "qam16": -9.5, "qam64": -11.0}
# How much more SNR than its threshold an MCS then needs.
COST_DB = 0.7
FRAILEST = "qam64"
# Against its RMS, I or Q of random data passes this in one value of 1e11.
_HIGHEST_CREST = 4.8


def drive_db(mcs: str) -> float:
    """An MCS's mean power before clipping, against the level of that."""
    drive = np.interp(MCS_TABLE[mcs].threshold_db, [*_DRIVE_DB], [*_DRIVE_DB.values()])
    return _UNCODED_DB.get(mcs, float(drive))


class PeakReducer:
    """Takes bursts at `factor` times the waveform's rate, and gives them at the format's.

    The factor is at least 2, since a radio's own interpolation brings out the peaks that lie
    between the waveform's samples.
    """

    def __init__(self, waveform: Waveform, oversampling: int, peak: float) -> None:
        self.factor = factor = max(oversampling, 2)
        self._step = factor // oversampling
        size, carriers = waveform.slot_samples, waveform.carriers or ()
        low, high = (min(carriers) - 0.75) / size, (max(carriers) + 0.75) / size
        low, high = max(low, -_WIDEST), min(high, _WIDEST)
        band, wider = (
            low_pass((high - low) / 2 + more, SHAPING_DELAY, 3.0, factor) for more in (0, _STRIP)
        )
        # Without oversampling, the skirts of both sides fall on each other.
        self._taps = band + np.float32(_STRIP_GAIN / self._step) * (wider - band)
        self._centre = math.pi * (low + high) / factor
        self._limit = peak * (1 - 1e-5)  # whatever single precision does to it

    def process(self, burst: Complex, rms: float, mcs: str) -> Complex:
        """A burst (antennas, n) whose samples have this RMS, at the power that its MCS bears."""
        return np.ascontiguousarray(self._reduced(burst, rms, mcs)[:, :: self._step])

    def _reduced(self, burst: Complex, rms: float, mcs: str) -> Complex:
        # Data that undoes the scrambler is all peaks, and would not survive losing them.
        if abs(burst.view(np.float32)).max() > _HIGHEST_CREST * rms:
            scaled: Complex = burst * np.float32(self._limit / abs(burst).max())
            return scaled
        aim = self._limit * float(np.interp(drive := drive_db(mcs), [*_AIM], [*_AIM.values()]))
        settings = aim * 10 ** (drive / 20) / rms, aim, self._limit, self._taps, _ROUNDS
        if not self._centre:
            return clip_and_filter(burst, *settings)
        turn = tone(self._centre, burst.shape[1])
        return clip_and_filter(burst * turn.conj(), *settings) * turn


@kernel
def clip_and_filter(
    samples: Complex, gain: float, limit: float, peak: float, taps: Real, rounds: int
) -> Complex:
    """From x = gain·samples, rounds of x −= taps ∗ (x − clip(x, limit)), and then clip(x, peak).

    clip(x, a) = x·min(1, a / |x|). Each of the (antennas, n) is taken by itself. The filter has an
    odd number of taps, and no delay.
    """
    result, delay = samples * np.float32(gain), len(taps) // 2
    for row in result if result.size else ():
        for _ in range(rounds):
            row[:] -= np.convolve(row - _clip(row, limit), taps)[delay : delay + len(row)]
    return _clip(result, peak)


def _clip(values: Complex, limit: float) -> Complex:
    clipped: Complex = values * (np.float32(limit) / np.maximum(abs(values), np.float32(limit)))
    return clipped
