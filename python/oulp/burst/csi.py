"""Channel state information (CSI): a decoded burst's taps and power, at the level of the input."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Complex, power, segment
from .demodulator import demodulator_of
from .estimation.pilots import pilots_of
from .frame import Frame, with_crc
from .iterations import Iterations
from .job import Job
from .sfo import on_senders_clock
from .shaping import SHAPING_DELAY
from .transmitter import Transmitter

# Where in the window the mean delay belongs, in units of the taps ahead of delay 0.
_CENTRE = 1.4
_NO_WORSE = 1.05

_iterations_of = lru_cache(maxsize=8)(Iterations)


def slot_middles(frame: Frame, slots: int) -> NDArray[np.float64]:
    """In samples of the waveform, from the burst's first."""
    size = frame.slot_samples
    return SHAPING_DELAY + frame.preamble.length + (size - 1) / 2 + size * np.arange(slots)


def true_taps(job: Job, payload: bytes, cfo: float) -> tuple[Complex, int]:
    """Each slot's taps (rx, tx, slots, taps), from a `Transmitter`'s burst to the input.

    Then how many samples after the job's timing their window lies. The preamble's timing may leave
    weak paths outside, so the window is moved to the taps' mean delay if that explains no less.

    cfo: what is to be left out of them from the burst's first sample on, in radians per sample.
    """
    frame, data = job.frame, with_crc(payload)
    job = on_senders_clock(job, demodulator_of(frame).estimator)
    channel = _iterations_of(frame).known_channel(job, data)
    profile, before = power(channel.taps).sum(axis=(0, 1, 2), dtype=float), pilots_of(frame).before
    centre = profile @ np.arange(len(profile)) / (profile.sum() + 1e-300)
    shift, off_centre = 0, round(centre - before * _CENTRE)
    if abs(off_centre) > before // 2:
        moved = job._replace(samples=segment(job.samples, off_centre, job.samples.shape[1]))
        other = _iterations_of(frame).known_channel(moved, data)
        if other.noise_var < _NO_WORSE * channel.noise_var:
            channel, shift = other, off_centre
    times = slot_middles(frame, job.layout.slots) + shift
    first = SHAPING_DELAY + frame.preamble.length - frame.lead_samples  # of the job
    turn = np.exp(1j * (job.cfo * (times - first) - cfo * times))[:, None]
    taps = _unscaled(job, channel.taps) * turn / Transmitter.sample_power**0.5
    return taps.astype(np.complex64), shift


def received_power_db(job: Job) -> float:
    """The mean power at an antenna during the burst's slots, noise included, against 1."""
    slots = _unscaled(job, pilots_of(job.frame).slots(job.samples, job.layout))
    return 10 * math.log10(float(power(slots).mean()) / job.frame.sample_power + 1e-300)


def _unscaled(job: Job, values: Complex) -> np.ndarray:
    """Undo on (rx, ...) what the synchroniser did to the antennas."""
    rows = values.reshape(len(values), -1) / np.reshape(job.scale, (-1, 1)).astype(float)
    if job.whitener is not None:
        rows = np.linalg.solve(job.whitener, rows)
    unscaled: np.ndarray = rows.reshape(values.shape)
    return unscaled
