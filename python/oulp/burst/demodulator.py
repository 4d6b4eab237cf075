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
from .pilots import PilotEstimator, Track, interpolate_taps
from .rescue import Attempt, Rescuer

# The CRC-32 of any bytes followed by their own CRC-32.
_CRC_RESIDUE = 0x2144DF1C
# What the eliminator and the estimated taps leave in χ, for a channel of unit gain.
_MODEL_ERROR = 2e-3
_RETIMINGS = 3


class Payload(NamedTuple):
    """Bytes whose CRC holds, the passes they took, and what they were read from.

    turn: the channel's, in radians per slot. response: gives the middle slot's channel.
    """

    data: bytes
    passes: int
    symbols: Complex
    turn: float
    response: Callable[[], Complex]


class _Reading(NamedTuple):
    """What the cheap receiver makes of some slots."""

    data: bytes
    symbols: Complex
    noise_var: Real
    track: Track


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
        return self._read(self._slots(samples, lock, layout), layout, codec, lock.snr).data

    def payload(self, samples: Complex, lock: Lock, plan: Plan) -> Payload | None:
        """The payload with its CRC, or None if no attempt passes that."""
        layout, size = plan.layout, self._frame.waveform.slot_samples
        slots, before = self._slots(samples, lock, layout), self.estimator.before
        for retimings_left in reversed(range(_RETIMINGS + 1)):
            data, symbols, variance, track = self._read(slots, layout, plan.codec, lock.snr)
            if _intact(data):
                response = partial(_response, track.taps_of(layout.slots // 2), before, size)
                return Payload(data, 0, symbols, track.turn, response)
            taps = track.taps()
            drift = clock_drift(taps, size) if retimings_left else 0
            if abs(drift) * slots.shape[1] < 1:
                break
            slots = retime(slots, drift)
        failed = Attempt(data, symbols, variance, taps, track.turn)
        for passes, better in enumerate(self._rescuer.passes(slots, lock, plan, failed), 1):
            if _intact(better.data):
                middle = better.taps[:, :, layout.slots // 2, None].copy()  # lets the rest go
                response = partial(_response, middle, before, size)
                return Payload(better.data, passes, better.symbols, better.turn, response)
        return None

    def _slots(self, samples: Complex, lock: Lock, layout: Layout) -> Complex:
        """The samples of a layout's slots, free of DC and carrier offset, at unit gain."""
        frame, waveform = self._frame, self._frame.waveform
        start = lock.start + frame.preamble.length - waveform.lead_samples
        count, level = waveform.samples_for(layout.slots), frame.sample_power**0.5
        return derotate(samples, start, count, lock.turn, lock.dc, lock.scale, level)

    def _read(self, slots: Complex, layout: Layout, codec: Codec, snr: float) -> _Reading:
        """The paper's receiver on the pilots' taps, with each slot's own in the combiner."""
        frame, waveform = self._frame, self._frame.waveform
        track = self.estimator.estimate(slots, layout, snr)
        noise = 1 / snr + _MODEL_ERROR
        symbols, variance = equalise_slots(
            slots,
            self._window,
            waveform.subchannels,
            *track,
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
        return _Reading(codec.demodulate(symbols, variance), symbols, variance, track)


@kernel
def equalise_slots(
    samples: Complex,
    window: Real,
    subchannels: int,
    anchors: Complex,
    first: Bins,
    weights: Real,
    turn: float,
    precursors: int,
    ridge: float,
    bins: Bins,
    wanted: Bins,
    dispersion: Complex,
    noise_var: float,
    leak: float,
) -> tuple[Complex, Real]:
    """The symbols of the `wanted` slots, which are whole blocks; their variances plus `leak`."""
    taps = interpolate_taps(anchors, first, weights, turn)
    chi = paper_front_end(samples, window, subchannels, taps, precursors, ridge, bins, 0)
    response = frequency_response(taps[:, :, wanted], precursors, subchannels // 2, bins)
    combine = combine_moving if dispersion.shape[1] > 1 else combine_still
    symbols, variance = combine(chi[:, wanted], response, dispersion, np.full(1, noise_var, "f4"))
    return symbols, variance + leak


def _response(taps: Complex, precursors: int, size: int) -> Complex:
    return frequency_response(taps, precursors, size, np.arange(size, dtype=np.int32))[:, :, 0]


def _intact(data: bytes) -> bool:
    return zlib.crc32(data) == _CRC_RESIDUE
