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

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import dsp, link
from .._checks import real_number, whole_number
from ..dsp.arrays import scrubbed
from ..dsp.stage import checked_span, checked_taps, checked_waveform
from ..waveform import MAX_ANTENNAS, Waveform
from ._block import Array
from ._messages import to_number
from ._plausibility import PlausibilityCheck
from ._queues import Ports, Tag
from ._slots import (
    CHANNEL_SPAN,
    CODE,
    CONSTELLATION,
    NOISE_VAR,
    ChannelSpan,
    SlotBlock,
    SlotPorts,
    sample_ports,
    slot_ports,
    span_tag,
    symbol_ports,
)

_Stage = dsp.InterferenceEliminator | dsp.Combiner | link.Receiver

_DETECTION_FIELDS = ("symbols", "bits", "llr", "noise_var")
_SURPLUS_SLOTS = 64  # read past the end of the taps, so that a short surplus can be counted


class _Channel:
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


class _KnownChannelBlock(SlotBlock):
    """Gives a stage each slot together with its taps.

    make_stage: a function of the noise variance and the precursors.
    """

    obeyed: Sequence[str] = (NOISE_VAR,)

    def __init__(
        self,
        make_stage: Callable[[float, int], _Stage],
        noise_var: float,
        channel: _Channel,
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
        noise_var = to_number(tag.value)
        if noise_var is None or noise_var < 0:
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


class interference_eliminator(_KnownChannelBlock):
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
        known = _Channel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)
        ports = slot_ports(waveform, known.rx)
        make_stage = partial(dsp.InterferenceEliminator, waveform)
        super().__init__(make_stage, noise_var, known, ports, [ports])

    def process(self, *chunks: Array) -> Iterable[Array]:
        taps = self._taps_for(chunks[0].shape[1])
        if not self.outbox.positions[0]:  # for the purifier
            self.outbox.tag(0, 0, span_tag(*self._channel.span))
        return list(self._stage.process(chunks[0], taps))

    def flush(self) -> Iterable[Array]:
        return list(self._stage.flush())


class _DetectorBlock(_KnownChannelBlock):
    """A block that gives symbols and, optionally, bits, LLRs and noise variances.

    make_stage: a function of the code, the constellation, the noise variance and the precursors.
    """

    obeyed = (NOISE_VAR, CODE, CONSTELLATION)
    follows_code = True

    def __init__(
        self,
        make_stage: Callable[[str, str, float, int], _Stage],
        noise_var: float,
        channel: _Channel,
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
        self._stages: dict[tuple[str, str, int], _Stage] = {}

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


class space_time_detector(_DetectorBlock):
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
        known = _Channel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)

        def make_stage(code: str, constellation: str, noise_var: float, precursors: int) -> _Stage:
            return dsp.Combiner(
                waveform, noise_var, code, constellation, precursors, per_slot=per_slot
            )

        inputs = symbol_ports(waveform, known.rx)
        super().__init__(make_stage, noise_var, known, inputs, code, constellation)

    def process(self, *chunks: Array) -> Iterable[Array]:
        taps = self._taps_for(chunks[0].shape[1])
        return self._detected(self._stage.process(chunks[0], taps), taps)


class alamouti_combiner(space_time_detector):
    """`space_time_detector` for the Alamouti code, with the same keywords."""

    follows_code = False

    def __init__(
        self, waveform: Waveform, noise_var: float, constellation: str = "qam16", **options: Any
    ) -> None:
        super().__init__(waveform, noise_var, "alamouti", constellation, **options)


class receiver(_DetectorBlock):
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
        known = _Channel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)

        def make_stage(code: str, constellation: str, noise_var: float, precursors: int) -> _Stage:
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
