"""A user's own function in the place of the payload's channel estimator.

    estimator(received, sent, at)   to taps (rx, tx, slots, taps), or to those and their error

`received` is (rx, slots, samples). `sent` is (tx, slots, samples, taps): what is known of the
burst, at the delay of each tap. So received[r, k] ≈ Σ_t sent[t, k] @ taps[r, t, k]. The error is
the power that the taps' errors leave in a received sample, for each slot.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.arrays import Bins, Complex, Real
from ...dsp.custom import called, name_of, shaped
from ..job import Job
from .learner import ChannelEstimate, as_learnt
from .pilots import pilots_of

Estimator = Callable[..., Any]


@dataclass(frozen=True)
class EstimatorContext:
    """What an estimator knows besides the samples.

    pilots: (groups, slots of a group), the numbers of the slots that hold pilots.
    known: for each slot, the share of its power that is in `sent`. At first that is 1 for the
        pilots and the header, and 0 for the payload. In a pass it follows the soft symbols.
    noise_var: per sample, as the preamble showed it. The channel's mean gain is near 1.
    precursors: how many of the taps lie at negative delays.
    last: the taps that the function gave for the attempt before, or None.
    """

    pilots: Bins = field(repr=False)
    known: Real = field(repr=False)
    noise_var: float
    precursors: int
    last: Complex | None = field(repr=False)


def checked_estimator(estimator: object) -> Estimator | None:
    """Return `estimator` if it is a function or None."""
    if estimator is None or callable(estimator):
        return estimator
    raise ValueError(f"estimator must be a function of (received, sent, at); got {estimator!r:.60}")


class CustomEstimator:
    """Runs the function on one job."""

    def __init__(self, function: Estimator, job: Job) -> None:
        self._function, self._job, self._pilots = function, job, pilots_of(job.frame)

    def first(self, sent: Complex) -> ChannelEstimate:
        """The channel, from the samples (tx, n) of a burst whose payload is left empty."""
        known = np.ones(self._job.layout.slots, np.float32)
        known[self._job.layout.data_slots] = 0
        return self._estimate(sent, known, None)

    def refine(
        self, last: ChannelEstimate, sent: Complex, residual: Complex, known: Real
    ) -> ChannelEstimate:
        """As `LearningEstimator.refine`."""
        return self._estimate(sent, known.copy(), last.taps.copy())

    def _estimate(self, sent: Complex, known: Real, last: Complex | None) -> ChannelEstimate:
        job, layout, function = self._job, self._job.layout, self._function
        pilots = layout.pilot_starts[:, None] + np.arange(layout.group_slots, dtype=np.int32)
        noise_var = job.frame.sample_power / job.snr
        at = EstimatorContext(pilots, known, noise_var, self._pilots.before, last)
        received, delayed = self._pilots.slots(job.samples, layout).copy(), self._delayed(sent)
        found = called(function, "(received, sent, at)", received, delayed, at)
        is_pair = isinstance(found, tuple) and len(found) == 2
        taps, error = found if is_pair else (found, np.zeros(layout.slots))
        shape = len(received), len(sent), layout.slots, delayed.shape[3]
        taps = shaped(function, taps, shape, np.complex64)
        error = shaped(function, error, (layout.slots,), np.float32)
        if not (np.isfinite(taps).all() and np.isfinite(error).all()):
            # One odd burst must not stop a radio.
            message = f"{name_of(function)} returned values that are not finite; they count as 0"
            warnings.warn(message, stacklevel=1)
            taps, error = (np.where(np.isfinite(part), part, 0) for part in (taps, error))
        return as_learnt(taps, layout, 0, 0)._replace(error=np.abs(error), noise_var=noise_var)

    def _delayed(self, sent: Complex) -> Complex:
        """A view of (tx, n) as (tx, slots, samples, taps), which costs no memory."""
        before, after = self._pilots.before, self._pilots.after
        numbers: Any = np.arange(sent.shape[1])[None]
        (place,) = self._pilots.slots(numbers, self._job.layout)
        padded = np.pad(sent, ((0, 0), (after, before)))
        history = sliding_window_view(padded, before + 1 + after, axis=1)[..., ::-1]
        windows = sliding_window_view(history, place.shape[1], axis=1)
        first, second = place[:2, 0]
        delayed: Complex = windows[:, first :: second - first][:, : len(place)].swapaxes(2, 3)
        return delayed
