"""The paper's receivers: figure 6 for any channel, and figure 4 for a flat one."""

from __future__ import annotations

from dataclasses import dataclass

from .. import dsp
from ..dsp.arrays import Complex
from ..dsp.eliminator import eliminate
from ..dsp.filterbank import analyse, polyphase_window
from ..dsp.fourier import dft, to_carriers
from ..dsp.purifier import fold, fold_lengths, purify
from ..waveform import Waveform


@dataclass(frozen=True)
class Setting:
    """What a receiver is told, apart from the taps."""

    waveform: Waveform
    noise_var: float
    code: str
    constellation: str
    precursors: int


class PaperFrontEnd:
    """Analysis, eliminator and purifier, on a stretch of samples that holds whole slots."""

    def __init__(self, waveform: Waveform, precursors: int) -> None:
        self._waveform, self._precursors = waveform, precursors
        self._window = polyphase_window(waveform)
        self._sample_power = dsp.sample_power(waveform)

    def __call__(
        self, samples: Complex, taps: Complex, noise_var: float, first_slot: int
    ) -> Complex:
        """Samples (rx, n) and taps (rx, tx, slots or 1, taps) to χ (rx, slots, carriers)."""
        waveform, precursors = self._waveform, self._precursors
        received = dft(analyse(samples, self._window, waveform.subchannels, first_slot), False)
        ridge = taps.shape[1] * noise_var / self._sample_power
        cleaned = eliminate(received, taps, precursors, ridge, first_slot)
        before, after = fold_lengths(waveform, taps.shape[3], precursors)
        return purify(cleaned, waveform.carrier_bins, before, after, first_slot)

    def flat(self, samples: Complex, first_slot: int) -> Complex:
        """χ with no eliminator and the purifier of eq. (19)."""
        branches = analyse(samples, self._window, self._waveform.subchannels, first_slot)
        return to_carriers(fold(branches, 0, 0, first_slot), self._waveform.carrier_bins)


class OnePass:
    """Detects each block of the code once, as soon as its samples are in."""

    margin = 0

    def __init__(self, setting: Setting, *, eliminate: bool, per_slot: bool = False) -> None:
        self._setting, self._eliminate = setting, eliminate
        self._front_end = PaperFrontEnd(setting.waveform, setting.precursors)
        self._combiner = dsp.Combiner(**vars(setting), per_slot=per_slot, eliminated=eliminate)
        self.step = self._combiner.code.slots
        # About 16,000 samples at a time stay in the cache from one step to the next.
        self.batch = 4 * max(1, 4096 // setting.waveform.slot_samples)

    def reset(self) -> None:
        """Forget the last stretch."""
        self._combiner.reset()

    def detect(
        self, samples: Complex, taps: Complex, first_slot: int, keep: range
    ) -> dsp.Reception:
        """The symbols of every slot in the stretch, which is all of `keep`."""
        if self._eliminate:
            chi = self._front_end(samples, taps, self._setting.noise_var, first_slot)
        else:
            chi = self._front_end.flat(samples, first_slot)
        return self._combiner.process(chi, taps)
