"""The base of the paper's stages: slots, bursts, and where each tag belongs.

A tag `burst_slots` on a burst's first item gives its length in slots. A stage takes that many,
counting from slot 0, and then gives all that it holds, so that no burst waits for the next.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pmt

from ..waveform import Waveform
from ._block import Array
from ._messages import Pmt, to_number
from ._queues import Ports, Tag, each_port
from ._stream import StreamBlock

BURST_SLOTS = "burst_slots"
NOISE_VAR = "noise_var"
CODE = "code"
CONSTELLATION = "constellation"
CHANNEL_SPAN = "channel_span"


@dataclass(frozen=True)
class SlotPorts(Ports):
    """Ports on which `rows` rows make `slots` slots.

    A stream of samples also has `lead` rows before its first slot's own, and `tail` rows more than
    its slots' own in all.
    """

    rows: int = 1
    slots: int = 1
    lead: int = 0
    tail: int = 0

    def rows_for(self, slots: int) -> int:
        return slots * self.rows // self.slots + self.tail

    def slots_in(self, rows: int) -> int:
        return max(rows - self.tail, 0) * self.slots // self.rows

    def carry(self, item: int, to: SlotPorts, last_slot: int | None) -> int:
        """The item of `to` that has the same slot, and the same carrier, as this one."""
        row, column = divmod(item, self.row)
        slot = max(row - self.lead, 0) * self.slots // self.rows
        slot = slot if last_slot is None else min(slot, last_slot)
        return (to.lead - (-slot * to.rows // to.slots)) * to.row + column * to.row // self.row


def symbol_ports(waveform: Waveform, count: int = 1, rows: int = 1, slots: int = 1) -> SlotPorts:
    return SlotPorts(count, row=waveform.carrier_count, rows=rows, slots=slots)


def slot_ports(waveform: Waveform, count: int) -> SlotPorts:
    return SlotPorts(count, vector=waveform.subchannels)


def sample_ports(waveform: Waveform, count: int) -> SlotPorts:
    size = waveform.slot_samples
    return SlotPorts(
        count, rows=size, lead=waveform.lead_samples, tail=waveform.filter_length - size
    )


class ChannelSpan(NamedTuple):
    """The shape of a stream of taps, which a tag on its first vector tells."""

    tap_count: int
    precursors: int
    rx_antennas: int
    tx_antennas: int

    @staticmethod
    def read(value: Pmt) -> ChannelSpan | None:
        if not pmt.is_dict(value):
            return None
        numbers = [pmt.dict_ref(value, pmt.intern(key), pmt.PMT_NIL) for key in ChannelSpan._fields]
        return (
            ChannelSpan(*map(pmt.to_long, numbers)) if all(map(pmt.is_integer, numbers)) else None
        )


def span_tag(tap_count: int, precursors: int, rx_antennas: int, tx_antennas: int) -> Tag:
    span = ChannelSpan(*map(int, (tap_count, precursors, rx_antennas, tx_antennas)))
    return Tag(0, CHANNEL_SPAN, pmt.to_pmt(span._asdict()))


def slot_count(value: Pmt) -> int:
    """The value of a `burst_slots` tag, or 0 if it is not a count."""
    slots = to_number(value)
    return max(slots, 0) if isinstance(slots, int) else 0


def noise_var_in(tag: Tag) -> float | None:
    """The value of a `noise_var` tag, or None if it is not a number from 0 up."""
    noise_var = to_number(tag.value)
    return None if noise_var is None or noise_var < 0 else noise_var


def merged(tags: list[Tag]) -> list[Tag]:
    """The tags of all antennas, in order, with those that several have alike given once."""
    if len({tag.port for tag in tags}) < 2:
        return tags
    kept: list[Tag] = []
    here: list[Tag] = []  # those kept at the present offset
    for tag in tags:
        if here and here[0].offset != tag.offset:
            here = []
        if not any(
            other.port != tag.port and other.key == tag.key and pmt.equal(other.value, tag.value)
            for other in here
        ):
            here.append(tag)
            kept.append(tag)
    return kept


class SlotBlock(StreamBlock):
    """A stage that keeps to bursts and passes tags on. `flush` is called after each burst.

    With one group of as many outputs as inputs, a tag stays on its antenna. Otherwise it goes to
    every output.
    """

    obeyed: Sequence[str] = ()  # the keys of the tags that `obey` wants

    def __init__(
        self,
        inputs: SlotPorts,
        outputs: Sequence[SlotPorts],
        required_outputs: int | None = None,
        side: Ports | None = None,
    ) -> None:
        super().__init__([inputs], outputs, required_outputs, side=side)
        self.inputs = inputs
        self._outputs = [port for port in each_port(outputs) if isinstance(port, SlotPorts)]
        self._by_antenna = len(outputs) == 1 and outputs[0].count == inputs.count
        self._keys = (BURST_SLOTS, *self.obeyed)

    def obey(self, tag: Tag) -> None:
        """Act on a tag, before the row that bears it is processed. It may be shown twice."""

    def allow(self, rows: int) -> int:
        """How many of the next `rows` can be processed now."""
        return rows

    def begin(self) -> None:
        self._start_segment()

    def next_rows(self, most: int) -> int:
        """Obey the tags on the next row, and return how many rows can then be taken at once."""
        if not (rows := super().next_rows(most)):
            return 0
        tags, rows = self.inbox.next_tags(self._keys, rows)
        for tag in tags:
            if tag.key == BURST_SLOTS:
                self._start_burst(slot_count(tag.value))
        for tag in tags:
            if tag.key != BURST_SLOTS:
                self.obey(tag)
        if self.burst_slots:
            rows = min(rows, self.inputs.rows_for(self.burst_slots) - self.rows_read)
        return self.allow(rows)

    def work_on(self, chunks: Sequence[Array]) -> None:
        results = self.process(*chunks)
        self.pass_on(self._place_of)
        self.outbox.put(results)
        self.rows_read += chunks[0].shape[1]
        if self.burst_slots and self.rows_read == self.inputs.rows_for(self.burst_slots):
            self.end_segment()

    def _start_segment(self) -> None:
        """A segment is a burst, or a part of the stream that lies in none."""
        self.rows_read = 0
        self.burst_slots: int | None = None
        self.origins = list(self.outbox.positions)

    def end_segment(self) -> None:
        """Give all that the stage holds, and count from slot 0 again."""
        self.outbox.put(self.flush())
        self._start_segment()

    def _start_burst(self, slots: int) -> None:
        if slots < self.inputs.slots:
            self.worker.warn("burst", f"ignoring a {BURST_SLOTS} tag that is not a count of slots")
            return
        if self.rows_read:
            if self.burst_slots:
                self.worker.warn("burst", f"a burst was shorter than its {BURST_SLOTS} tag says")
            self.end_segment()
        self.burst_slots = slots
        self.work_in_turn()

    def pass_on(self, place_of: Callable[[int, int], int]) -> None:
        """Tag the outputs with `tags`, at place_of(offset, port) from the segment's start."""
        by_antenna, put_tag = self._by_antenna, self.outbox.tag
        tags = self.tags if by_antenna else merged(self.tags)
        for port in range(self.outbox.connected if tags else 0):
            offset = position = -1
            for tag in tags:
                if tag.port == port or not by_antenna:
                    if tag.offset != offset:  # a burst has several tags on one item
                        offset = tag.offset
                        position = self.origins[port] + place_of(offset, port)
                    put_tag(port, position, tag)

    def _place_of(self, offset: int, port: int) -> int:
        item = self.rows_read * self.inputs.row + offset
        if self.burst_slots and not item:  # what marks a burst stays ahead of the filter's delay
            return 0
        last_slot = self.burst_slots and self.burst_slots - 1
        return self.inputs.carry(item, self._outputs[port], last_slot)
