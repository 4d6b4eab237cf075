"""A field's samples to its symbols: channel estimate, equaliser and combiner.

This is the paper's receiver, on the pilots' taps and with each slot's own in the combiner. It
reads the header and makes the first attempt at the payload, both with the cheap estimate for a slow
channel. In a fast one it makes the second too, with the estimate that was learnt.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Bits, Complex, Real
from ..dsp.backend import definition_of, kernel
from ..dsp.combiner import fitted_variance
from ..dsp.detector import combine_static, combine_time_varying
from ..dsp.equaliser import BinEqualiser, Equaliser
from ..dsp.fourier import frequency_response
from ..dsp.variance import VARIANCE_FIT, VarianceFit, calibrate_variance
from ..fec import Decoding
from ..fec.convolutional import ConvolutionalCodec
from .estimation.interpolator import Interpolator
from .estimation.learner import ChannelEstimate, LearningEstimator
from .estimation.pilots import pilots_of, snr_decades
from .estimation.slow_channel import PilotFit, SlowChannelEstimator
from .estimation.spreads import jakes_doppler, shift_and_doppler
from .frame import CRC_BYTES, Frame, Layout, crc_holds
from .header import HEADER_BYTES
from .job import Job
from .modulator import slots_between

# What the eliminator and the estimated taps leave in χ, for a channel of unit gain.
_MODEL_ERROR = 2e-3
# A block's symbols correct its predicted variance only by what lies beyond so many standard
# deviations. Near a code's threshold they tell little, and following them costs 0.2 dB.
CALIBRATION_MARGIN = 2.5
# Up to this far above its threshold a packet may well need a pass, which soft output helps.
_SOFT_OUTPUT_DB = 2.0
_NO_PROFILE = np.empty((0, 0), np.float32)


class Attempt(NamedTuple):
    """One reading of a field.

    symbols, noise_var: the estimates (rows, carriers) and their variances.
    some_taps: the channel (rx, tx, times, taps) in the burst's middle slot, and maybe around it.
    phase_step: the carrier frequency offset (CFO) left in the channel, in radians per slot.
    doppler: the largest shift about that, in cycles per slot.
    predicted_var: the variances as the channel and the SNR predict them, before any calibration.
    """

    decoding: Decoding
    symbols: Complex
    noise_var: Real
    some_taps: Complex
    phase_step: float
    doppler: float
    predicted_var: Real


def decoded(job: Job, found: dsp.Reception, taps: Complex, last: Attempt | None = None) -> Attempt:
    """The attempt that decodes a payload's symbols, which were found with each slot's `taps`.

    last: an earlier one, whose account of the channel will do unless this one succeeds.
    """
    layout, symbols, variance = job.layout, found.symbols, found.noise_var
    count = job.header.length + CRC_BYTES
    decoding = layout.mcs.code.decode(found.llr.ravel(), count, layout.grid, soft=True)
    if last and not crc_holds(decoding.data):
        channel = last.some_taps, last.phase_step, last.doppler
    else:
        channel = taps[:, :, np.arange(1, 10, 2) * layout.slots // 10], *shift_and_doppler(taps)
    return Attempt(decoding, symbols, variance, *channel, variance)


class Demodulator:
    """Reads the fields of a frame's bursts. It has no state; get it from `demodulator_of`."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.estimator, self.learner = SlowChannelEstimator(frame), LearningEstimator(frame)
        self._equaliser = frame.multicarrier.equaliser(self.estimator.before)
        # The C++ chains hold the equaliser on bins, which fits neither OFDM nor the smallest L.
        self._is_fused = self._equaliser.fits_bins(pilots_of(frame).tap_count)
        self._noise_gain = frame.sample_power * frame.multicarrier.noise_gain
        self._leak = frame.multicarrier.leak
        self._chain, self._header_chain = cache(self._make_chain), cache(self._make_header_chain)

    def __reduce__(self) -> tuple[Any, ...]:
        return demodulator_of, (self._frame,)

    def read(
        self,
        samples: Complex,
        layout: Layout,
        byte_count: int,
        snr: float,
        noise_profile: Real | None = None,
    ) -> Attempt:
        """The field that `layout` describes, from a job's samples, SNR and noise profile."""
        chain = self._chain(snr_decades(snr), *layout.pilots_and_streams)
        symbols, predicted, taps, phase_step, change = chain.process(
            samples, layout.pilot_starts, layout.first_group, 1 / snr
        )
        if noise_profile is not None:
            predicted *= profile_by_row(noise_profile, layout)
        code, grid, variance = layout.mcs.code, layout.grid, predicted
        if code.rate < 1:  # only a decoder has a use for better variances
            variance = calibrate_variance(
                symbols, variance, grid.bits_per_symbol, layout.space_time.rows, CALIBRATION_MARGIN
            )
        soft = snr < 10 ** ((layout.mcs.threshold_db + _SOFT_OUTPUT_DB) / 10)
        decoding = code.demodulate(symbols, variance, byte_count, grid, soft)
        doppler = jakes_doppler(change, layout.longest_gap)
        return Attempt(decoding, symbols, variance, taps, phase_step, doppler, predicted)

    def detect(self, job: Job, channel: ChannelEstimate) -> dsp.Reception:
        """The payload's symbols through a channel that was learnt, whose error counts as noise."""
        frame, layout, taps = self._frame, job.layout, channel.taps
        waveform, code, wanted = frame.waveform, layout.space_time, layout.data_slots
        noise = channel.noise_var / frame.sample_power + _MODEL_ERROR
        chi = self._equaliser.process(job.samples, taps, frame.tx_antennas * noise, 0)
        error = channel.error[wanted].reshape(-1, code.slots).mean(axis=1) / frame.sample_power
        noise_var = (error + noise * self._noise_gain).astype(np.float32)
        names = code.name, layout.mcs.constellation.name
        combiner = dsp.Combiner(waveform, 0, *names, self.estimator.before)
        found, predicted = combiner.estimate(chi[:, wanted], taps[:, :, wanted], noise_var, True)
        if job.noise_profile is not None:
            predicted *= profile_by_row(job.noise_profile, layout)
        return found.with_variance(fitted_variance(found, predicted, code, CALIBRATION_MARGIN))

    def read_header(
        self, samples: Complex, layout: Layout, snr: float, noise_profile: Real | None
    ) -> bytes:
        """The bytes that `read` would find in the header, in one call of a kernel."""
        profile = _NO_PROFILE if noise_profile is None else profile_by_row(noise_profile, layout)
        return (
            self._header_chain(snr_decades(snr), layout)
            .process(samples, 1 / snr, profile)
            .tobytes()
        )

    def noise_alone(self, attempt: Attempt, snr: float) -> Real:
        """The variances that an attempt of `read` would have with no interference left."""
        variance: Real = (attempt.predicted_var - self._leak) / (1 + _MODEL_ERROR * snr)
        return variance

    def _make_chain(self, decades: int, spacing: int, period: int, streams: int) -> SymbolChain:
        interpolator, largest_step = self.estimator.tracking(spacing, period)
        return (SymbolChain if self._is_fused else definition_of(SymbolChain))(
            fit=self.estimator.fit(decades),
            interpolator=interpolator,
            equaliser=self._equaliser.on_bins if self._is_fused else self._equaliser,
            dispersion=self._frame.space_time_codes[streams].dispersion,
            largest_step=largest_step,
            model_error=_MODEL_ERROR,
            noise_gain=self._noise_gain,
            leak=self._leak,
        )

    def _make_header_chain(self, decades: int, layout: Layout) -> HeaderChain:
        return (HeaderChain if self._is_fused else definition_of(HeaderChain))(
            symbol_chain=self._chain(decades, *layout.pilots_and_streams),
            variance_fit=VARIANCE_FIT,
            codec=self._frame.header_codec,
            pilot_starts=layout.pilot_starts,
            block_rows=layout.space_time.rows,
            margin=CALIBRATION_MARGIN,
            byte_count=HEADER_BYTES,
        )


