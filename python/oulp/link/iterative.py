"""The iterative receiver: the paper's front end, then passes of soft interference cancellation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, power
from ..dsp.codes import encode
from ..dsp.detector import separate
from ..dsp.propagation import motion
from ..dsp.qam import soft_symbols
from ..dsp.variance import calibrate_variance
from .cancellation import Canceller, KNOB
from .paper import OnePass, Setting

MAX_PASSES = int(KNOB("P", 8))


class Iterative:
    """Works on stretches of 64 slots, with 8 more on each side whose interference it needs."""

    step = batch = 64
    margin = 8

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._code = dsp.space_time_code(setting.code)
        self._first = OnePass(setting, eliminate=True, per_slot=True)
        self._canceller = Canceller(setting.waveform, self._code, setting.precursors)

    def detect(self, samples: Complex, taps: Complex, first_slot: int, keep: range) -> dsp.Reception:
        """The symbols of the slots in `keep`."""
        code, canceller, noise_var = self._code, self._canceller, self._setting.noise_var
        found = self._first.detect(samples, taps, first_slot, keep)
        bits = found.constellation.bits_per_symbol
        terms = motion(taps)
        rows = slice(int(keep.start*code.rate), int(keep.stop*code.rate))
        for _ in range(MAX_PASSES):
            mean, doubt = soft_symbols(found.symbols, found.noise_var, bits)
            sent = encode(mean, code.dispersion)
            residual = canceller.own_samples(samples - canceller.rebuild(sent, terms, first_slot), first_slot)
            chi, response, noise = canceller.restore(residual, sent, doubt, taps, noise_var)
            found = separate(chi, response, noise, code, found.constellation, True)
            found = replace(found, noise_var=calibrate_variance(found.symbols, found.noise_var, bits, code.rows))
        return found.rows(rows.start, rows.stop)
