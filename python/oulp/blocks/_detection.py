"""The base of the blocks that detect symbols: their outputs, and the tags that steer them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pmt

from .. import dsp
from ._block import Array
from ._plausibility import PlausibilityCheck
from ._queues import Tag
from ._slots import (
    CODE,
    CONSTELLATION,
    NOISE_VAR,
    SlotPorts,
    symbol_ports,
)
from ._taps import KnownChannel, KnownChannelBlock, Stage

_DETECTION_FIELDS = ("symbols", "bits", "llr", "noise_var")


class DetectorBlock(KnownChannelBlock):
    """A block that gives symbols and, optionally, bits, LLRs and noise variances.

    make_stage: a function of the code, the constellation, the noise variance and the precursors.
    """

    obeyed = (NOISE_VAR, CODE, CONSTELLATION)
    follows_code = True

    def __init__(
        self,
        make_stage: Callable[[str, str, float, int], Stage],
        noise_var: float,
        channel: KnownChannel,
        inputs: SlotPorts,
        code: str,
        constellation: str,
    ) -> None:
        table, points = dsp.space_time_code(code), dsp.constellation(constellation)
        symbols = symbol_ports(channel.waveform, 1, table.rows, table.slots)
        bits = replace(symbols, row=symbols.row * points.bits_per_symbol, dtype=np.uint8)
        outputs = symbols, bits, replace(bits, dtype=np.float32), replace(symbols, dtype=np.float32)
        first = partial(make_stage, code, constellation)
        super().__init__(first, noise_var, channel, inputs, outputs, 1)
        self._make_any, self._sent_as = make_stage, {CODE: code, CONSTELLATION: constellation}
        self._stages: dict[tuple[str, str, int], Stage] = {}

    def obey(self, tag: Tag) -> None:
        if tag.key == NOISE_VAR:
            super().obey(tag)
        elif (name := pmt.write_string(tag.value)) != self._sent_as[tag.key]:
            if self.burst_slots and not self.rows_read and self._can_detect(tag.key, name):
                self._sent_as[tag.key] = name
                self._change_stage(self._sent_as[CODE], self._sent_as[CONSTELLATION])
            else:
                self.worker.warn(
                    tag.key,
                    f"keeping to {self._sent_as[tag.key]} against a {tag.key} tag of {name[:40]}. "
                    "Such a tag must start a burst, and two streams need space_time_detector",
                )

    def _can_detect(self, key: str, name: str) -> bool:
        if key == CONSTELLATION:
            return name in dsp.CONSTELLATIONS
        known = self.follows_code and name in dsp.CODES
        return known and dsp.space_time_code(name).antennas == self._channel.tx

    def _change_stage(self, code: str, constellation: str) -> None:
        self._make_stage = partial(self._make_any, code, constellation)
        key = code, constellation, self._channel.span.precursors
        if key not in self._stages:
            self._stages[key] = self._make_stage(self._noise_var, key[2])
        self._stage = self._stages[key]
        self.set_noise_var(self._noise_var)

    def begin(self) -> None:
        super().begin()
        self._check = PlausibilityCheck(self._channel.waveform)

    def flush(self) -> Iterable[Array]:
        return self._outputs_of(self._stage.flush())

    def _detected(self, found: dsp.Reception, taps: Array) -> Iterable[Array]:
        # A burst's symbols are of several constellations.
        if not self.burst_slots and (doubt := self._check.add(found, taps, self._noise_var)):
            self.worker.warn("plausibility", doubt)
        return self._outputs_of(found)

    def _outputs_of(self, found: dsp.Reception) -> Iterable[Array]:
        # Bits and LLRs are worked out on demand, so outputs left open cost nothing.
        return [getattr(found, name) for name in _DETECTION_FIELDS[: self.outbox.connected]]
