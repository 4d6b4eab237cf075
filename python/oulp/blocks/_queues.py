"""The queues on both sides of a block's work: items that have come in, and items to go out."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt

from ._block import Array
from ._messages import Pmt

BUFFER_BYTES = 2**21  # per port; GNU Radio's default of 64 KiB allows a tenth of the speed
MIN_BUFFER_ITEMS = 64
BATCH_BYTES = 2**20  # per port and call
# A vector takes several times the bytes of its slot's samples, and batches should last alike.
VECTOR_FACTOR = 4

_symbol = lru_cache(256)(pmt.intern)


@dataclass(frozen=True)
class Ports:
    """`count` ports that move in step, such as one per antenna."""

    count: int
    vector: int = 1  # values in an item
    row: int = 1  # items that are taken together; a last, partial row is filled with zeros
    dtype: type = np.complex64
    most_buffers: int = 1  # the usual buffers that an output may take, beside one of smaller items

    @cached_property
    def item_bytes(self) -> int:
        return self.vector * np.dtype(self.dtype).itemsize

    @cached_property
    def buffer_items(self) -> int:
        return max(self._items_in(BUFFER_BYTES), MIN_BUFFER_ITEMS)

    @cached_property
    def batch_rows(self) -> int:
        return max(self._items_in(BATCH_BYTES) // self.row, 1)

    def _items_in(self, size: int) -> int:
        return size * (VECTOR_FACTOR if self.vector > 1 else 1) // self.item_bytes


def each_port(groups: Iterable[Ports]) -> list[Ports]:
    return [group for group in groups for _ in range(group.count)]


class Tag(NamedTuple):
    """A stream tag. `port` is the input on which it came."""

    offset: int
    key: str
    value: Pmt
    port: int = 0
    source: Pmt = pmt.PMT_F


class Inbox:
    """The items and tags of inputs that move in step, on their way from one thread to another.

    It holds one batch. `ended` says that no more will come.
    """

    def __init__(self, groups: Sequence[Ports]) -> None:
        self.groups = groups
        self.row, self.batch_rows = groups[0].row, min(group.batch_rows for group in groups)
        self.changed = threading.Condition()
        self.clear()

    def clear(self) -> None:
        self._pieces: deque[list[Array]] = deque()
        self._tags: deque[Tag] = deque()
        self._items = 0
        self.position = 0  # items taken so far
        self.upstream = 0  # items that were waiting in the inputs, when last seen
        self.ended = False

    @property
    def rows(self) -> int:
        """The rows that can be taken."""
        with self.changed:
            return -(-self._items // self.row) if self.ended else self._items // self.row

    @property
    def exhausted(self) -> bool:
        return self.ended and not self._items

    @property
    def room(self) -> int:
        """The items that would fill the batch. One that comes in a piece is not copied again."""
        return self.batch_rows * self.row - self._items

    @property
    def arrived(self) -> int:
        """The items put so far."""
        with self.changed:
            return self.position + self._items

    def wait_for_more(self, arrived: int, seconds: float) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self.arrived > arrived, seconds)

    def put(self, arrays: list[Array], tags: Iterable[Tag]) -> None:
        """Add an array (count, items, vector) for each connected group, and the tags on them."""
        with self.changed:
            self._pieces.append(arrays)
            self._tags.extend(tags)
            self._items += arrays[0].shape[1]
            self.changed.notify_all()

    def next_tags(self, keys: Sequence[str], rows: int) -> tuple[list[Tag], int]:
        """The tags with these keys on the next row, and how many of `rows` come before another."""
        found: list[Tag] = []
        with self.changed:
            for tag in self._tags:
                if (row := (tag.offset - self.position) // self.row) >= rows:
                    break
                if tag.key in keys:
                    if row:
                        return found, row
                    found.append(tag)
        return found, rows

    def take(self, rows: int) -> tuple[list[Array], list[Tag]]:
        """An array (count, rows, row * vector) for each group, and tags counted from its start."""
        first, items = self.position, rows * self.row
        with self.changed:
            pieces, tags = self._take_pieces(min(items, self._items)), []
            while self._tags and self._tags[0].offset < first + items:
                offset, key, value, port, source = self._tags.popleft()
                tags.append(Tag(offset - first, key, value, port, source))
            self.changed.notify_all()
        chunks = []
        for parts in zip(*pieces, strict=True):
            chunk = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            if missing := items - chunk.shape[1]:
                chunk = np.pad(chunk, ((0, 0), (0, missing), (0, 0)))
            chunks.append(chunk.reshape(len(chunk), rows, -1))
        return chunks, tags

    def _take_pieces(self, items: int) -> list[list[Array]]:
        self._items -= items
        self.position += items
        pieces = []
        while items:
            piece = self._pieces.popleft()
            if piece[0].shape[1] > items:
                self._pieces.appendleft([array[:, items:] for array in piece])
                piece = [array[:, :items] for array in piece]
            pieces.append(piece)
            items -= piece[0].shape[1]
        return pieces


class Outbox:
    """Items that wait for room in the outputs of `gateway`, from `first_port` on."""

    def __init__(self, gateway: Any, outputs: Sequence[Ports], first_port: int = 0) -> None:
        self._gateway, self._first_port = gateway, first_port
        self._ports = each_port(outputs)
        self._tagged_ports = outputs[0].count if outputs else 0
        self.connected = len(self._ports)
        self.clear()

    def clear(self) -> None:
        self._pieces: list[deque[Array]] = [deque() for _ in self._ports]
        self._waiting = [0] * len(self._ports)
        self.positions = [0] * len(self._ports)  # on each port, the items put so far

    def __bool__(self) -> bool:
        return any(self._waiting)

    def put(self, arrays: Iterable[Array], tags: Iterable[Tag] = ()) -> None:
        """Add an array of any shape for each port, or for the first few.

        `tags` count from the arrays' start, and go on every port of the first group.
        """
        for tag in tags:
            for port in range(self._tagged_ports):
                self.tag(port, self.positions[port] + tag.offset, tag)
        for port, array in zip(range(self.connected), arrays, strict=False):
            if array.size:
                items = array.reshape(-1, self._ports[port].vector)
                self._pieces[port].append(items)
                self._waiting[port] += len(items)
                self.positions[port] += len(items)

    def tag(self, port: int, position: int, tag: Tag) -> None:
        """Tag the item of `port` that has, or will have, this position. It must not be written."""
        if port < self.connected:
            self._gateway.add_item_tag(
                self._first_port + port, position, _symbol(tag.key), tag.value, tag.source
            )

    def write(self, outputs: Sequence[Array]) -> list[int]:
        """Copy what fits into the outputs, and return how many items that was on each."""
        # The same share of each port: a slow stream that ran ahead could fill its buffer, and so
        # hold back the very items that its reader waits for.
        longest = max(*self._waiting, 1)
        share = min(len(outputs[0]), longest)
        counts = [waiting * share // longest for waiting in self._waiting[: len(outputs)]]
        for port, (output, count) in enumerate(zip(outputs, counts, strict=True)):
            pieces, room = self._pieces[port], output[:count].reshape(-1, self._ports[port].vector)
            while len(room):
                items = pieces.popleft()
                if len(items) > len(room):
                    pieces.appendleft(items[len(room) :])
                room[: len(items)] = items[: len(room)]
                room = room[len(items) :]
            self._waiting[port] -= count
        return counts
