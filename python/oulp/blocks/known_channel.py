"""Blocks that are told the channel: by fixed taps, or by a stream of taps on their last input.

All take the same keywords for it.

channel: fixed taps as (rx, tx, taps) or (rx, tx, 1, taps); a plain list for one antenna each side.
tap_count: without `channel`, the length of each link's response. The last input then takes one
    vector of (rx, tx, taps) for each slot, which is what `fading_channel` gives.
rx_antennas: 1 by default, or as many as `channel` has.
precursors: how many of the taps lie at negative delays. None takes it from the block that gives
    the taps, and is 0 if that does not say.

A `noise_var` tag on the samples or slots sets the noise variance from there on. On a burst's first
item, the tags `constellation` and `code` tell a detector how that burst and later ones were sent.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import dsp, link
from ..waveform import Waveform
from ._block import Array
from ._detection import DetectorBlock
from ._slots import (
    sample_ports,
    slot_ports,
    span_tag,
    symbol_ports,
)
from ._taps import KnownChannel, KnownChannelBlock, Stage


class interference_eliminator(KnownChannelBlock):
    """Vectors r in and r̃ of eq. (30) out, one port of each per receive antenna."""

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float,
        *,
        channel: ArrayLike | None = None,
        rx_antennas: int | None = None,
        tx_antennas: int | None = None,
        tap_count: int | None = None,
        precursors: int | None = 0,
    ) -> None:
        known = KnownChannel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)
        ports = slot_ports(waveform, known.rx)
        make_stage = partial(dsp.InterferenceEliminator, waveform)
        super().__init__(make_stage, noise_var, known, ports, [ports])

    def process(self, *chunks: Array) -> Iterable[Array]:
        taps = self._taps_for(chunks[0].shape[1])
        if not self.outbox.positions[0]:  # for the purifier
            self.outbox.tag(0, 0, span_tag(*self._channel.span))
        return list(self._stage.process(chunks[0], taps, self._noise_by_burst()))

    def joins_multiples_of(self) -> int:
        return 2 if self.side_inbox else 0

    def flush(self) -> Iterable[Array]:
        return list(self._stage.flush())


class space_time_detector(DetectorBlock):
    """χ per receive antenna in; symbols and, optionally, bits, LLRs and noise variances out.

    per_slot: use each slot's own channel, where the paper takes it to stand still for a block.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float,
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
        known = KnownChannel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)

        def make_stage(code: str, constellation: str, noise_var: float, precursors: int) -> Stage:
            return dsp.Combiner(
                waveform, noise_var, code, constellation, precursors, per_slot=per_slot
            )

        inputs = symbol_ports(waveform, known.rx)
        super().__init__(make_stage, noise_var, known, inputs, code, constellation)

    def process(self, *chunks: Array) -> Iterable[Array]:
        taps = self._taps_for(chunks[0].shape[1])
        self._stage.calibrated = self.outbox.connected > 1  # or only the symbols are wanted
        return self._detected(self._stage.process(chunks[0], taps, self._noise_by_burst()), taps)

    def joins_multiples_of(self) -> int:
        return self._stage.code.slots if self.side_inbox else 0


class alamouti_combiner(space_time_detector):
    """`space_time_detector` for the Alamouti code, with the same keywords."""

    follows_code = False

    def __init__(
        self, waveform: Waveform, noise_var: float, constellation: str = "qam16", **options: Any
    ) -> None:
        super().__init__(waveform, noise_var, "alamouti", constellation, **options)


class receiver(DetectorBlock):
    """Samples per receive antenna in; symbols and, optionally, bits, LLRs and variances out.

    receiver: one of `link.RECEIVERS`. `delay_samples` bounds how long a slot stays inside.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float,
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
        known = KnownChannel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)

        def make_stage(code: str, constellation: str, noise_var: float, precursors: int) -> Stage:
            return link.Receiver(
                waveform,
                noise_var,
                channel=known.fixed,
                rx_antennas=known.rx,
                tap_count=known.span.tap_count,
                code=code,
                constellation=constellation,
                receiver=receiver,
                precursors=precursors,
            )

        inputs = sample_ports(waveform, known.rx)
        super().__init__(make_stage, noise_var, known, inputs, code, constellation)
        self.delay_samples = self._stage.delay_samples

    def process(self, *chunks: Array) -> Iterable[Array]:
        taps = self._taps_for(chunks[0].shape[1])
        streamed = taps if self.side_inbox else None
        return self._detected(self._stage.process(chunks[0][..., 0], streamed), taps)

    def is_over(self) -> bool:
        if not super().is_over():
            return False
        # A last slot that a channel block has cut short is still detected, so it needs its taps.
        taps, inputs = self.side_inbox, self.inputs
        if taps and self.rows_read > inputs.rows_for(inputs.slots_in(self.rows_read)):
            if taps.rows:
                nothing = np.zeros((inputs.count, 0), np.complex64)
                self.outbox.put(self._outputs_of(self._stage.process(nothing, self._take_taps(1))))
            else:
                return taps.ended
        return True
