"""The base of the stages that can take several bursts in one call.

A burst is so short that a stage's Python takes as long as its kernel, and holds the GIL meanwhile.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ._block import Array
from ._slots import BURST_SLOTS, NOISE_VAR, SlotBlock, noise_var_in, slot_count


class JoiningBlock(SlotBlock):
    """Takes whole bursts together where that changes nothing. Its outputs must have no tail.

    bursts: what `process` has been given: each burst's slots, and the noise variance that its tag
        sets, if any. It is empty for a single burst, or a part of one.
    """

    bursts: Sequence[tuple[int, float | None]] = ()

    def joins_multiples_of(self) -> int:
        """After a multiple of so many slots the stage holds nothing. 0 joins no bursts."""
        return 0

    def next_rows(self, most: int) -> int:
        rows, self.bursts = super().next_rows(most), ()
        is_whole = self.burst_slots and rows == self.inputs.rows_for(self.burst_slots)
        if is_whole and (multiple := self.joins_multiples_of()):
            bursts = list(self._whole_bursts(self.allow(min(self.inbox.rows, most)), multiple))
            if len(bursts) > 1:
                self.bursts = bursts
                return sum(self.inputs.rows_for(slots) for slots, _ in bursts)
        return rows

    def work_on(self, chunks: Sequence[Array]) -> None:
        if not self.bursts:
            super().work_on(chunks)
            return
        self.outbox.put(self.process(*chunks))
        made = [now - then for now, then in zip(self.outbox.positions, self.origins, strict=True)]
        slots_before, item, total = {}, 0, 0
        for slots, _ in self.bursts:
            slots_before[item] = total
            item, total = item + self.inputs.rows_for(slots) * self.inputs.row, total + slots
        self.pass_on(lambda item, port: slots_before[item] * made[port] // total)
        self.end_segment()

    def _whole_bursts(self, rows: int, multiple: int) -> Iterator[tuple[int, float | None]]:
        """The next ones within `rows`, until one has a tag that needs a call of its own."""
        row, start = self.inputs.row, 0
        tagged = self.inbox.peek_tags(rows)
        others = set(self.obeyed) - {NOISE_VAR}
        for offset, next_tagged in pairwise([*tagged, rows * row]):
            tags = tagged[offset]
            if offset != start or BURST_SLOTS not in tags or (start and others & tags.keys()):
                return
            slots, noise_var = slot_count(tags[BURST_SLOTS].value), None
            if not slots or slots % multiple:
                return
            if NOISE_VAR in tags and NOISE_VAR in self.obeyed:
                noise_var = noise_var_in(tags[NOISE_VAR])
                if noise_var is None:
                    return
            if (start := start + self.inputs.rows_for(slots) * row) > next_tagged:
                return
            yield slots, noise_var
