"""The iterative receiver, for a burst whose CRC failed.

Most of such a burst is right. Each pass rebuilds it, learns the channel and the DC from what is
left, cancels the interference, and decodes again.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Complex, Real, power
from ..dsp.propagation import motion, propagate
from ..dsp.qam import soft_symbols
from ..dsp.space_time import encode
from ..link.cancellation import Canceller
from .acquisition import Lock, derotate, tone
from .coding import Codec
from .frame import Frame, Plan
from .refinement import TapRefiner

MAX_PASSES = 6
# Passes go on while each takes this much off the symbols' typical variance.
_PROGRESS = 0.97


class Attempt(NamedTuple):
    """Decoded bytes, the symbols and variances behind them, and the taps with their turn a slot."""

    data: bytes
    symbols: Complex
    noise_var: Real
    taps: Complex
    turn: float


class Rescuer:
    """Makes further attempts at a payload."""

    def __init__(self, frame: Frame, before: int, after: int) -> None:
        self._frame, self._before = frame, before
        self._refiner = TapRefiner(frame, before, after)
        self._canceller = Canceller(frame.waveform, frame.code, before)

    def passes(self, slots: Complex, lock: Lock, plan: Plan, last: Attempt) -> Iterator[Attempt]:
        """Attempts that follow from the `last` one, for as long as they get better."""
        frame, data_slots, codec = self._frame, plan.layout.data_slots, plan.codec
        waveform = frame.waveform
        # Only this much is sure to be the burst's own, and to have arrived.
        length = waveform.lead_samples + plan.layout.slots * waveform.slot_samples
        length = min(length + frame.tail_samples // 4, slots.shape[1])
        dc_shape = tone(-lock.turn, length)
        rows, doubt = plan.known_rows.copy(), np.zeros(plan.known_rows.shape, np.float32)
        for index in range(MAX_PASSES):
            rows[data_slots], doubt[data_slots] = _believed(codec, last)
            sent = self._samples_of(rows, slots.shape[1])
            residual = self._residual(slots, sent, last.taps, dc_shape)
            taps = self._refiner.refine(last.taps, sent, residual, last.turn)
            residual = self._residual(slots, sent, taps, dc_shape)
            found, _ = self._canceller.detect(
                self._canceller.own_samples(residual, 0),
                encode(rows, frame.code.dispersion),
                doubt,
                taps,
                float(power(residual[:, :length]).mean()),
                codec.constellation,
            )
            symbols, variance = found.symbols[data_slots], found.noise_var[data_slots]
            variance *= _jamming(symbols - rows[data_slots], variance)
            attempt = Attempt(
                codec.demodulate(symbols, variance), symbols, variance, taps, last.turn
            )
            yield attempt
            if index and np.median(variance) > _PROGRESS * np.median(last.noise_var):
                return
            last = attempt

    def _samples_of(self, rows: Complex, count: int) -> Complex:
        """The burst that these rows make, on the same `count` samples as the received slots."""
        frame, antennas = self._frame, self._frame.code.antennas
        start = frame.preamble.length - frame.waveform.lead_samples
        no_dc, unit = np.zeros(antennas, np.complex64), np.ones(antennas, np.float32)
        return derotate(frame.baseband(rows), start, count, 0.0, no_dc, unit, 1.0)

    def _residual(self, slots: Complex, sent: Complex, taps: Complex, dc_shape: Complex) -> Complex:
        """What the taps leave unexplained, less its DC, in the stretch that `dc_shape` covers."""
        waveform = self._frame.waveform
        lead, stop = waveform.lead_samples, len(dc_shape)
        residual = slots - propagate(sent, motion(taps), self._before, waveform.slot_samples, lead)
        residual[:, :lead] = residual[:, stop:] = 0
        dc = residual[:, :stop] @ dc_shape.conj() / (stop - lead)
        residual[:, lead:stop] -= dc[:, None] * dc_shape[lead:]
        return residual


def _believed(codec: Codec, attempt: Attempt) -> tuple[Complex, Real]:
    """The mean and variance of each symbol sent: the decoder's word, wherever that is plausible."""
    width = codec.constellation.bits_per_symbol
    mean, doubt = soft_symbols(attempt.symbols, attempt.noise_var, width)
    if not codec.coded:
        return mean, doubt
    decoded = codec.modulate(attempt.data)
    plausible = power(attempt.symbols - decoded) < 7 * attempt.noise_var
    return np.where(plausible, decoded, mean), np.where(plausible, doubt / 10, doubt)


def _jamming(errors: Complex, variance: Real) -> Real:
    """How much worse than predicted each carrier is, where that is beyond chance."""
    ratio = (power(errors) / variance).mean(axis=0)
    ratio /= np.median(ratio) + 1e-30
    return np.where(ratio > 1 + 3 / len(errors) ** 0.5, ratio, np.float32(1))
