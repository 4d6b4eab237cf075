"""The base of the blocks that are told the channel: it pairs each slot with its taps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import dsp, link
from .._checks import real_number, whole_number
from ..dsp.arrays import scrubbed
from ..dsp.stage import checked_span, checked_taps, checked_waveform
from ..waveform import MAX_ANTENNAS, Waveform
from ._block import Array
from ._joining import JoiningBlock
from ._queues import Ports, Tag
from ._slots import (
    CHANNEL_SPAN,
    NOISE_VAR,
    ChannelSpan,
    SlotPorts,
    noise_var_in,
)

Stage = dsp.InterferenceEliminator | dsp.Combiner | link.Receiver

_SURPLUS_SLOTS = 64  # read past the end of the taps, so that a short surplus can be counted


class KnownChannel:
    """What a block has been told of the channel."""

    def __init__(
        self,
        waveform: Waveform,
        channel: ArrayLike | None,
        rx_antennas: int | None,
        tx_antennas: int | None,
        tap_count: int | None,
        precursors: int | None,
    ) -> None:
        self.waveform = checked_waveform(waveform)
        self.follows = precursors is None
        precursors = 0 if precursors is None else precursors
        self.fixed: Array | None = None
        if channel is not None:
            axes = {"rx": rx_antennas, "tx": tx_antennas, "taps": tap_count}
            self.fixed = checked_taps(_with_slots(channel), waveform, precursors, 1, **axes).copy()
            rx_antennas, tx_antennas, _, tap_count = self.fixed.shape
        if tap_count is None:
            raise ValueError("give either channel, for fixed taps, or tap_count, for a stream")
        checked_span(waveform, tap_count, precursors)
        self.rx = _antennas("rx_antennas", rx_antennas)
        self.tx = _antennas("tx_antennas", tx_antennas)
        self.span = ChannelSpan(tap_count, precursors, self.rx, self.tx)
        self.ports = Ports(1, self.rx * self.tx * tap_count) if self.fixed is None else None

    def unpack(self, vectors: Array) -> Array:
        """The taps input as (rx, tx, slots, taps). Values that are not finite become zero."""
        taps = scrubbed(vectors[0])[0].reshape(-1, self.rx, self.tx, self.span.tap_count)
        return taps.transpose(1, 2, 0, 3)


def _antennas(name: str, count: int | None) -> int:
    return whole_number(name, 1 if count is None else count, 1, MAX_ANTENNAS)


def _with_slots(channel: ArrayLike) -> ArrayLike:
    taps = np.asarray(channel)
    if taps.ndim == 1:
        taps = taps[None, None]
    return taps[:, :, None] if taps.ndim == 3 else taps


class KnownChannelBlock(JoiningBlock):
    """Gives a stage each slot together with its taps.

    make_stage: a function of the noise variance and the precursors.
    """

    obeyed: Sequence[str] = (NOISE_VAR,)

    def __init__(
        self,
        make_stage: Callable[[float, int], Stage],
        noise_var: float,
        channel: KnownChannel,
        inputs: SlotPorts,
        outputs: Sequence[SlotPorts],
        required_outputs: int | None = None,
    ) -> None:
        stage = make_stage(noise_var, channel.span.precursors)
        super().__init__(inputs, outputs, required_outputs, channel.ports)
        self._stage: Any = stage
        self._make_stage, self._channel, self._noise_var = make_stage, channel, noise_var

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power per sample while running."""
        self._noise_var = real_number("noise_var", noise_var, 0)
        if isinstance(self._stage, link.Receiver):
            self._stage.set_noise_var(self._noise_var)
        else:
            self._stage.noise_var = self._noise_var

    def obey(self, tag: Tag) -> None:
        noise_var = noise_var_in(tag)
        if noise_var is None:
            self.worker.warn("noise", f"ignoring a {NOISE_VAR} tag that is not a number from 0 up")
        elif noise_var != self._noise_var:
            self.set_noise_var(noise_var)

    def begin(self) -> None:
        super().begin()
        self._rows_left_out = 0

    def reset(self) -> None:
        self._stage.reset()

    def allow(self, rows: int) -> int:
        """No row that completes a slot whose taps are not in."""
        if (taps := self.side_inbox) is None:
            return rows
        if not (taps.position or self.rows_read):
            if not (taps.rows or taps.ended or self._lacks_a_slot()):
                return 0  # the first taps may call for another stage
            for tag in taps.next_tags([CHANNEL_SPAN], 1)[0]:
                self._agree(ChannelSpan.read(tag.value))
        known = self.inputs.slots_in(self.rows_read) + taps.rows
        return min(rows, self.inputs.rows_for(known + 1) - 1 - self.rows_read)

    def step(self) -> bool:
        if super().step():
            return True
        if self.side_inbox and self.side_inbox.exhausted and not self.allow(1):
            rows = self.inbox.rows
            self.inbox.take(rows)
            self._rows_left_out += rows
            return bool(rows)
        return False

    def is_over(self) -> bool:
        left_out = -(-self._rows_left_out // self.inputs.rows)
        if left_out and (self.inbox.exhausted or left_out > _SURPLUS_SLOTS):
            count = left_out if self.inbox.exhausted else f"over {_SURPLUS_SLOTS}"
            self.worker.warn("taps", f"the taps ended first: {count} slots were left out")
            return True
        return self.inbox.exhausted

    def _noise_by_burst(self) -> list[tuple[int, float]]:
        """`bursts`, each with the noise variance that holds in it."""
        noise_var, bursts = self._noise_var, []
        for slots, told in self.bursts:
            bursts.append((slots, noise_var := noise_var if told is None else told))
        if bursts:
            self.set_noise_var(noise_var)
        return bursts

    def _taps_for(self, rows: int) -> Array:
        """The taps of the slots that the next `rows` complete."""
        slots_in = self.inputs.slots_in
        return self._take_taps(slots_in(self.rows_read + rows) - slots_in(self.rows_read))

    def _take_taps(self, slots: int) -> Array:
        channel = self._channel
        if channel.fixed is not None:
            return channel.fixed
        if not (slots and self.side_inbox):
            return np.zeros((channel.rx, channel.tx, 0, channel.span.tap_count), np.complex64)
        return channel.unpack(self.side_inbox.take(slots)[0][0])

    def _lacks_a_slot(self) -> bool:
        return self.inbox.ended and self.inbox.rows < self.inputs.rows_for(1)

    def _agree(self, told: ChannelSpan | None) -> None:
        channel = self._channel
        if told is None or told == channel.span:
            return
        if channel.follows and told == channel.span._replace(precursors=told.precursors):
            self._stage = self._make_stage(self._noise_var, told.precursors)
            channel.span = told
            return
        pairs = zip(told._fields, channel.span, told, strict=True)
        wrong = [
            f"{name} is {ours} but should be {its}" for name, ours, its in pairs if ours != its
        ]
        self.worker.warn("span", f"for the block that gives the taps, {' and '.join(wrong)}")
