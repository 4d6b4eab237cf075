"""The base of the paper's stages: slots, bursts, and where each tag belongs.

A tag `burst_slots` on a burst's first item gives its length in slots. A stage takes that many,
counting from slot 0, and then gives all that it holds, so that no burst waits for the next.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...waveform import Waveform
from .block import Array
from .known_channel import KnownChannel
from .queues import Loss, Ports, each_port
from .stream import StreamBlock
from .tags import BURST_NUMBER, BURST_SLOTS, NOISE_VAR, Tag, count_in, merged

_SURPLUS_SLOTS = 64  # read past the end of the taps, so that a short surplus can be counted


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


class SlotBlock(StreamBlock):
    """A streaming stage of `dsp` as a block, which keeps to bursts and passes tags on.

    channel: what the stage is told. With one, `stage.process` also gets each slot's taps.
    axes: picks what the stage takes from (ports, rows, values).

    With one group of as many outputs as inputs, a tag stays on its antenna. Otherwise it goes to
    every output.
    """

    obeyed: Sequence[str] = ()  # the keys of the tags that `obey` wants

    def __init__(
        self,
        stage: Any,
        inputs: SlotPorts,
        outputs: Sequence[SlotPorts],
        required_outputs: int | None = None,
        *,
        channel: KnownChannel | None = None,
        axes: Any = ...,
    ) -> None:
        side = channel.ports if channel else None
        super().__init__([inputs], outputs, required_outputs, side=side)
        self.stage, self.inputs, self._channel, self._axes = stage, inputs, channel, axes
        self._outputs: list[Any] = each_port(outputs)
        self._by_antenna = len(outputs) == 1 and outputs[0].count == inputs.count
        self._keys = (BURST_SLOTS, BURST_NUMBER, *[NOISE_VAR] * bool(channel), *self.obeyed)
        if channel:
            channel.attach(self.side_inbox, self.worker.warn)

    def obey(self, tag: Tag) -> None:
        """Act on a tag, before the row that bears it is processed. It may be shown twice."""

    def process(self, *chunks: Array) -> Iterable[Array]:
        """Run the stage on the next rows, with their taps if it has a channel."""
        return list(self.stage.process(*chunks))

    def flush(self) -> Iterable[Array]:
        return list(self.stage.flush())

    def begin(self) -> None:
        self._burst_number: int | None = None
        self._rows_without_taps = 0
        self._start_segment()
        if self._channel:
            self._channel.begin()

    def reset(self) -> None:
        self.stage.reset()

    def halt(self, lost: Loss) -> None:
        super().halt(lost + Loss(bursts_in=bool(self.burst_slots and self.rows_read)))

    def step(self) -> bool:
        channel = self._channel
        if not (rows := self._next_rows()):
            return bool(channel and channel.make_room())
        if channel is None:
            self._work_on(rows)
            return True
        known, more_to_come = channel.slots_known(self._burst_number)
        is_partial = self.inbox.ended and self.inbox.rows < self.inputs.rows_for(1)
        if not (known or self.rows_read or is_partial) and more_to_come:
            return False  # the first taps may call for another stage
        slots = self.inputs.slots_in(self.rows_read)
        # No row may complete a slot whose taps are not in.
        if allowed := min(rows, self.inputs.rows_for(slots + known + 1) - 1 - self.rows_read):
            taps = channel.take(self.inputs.slots_in(self.rows_read + allowed) - slots)
            self._work_on(allowed, taps)
        elif not more_to_come:
            return self._leave_out(rows)
        return bool(allowed)

    def is_over(self) -> bool:
        left_out = -(-self._rows_without_taps // self.inputs.rows)
        if left_out and (self.inbox.exhausted or left_out > _SURPLUS_SLOTS):
            count = left_out if self.inbox.exhausted else f"over {_SURPLUS_SLOTS}"
            self.warn("taps", f"the taps ended first: {count} slots were left out")
            return True
        return self.inbox.exhausted

    def _next_rows(self) -> int:
        """Obey the tags on the next row, and return how many rows can then be taken at once."""
        if not (rows := min(self.inbox.rows, self.inbox.step_rows)):
            return 0
        tags, rows = self.inbox.next_tags(self._keys, rows)
        for tag in sorted(tags, key=lambda tag: tag.key != BURST_SLOTS):
            if tag.key == BURST_SLOTS:
                self._start_burst(count_in(tag))
            elif tag.key == BURST_NUMBER:
                self._burst_number = count_in(tag)
            elif tag.key == NOISE_VAR and self._channel:
                self._channel.obey_noise(tag)
            else:
                self.obey(tag)
        if self.burst_slots:
            rows = min(rows, self.inputs.rows_for(self.burst_slots) - self.rows_read)
        return rows

    def _work_on(self, rows: int, *taps: Array) -> None:
        (chunk,), self.tags = self.inbox.take(rows)
        results = self.process(chunk[self._axes], *taps)
        self._pass_tags_on()
        self.outbox.put(results)
        self.rows_read += rows
        if self.burst_slots and self.rows_read == self.inputs.rows_for(self.burst_slots):
            self._end_segment()

    def _leave_out(self, rows: int) -> bool:
        """Drop rows whose taps will never come, and return whether to go on."""
        self.inbox.take(rows)
        if self.side_inbox and self.side_inbox.exhausted:
            self._rows_without_taps += rows
            return self._rows_without_taps <= _SURPLUS_SLOTS * self.inputs.rows
        self.dropped += Loss(items_in=rows * self.inputs.row)
        self.warn("taps", "leaving out slots that have no taps of their own burst")
        return True

    def _start_segment(self) -> None:
        """A segment is a burst, or a part of the stream that lies in none."""
        self.rows_read = 0
        self.burst_slots: int | None = None
        self._origins = list(self.outbox.positions)

    def _end_segment(self) -> None:
        """Give all that the stage holds, and count from slot 0 again."""
        self.outbox.put(self.flush())
        if self.burst_slots:
            self.outbox.end_burst()
        self._start_segment()

    def _start_burst(self, slots: int) -> None:
        if slots < self.inputs.slots:
            self.warn("burst", f"ignoring a {BURST_SLOTS} tag that is not a count of slots")
            return
        if self.rows_read:
            if self.burst_slots:
                self.warn("burst", f"a burst was shorter than its {BURST_SLOTS} tag says")
            self._end_segment()
        self.burst_slots, self._burst_number = slots, None

    def _pass_tags_on(self) -> None:
        for tag in self.tags if self._by_antenna else merged(self.tags):
            item = self.rows_read * self.inputs.row + tag.offset
            last_slot = self.burst_slots and self.burst_slots - 1
            for port in [tag.port] if self._by_antenna else range(self.outbox.connected):
                place = self.inputs.carry(item, self._outputs[port], last_slot)
                if self.burst_slots and not item:  # a burst's tags stay ahead of the filter's delay
                    place = 0
                self.outbox.tag(port, self._origins[port] + place, tag)
