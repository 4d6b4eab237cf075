"""Further tries at a burst whose interferer or gain step came after the preamble."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...dsp.arrays import Complex, Real, power
from ..estimation.pilots import pilots_of, snr_decades
from ..job import Job
from .cleaning import clean, noise_profile
from .gain_step import find_gain_step
from .monitor import FREQUENCY, first_uneven
from .whitening import PilotResiduals

# Below this SNR, as a ratio, a channel's own peaks are too weak to be taken for an interferer.
_WEAK = 2.0
# A slot with this many times the usual power holds little of use.
_DROWNED = 2.5
# No code makes up for more erased slots than this share.
_MOST_ERASED = 0.5
# The most of the signal's power that fast fading leaves unexplained in the pilots alone.
_FADING_MISFIT = 0.1


def disturbed_late(job: Job) -> bool:
    """Whether the pilots hold more that no channel explains than noise and fading would leave."""
    pilots = pilots_of(job.frame)
    design = pilots.design(snr_decades(job.snr))
    _, noise_var = design.unexplained(pilots.groups(job.samples, job.layout))
    misfit = _FADING_MISFIT * job.frame.tx_antennas**2  # their groups last that much longer
    return noise_var / job.frame.sample_power > _DROWNED / job.snr + misfit


def retries(job: Job) -> Iterator[Job]:
    """The job with its interferer removed in each way that finds one; none if nothing is amiss."""
    frame, weak = job.frame, job.snr < _WEAK
    own = _own_samples(job)
    uneven, _ = first_uneven(own, FREQUENCY if weak else math.inf, math.inf)
    if weak and not uneven:
        return
    pilots = PilotResiduals(frame, job.samples, job.layout, job.snr)
    if not (uneven or pilots.disturbed.any()):
        return
    yield from _without_direction(job, pilots)
    as_heard, cleaned = job, clean(frame, job.samples)
    if cleaned.changed():
        lead = frame.lead_samples
        profile = noise_profile(frame, cleaned, lead, job.layout.slots, 0.0, job.snr)
        removed = cleaned.removed(lead, lead + own.shape[1]) / frame.sample_power
        job = _amended(job, cleaned.samples, removed, profile)
        yield job
        yield from _without_direction(job, PilotResiduals(frame, job.samples, job.layout, job.snr))
    yield from _without_gain_step(as_heard)
    yield from _without_drowned_slots(job)


def _own_samples(job: Job) -> Complex:
    return job.samples[:, job.frame.lead_samples :][:, : job.layout.slots * job.frame.slot_samples]


def _without_direction(job: Job, pilots: PilotResiduals) -> Iterator[Job]:
    if rejecter := pilots.rejecter():
        matrix, removed = rejecter
        yield _amended(job, matrix @ job.samples, removed)


def _without_gain_step(job: Job) -> Iterator[Job]:
    steps = [find_gain_step(antenna) for antenna in _own_samples(job)]
    if any(steps):
        samples, lead = job.samples.copy(), job.frame.lead_samples
        for antenna, step in zip(samples, steps, strict=True):
            place, factor = step or (0, 1.0)
            antenna[lead + place :] *= factor**-0.5
        yield job._replace(samples=samples)


def _without_drowned_slots(job: Job) -> Iterator[Job]:
    """Erase the slots under a wideband burst, which no filter can take out."""
    frame = job.frame
    size, lead = frame.slot_samples, frame.lead_samples
    powers = power(_own_samples(job)).reshape(len(job.samples), -1, size).mean(axis=(0, 2))
    usual = np.median(powers)
    drowned = powers > _DROWNED * usual
    if 0 < drowned.mean() < _MOST_ERASED:
        samples = job.samples.copy()
        samples[:, lead + np.flatnonzero(drowned.repeat(size))] = 0
        removed = (powers[drowned] - usual).sum() / len(powers) / frame.sample_power
        profile = np.where(drowned, np.float32(1e3 * job.snr), np.float32(1))[:, None]
        yield _amended(job, samples, removed, profile)


def _amended(job: Job, samples: Complex, removed: float, profile: Real | None = None) -> Job:
    """removed: the interference's mean power against the signal's."""
    if profile is None:
        profile = job.noise_profile
    elif job.noise_profile is not None:
        profile = np.maximum(profile, job.noise_profile)
    if job.interference_db is not None:
        removed += 10 ** (job.interference_db / 10)
    level = 10 * math.log10(removed + 1e-30)
    return job._replace(samples=samples, noise_profile=profile, interference_db=level)
