"""FBMC/OULP: the very link that the blocks run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ... import dsp, link
from ...dsp.arrays import Complex
from ...dsp.custom import CustomDetector, CustomStage, StageFunction
from ...dsp.stage import checked_span
from ...waveform import Waveform
from ..channel import SlotGrid
from ..profiles import path_taps
from .base import Scheme

if TYPE_CHECKING:
    from ..scenario import Scenario

_EDGE_SLOTS = 2


class Oulp(Scheme):
    """`link.transmit` and `link.receive`, with any of `link.RECEIVERS`.

    own_stages: functions in place of the paper's "eliminator", "purifier" or "detector".
    """

    receivers = link.RECEIVERS

    def __init__(
        self,
        waveform: Waveform,
        code: str,
        constellation: str,
        receiver: str,
        own_stages: Mapping[str, StageFunction] | None = None,
    ) -> None:
        super().__init__(code, constellation, receiver)
        self.waveform, self._own = waveform, own_stages or {}
        self.carriers = waveform.carrier_count
        self.symbol_samples = waveform.slot_samples
        self.sample_power = dsp.sample_power(waveform)
        self.grid = SlotGrid.of(waveform)
        self.edge_rows = self.code.rows * max(1, _EDGE_SLOTS // self.code.slots)

    @classmethod
    def from_scenario(cls, scenario: Scenario) -> Scheme:
        taps, precursors = path_taps(scenario.profile, scenario.sample_rate)
        try:
            checked_span(scenario.waveform, taps.shape[1], precursors)
        except ValueError as error:
            raise ValueError(f"{error}: use more subchannels or a lower sample rate") from None
        names = str(scenario.code), scenario.constellation, str(scenario.receiver)
        return cls(scenario.waveform, *names, scenario.own_stages)

    def transmit(self, symbols: Complex) -> Complex:
        return link.transmit(symbols, self.waveform, code=self.code.name)

    def receive(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        if self._own:
            return self._stage_by_stage(samples, taps, noise_var, precursors)
        names = self.code.name, self.constellation.name, self.receiver
        return link.receive(samples, self.waveform, taps, noise_var, *names, precursors=precursors)

    def _stage_by_stage(
        self, samples: Complex, taps: Complex, noise_var: float, precursors: int
    ) -> dsp.Reception:
        waveform, own = self.waveform, self._own

        def by_user(name: str, slots: Complex, width: int) -> Complex:
            stage = CustomStage(own[name], waveform, width)
            stage.noise_var, stage.precursors = noise_var, precursors
            return stage.process(slots, taps)

        r = dsp.Analysis(waveform, len(samples)).process(samples)
        if "eliminator" in own:
            r = by_user("eliminator", r, waveform.subchannels)
        else:
            r = dsp.InterferenceEliminator(waveform, noise_var, precursors).process(r, taps)
        if "purifier" in own:
            chi = by_user("purifier", r, waveform.carrier_count)
        else:
            chi = dsp.Purifier(waveform, taps.shape[3], precursors).process(r)
        settings = waveform, noise_var, self.code.name, self.constellation.name, precursors
        if "detector" in own:
            return CustomDetector(own["detector"], *settings).process(chi, taps)
        return dsp.Combiner(*settings).process(chi, taps)
