"""The paper's receivers: figure 6 for any channel, and figure 4 for a flat one."""

from __future__ import annotations

from dataclasses import dataclass

from .. import dsp
from ..dsp.arrays import Bins, Complex, Real
from ..dsp.backend import kernel
from ..dsp.eliminator import eliminate
from ..dsp.filterbank import analyse, polyphase_window
from ..dsp.fourier import dft, to_carriers
from ..dsp.purifier import analyse_and_fold, fold_lengths, purify
from ..waveform import Waveform


@dataclass(frozen=True)
class Setting:
    """What a receiver is told, apart from the taps."""

    waveform: Waveform
    noise_var: float
    code: str
    constellation: str
    precursors: int


@kernel
def paper_front_end(
    samples: Complex,
    window: Real,
    subchannels: int,
    taps: Complex,
    precursors: int,
    ridge: float,
    bins: Bins,
    first_slot: int,
) -> Complex:
    """Figure 6 up to the combiner: samples (rx, n) to χ (rx, slots, carriers)."""
    received = dft(analyse(samples, window, subchannels, first_slot), False)
    cleaned = eliminate(received, taps, precursors, ridge, first_slot)
    before, after = fold_lengths(subchannels // 2, taps.shape[3], precursors)
    return purify(cleaned, bins, before, after, first_slot)


class OnePass:
    """Detects each block of the code once, as soon as its samples are in."""

    margin = 0

    def __init__(self, setting: Setting, *, eliminate: bool, per_slot: bool = False) -> None:
        self._setting, self._eliminate = setting, eliminate
        self._window = polyphase_window(setting.waveform)
        self._sample_power = dsp.sample_power(setting.waveform)
        self._combiner = dsp.Combiner(**vars(setting), per_slot=per_slot, eliminated=eliminate)
        self.step = self._combiner.code.slots
        # About 32,000 samples at a time stay in the cache from one step to the next.
        self.batch = 4 * max(1, 8192 // setting.waveform.slot_samples)

    def reset(self) -> None:
        """Forget the last stretch."""
        self._combiner.reset()

    def detect(
        self, samples: Complex, taps: Complex, first_slot: int, keep: range
    ) -> dsp.Reception:
        """The symbols of every slot in the stretch, which is all of `keep`."""
        setting, window = self._setting, self._window
        size, bins = setting.waveform.subchannels, setting.waveform.carrier_bins
        if self._eliminate:
            ridge = taps.shape[1] * setting.noise_var / self._sample_power
            chi = paper_front_end(
                samples, window, size, taps, setting.precursors, ridge, bins, first_slot
            )
        else:  # the purifier of eq. (19)
            chi = to_carriers(analyse_and_fold(samples, window, size, 0, 0, first_slot), bins)
        return self._combiner.process(chi, taps)
