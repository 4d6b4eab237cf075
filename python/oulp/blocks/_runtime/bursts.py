"""The gathering of whole bursts from the streams between the stages."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .block import Array
from .queues import joined
from .tags import BURST_SLOTS, Tag


class Burst(NamedTuple):
    """tags: those on its first item, by key. chunks: an array (ports, items) for each group."""

    tags: dict[str, Tag]
    chunks: list[Array]


class BurstGatherer:
    """Cuts streams that move in step into whole bursts, each from a `burst_slots` tag on.

    items_for: a burst's length from the tags on its first item, or 0 if they make no sense.
    `short` counts the bursts that the next one or the stream's end cut short, and `stray` the
    items that belonged to no burst. Both are dropped.
    """

    def __init__(self, items_for: Callable[[dict[str, Tag]], int]) -> None:
        self._items_for = items_for
        self.short = self.stray = self._missing = 0
        self._tags: dict[str, Tag] = {}
        self._pieces: list[list[Array]] = []

    def add(self, chunks: Sequence[Array], tags: Sequence[Tag]) -> Iterator[Burst]:
        """The bursts that a StreamBlock's next chunks complete."""
        streams = [chunk.reshape(len(chunk), -1) for chunk in chunks]
        starts: dict[int, dict[str, Tag]] = {
            tag.offset: {} for tag in tags if tag.key == BURST_SLOTS
        }
        for tag in tags:
            if tag.offset in starts:
                starts[tag.offset].setdefault(tag.key, tag)
        first = 0
        for offset, marks in starts.items():
            yield from self._take(streams, first, offset)
            self.end()
            first, self._tags, self._missing = offset, marks, self._items_for(marks)
        yield from self._take(streams, first, streams[0].shape[1])

    def end(self) -> None:
        """No more of the present burst will come."""
        self.short += self._missing > 0
        self._missing, self._pieces = 0, []

    def _take(self, streams: list[Array], first: int, stop: int) -> Iterator[Burst]:
        count = min(stop - first, self._missing)
        self.stray += stop - first - count
        if count:
            self._pieces.append([stream[:, first : first + count] for stream in streams])
            self._missing -= count
            if not self._missing:
                groups, self._pieces = zip(*self._pieces, strict=True), []
                yield Burst(self._tags, [joined(pieces) for pieces in groups])
