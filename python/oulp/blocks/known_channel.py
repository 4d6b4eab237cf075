"""Blocks that are told the channel: by fixed taps, or by a stream of taps on their last input.

All take the same keywords for it.

noise_var: per sample. None takes it from the block that gives the taps.
channel: fixed taps as (rx, tx, taps) or (rx, tx, 1, taps); a plain list for one antenna each side.
tap_count: without `channel`, the length of each link's response. The last input then takes one
    vector of (rx, tx, taps) for each slot, which is what `fading_channel` gives.
rx_antennas: 1 by default, or as many as `channel` has.
precursors: how many of the taps lie at negative delays. None takes it from the block that gives
    the taps, and is 0 if that does not say.

A `noise_var` tag on the samples or slots sets the noise variance from there on. On a burst's first
item, the tags `constellation` and `code` tell a detector how it was sent.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import dsp, link
from ..waveform import Waveform
from ._runtime.block import Array
from ._runtime.detection import DetectorBlock
from ._runtime.known_channel import KnownChannel
from ._runtime.slots import SlotBlock, sample_ports, slot_ports, symbol_ports
from ._runtime.tags import CHANNEL_SPAN, span_tag


class interference_eliminator(SlotBlock):
    """Vectors r in and r̃ of eq. (30) out, one port of each per receive antenna."""

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float | None,
        *,
        channel: ArrayLike | None = None,
        rx_antennas: int | None = None,
        tx_antennas: int | None = None,
        tap_count: int | None = None,
        precursors: int | None = 0,
    ) -> None:
        known = KnownChannel(
            waveform, noise_var, channel, rx_antennas, tx_antennas, tap_count, precursors
        )
        ports = slot_ports(waveform, known.rx)
        stage = dsp.InterferenceEliminator(waveform, known.noise_var)
        super().__init__(stage, ports, [ports], channel=known)
        self._known = known

    def set_noise_var(self, noise_var: float | None) -> None:
        """Change the noise power per sample while running."""
        self._known.set_noise_var(noise_var)

    def process(self, *chunks: Array) -> Iterable[Array]:
        known = self._known
        if not self.rows_read and all(tag.key != CHANNEL_SPAN for tag in self.tags):
            self.tags.append(span_tag(*known.span))  # for the purifier
        self.stage.noise_var, self.stage.precursors = known.noise_var, known.span.precursors
        return super().process(*chunks)


class space_time_detector(DetectorBlock):
    """χ per receive antenna in; symbols and, optionally, bits, LLRs and noise variances out.

    per_slot: use each slot's own channel, where the paper takes it as static for a block.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float | None,
        code: str = "alamouti",
        constellation: str = "qam16",
        *,
        channel: ArrayLike | None = None,
        rx_antennas: int | None = None,
        tap_count: int | None = None,
        precursors: int | None = 0,
        per_slot: bool = False,
    ) -> None:
        tx_antennas = dsp.space_time_code(code).antennas
        known = KnownChannel(
            waveform, noise_var, channel, rx_antennas, tx_antennas, tap_count, precursors
        )

        def make_stage(code: str, constellation: str, precursors: int) -> dsp.Combiner:
            return dsp.Combiner(
                waveform, known.noise_var, code, constellation, precursors, per_slot=per_slot
            )

        inputs = symbol_ports(waveform, known.rx)
        super().__init__(make_stage, known, inputs, code, constellation)


class alamouti_combiner(space_time_detector):
    """`space_time_detector` for the Alamouti code, with the same keywords."""

    follows_code = False

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float | None,
        constellation: str = "qam16",
        **options: Any,
    ) -> None:
        super().__init__(waveform, noise_var, "alamouti", constellation, **options)


class receiver(DetectorBlock):
    """Samples per receive antenna in; symbols and, optionally, bits, LLRs and variances out.

    receiver: one of `link.RECEIVERS`. `delay_samples` bounds how long a slot stays inside.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float | None,
        code: str = "none",
        constellation: str = "qam16",
        receiver: str = "paper",
        *,
        channel: ArrayLike | None = None,
        rx_antennas: int | None = None,
        tap_count: int | None = None,
        precursors: int | None = 0,
    ) -> None:
        tx_antennas = dsp.space_time_code(code).antennas
        known = KnownChannel(
            waveform, noise_var, channel, rx_antennas, tx_antennas, tap_count, precursors
        )

        def make_stage(code: str, constellation: str, precursors: int) -> link.Receiver:
            return link.Receiver(
                waveform,
                known.noise_var,
                channel=known.fixed,
                rx_antennas=known.rx,
                tap_count=known.span.tap_count,
                code=code,
                constellation=constellation,
                receiver=receiver,
                precursors=precursors,
            )

        inputs = sample_ports(waveform, known.rx)
        super().__init__(make_stage, known, inputs, code, constellation)
        self.delay_samples = self.stage.delay_samples

    def detect(self, chunk: Array, taps: Array) -> dsp.Reception:
        stage: link.Receiver = self.stage
        if stage.noise_var != self.channel.noise_var:
            stage.set_noise_var(self.channel.noise_var)
        return stage.process(chunk[..., 0], taps if self.side_inbox else None)

    def is_over(self) -> bool:
        if not super().is_over():
            return False
        # A last slot that a channel block has cut short is still detected, so it needs its taps.
        inputs = self.inputs
        if self.side_inbox and self.rows_read > inputs.rows_for(inputs.slots_in(self.rows_read)):
            known, more_to_come = self.channel.slots_known(None)
            if not known:
                return not more_to_come
            nothing = np.zeros((inputs.count, 0, 1), np.complex64)
            self.outbox.put(self.outputs_of(self.detect(nothing, self.channel.take(1))))
        return True
