"""The base of every block with stream inputs: large batches, and a finite stream left whole.

The scheduler ends a block the moment it asks for items from an input that has ended, with no
last call in which to flush, and Python cannot ask whether an input has ended. So each group of
inputs also feeds a *lookout*, a disabled `blocks.copy`, which copies nothing and whose end Python
can see. Its empty output is a hidden input of the working block, which sleeps on that input
rather than on the real ones. The scheduler reads the inputs' state before it calls `forecast`, so
a lookout that `forecast` finds running cannot end the block in that turn.
"""

from __future__ import annotations

import time
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from ._runtime import (
    WORK_CALLED_PRODUCE,
    WORK_DONE,
    Block,
    buffer_view,
    keep_alive_when_connected,
)

Array = NDArray[Any]

BUFFER_BYTES = 2**21  # per port; GNU Radio's default of 64 KiB allows a tenth of the speed
MIN_BUFFER_ITEMS = 64
BATCH_BYTES = 2**20  # per port and turn
NAP_S = 0.001  # after a short batch, so that a trickle does not cost a whole core
SURPLUS_SLOTS = 64  # more than any filter spans: how far an input is read past another's end

# glibc hands freed memory back to the system above twice the largest block that it has seen
# freed. After this one it keeps a batch's arrays, whose pages would else fault anew every turn.
np.empty(2**24, np.uint8)


