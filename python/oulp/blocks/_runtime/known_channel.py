"""What a stage is told of the channel, and the pairing of its slots with their taps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import real_number, whole_number
from ...dsp.arrays import scrubbed
from ...dsp.stage import checked_span, checked_taps, checked_waveform
from ...waveform import MAX_ANTENNAS, Waveform
from .block import Array
from .messages import to_number
from .queues import Inbox, Ports
from .tags import BURST_NUMBER, CHANNEL_SPAN, NOISE_VAR, ChannelSpan, Tag, count_in

# The taps of bursts that a stage upstream has dropped must not hold up those that follow. So they
# may pile up to this, which is more than the buffers between the stages can hold slots for.
MOST_TAP_BYTES = 2**28
ASSUMED_NOISE_VAR = 1e-3  # until a tag says, where none is given
_NOISE_TOLERANCE = 4


class KnownChannel:
    """The keywords of `blocks/known_channel.py`, and what tags have said since.

    Slots and taps are paired by count, and afresh at each burst if both bear a `burst_number`.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float | None,
        channel: ArrayLike | None,
        rx_antennas: int | None,
        tx_antennas: int | None,
        tap_count: int | None,
        precursors: int | None,
    ) -> None:
        self.waveform = checked_waveform(waveform)
        self.set_noise_var(noise_var)
        self._follows_span = precursors is None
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

    def set_noise_var(self, noise_var: float | None) -> None:
        """None takes it from the tags on the taps."""
        told = ASSUMED_NOISE_VAR if noise_var is None else noise_var
        self.noise_var, self._follows_noise = real_number("noise_var", told, 0), noise_var is None

    def attach(self, taps: Inbox | None, warn: Callable[[str, str], None]) -> None:
        self._taps, self._warn = taps, warn

    def begin(self) -> None:
        self._burst_number: int | None = None  # of the next taps
        self.true_noise_var: float | None = None  # as their tags tell, whatever this was told

    def obey_noise(self, tag: Tag) -> None:
        noise_var = to_number(tag.value)
        if noise_var is None or noise_var < 0:
            self._warn("noise", f"ignoring a {NOISE_VAR} tag that is not a number from 0 up")
        else:
            self.noise_var = noise_var

    def slots_known(self, burst_number: int | None) -> tuple[int, bool]:
        """How many of that burst's next slots have their taps in, and whether more may come."""
        if (taps := self._taps) is None:
            return 2**32, False
        while rows := self._next_rows(taps):
            ours = self._burst_number
            if ours is None or burst_number in (None, ours):
                return rows, True
            if burst_number is not None and ours > burst_number:
                return 0, False
            taps.take(rows)
        return 0, not taps.exhausted

    def make_room(self) -> bool:
        """No slots wait. Drop the oldest burst's taps if there are too many, and say if so."""
        taps = self._taps
        if not taps or not (rows := self._next_rows(taps)):
            return False
        if too_many := self._burst_number is not None and taps.is_full:
            taps.take(rows)
        return too_many

    def take(self, slots: int) -> Array:
        """The next taps as (rx, tx, slots or 1, taps). Values that are not finite become zero."""
        if self.fixed is not None:
            return self.fixed
        shape = slots, self.rx, self.tx, self.span.tap_count
        if not (slots and self._taps):
            return np.zeros(shape, np.complex64).transpose(1, 2, 0, 3)
        (vectors,), _ = self._taps.take(slots)
        return scrubbed(vectors[0])[0].reshape(shape).transpose(1, 2, 0, 3)

    def _next_rows(self, taps: Inbox) -> int:
        """Obey the tags on the next taps, and return how many come before another."""
        tags, rows = taps.next_tags((BURST_NUMBER, CHANNEL_SPAN, NOISE_VAR), taps.rows)
        for tag in tags:
            if tag.key == BURST_NUMBER:
                self._burst_number = count_in(tag)
                taps.capacity = MOST_TAP_BYTES // taps.groups[0].item_bytes
            elif tag.key == CHANNEL_SPAN:
                self._agree(ChannelSpan.read(tag.value))
            else:
                self._hear_noise(tag)
        return rows

    def _hear_noise(self, tag: Tag) -> None:
        is_first, self.true_noise_var = self.true_noise_var is None, to_number(tag.value) or 0
        if self._follows_noise:
            self.obey_noise(tag)
        elif is_first and self.true_noise_var > _NOISE_TOLERANCE * self.noise_var:
            self._warn(
                "noise",
                f"noise_var is {self.noise_var:.3g}, but the channel's is "
                f"{self.true_noise_var:.3g}; set it to None to follow the channel",
            )

    def _agree(self, told: ChannelSpan | None) -> None:
        if told is None or told == self.span:
            return
        if self._follows_span and told == self.span._replace(precursors=told.precursors):
            self.span = told
            return
        pairs = zip(told._fields, self.span, told, strict=True)
        wrong = [
            f"{name} is {ours} but should be {its}" for name, ours, its in pairs if ours != its
        ]
        self._warn("span", f"for the block that gives the taps, {' and '.join(wrong)}")


def _antennas(name: str, count: int | None) -> int:
    return whole_number(name, 1 if count is None else count, 1, MAX_ANTENNAS)


def _with_slots(channel: ArrayLike) -> ArrayLike:
    taps = np.asarray(channel)
    if taps.ndim == 1:
        taps = taps[None, None]
    return taps[:, :, None] if taps.ndim == 3 else taps
