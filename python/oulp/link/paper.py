"""The paper's receivers: figure 6 for any channel, and figure 4 for a flat one."""

from __future__ import annotations

from dataclasses import dataclass

from .. import dsp
from ..dsp.arrays import Complex
from ..dsp.equaliser import Equaliser
from ..dsp.filterbank import polyphase_window
from ..dsp.fourier import to_carriers
from ..dsp.purifier import analyse_and_fold
from ..waveform import Waveform


@dataclass(frozen=True)
class Setting:
    """What a receiver is told, apart from the taps."""

    waveform: Waveform
    noise_var: float
    code: str
    constellation: str
    precursors: int


class OnePass:
    """Detects each block of the code once, as soon as its samples are in."""

    margin = 0

    def __init__(self, setting: Setting, *, eliminate: bool, per_slot: bool = False) -> None:
        self._setting, self._eliminate = setting, eliminate
        self._window = polyphase_window(setting.waveform)
        self._equaliser = Equaliser(
            window=self._window,
            subchannels=setting.waveform.subchannels,
            bins=setting.waveform.carrier_bins,
            precursors=setting.precursors,
        )
        self._sample_power = dsp.sample_power(setting.waveform)
        self._combiner = dsp.Combiner(**vars(setting), per_slot=per_slot, eliminated=eliminate)
        self.step = self._combiner.code.slots
        # About 32,000 samples at a time stay in the cache from one step to the next.
        self.batch = 4 * max(1, 8192 // setting.waveform.slot_samples)

    def reset(self) -> None:
        """Forget the last segment."""
        self._combiner.reset()

    def detect(
        self, samples: Complex, taps: Complex, first_slot: int, keep: range
    ) -> dsp.Reception:
        """The symbols of every slot in the segment, which is all of `keep`."""
        setting, window = self._setting, self._window
        size, bins = setting.waveform.subchannels, setting.waveform.carrier_bins
        if self._eliminate:
            ridge = taps.shape[1] * setting.noise_var / self._sample_power
            chi = self._equaliser.process(samples, taps, ridge, first_slot)
        else:  # the purifier of eq. (19)
            chi = to_carriers(analyse_and_fold(samples, window, size, 0, 0, first_slot), bins)
        return self._combiner.detect(chi, taps)
