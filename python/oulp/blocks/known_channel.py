"""Blocks that are told the channel: by fixed taps, or by a stream of taps on their last input.

All take the same keywords for it.

channel: fixed taps as (rx, tx, taps) or (rx, tx, 1, taps); a plain list for one antenna each side.
tap_count: without `channel`, the length of each link's response. The last input then takes one
    vector of (rx, tx, taps) for each slot, which is what `fading_channel` gives.
rx_antennas: 1 by default, or as many as `channel` has.
precursors: how many of the taps lie at negative delays.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import dsp, link
from .._checks import real_number, whole_number
from ..dsp.arrays import scrubbed
from ..dsp.stage import checked_span, checked_taps, checked_waveform
from ..waveform import MAX_ANTENNAS, Waveform
from ._stream import Array, Ports, StreamBlock
from .stages import sample_ports, slot_ports, symbol_ports

_DETECTIONS = (
    Ports(1),
    Ports(1, dtype=np.uint8),
    Ports(1, dtype=np.float32),
    Ports(1, dtype=np.float32),
)
_DETECTION_FIELDS = ("symbols", "bits", "llr", "noise_var")


class _Channel:
    """What a block knows of the channel, and the slots that wait for their taps."""

    def __init__(
        self,
        waveform: Waveform,
        channel: ArrayLike | None,
        rx_antennas: int | None,
        tx_antennas: int | None,
        tap_count: int | None,
        precursors: int,
    ) -> None:
        checked_waveform(waveform)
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
        self.tap_count = tap_count
        self.ports = [Ports(1, self.rx * self.tx * tap_count)] if self.fixed is None else []
        self.reset()

    def reset(self) -> None:
        self.waiting: Array = np.zeros((self.rx, 0, 0), np.complex64)
        self._taps: Array = np.zeros((self.rx, self.tx, 0, self.tap_count), np.complex64)

    def unpack(self, vectors: Array) -> Array:
        """The taps input as (rx, tx, slots, taps). Values that are not finite become zero."""
        taps = scrubbed(vectors[0])[0].reshape(-1, self.rx, self.tx, self.tap_count)
        return taps.transpose(1, 2, 0, 3)

    def pair(self, slots: Array, *vectors: Array) -> tuple[Array, Array]:
        """The slots (rx, slots, n) whose taps are in, and those taps."""
        if self.fixed is not None:
            return slots, self.fixed
        if self.waiting.size:
            slots = np.concatenate([self.waiting, slots], axis=1)
        taps = np.concatenate([self._taps, self.unpack(*vectors)], axis=2)
        ready = min(slots.shape[1], taps.shape[2])
        self.waiting, self._taps = slots[:, ready:], taps[:, :, ready:]
        return slots[:, :ready], taps[:, :, :ready]


def _antennas(name: str, count: int | None) -> int:
    return whole_number(name, 1 if count is None else count, 1, MAX_ANTENNAS)


def _with_slots(channel: ArrayLike) -> ArrayLike:
    taps = np.asarray(channel)
    if taps.ndim == 1:
        taps = taps[None, None]
    return taps[:, :, None] if taps.ndim == 3 else taps


class _KnownChannelBlock(StreamBlock):
    def __init__(
        self,
        stage: dsp.InterferenceEliminator | dsp.Combiner | link.Receiver,
        channel: _Channel,
        inputs: Ports,
        outputs: Sequence[Ports] = _DETECTIONS,
    ) -> None:
        required = 1 if outputs is _DETECTIONS else None
        super().__init__([inputs, *channel.ports], outputs, required)
        self._stage, self._channel = stage, channel

    def flush(self) -> Sequence[Array]:
        if unserved := self._channel.waiting.shape[1]:
            self.worker.warn("taps", f"the taps ended first: {unserved} slots were left out")
        return self._outputs(self._stage.flush())

    def reset(self) -> None:
        self._stage.reset()
        self._channel.reset()

    def _outputs(self, result: Array | dsp.Reception) -> Sequence[Array]:
        if not isinstance(result, dsp.Reception):
            return list(result)
        # Bits and ratios are worked out on demand, so outputs left open cost nothing.
        return [getattr(result, name) for name in _DETECTION_FIELDS[: self.worker.connected]]


class _SlotBlock(_KnownChannelBlock):
    """A stage that takes slots together with their taps."""

    _stage: dsp.InterferenceEliminator | dsp.Combiner

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise power per sample while running."""
        self._stage.noise_var = real_number("noise_var", noise_var, 0)

    def process(self, *chunks: Array) -> Sequence[Array]:
        slots, taps = self._channel.pair(*chunks)
        return self._outputs(self._stage.process(slots, taps)) if slots.size else []


class interference_eliminator(_SlotBlock):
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
        precursors: int = 0,
    ) -> None:
        known = _Channel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)
        ports = slot_ports(waveform, known.rx)
        stage = dsp.InterferenceEliminator(waveform, noise_var, precursors)
        super().__init__(stage, known, ports, [ports])


class space_time_detector(_SlotBlock):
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
        precursors: int = 0,
        per_slot: bool = False,
    ) -> None:
        stage = dsp.Combiner(
            waveform, noise_var, code, constellation, precursors, per_slot=per_slot
        )
        known = _Channel(waveform, channel, rx_antennas, stage.code.antennas, tap_count, precursors)
        super().__init__(stage, known, symbol_ports(waveform, known.rx))


class alamouti_combiner(space_time_detector):
    """`space_time_detector` for the Alamouti code, with the same keywords."""

    def __init__(
        self, waveform: Waveform, noise_var: float, constellation: str = "qam16", **options: Any
    ) -> None:
        super().__init__(waveform, noise_var, "alamouti", constellation, **options)


class receiver(_KnownChannelBlock):
    """Samples per receive antenna in; symbols and, optionally, bits, LLRs and variances out.

    receiver: one of `link.RECEIVERS`. `delay_samples` bounds how long a slot stays inside.
    """

    _stage: link.Receiver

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
        precursors: int = 0,
    ) -> None:
        tx_antennas = dsp.space_time_code(code).antennas
        known = _Channel(waveform, channel, rx_antennas, tx_antennas, tap_count, precursors)
        stage = link.Receiver(
            waveform,
            noise_var,
            channel=known.fixed,
            rx_antennas=known.rx,
            tap_count=known.tap_count,
            code=code,
            constellation=constellation,
            receiver=receiver,
            precursors=precursors,
        )
        super().__init__(stage, known, sample_ports(waveform, known.rx))
        self.delay_samples = stage.delay_samples

    def process(self, *chunks: Array) -> Sequence[Array]:
        taps = map(self._channel.unpack, chunks[1:])
        return self._outputs(self._stage.process(chunks[0][..., 0], *taps))
