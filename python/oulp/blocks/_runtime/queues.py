"""The queues on both sides of a block's work: items that have come in, and items to go out."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from operator import add
from typing import Any

import numpy as np

from .block import Array
from .tags import BURST_SLOTS, Tag

BUFFER_BYTES = 2**21  # per port; GNU Radio's default of 64 KiB allows a tenth of the speed
MIN_BUFFER_ITEMS = 64
# A vector takes several times the bytes of its slot's samples, and batches should last alike.
VECTOR_FACTOR = 4
MOST_BURSTS_BUFFERED = 2**16


@dataclass(frozen=True)
class Ports:
    """`count` ports that move in step, such as one per antenna.

    A call can write no more items to any output than the fullest has room for. So long vectors
    beside a stream of samples are best written `flat`, for a stock block to put together.
    """

    count: int
    vector: int = 1  # values in an item
    row: int = 1  # items that are taken together; a last, partial row is filled with zeros
    dtype: type = np.complex64
    flat: bool = False
    buffer_bytes: int = BUFFER_BYTES

    @cached_property
    def item_bytes(self) -> int:
        return self.vector * np.dtype(self.dtype).itemsize

    @cached_property
    def buffer_items(self) -> int:
        size = self.buffer_bytes * (VECTOR_FACTOR if self.vector > 1 else 1)
        return max(size // self.item_bytes, MIN_BUFFER_ITEMS)


def each_port(groups: Iterable[Ports]) -> list[Ports]:
    return [group for group in groups for _ in range(group.count)]


@dataclass(frozen=True)
class Loss:
    """Items and bursts that came in and were not used, and that were made and not read."""

    items_in: int = 0
    items_out: int = 0
    bursts_in: int = 0
    bursts_out: int = 0

    def __add__(self, other: Loss) -> Loss:
        return Loss(*map(add, astuple(self), astuple(other)))


class Inbox:
    """The items and tags of inputs that move in step, on their way from one thread to another.

    It is full with `capacity` items. `ended` says that no more will come.
    """

    def __init__(self, groups: Sequence[Ports]) -> None:
        self.groups, self.row, self.port_count = groups, groups[0].row, len(each_port(groups))
        self.buffer_items = min(group.buffer_items for group in groups)
        self.capacity = self.batch_items = max(self.buffer_items // 2, self.row)
        self.step_rows = max(self.batch_items // 4 // self.row, 1)  # these stay in the cache
        self._pieces: deque[list[Array]] = deque()  # an array (count, items, vector) for each group
        self._tags: deque[Tag] = deque()
        self._changed = threading.Condition()
        self.position = self.arrived = 0  # items taken, and items put, so far
        self.backlog, self.put_at = (
            0,
            0.0,
        )  # what the last `put` left in the buffers, and when
        self.ended = False

    @property
    def rows(self) -> int:
        """The rows that can be taken."""
        partial = self.row - 1 if self.ended else 0
        return (self.arrived - self.position + partial) // self.row

    @property
    def is_full(self) -> bool:
        return self.arrived - self.position >= self.capacity

    @property
    def exhausted(self) -> bool:
        return self.ended and self.arrived == self.position

    def wait_for_room(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self.is_full, seconds)

    def put(self, streams: Sequence[Array], tags: Iterable[Tag], offered: int) -> None:
        """Add a copy of each connected port's items, which are the first of those `offered`."""
        piece, count = [], len(streams[0])
        for group in self.groups:
            if streams:
                piece.append(np.array(streams[: group.count]))
                streams = streams[group.count :]
        with self._changed:
            self._pieces.append(piece)
            self._tags.extend(tags)
            self.arrived += count
            self.backlog, self.put_at = offered - count, time.monotonic()

    def next_tags(self, keys: Sequence[str] | None, rows: int) -> tuple[list[Tag], int]:
        """The next row's tags with these keys or any, and how many of `rows` precede another."""
        found: list[Tag] = []
        second_row, end = self.position + self.row, self.position + rows * self.row
        with self._changed:
            for tag in self._tags:
                if tag.offset >= end:
                    break
                if keys is None or tag.key in keys:
                    if tag.offset >= second_row:
                        return found, (tag.offset - self.position) // self.row
                    found.append(tag)
        return found, rows

    def take(self, rows: int) -> tuple[list[Array], list[Tag]]:
        """An array (count, rows, row * vector) for each group, and tags counted from its start.

        `rows` must be at least 1.
        """
        first, missing, pieces, tags = self.position, rows * self.row, [], []
        with self._changed:
            while missing and self._pieces:
                piece = self._pieces.popleft()
                if piece[0].shape[1] > missing:
                    self._pieces.appendleft([items[:, missing:] for items in piece])
                pieces.append([items[:, :missing] for items in piece])
                missing -= pieces[-1][0].shape[1]
            self.position += rows * self.row - missing
            while self._tags and self._tags[0].offset < self.position:
                tags.append(tag := self._tags.popleft())
                tag.offset -= first
            self._changed.notify()
        if missing:
            pieces.append([np.zeros((len(x), missing, x.shape[2]), x.dtype) for x in pieces[0]])
        chunks = pieces[0] if len(pieces) == 1 else map(np.hstack, zip(*pieces, strict=True))
        return [chunk.reshape(len(chunk), rows, -1) for chunk in chunks], tags

    def discard(self) -> Loss:
        """Empty the queue, and count from 0 again."""
        bursts = sum(tag.key == BURST_SLOTS and not tag.port for tag in self._tags)
        lost = Loss(items_in=self.arrived - self.position, bursts_in=bursts)
        self._pieces.clear()
        self._tags.clear()
        self.position, self.arrived, self.backlog, self.ended = 0, 0, 0, False
        return lost


