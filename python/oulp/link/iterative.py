"""The iterative receiver: the paper's front end, then passes of soft interference cancellation."""

from __future__ import annotations

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, power
from ..dsp.combiner import fitted_variance
from ..dsp.space_time import encode
from .cancellation import NEGLIGIBLE, Belief, Canceller, posterior, significant_motion, slope_leak
from .paper import OnePass, Setting

MAX_PASSES = 8
# In fast fading, neighbouring carriers that all correct for each other at once overshoot. There
# each pass keeps this share of the last one's belief.
_DAMPING = 0.4


class Iterative:
    """Works on stretches of 64 slots, with 8 more on each side whose interference it needs."""

    step = batch = 64
    margin = 8

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._code = dsp.space_time_code(setting.code)
        self._first = OnePass(setting, eliminate=True, per_slot=True)
        self._canceller = Canceller(setting.waveform, self._code, setting.precursors)

    def reset(self) -> None:
        """Nothing carries over from one stretch to the next."""

    def detect(
        self, samples: Complex, taps: Complex, first_slot: int, keep: range
    ) -> dsp.Reception:
        """The symbols of the slots in `keep`."""
        code, canceller = self._code, self._canceller
        self._first.reset()  # stretches overlap, so this one does not continue the last
        found = self._first.detect(samples, taps, first_slot, keep)
        noise_var = self._setting.noise_var
        blocks = slice(keep.start // code.slots, -(-keep.stop // code.slots))
        terms = significant_motion(taps, NEGLIGIBLE * noise_var)
        damping = _DAMPING if slope_leak(terms) > noise_var else 0
        gain = float(power(taps).sum(axis=3).mean())
        mean, variance = posterior(found, code)
        every_slot = np.arange(len(mean) // code.rows * code.slots, dtype=np.int32)
        last_step = np.inf
        for _ in range(MAX_PASSES):
            belief = Belief(encode(mean, code.dispersion), every_slot, variance)
            rebuilt = canceller.rebuild(belief.sent, terms, first_slot)
            residual = canceller.own_samples(samples - rebuilt, first_slot)
            found, noise = canceller.detect(residual, belief, terms, noise_var, found.constellation)
            found = found.with_variance(fitted_variance(found, found.noise_var, code))
            before, (mean, variance) = mean, posterior(found, code)
            moved = power(mean - before)
            # Another pass helps only if the symbols moved by more than the noise hides, and are
            # still settling.
            step = gain * moved.reshape(len(noise), -1).mean(axis=1)[blocks]
            if (step <= noise[blocks] / 2).all() or step.sum() > last_step:
                break
            last_step = step.sum()
            if damping:  # the moments of a mixture of the new belief and the old
                mean += damping * (before - mean)
                variance += damping * (belief.variance - variance + (1 - damping) * moved)
        return found.rows(blocks.start * code.rows, blocks.stop * code.rows)
