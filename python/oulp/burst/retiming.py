"""A second look at a burst's timing, once its header is known.

The preamble's delay profile hides a weak early path among the side lobes of the others. A fit to
all the samples that are known by now shows it.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp.arrays import Complex, power, segment
from .acquisition import delay_cost
from .estimation.pilots import pilots_of, snr_decades
from .job import Job

# The shares of the signal's power and of the noise's that must be at stake together.
_SIGNAL_SHARE, _NOISE_SHARE = 0.01, 0.5
# Against the Gram matrix's diagonal. It keeps the guard band out of the taps.
_RIDGE = 0.05
# What bounds the time that a fit takes.
_MOST_SAMPLES = 2000


def retimed(job: Job, oversampling: int) -> Job:
    """The job with its window of taps where they hold the most; the same job if they do now."""
    frame, pilots = job.frame, pilots_of(job.frame)
    groups = pilots.groups(job.samples, job.layout)[:, :2]
    _, unexplained = pilots.design(snr_decades(job.snr)).unexplained(groups)
    at_stake = _SIGNAL_SHARE + _NOISE_SHARE / job.snr
    if unexplained / frame.sample_power < 1 / job.snr + at_stake:
        return job
    reach = pilots.before + pilots.after
    echoes, heard = known_echoes(job, reach, reach)
    gram = echoes.conj().T @ echoes
    gram += _RIDGE * gram[0, 0] * np.eye(len(gram), dtype=np.float32)
    taps = np.linalg.solve(gram, echoes.conj().T @ heard)
    profile = power(taps.reshape(frame.tx_antennas, 2 * reach + 1, -1)).sum(axis=(0, 2))
    shifts = np.arange(-pilots.after, pilots.after + 1)
    costs = delay_cost(frame, np.arange(-reach, reach + 1) - shifts[:, None]) @ profile
    if costs[pilots.after] - costs.min() < at_stake * profile.sum():
        return job
    shift = int(shifts[costs.argmin()])
    samples = segment(job.samples, shift, job.samples.shape[1])
    return job._replace(samples=samples, start=job.start + shift * oversampling)


def known_echoes(job: Job, before: int, after: int) -> tuple[Complex, Complex]:
    """The preamble's end, the header and its pilots: as sent and as heard, (samples, rx).

    The first is (samples, tx·delays), with each antenna's delays from −before up to `after`.
    """
    frame, layout = job.frame, job.layout
    modulator, no_payload = frame.modulators[layout.streams], np.zeros(layout.grid[:2], "c8")
    slots = modulator.slots(frame.header_rows(job.header), no_payload, layout.pilot_starts)
    known = frame.header_layout_for(layout.pilot_spacing).slots
    stop = frame.lead_samples + known * frame.slot_samples - before
    start, offset = max(0, stop - _MOST_SAMPLES), frame.preamble.length - frame.lead_samples
    sent = segment(
        modulator.baseband(np.ascontiguousarray(slots[:, :known])),
        offset + start - after,
        stop - start + before + after,
    )
    delayed = sliding_window_view(sent, before + 1 + after, axis=1)[..., ::-1]
    return np.hstack(list(delayed)), job.samples[:, start:stop].T
