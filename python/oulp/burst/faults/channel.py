"""Whether a channel's Doppler shift or its echoes are why payloads fail, and what to change."""

from __future__ import annotations

from collections import deque
from statistics import median

import scipy.linalg

from ...dsp.arrays import Complex, power
from ..acquisition import CLEAR_SHARPNESS
from ..demodulator import demodulator_of
from ..detector import STEPS_PER_PERIOD, THRESHOLD, find_preamble
from ..estimation.pilots import tap_window
from ..frame import Frame
from ..header import PILOT_SPACINGS
from ..header_reader import HeaderReader
from ..interference import disturbed_late
from ..job import Job
from ..retiming import known_echoes
from ..sfo import delay_drift, resample

# In cycles from one group of pilots to the next: the least Doppler shift that pilots show once they
# have lost track, and the most that they follow with ease.
_LOST_TRACK, _WITH_EASE = 0.2, 0.35
# Echoes or noise do harm once they come within this factor of what an MCS bears as white noise.
_MARGIN = 4.0
# What bounds the time that an answer takes.
_LONGEST_ECHO, _MOST_SEARCHES = 256, 200
# So many losses within so many detections ask for a cause.
_KEPT, _RECENT = 3, 60
_SHORTER_SLOTS = "take fewer subchannels at both ends, or a higher sample rate"


def channel_cause(lost: list[Job]) -> str | None:
    """A sentence, if most of these jobs have failed for one of the two."""
    if (sentence := _too_fast(lost)) is not None:
        return sentence
    factors = sorted(_window_factor(job) for job in lost[:5])
    if factors[len(factors) // 2] == 1:
        return None
    size = lost[0].frame.waveform.slot_samples
    needed = factors[-1] * tap_window(size)[1]
    enough = (2 * size << n for n in range(1, 8) if tap_window(size << n)[1] >= needed)
    slower = f"lower the sample rate {factors[-1]} times"
    wider = next(enough, None)
    cure = f"set subchannels={wider} at both ends, or {slower}" if wider else slower
    return f"The channel's delay spread is too long for the receiver's taps: {cure}."


def fading_preambles(frame: Frame, samples: Complex) -> str | None:
    """A sentence, if (antennas, n) samples hold preambles and most of those fade fast."""
    reader, period = HeaderReader(frame), frame.preamble.period
    position, fading = 0, []
    for _ in range(_MOST_SEARCHES):
        if not (found := find_preamble(samples[:, position:], period, THRESHOLD))[0]:
            break
        position += found[1]
        sync, sharpness, _ = reader.acquire(samples, position, found[2], reader.reach(0.1), True)
        if sharpness > CLEAR_SHARPNESS and sync.snr > _MARGIN:
            fading.append(reader.fades_fast(samples, sync))
            position += frame.preamble.length
        position += period // STEPS_PER_PERIOD
    if sum(fading) < 2 or 2 * sum(fading) <= len(fading):
        return None
    return (
        "The Doppler shift is so large that the channel changes within a preamble: send with "
        f"pilot_spacing=1, and if that is not enough, {_SHORTER_SLOTS}."
    )


class RecentLosses:
    """Keeps a stream's last lost bursts that were strong enough, for when most others arrive."""

    def __init__(self) -> None:
        self._lost: deque[tuple[int, Job]] = deque(maxlen=_KEPT)

    def add(self, job: Job, detections: int) -> None:
        if job.snr > _MARGIN * 10 ** (job.layout.mcs.threshold_db / 10):
            self._lost.append((detections, job))

    def cause(self, detections: int) -> str | None:
        """`channel_cause`, if they are too many for chance."""
        if len(self._lost) < _KEPT or detections - self._lost[0][0] > _RECENT:
            return None
        return channel_cause([job for _, job in self._lost])


def _too_fast(lost: list[Job]) -> str | None:
    frame, header, layout = lost[0].frame, lost[0].header, lost[0].layout
    estimate = demodulator_of(frame).estimator.estimate
    alike = [job for job in lost if job.layout.pilot_period == layout.pilot_period]
    shifts = [_doppler(job) for job in alike]
    fast = [
        shift * job.layout.longest_gap > _LOST_TRACK and not disturbed_late(job)
        for shift, job in zip(shifts, alike, strict=True)
    ]
    if 2 * sum(fast) <= len(fast):
        return None
    # The header's pilots lie closer together, and so they see further.
    around = frame.header_layout_for(header.pilot_spacing)
    doppler = max(
        median(shifts), median(estimate(job.samples, around, job.snr)[1] for job in alike)
    )
    periods = {
        spacing: frame.pilot_period(spacing, header.streams) for spacing in reversed(PILOT_SPACINGS)
    }
    denser = [spacing for spacing, period in periods.items() if period < layout.pilot_period]
    cure = _SHORTER_SLOTS
    if denser:
        ample = [spacing for spacing in denser if doppler * periods[spacing] < _WITH_EASE]
        cure = f"send with pilot_spacing={max(ample, default=denser[0])}"
    return f"The Doppler shift is too large for a pilot spacing of {header.pilot_spacing}: {cure}."


def _doppler(job: Job) -> float:
    """In cycles per slot, less what a wrong sample rate explains."""
    estimate, size = demodulator_of(job.frame).estimator.estimate, job.frame.slot_samples
    taps, doppler = estimate(job.samples, job.layout, job.snr)
    reclocked = resample(job.samples, delay_drift(taps) / size)
    return min(doppler, estimate(reclocked, job.layout, job.snr)[1])


def _window_factor(job: Job) -> int:
    """How many times as long the window of taps must be; 1 if a longer one would not help."""
    if job.noise_profile is not None:  # the cut that took out an interferer rings like echoes
        return 1
    before, after = tap_window(job.frame.waveform.slot_samples)
    factors = [factor for factor in (1, 2, 4, 8) if factor * after <= _LONGEST_ECHO]
    # The timing may have followed a late echo, so a longer window reaches further back as well.
    left = [
        _unexplained(job, before + (factor > 1) * factor * after // 2, factor * after)
        for factor in factors
    ]
    borne = job.frame.sample_power / (_MARGIN * 10 ** (job.layout.mcs.threshold_db / 10))
    enough = max(borne, 2 * min(left))
    return next(factor for factor, each in zip(factors, left, strict=True) if each <= enough)


def _unexplained(job: Job, before: int, after: int) -> float:
    """The power that static taps leave of the preamble's end, the header and its pilots."""
    echoes, heard = known_echoes(job, before, after)
    taps, _, rank, _ = scipy.linalg.lstsq(echoes, heard, 1e-3, lapack_driver="gelsy")
    return float(power(heard - echoes @ taps).mean()) * len(heard) / max(len(heard) - rank, 1)
