"""One burst's samples to its bytes: the cheap receiver first, the iterative one if that fails."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Complex, Real
from ..dsp.backend import kernel
from ..dsp.detector import combine_moving, combine_still
from ..dsp.filterbank import polyphase_window
from ..dsp.fourier import frequency_response
from ..dsp.prototype import self_interference
from ..dsp.variance import calibrate_variance
from ..link.paper import paper_front_end
from .acquisition import Lock, derotate
from .clock import clock_drift, retime
from .coding import Codec
from .frame import Frame, Layout, Plan
from .pilots import PilotEstimator
from .rescue import Attempt, Rescuer

# The CRC-32 of any bytes followed by their own CRC-32.
_CRC_RESIDUE = 0x2144DF1C
# What the eliminator and the estimated taps leave in χ, for a channel of unit gain.
_MODEL_ERROR = 2e-3
_RETIMINGS = 3


class Payload(NamedTuple):
    """An attempt whose CRC holds, and the passes it took."""

    attempt: Attempt
    passes: int


class Demodulator:
    """Reads the header and the payload of a burst whose preamble has been measured."""

    def __init__(self, frame: Frame) -> None:
        self._frame, waveform = frame, frame.waveform
        self.estimator = estimator = PilotEstimator(frame)
        self._window = polyphase_window(waveform)
        self._rescuer = Rescuer(frame, estimator.before, estimator.after)
        self._noise_gain = float(dsp.branch_gain(waveform).mean())
        self._leak = self_interference(waveform)

    def header(self, samples: Complex, lock: Lock) -> bytes:
        """The header's most likely bytes. `lock.start` counts in `samples`."""
        layout, codec = self._frame.header_layout, self._frame.header_codec
        attempt = self._attempt(self._slots(samples, lock, layout), layout, codec, lock.snr)
        return attempt.data

    def payload(self, samples: Complex, lock: Lock, plan: Plan) -> Payload | None:
        """The payload with its CRC, or None if no attempt passes that."""
        layout, size = plan.layout, self._frame.waveform.slot_samples
        slots = self._slots(samples, lock, layout)
        attempt = self._attempt(slots, layout, plan.codec, lock.snr)
        for _ in range(_RETIMINGS):
            if _intact(attempt):
                return Payload(attempt, 0)
            drift = clock_drift(attempt.taps, size)
            if abs(drift) * slots.shape[1] < 1:
                break
            slots = retime(slots, drift)
            attempt = self._attempt(slots, layout, plan.codec, lock.snr)
        if _intact(attempt):
            return Payload(attempt, 0)
        for passes, better in enumerate(self._rescuer.passes(slots, lock, plan, attempt), 1):
            if _intact(better):
                return Payload(better, passes)
        return None

    def response(self, taps: Complex) -> Callable[[], Complex]:
        """What gives the middle slot's channel on demand. It keeps no more than that slot."""
        middle = taps[:, :, taps.shape[2] // 2, None].copy()
        size = self._frame.waveform.slot_samples
        return partial(_on_all_carriers, middle, self.estimator.before, size)

    def _slots(self, samples: Complex, lock: Lock, layout: Layout) -> Complex:
        """The samples of a layout's slots, free of DC and carrier offset, at unit gain."""
        frame, waveform = self._frame, self._frame.waveform
        start = lock.start + frame.preamble.length - waveform.lead_samples
        count, level = waveform.samples_for(layout.slots), frame.sample_power**0.5
        return derotate(samples, start, count, lock.turn, lock.dc, lock.scale, level)

    def _attempt(self, slots: Complex, layout: Layout, codec: Codec, snr: float) -> Attempt:
        """The paper's receiver on the pilots' taps, with each slot's own in the combiner."""
        frame, waveform = self._frame, self._frame.waveform
        taps, turn = self.estimator.estimate(slots, layout, snr)
        noise = 1 / snr + _MODEL_ERROR
        symbols, variance = equalise_slots(
            slots,
            self._window,
            waveform.subchannels,
            taps,
            self.estimator.before,
            frame.code.antennas * noise,
            waveform.carrier_bins,
            layout.data_slots,
            frame.code.dispersion,
            frame.sample_power * noise * self._noise_gain,
            self._leak,
        )
        if codec.coded:
            width = codec.constellation.bits_per_symbol
            variance = calibrate_variance(symbols, variance, width, frame.code.rows)
        return Attempt(codec.demodulate(symbols, variance), symbols, variance, taps, turn)


@kernel
def equalise_slots(
    samples: Complex,
    window: Real,
    subchannels: int,
    taps: Complex,
    precursors: int,
    ridge: float,
    bins: Bins,
    wanted: Bins,
    dispersion: Complex,
    noise_var: float,
    leak: float,
) -> tuple[Complex, Real]:
    """The symbols of the `wanted` slots, which are whole blocks; their variances plus `leak`."""
    chi = paper_front_end(samples, window, subchannels, taps, precursors, ridge, bins, 0)
    response = frequency_response(taps[:, :, wanted], precursors, subchannels // 2, bins)
    combine = combine_moving if dispersion.shape[1] > 1 else combine_still
    symbols, variance = combine(chi[:, wanted], response, dispersion, np.full(1, noise_var, "f4"))
    return symbols, variance + leak


def _on_all_carriers(taps: Complex, precursors: int, size: int) -> Complex:
    return frequency_response(taps, precursors, size, np.arange(size, dtype=np.int32))[:, :, 0]


def _intact(attempt: Attempt) -> bool:
    return zlib.crc32(attempt.data) == _CRC_RESIDUE