@lru_cache(maxsize=8)
def demodulator_of(frame: Frame) -> Demodulator:
    """The demodulator, shared by all who ask for it."""
    return Demodulator(frame)


def profile_by_row(noise_profile: Real, layout: Layout) -> Real:
    """A profile (slots or 1, carriers or 1) as it bears on a field's (rows, carriers)."""
    if len(noise_profile) == 1:
        return noise_profile
    code = layout.space_time
    return block_means(noise_profile, layout.data_slots, code.slots, code.rows)


@kernel
def block_means(profile: Real, slots: Bins, block_slots: int, block_rows: int) -> Real:
    """The mean of (slots, carriers) over each block of these slots, once for each of its rows."""
    blocks = profile[slots].reshape(len(slots) // block_slots, block_slots, profile.shape[1])
    rows: Real = blocks.mean(axis=1).repeat(block_rows, axis=0)
    return rows


@kernel
class SymbolChain:
    """The fit to the pilots, the interpolator, the equaliser and the combiner in a row.

    largest_step: the fit's. model_error: adds to the noise. noise_gain: from the samples' noise to
    that in χ. leak: the waveform's interference with itself, which adds to every variance.
    """

    def __init__(
        self,
        *,
        fit: PilotFit,
        interpolator: Interpolator,
        equaliser: Equaliser | BinEqualiser,
        dispersion: Complex,
        largest_step: float,
        model_error: float,
        noise_gain: float,
        leak: float,
    ) -> None:
        self._fit, self._interpolator, self._equaliser = fit, interpolator, equaliser
        self._dispersion, self._largest_step = dispersion, largest_step
        self._model_error, self._noise_gain, self._leak = model_error, noise_gain, leak

    def process(
        self, samples: Complex, pilot_starts: Bins, first_group: int, noise: float
    ) -> tuple[Complex, Real, Complex, float, float]:
        """The symbols after that group and their variances, from just the slots' samples.

        Then the middle slot's taps, and the fit's phase step and decorrelation. noise: 1 / SNR.
        """
        equaliser, group_slots = self._equaliser, self._interpolator.group_slots
        estimates, phase_step, change = self._fit.process(
            samples, pilot_starts, noise, self._largest_step
        )
        count, size = pilot_starts[-1] + group_slots, equaliser.subchannels // 2
        every = np.arange(count, dtype=np.int32)
        taps = self._interpolator.taps(estimates, pilot_starts, phase_step, every)
        noise += self._model_error
        chi = equaliser.process(samples, taps, taps.shape[1] * noise, 0)
        wanted = slots_between(pilot_starts[first_group:], group_slots)
        response = frequency_response(
            taps[:, :, wanted], equaliser.precursors, size, equaliser.bins
        )
        combine = combine_time_varying if taps.shape[1] > 1 else combine_static
        noise_var = np.full(1, noise * self._noise_gain, np.float32)
        symbols, variance = combine(chi[:, wanted], response, self._dispersion, noise_var)
        middle = taps[:, :, count // 2, None].copy()
        return symbols, variance + self._leak, middle, phase_step, change


@kernel
class HeaderChain:
    """The symbol chain, the fit of the variances and the decoder in a row, for BPSK."""

    def __init__(
        self,
        *,
        symbol_chain: SymbolChain,
        variance_fit: VarianceFit,
        codec: ConvolutionalCodec,
        pilot_starts: Bins,
        block_rows: int,
        margin: float,
        byte_count: int,
    ) -> None:
        self._symbol_chain, self._variance_fit, self._codec = symbol_chain, variance_fit, codec
        self._pilot_starts, self._block_rows = pilot_starts, block_rows
        self._margin, self._byte_count = margin, byte_count

    def process(self, samples: Complex, noise: float, profile: Real) -> Bits:
        """The header's bytes. profile: (rows, carriers) scales the variances, or is empty."""
        symbols, variance, *_ = self._symbol_chain.process(samples, self._pilot_starts, 0, noise)
        if profile.size:
            variance *= profile
        variance = self._variance_fit.process(symbols, variance, 1, self._block_rows, self._margin)
        return self._codec.demodulate(
            symbols.ravel(), variance.ravel(), self._byte_count, len(symbols), 1
        )
