"""The queues on both sides of a block's work: items that have come in, and items to go out."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp.arrays import copy_arrays
from ._block import Array
from ._messages import Pmt, text_of

BUFFER_BYTES = 2**21  # per port; GNU Radio's default of 64 KiB allows a tenth of the speed
MIN_BUFFER_ITEMS = 64
BATCH_BYTES = 2**20  # per port and call
STEP_BYTES = 2**18  # per port; what a stage works on at a time stays in the cache
# A vector takes several times the bytes of its slot's samples, and batches should last alike.
VECTOR_FACTOR = 4
VECTOR_STEP_FACTOR = 2  # less for a step, which must still fit the cache

_symbol = lru_cache(256)(pmt.intern)


@dataclass(frozen=True)
class Ports:
    """`count` ports that move in step, such as one per antenna."""

    count: int
    vector: int = 1  # values in an item
    row: int = 1  # items that are taken together; a last, partial row is filled with zeros
    dtype: type = np.complex64
    flat: bool = False  # an output's vectors are written as single values; see `StreamBlock`

    @cached_property
    def item_bytes(self) -> int:
        return self.vector * np.dtype(self.dtype).itemsize

    @cached_property
    def buffer_items(self) -> int:
        return max(self._items_in(BUFFER_BYTES), MIN_BUFFER_ITEMS)

    @cached_property
    def batch_rows(self) -> int:
        return max(self._items_in(BATCH_BYTES) // self.row, 1)

    @cached_property
    def step_rows(self) -> int:
        size = STEP_BYTES * (VECTOR_STEP_FACTOR if self.vector > 1 else 1)
        return max(size // (self.item_bytes * self.row), 1)

    def _items_in(self, size: int) -> int:
        return size * (VECTOR_FACTOR if self.vector > 1 else 1) // self.item_bytes


def each_port(groups: Iterable[Ports]) -> list[Ports]:
    return [group for group in groups for _ in range(group.count)]


@lru_cache(256)
def _name_of(key: Pmt) -> str:
    return text_of(key).decode(errors="backslashreplace")


class Tag:
    """A stream tag. `port` is the input on which it came.

    It wraps GNU Radio's own, so that one that is merely passed on is never taken apart.
    """

    __slots__ = ("key", "offset", "port", "stock")

    def __init__(self, offset: int, key: str, value: Pmt) -> None:
        self.offset, self.key, self.port, self.stock = offset, key, 0, gr.tag_t()
        self.stock.key, self.stock.value = _symbol(key), value

    @staticmethod
    def received(stock: Any, port: int) -> Tag:
        tag = Tag.__new__(Tag)
        tag.offset, tag.key, tag.port, tag.stock = stock.offset, _name_of(stock.key), port, stock
        return tag

    @property
    def value(self) -> Pmt:
        return self.stock.value


class Inbox:
    """The items and tags of inputs that move in step, on their way from one thread to another.

    Up to a batch at a time is lent to it, so that most items are copied only once, just before they
    are used. `ended` says that no more will come.
    """

    def __init__(self, groups: Sequence[Ports]) -> None:
        self.groups = groups
        self.row, self.batch_rows = groups[0].row, min(group.batch_rows for group in groups)
        self.buffer_items = min(group.buffer_items for group in groups)
        self.few_items = max(self.batch_rows // 8, 1) * self.row  # enough for any block to go on
        self._lock = threading.Lock()
        self._arrival, self._departure = (threading.Condition(self._lock) for _ in range(2))
        self.clear()

    def clear(self) -> None:
        self._pieces: deque[list[Array]] = deque()  # an array (items, vector) for each port
        self._tags: deque[Tag] = deque()
        self._connected = 0  # ports
        self.position = self.arrived = 0  # items taken, and items lent, so far
        self.lent = 0  # items that the inputs must still hold
        self.offered = 0  # items that the inputs held at the last loan
        self.offered_at = 0.0  # when that was
        self.ended = False

    @property
    def rows(self) -> int:
        """The rows that can be taken."""
        items = self.arrived - self.position
        return -(-items // self.row) if self.ended else items // self.row

    @property
    def exhausted(self) -> bool:
        return self.ended and self.arrived == self.position

    def wait_for_more(self, arrived: int, seconds: float) -> None:
        with self._lock:
            self._arrival.wait_for(lambda: self.arrived > arrived, seconds)

    def borrow(self, streams: Sequence[Array], tags_on: Callable[[int], Iterable[Tag]]) -> None:
        """Add up to a batch of the connected ports' items, with `tags_on` so many.

        They must stay as they are until `give_back` has counted them.
        """
        self.offered, self.offered_at = min(map(len, streams)), time.monotonic()
        self.lent = min(self.offered, self.batch_rows * self.row)
        self._connected = len(streams)
        tags = tags_on(self.lent)
        with self._lock:
            self._pieces.append([stream[: self.lent] for stream in streams])
            self._tags.extend(tags)
            self.arrived += self.lent
            self._arrival.notify()

    def give_back(self, seconds: float) -> int:
        """Wait until few items are left, and copy those. Return how many lent ones are free."""
        with self._lock:
            if self.arrived - self.position > self.few_items:
                self._departure.wait(seconds)
            if (still_lent := self.arrived - self.position) <= self.few_items:
                still_lent = 0
                if self._pieces:
                    self._pieces[-1] = [stream.copy() for stream in self._pieces[-1]]
        free = max(self.lent - still_lent, 0)
        self.lent -= free
        return free

    def stop_waiting(self) -> None:
        """Cut a call of `give_back` short."""
        with self._lock:
            self._departure.notify()

    def next_tags(self, keys: Sequence[str], rows: int) -> tuple[list[Tag], int]:
        """The tags with these keys on the next row, and how many of `rows` come before another."""
        found: list[Tag] = []
        second_row, end = self.position + self.row, self.position + rows * self.row
        with self._lock:
            for tag in self._tags:
                if tag.offset >= end:
                    break
                if tag.key in keys:
                    if tag.offset >= second_row:
                        return found, (tag.offset - self.position) // self.row
                    found.append(tag)
        return found, rows

    def peek_tags(self, rows: int) -> dict[int, dict[str, Tag]]:
        """The tags on the next `rows`, by their offset from there and by key."""
        found: dict[int, dict[str, Tag]] = {}
        with self._lock:
            for tag in self._tags:
                if (offset := tag.offset - self.position) >= rows * self.row:
                    break
                found.setdefault(offset, {})[tag.key] = tag
        return found

    def take(self, rows: int) -> tuple[list[Array], list[Tag]]:
        """An array (count, rows, row * vector) for each group, and tags counted from its start."""
        first, items, chunks, tags = self.position, rows * self.row, [], []
        lines: list[Array] = []
        for group in self.groups:
            if len(lines) < self._connected:
                chunk: Array = np.empty((group.count, items, group.vector), group.dtype)
                chunks.append(chunk.reshape(group.count, rows, group.row * group.vector))
                lines.extend(chunk)
        with self._lock:
            self._fill(lines, items)
            while self._tags and self._tags[0].offset < first + items:
                tags.append(tag := self._tags.popleft())
                tag.offset -= first
            if self.arrived - self.position <= self.few_items:
                self._departure.notify()
        return chunks, tags

    def _fill(self, lines: list[Array], items: int) -> None:
        while self._pieces:
            piece = self._pieces[0]
            if (count := len(piece[0])) > items:
                self._pieces[0] = [stream[items:] for stream in piece]
                copy_arrays(lines, [stream[:items] for stream in piece])
                self.position += items
                return
            copy_arrays([line[:count] for line in lines], self._pieces.popleft())
            lines, items = [line[count:] for line in lines], items - count
            self.position += count
        for line in lines:
            line[:] = 0


class Outbox:
    """Items that wait for room in the outputs of `gateway`, from `first_port` on."""

    def __init__(self, gateway: Any, outputs: Sequence[Ports], first_port: int = 0) -> None:
        self._add_item_tag, self._first_port = gateway.add_item_tag, first_port
        self._vectors = [group.vector for group in each_port(outputs)]
        self._tagged_ports = outputs[0].count if outputs else 0
        self.connected = len(self._vectors)
        self.clear()

    def clear(self) -> None:
        self._pieces: deque[list[Array]] = deque()  # an array (items, vector) for the first ports
        self.positions = [0] * len(self._vectors)  # on each port, the items put so far

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def put(self, arrays: Iterable[Array], tags: Iterable[Tag] = ()) -> None:
        """Add an array of any shape for each port, or for the first few.

        `tags` count from the arrays' start, and go on every port of the first group.
        """
        for tag in tags:
            for port in range(self._tagged_ports):
                self.tag(port, self.positions[port] + tag.offset, tag)
        piece, items = [], 0
        for port, array in zip(range(self.connected), arrays, strict=False):
            piece.append(array.reshape(-1, self._vectors[port]))
            self.positions[port] += (count := len(piece[port]))
            items += count
        if items:
            self._pieces.append(piece)

    def tag(self, port: int, position: int, tag: Tag) -> None:
        """Tag the item of `port` that has, or will have, this position. It must not be written."""
        if port < self.connected:
            tag.stock.offset = position
            self._add_item_tag(self._first_port + port, tag.stock)

    def write(self, outputs: list[Array]) -> int:
        """Copy what fits into the outputs, and leave in that list the room that each has left.

        Each is an array (items, vector). Return how many items went to the first.
        """
        written, targets, sources = 0, [], []
        while self._pieces and (room := min(map(len, outputs))):
            piece = self._pieces.popleft()
            if (longest := max(map(len, piece))) > room:
                # The same share of each port: a slow stream that ran ahead could fill its buffer,
                # and so hold back the very items that its reader waits for.
                cuts = [(items, len(items) * room // longest) for items in piece]
                self._pieces.appendleft([items[cut:] for items, cut in cuts])
                piece = [items[:cut] for items, cut in cuts]
            for port, count in enumerate(map(len, piece)):
                targets.append(outputs[port][:count])
                outputs[port] = outputs[port][count:]
            sources += piece
            written += len(piece[0])
        if targets:
            copy_arrays(targets, sources)
        return written
