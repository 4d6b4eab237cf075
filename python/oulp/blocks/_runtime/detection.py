"""The base of the blocks that detect symbols: their outputs, and the tags that steer them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pmt

from ... import dsp
from ...link.plausibility import PlausibilityCheck
from .block import Array
from .known_channel import KnownChannel
from .slots import SlotBlock, SlotPorts, symbol_ports
from .tags import CODE, CONSTELLATION, Tag

_DETECTION_FIELDS = ("symbols", "bits", "llr", "noise_var")


class DetectorBlock(SlotBlock):
    """A block that gives symbols and, optionally, bits, LLRs and noise variances.

    make_stage: a function of the code, the constellation and the precursors.
    """

    obeyed = (CODE, CONSTELLATION)
    follows_code = True

    def __init__(
        self,
        make_stage: Callable[[str, str, int], Any],
        channel: KnownChannel,
        inputs: SlotPorts,
        code: str,
        constellation: str,
    ) -> None:
        table, points = dsp.space_time_code(code), dsp.constellation(constellation)
        symbols = symbol_ports(channel.waveform, 1, table.rows, table.slots)
        bits = replace(symbols, row=symbols.row * points.bits_per_symbol, dtype=np.uint8)
        outputs = symbols, bits, replace(bits, dtype=np.float32), replace(symbols, dtype=np.float32)
        stage_for = cache(make_stage)
        stage = stage_for(code, constellation, channel.span.precursors)
        super().__init__(stage, inputs, outputs, 1, channel=channel)
        self.channel, self._stage_for = channel, stage_for
        self._sent_as = {CODE: code, CONSTELLATION: constellation}

    def set_noise_var(self, noise_var: float | None) -> None:
        """Change the noise power per sample while running."""
        self.channel.set_noise_var(noise_var)

    def detect(self, chunk: Array, taps: Array) -> dsp.Reception:
        """Run `stage` on the next rows, with the channel's noise variance."""
        self.stage.noise_var = self.channel.noise_var
        self.stage.calibrated = self.outbox.connected > 1  # or only the symbols are wanted
        found: dsp.Reception = self.stage.process(chunk, taps)
        return found

    def begin(self) -> None:
        super().begin()
        self._check = PlausibilityCheck(self.channel.waveform)

    def obey(self, tag: Tag) -> None:
        if (name := pmt.write_string(tag.value)) == self._sent_as[tag.key]:
            return
        if self.burst_slots and not self.rows_read and self._can_detect(tag.key, name):
            self._sent_as[tag.key] = name
        else:
            self.warn(
                tag.key,
                f"keeping to {self._sent_as[tag.key]} against a {tag.key} tag of {name[:40]}. "
                "Such a tag must start a burst, and two streams need space_time_detector",
            )

    def process(self, *chunks: Array) -> Iterable[Array]:
        chunk, taps = chunks
        if not self.rows_read:
            self.stage = self._stage_for(*self._sent_as.values(), self.channel.span.precursors)
        found = self.detect(chunk, taps)
        noise_var = max(self.channel.noise_var, self.channel.true_noise_var or 0)
        # A burst's symbols are of several constellations.
        if not self.burst_slots and (doubt := self._check.add(found, taps, noise_var)):
            self.warn("plausibility", doubt)
        return self.outputs_of(found)

    def flush(self) -> Iterable[Array]:
        return self.outputs_of(self.stage.flush())

    def outputs_of(self, found: dsp.Reception) -> Iterable[Array]:
        # Bits and LLRs are worked out on demand, so outputs left open cost nothing.
        return [getattr(found, name) for name in _DETECTION_FIELDS[: self.outbox.connected]]

    def _can_detect(self, key: str, name: str) -> bool:
        if key == CONSTELLATION:
            return name in dsp.CONSTELLATIONS
        known = self.follows_code and name in dsp.CODES
        return known and dsp.space_time_code(name).antennas == self.channel.tx
