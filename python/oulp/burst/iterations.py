"""The iterative receiver, for a burst whose CRC failed.

Most of such a burst is right. Each pass rebuilds it, learns the channel and the DC from what is
left, cancels the interference, and decodes again.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, Real, power, tone
from ..dsp.backend import kernel
from ..dsp.combiner import fitted_variance
from ..dsp.propagation import propagate
from ..dsp.remapper import demap_with_prior, remap_llr
from ..fec import Decoding, Ldpc
from ..fec.ldpc import TUNING
from ..link.cancellation import NEGLIGIBLE, Belief, posterior, significant_motion
from .acquisition import derotate
from .demodulator import CALIBRATION_MARGIN, Attempt, decoded, demodulator_of, profile_by_row
from .estimation.custom import CustomEstimator
from .estimation.learner import ChannelEstimate
from .estimation.pilots import pilots_of
from .frame import CRC_BYTES, Frame, Layout
from .job import Job
from .quality import excess_by_carrier, mean_capacity, unknown_share

DEFAULT_PASSES = 6
MAX_PASSES = 32
# Passes go on while each raises the symbols' effective SNR by this factor,
_PROGRESS = 1.03
# or brings an LDPC decoder this much nearer, once its nearness is more than chance.
_NEARER, _LEAST_NEARNESS = 0.01, 0.15
# How far below its MCS's threshold a packet of 1000 bytes may seem and still be saved, and how much
# further one that is ten times shorter. An LDPC code's PER falls far more steeply.
_REACH_DB, _LDPC_REACH_DB = (1.5, 1.25), (1.0, 0.75)
# Noise is the limit up to this far above the threshold. In fewer bytes, nearness tells too little.
_NOISE_LIMITED_DB, _SHORT = 1.0, 100
# The demapper by itself saves a packet only from this nearness on.
_NEARLY_THERE = 0.91
# A carrier counts as jammed if its errors exceed the others' by this many standard deviations.
_JAMMED = 10.0
# In fewer rows, one symbol that was believed wrongly would look the same.
_ROWS_TO_TELL = 12
# A decoder clears up interference between carriers of up to this share of the noise more cheaply
# than the detector would.
_TOLERATED_ICI = 0.25
# The largest LLR that the LDPC decoder takes in.
_SURE = TUNING.largest_input * TUNING.unit


def within_reach(job: Job, noise_var: Real) -> bool:
    """Whether passes could save a packet whose symbols have these variances from noise alone.

    They remove interference and errors of estimation, but no noise. So the symbols' mean capacity
    must already be near what it is at the MCS's threshold.
    """
    mcs, length = job.layout.mcs, job.header.length
    capacity = mean_capacity(noise_var)
    if job.layout.streams == 2:
        # A joint search gets as much as if one of the two were received free of the other.
        capacity = (capacity + math.log1p(job.snr * len(job.samples) / 2)) / 2
    reach_db, per_decade = _REACH_DB
    if isinstance(mcs.code, Ldpc):
        reach_db, per_decade = _LDPC_REACH_DB
        # Room that is left over in the last row lowers the code's rate.
        capacity *= job.layout.grid.bits / mcs.code.coded_bits(length + CRC_BYTES)
    reach_db += per_decade * max(0, math.log10(1000 / length))
    return capacity > math.log1p(10 ** ((mcs.threshold_db - reach_db) / 10))


def demapping_suffices(job: Job, noise_var: Real) -> bool:
    """Whether, in a slow channel with these variances from noise alone, one pass learns it all.

    It does if noise explains the failure. The passes after that are then left to the demapper if
    it gains more than they would, as with 16-QAM and a code of rate 1/2, where that is 0.2 dB.
    """
    mcs, is_long = job.layout.mcs, job.header.length >= _SHORT
    if not (_demaps_again(job.layout) and mcs.code.rate <= 0.5 and is_long):
        return False
    ample = math.log1p(10 ** ((mcs.threshold_db + _NOISE_LIMITED_DB) / 10))
    return mean_capacity(noise_var) < ample


class Iterations:
    """Makes further attempts at a payload. It has no state."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._before = frame, pilots_of(frame).before
        self._learner = demodulator_of(frame).learner
        self._cancellers = {
            streams: frame.multicarrier.canceller(code, self._before, _TOLERATED_ICI)
            for streams, code in frame.space_time_codes.items()
        }

    def passes(
        self,
        job: Job,
        last: Attempt,
        channel: ChannelEstimate,
        own: CustomEstimator | None = None,
        learn_once: bool = False,
    ) -> Iterator[Attempt]:
        """Attempts that follow from the `last` one, for as long as they get better.

        learn_once: all but the first only demap and decode again.
        """
        frame, layout = self._frame, job.layout
        modulator, canceller = frame.modulators[layout.streams], self._cancellers[layout.streams]
        header_rows, qam = frame.header_rows(job.header), layout.mcs.constellation
        found = dsp.Reception(last.symbols, last.noise_var, qam)
        negligible = NEGLIGIBLE * min(1 / job.snr, channel.noise_var / frame.sample_power)
        terms = significant_motion(channel.taps, negligible)
        for index in itertools.count():
            rows, variance = _believed(layout, found, last.decoding)
            slots = modulator.slots(header_rows, rows, layout.pilot_starts)
            sent = self.samples_of(slots, job.samples.shape[1])

            residual, _ = self._residual(job, sent, terms)
            known = _known_share(layout, variance, found.noise_var)
            channel = (own or self._learner).refine(channel, sent, residual, known)
            terms = significant_motion(channel.taps, negligible)

            residual, unexplained = self._residual(job, sent, terms)
            given = found
            found, _ = canceller.detect(
                canceller.own_samples(residual, 0),
                Belief(slots, layout.data_slots, variance),
                terms,
                _noise_power(job, unexplained, known),
                qam,
            )
            found = _with_true_variance(job, found, rows)
            found = _with_prior(found, last.decoding, given) if _demaps_again(layout) else found
            attempt = decoded(job, found, channel.taps, last)
            yield attempt
            if learn_once:
                yield from _demapping_rounds(job, found, attempt, channel.taps)
                return
            if index and not _has_progressed(attempt, last):
                return
            last = attempt

    def known_channel(self, job: Job, data: bytes) -> ChannelEstimate:
        """The channel of a burst whose bytes are known, so that every slot is a pilot."""
        frame, layout = self._frame, job.layout
        rows = frame.header_rows(job.header), layout.mcs.code.modulate(data, layout.grid)
        slots = frame.modulators[layout.streams].slots(*rows, layout.pilot_starts)
        sent = self.samples_of(slots, job.samples.shape[1])
        channel = self._learner.from_pilots(job.samples, layout, job.snr)
        residual, _ = self._residual(job, sent, significant_motion(channel.taps, 0))
        return self._learner.refine(channel, sent, residual, np.ones(layout.slots, np.float32))

    def samples_of(self, slots: Complex, count: int) -> Complex:
        """The burst that these slots make, on the same `count` samples as a job's."""
        frame, antennas = self._frame, self._frame.tx_antennas
        start = frame.preamble.length - frame.lead_samples
        no_dc, unit = np.zeros(antennas, np.complex64), np.ones(antennas, np.float32)
        return derotate(frame.modulators[1].baseband(slots), start, count, 0.0, no_dc, unit, 1.0)

    def _residual(self, job: Job, sent: Complex, terms: Complex) -> tuple[Complex, float]:
        """What the channel and the samples `sent` leave unexplained, and its power."""
        size, lead = self._frame.slot_samples, self._frame.lead_samples
        # Only this much is sure to be the burst's own, and to have arrived.
        stop = min(lead + job.layout.slots * size + self._frame.tail_samples // 4, sent.shape[1])
        rebuilt = propagate(sent, terms, self._before, size, lead)
        return subtract_burst(job.samples, rebuilt, lead, stop, job.cfo)


@kernel
def subtract_burst(
    samples: Complex, rebuilt: Complex, start: int, stop: int, cfo: float
) -> tuple[Complex, float]:
    """samples − rebuilt, (rx, n), from `start` to `stop` and else zero; and its mean power there.

    It is freed of the receiver's DC, which taking out the `cfo` has turned into a tone.
    """
    own, dc_shape = (samples - rebuilt)[:, start:stop], tone(-cfo, stop - start)
    own -= (own @ dc_shape.conj() / len(dc_shape))[:, None] * dc_shape
    return np.pad(own, ((0, 0), (start, samples.shape[1] - stop))), float(power(own).mean())


def _believed(layout: Layout, found: dsp.Reception, decoding: Decoding) -> tuple[Complex, Real]:
    """The mean and variance of each symbol sent, with all that the decoder can add."""
    code, grid = layout.mcs.code, layout.grid
    if decoding.llr is not None:
        return remap_llr(decoding.llr.reshape(grid.rows, -1), grid.bits_per_symbol)
    mean, variance = posterior(found, layout.space_time)
    if code.rate == 1 or decoding.nearness is not None:
        return mean, variance
    # Most of what Viterbi's decoder gives is right, so its word stands wherever it is plausible.
    decoded = code.modulate(decoding.data, grid)
    plausible = power(found.symbols - decoded) < 7 * found.noise_var
    return np.where(plausible, decoded, mean), np.where(plausible, variance / 10, variance)


def _known_share(layout: Layout, variance: Real, noise_var: Real) -> Real:
    """The share of each slot's received power that soft symbols of this `variance` account for.

    Without it the refined taps would grow to make up for the rest.
    """
    known = np.ones(layout.slots, np.float32)
    if layout.streams == 1:  # The errors of two streams mostly cancel on their way.
        known[layout.data_slots] = 1 - unknown_share(variance, noise_var)
    return known


def _noise_power(job: Job, unexplained: float, known: Real) -> float:
    """Soft symbols take in some of the noise: about a quarter of the power that they lack."""
    signal = job.frame.sample_power
    if job.layout.streams == 1:
        return unexplained + signal * (1 - float(known.sum()) / len(known)) / 4
    return max(unexplained, signal / job.snr)


def _with_true_variance(job: Job, found: dsp.Reception, believed: Complex) -> dsp.Reception:
    """The reception, with variances that allow for noise that is not the same all over."""
    variance = fitted_variance(found, found.noise_var, job.layout.space_time, CALIBRATION_MARGIN)
    if job.noise_profile is not None:
        variance *= profile_by_row(job.noise_profile, job.layout)
    if len(believed) >= _ROWS_TO_TELL:
        excess = excess_by_carrier(found.symbols, believed, variance)
        if excess.max() > (limit := 1 + _JAMMED / len(believed) ** 0.5):
            variance *= np.where(excess > limit, excess, 1)
    return found.with_variance(variance)


def _demaps_again(layout: Layout) -> bool:
    """With Gray labels, only bits that share an axis tell of each other."""
    mcs = layout.mcs
    return layout.streams == 1 and mcs.bits_per_symbol > 2 and isinstance(mcs.code, Ldpc)


def _with_prior(found: dsp.Reception, decoding: Decoding, given: dsp.Reception) -> dsp.Reception:
    """Iterative demapping: LLRs that use what a `decoding` added to those that it was `given`."""
    if decoding.llr is None:
        return found
    symbols, variance, qam = found.symbols, found.noise_var, found.constellation
    added = decoding.llr - np.minimum(np.maximum(given.llr.ravel(), -_SURE), _SURE)
    llr = demap_with_prior(symbols.ravel(), variance.ravel(), added, _SURE, qam.bits_per_symbol)
    return dsp.Reception(symbols, variance, qam, llr.reshape(len(symbols), -1))


def _demapping_rounds(
    job: Job, found: dsp.Reception, last: Attempt, taps: Complex
) -> Iterator[Attempt]:
    """Attempts on the symbols that the `last` one decoded, while it is near and getting nearer."""
    while (last.decoding.nearness or 0) > _NEARLY_THERE:
        found = _with_prior(found, last.decoding, found)
        attempt = decoded(job, found, taps, last)
        yield attempt
        if not _has_progressed(attempt, last):
            return
        last = attempt


def _has_progressed(attempt: Attempt, last: Attempt) -> bool:
    nearness, before = attempt.decoding.nearness or 0, last.decoding.nearness or 0
    if nearness > max(before + _NEARER, _LEAST_NEARNESS):
        return True
    snr, last_snr = (math.expm1(mean_capacity(each.noise_var)) for each in (attempt, last))
    return snr > _PROGRESS * last_snr