@dataclass(frozen=True)
class Ports:
    """`count` ports that move in step, such as one per antenna."""

    count: int
    vector: int = 1  # values in an item
    row: int = 1  # items that are taken together; a last, partial row is filled with zeros
    rows_per_slot: int = 1  # keeps groups of inputs in step with each other
    dtype: type = np.complex64

    @property
    def item_bytes(self) -> int:
        return self.vector * np.dtype(self.dtype).itemsize

    @property
    def buffer_items(self) -> int:
        return max(BUFFER_BYTES // self.item_bytes, MIN_BUFFER_ITEMS)


class StreamBlock(gr.hier_block2):
    """Runs `process` on whatever has arrived, and `flush` when the input has ended.

    `process` gets one array (count, rows, row * vector) for each group of `inputs`. It and
    `flush` return one array, of any shape, per output port, or fewer. The first
    `required_outputs` ports must be connected; the default is all. Tags are not passed on.
    """

    def __init__(
        self, inputs: Sequence[Ports], outputs: Sequence[Ports], required_outputs: int | None = None
    ) -> None:
        name = f"oulp_{type(self).__name__}"
        sizes_in = [group.item_bytes for group in inputs for _ in range(group.count)]
        sizes_out = [group.item_bytes for group in outputs for _ in range(group.count)]
        required = len(sizes_out) if required_outputs is None else required_outputs
        super().__init__(
            name,
            gr.io_signature.makev(len(sizes_in), len(sizes_in), sizes_in),
            gr.io_signature.makev(len(sizes_out), len(sizes_out), sizes_out or [0]),
        )
        keep_alive_when_connected(self)
        self.worker = _Worker(name, self, inputs, outputs, required)
        spare = self.worker.spare_outputs
        for group in self.worker.groups:
            for index, port in enumerate(group.ports):
                self.connect((self, port), (self.worker, port))
                hidden = len(sizes_in) + port
                self.connect((self, port), (group.lookout, index), (self.worker, hidden))
        for port in range(len(sizes_out)):
            self.connect((self.worker, spare + port), (self, port))
        if spare:
            self.connect(self.worker, blocks.null_sink(_UNUSED.item_bytes))

    @property
    def error(self) -> Exception | None:
        """The exception that stopped this block, if one did."""
        return self.worker.error

    def process(self, *chunks: Array) -> Sequence[Array]:
        """Take the next rows of each group of inputs."""
        raise NotImplementedError

    def flush(self) -> Sequence[Array]:
        """Give what was held back."""
        return []

    def reset(self) -> None:
        """Forget the stream so far: the flowgraph has been started anew."""


_UNUSED = Ports(1, dtype=np.uint8)


class _InputGroup:
    """How far one group of inputs has been read, and its lookout."""

    def __init__(self, shape: Ports, first_port: int) -> None:
        self.shape = shape
        self.ports = range(first_port, first_port + shape.count)
        self.batch_rows = max(BATCH_BYTES // (shape.row * shape.item_bytes), 1)
        self.lookout = blocks.copy(shape.item_bytes)
        self.lookout.set_enabled(False)
        self.lookout.set_tag_propagation_policy(gr.TPP_DONT)
        self.rewind()

    def rewind(self) -> None:
        self.rows_read = 0
        self.closed = False  # all that will ever come was in the buffers before this turn
        self.ended = False

    @property
    def slots_read(self) -> float:
        return self.rows_read / self.shape.rows_per_slot

    def copy(self, inputs: Sequence[Any], rows: int, items: int) -> Array:
        """The next `items` of each port, as `rows` whole rows."""
        shape = self.shape
        values = items * shape.vector
        chunk: Array = np.empty((shape.count, rows * shape.row * shape.vector), shape.dtype)
        for line, port in zip(chunk, self.ports, strict=True):
            line[:values] = buffer_view(inputs[port], shape.dtype, values)
        chunk[:, values:] = 0
        return chunk.reshape(shape.count, rows, shape.row * shape.vector)


class _Worker(Block):
    """The Python block inside a StreamBlock."""

    def __init__(
        self,
        name: str,
        owner: StreamBlock,
        inputs: Sequence[Ports],
        outputs: Sequence[Ports],
        required_outputs: int,
    ) -> None:
        ins = [group for group in inputs for _ in range(group.count)]
        # The scheduler ends a sink without so much as calling forecast, so one output is a must.
        spare = [] if required_outputs else [_UNUSED]
        outs = spare + [group for group in outputs for _ in range(group.count)]
        super().__init__(
            name,
            [(port.dtype, (port.vector,)) for port in ins] * 2,
            gr.py_io_signature(
                max(required_outputs, 1), len(outs), [(p.dtype, (p.vector,)) for p in outs]
            ),
        )
        self.groups: list[_InputGroup] = []
        for shape in inputs:
            self.groups.append(_InputGroup(shape, sum(len(g.ports) for g in self.groups)))
        self._owner: Any = weakref.proxy(owner)
        self._outputs = outs
        self._input_items = min(group.buffer_items for group in inputs)
        self._pending: dict[int, Array] = {}  # by port: the items of a batch not yet written
        self._flushed = False
        self._trickling = False
        self._step = 1
        self.spare_outputs = len(spare)
        self.connected = 0  # outputs, the spare one not counted
        self._ask_for_buffers()

    def _ask_for_buffers(self) -> None:
        # Upstream buffers are sized for twice a block's decimation, which is the only way to
        # enlarge those of other people's blocks. The rate has no other effect here.
        self.gateway.set_output_multiple(1)
        self.gateway.set_relative_rate(1, self._input_items // 2)
        # Left alone, this follows a user's maximum buffer size, which may be less than one step.
        self.gateway.set_max_noutput_items(2**30)
        # A turn is as short as the fewest items that an output can take, whatever their size.
        most = min(max(shape.buffer_items for shape in self._outputs), Ports(1).buffer_items)
        for port, shape in enumerate(self._outputs):
            self.gateway.set_min_output_buffer(port, min(most, 4 * shape.buffer_items))
            self.gateway.set_max_output_buffer(port, -1)  # 3.10.5 sets it; it overrules min

    def _buffer_items(self, port: int) -> int:
        """At least this many items fit an output. The user may have set either limit."""
        most = self.gateway.max_output_buffer(port)
        return int(most if most > 0 else self.gateway.min_output_buffer(port))

    def start(self) -> bool:
        ports = range(self.gateway.detail().noutputs())
        self.connected = len(ports) - self.spare_outputs
        self._step = max(min(map(self._buffer_items, ports)) // 8, 1)
        # The scheduler now offers 2 to 4 steps of space and halves its offer while we refuse,
        # so forecast knows the offer of one step for the last.
        self.gateway.set_output_multiple(self._step)
        self.gateway.set_min_noutput_items(2 * self._step)
        return super().start()

    def stop(self) -> bool:
        self._ask_for_buffers()
        return True

    def restart(self) -> None:
        for group in self.groups:
            group.rewind()
        self._pending.clear()
        self._flushed = False
        self._owner.reset()

    def handle_forecast(self, space: int, port_count: int) -> list[int]:
        if self._trickling:  # here, not in serve, so that the last batch has been passed on
            self._trickling = False
            time.sleep(NAP_S)
        needed = [0] * port_count
        group = self._wanted()
        if group is None or self.error or self._pending:
            return needed
        if space > self._step:
            for port in group.ports:
                needed[port] = group.shape.row
        elif not group.lookout.detail().done():
            needed[port_count // 2 + group.ports[0]] = 1
        return needed

    def serve(
        self, space: int, available: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        if not self._pending:
            if self._flushed:
                return WORK_DONE
            wanted = self._wanted()
            if wanted is None:
                self._flushed = True
                self._queue(self._owner.flush())
            else:
                self._read(wanted, available, inputs)
        if self._pending:
            self._write(outputs, space)
        return WORK_CALLED_PRODUCE

    def _wanted(self) -> _InputGroup | None:
        """The group that lags behind the others, or None once there is no more to read."""
        if len(self.groups) == 1:
            return None if self.groups[0].ended else self.groups[0]
        last_slot = min((g.slots_read for g in self.groups if g.ended), default=np.inf)
        waiting = [
            g for g in self.groups if not g.ended and g.slots_read < last_slot + SURPLUS_SLOTS
        ]
        return min(waiting, key=lambda group: group.slots_read, default=None)

    def _read(self, wanted: _InputGroup, available: Sequence[int], inputs: Sequence[Any]) -> None:
        horizon = wanted.slots_read + wanted.batch_rows / wanted.shape.rows_per_slot
        chunks, counts = [], []
        for group in self.groups:
            shape = group.shape
            offered = min(available[group.ports.start : group.ports.stop])
            allowed = max(round(horizon * shape.rows_per_slot) - group.rows_read, 0)
            rows = min(offered // shape.row, allowed)
            items = rows * shape.row
            if group is wanted and not rows:  # forecast has seen its lookout end
                if group.closed:
                    rows, items, group.ended = min(offered, 1), offered, True
                group.closed = True
            if group is wanted:
                self._trickling = not group.closed and offered < self._input_items // 16
            chunks.append(group.copy(inputs, rows, items))
            counts.append(items)
            group.rows_read += rows
        if any(counts):
            self._queue(self._owner.process(*chunks))
        for group, items in zip(self.groups, counts, strict=True):
            for port in group.ports:
                self.gateway.consume(port, items)

    def _queue(self, results: Sequence[Array]) -> None:
        for port, result in enumerate(results[: self.connected], self.spare_outputs):
            if result.size:
                self._pending[port] = result.reshape(-1, self._outputs[port].vector)

    def _write(self, outputs: Sequence[Any], space: int) -> None:
        # The same share of each port: a slow stream that ran ahead could fill its buffer, and so
        # hold back the very items that its reader waits for.
        longest = max(map(len, self._pending.values()))
        for port, items in list(self._pending.items()):
            count = len(items) * min(space, longest) // longest
            values = items[:count].reshape(-1)
            buffer_view(outputs[port], self._outputs[port].dtype, len(values))[:] = values
            self.gateway.produce(port, count)
            self._pending[port] = items[count:]
        if longest <= space:
            self._pending.clear()