class Outbox:
    """Items and tags that wait for room in the outputs. `ended` says that no more will be put.

    buffer_items: the size of every output's buffer, if not what suits its items.
    """

    def __init__(self, groups: Sequence[Ports], buffer_items: int | None = None) -> None:
        self.groups = groups
        self.ports = [Ports(1, dtype=p.dtype) if p.flat else p for p in each_port(groups)]
        # A call is as short as the fewest items that an output can take, whatever their size.
        most = Ports(1).buffer_items
        self.buffer_items = [buffer_items or min(most, port.buffer_items) for port in self.ports]
        self._pieces: deque[list[Array]] = deque()  # an array (items, vector) for the first ports
        self._tags: list[tuple[int, Any]] = []
        self._burst_ends: deque[int] = deque(maxlen=MOST_BURSTS_BUFFERED)
        self.positions = [0] * len(self.ports)  # on each port, the items put in this run
        self.connected, self.ended = 0, False

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def begin(self, connected: int, warn: Callable[[str, str], None]) -> None:
        """Start a stream on the first `connected` ports."""
        self.connected, self.ended, self.positions = connected, False, [0] * len(self.ports)

    def put(self, arrays: Iterable[Array], tags: Iterable[Tag] = ()) -> None:
        """Add an array of any shape for each port, or for the first few.

        `tags` count from the arrays' start, and go on every port of the first group.
        """
        for tag in tags:
            for port in range(self.groups[0].count):
                self.tag(port, self.positions[port] + tag.offset, tag)
        piece = []
        for port, array in zip(range(self.connected), arrays, strict=False):
            piece.append(array.reshape(-1, self.ports[port].vector))
            self.positions[port] += len(piece[port])
        if any(map(len, piece)):
            self._pieces.append(piece)

    def tag(self, port: int, position: int, tag: Tag) -> None:
        """Tag the item of `port` that has, or will have, this position. It must not be written."""
        if port < self.connected:
            self._tags.append((port, tag.at(position)))

    def end_burst(self) -> None:
        """Note that what has been put completes a burst, so that `discard` can count it."""
        self._burst_ends.append(self.positions[0])

    def end(self) -> None:
        self.ended = True

    def fill(self, outputs: Sequence[Array]) -> int:
        """Write what leaves while the outbox is empty, and return the number of items."""
        return 0

    def take_tags(self) -> list[tuple[int, Any]]:
        """The ports and stock tags that have been added since the last call."""
        tags, self._tags = self._tags, []
        return tags

    def write(self, room: list[Array]) -> bool:
        """Copy what fits into arrays (items, vector), and leave the rest of each in `room`.

        Return whether everything found room.
        """
        while self._pieces and (space := min(map(len, room))):
            piece = self._pieces.popleft()
            if (longest := max(map(len, piece))) > space:
                # The same share of each port: a slow stream that ran ahead could fill its buffer,
                # and so hold back the very items that its reader waits for.
                cuts = [(items, len(items) * space // longest) for items in piece]
                self._pieces.appendleft([items[cut:] for items, cut in cuts])
                piece = [items[:cut] for items, cut in cuts]
            for port, items in enumerate(piece):
                room[port][: len(items)] = items
                room[port] = room[port][len(items) :]
        return not self._pieces

    def discard(self, unread: int) -> Loss:
        """Empty the queue. The last `unread` items that it wrote to the first port are lost too."""
        items = unread + sum(len(piece[0]) for piece in self._pieces)
        bursts = sum(end > self.positions[0] - items for end in self._burst_ends)
        self._pieces.clear()
        self._tags.clear()
        self._burst_ends.clear()
        return Loss(items_out=items, bursts_out=bursts)
