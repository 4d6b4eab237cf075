"""The iterative receiver: the paper's front end, then passes of soft interference cancellation."""

from __future__ import annotations

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, power
from ..dsp.propagation import motion
from ..dsp.qam import soft_symbols
from ..dsp.space_time import encode
from .cancellation import Canceller
from .paper import OnePass, Setting

MAX_PASSES = 8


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
        bits = found.constellation.bits_per_symbol
        blocks = slice(keep.start // code.slots, -(-keep.stop // code.slots))
        terms = motion(taps)
        gain = float(power(taps).sum(axis=3).mean())
        mean, doubt = soft_symbols(found.symbols, found.noise_var, bits)
        last_step = np.inf
        for _ in range(MAX_PASSES):
            sent = encode(mean, code.dispersion)
            rebuilt = canceller.rebuild(sent, terms, first_slot)
            residual = canceller.own_samples(samples - rebuilt, first_slot)
            found, noise = canceller.detect(
                residual, sent, doubt, taps, self._setting.noise_var, found.constellation
            )
            before, (mean, doubt) = mean, soft_symbols(found.symbols, found.noise_var, bits)
            # Another pass helps only if the symbols moved by more than the noise hides, and are
            # still settling.
            step = gain * power(mean - before).reshape(len(noise), -1).mean(axis=1)[blocks]
            if (step <= noise[blocks] / 2).all() or step.sum() > last_step:
                break
            last_step = step.sum()
        return found.rows(blocks.start * code.rows, blocks.stop * code.rows)
