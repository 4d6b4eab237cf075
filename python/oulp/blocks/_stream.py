"""The base of every block with stream inputs: large batches, and a finite stream left whole.

The scheduler ends a block as soon as its input has ended, with no last call in which to give what
it holds. So a `StreamBlock` is a sink and a source with a queue between them:

    inputs → intake ⇒ Inbox ⇒ worker → outputs

The intake fills the queue, and the worker empties it. Being a source, the worker decides for itself
when it ends.
"""

from __future__ import annotations

import time
import weakref
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from . import _workarounds
from ._block import WORK_CALLED_PRODUCE, WORK_DONE, Array, Block, Hierarchy
from ._messages import SYSTEM, Pmt
from ._queues import Inbox, Outbox, Ports, Tag, each_port
from ._turns import turn

NAP_S = 0.001  # after a short batch, so that a trickle does not cost a whole core
LONGEST_WAIT_S = 0.05  # within one call, which the scheduler cannot interrupt
# A block downstream that is told of our end while it takes the last messages may leave them unread.
LAST_MESSAGE_GRACE_S = 0.01
# Bursts cost more in Python than in cache misses, so a block takes several steps of them at once.
BURST_STEPS = 4

_WAKE = pmt.intern("wake")
_SPARE = Ports(1, dtype=np.uint8)


class StreamBlock(Hierarchy):
    """Runs `process` on whatever has arrived, and `flush` when the input has ended.

    inputs: groups of ports that move in step, item for item. The first `required_inputs` ports
        must be connected; the default is all.
    outputs: groups of ports, each at its own pace; `required_outputs` likewise.
    side: a last input with a pace of its own, which a subclass reads from `side_inbox`.
    throttled: the inputs are likely to come from a Throttle, which sleeps for as long as all that
        fits its buffer lasts. A stock copy block then lets that buffer stay small.

    A call can write no more items to any output than the fullest has room for. So long vectors
    beside a stream of samples are best `flat`, and a stock block then puts them together.
    """

    def __init__(
        self,
        inputs: Sequence[Ports],
        outputs: Sequence[Ports],
        required_outputs: int | None = None,
        *,
        required_inputs: int | None = None,
        side: Ports | None = None,
        buffer_items: int | None = None,
        throttled: bool = False,
    ) -> None:
        ins, outs = each_port([*inputs, side] if side else inputs), each_port(outputs)
        sizes_in, sizes_out = ([port.item_bytes for port in ports] for ports in (ins, outs))
        super().__init__(sizes_in, sizes_out)
        self.tags: list[Tag] = []  # on the chunks that `process` has been given, from their start
        self.inbox, self.side_inbox = Inbox(inputs), Inbox([side]) if side else None
        written = [Ports(1, dtype=group.dtype) if group.flat else group for group in outputs]
        self.worker = _Worker(self, written, required_outputs, buffer_items)
        self.outbox = self.worker.outbox
        self._connect_intake(self.inbox, 0, required_inputs, throttled)
        if self.side_inbox:
            self._connect_intake(self.side_inbox, len(ins) - 1)
        for port, group in enumerate(outs):
            self._connect_output(port, group)
        if self.worker.spare_outputs:
            self.connect(self.worker, blocks.null_sink(_SPARE.item_bytes))

    @property
    def error(self) -> Exception | None:
        """The exception that stopped this block, if one did."""
        return self.worker.error

    def work_in_turn(self) -> None:
        """From now on, work as a part of a chain that goes burst by burst; see `_turns`."""
        self.worker.takes_turns = True

    def process(self, *chunks: Array) -> Iterable[Array]:
        """Take an array (count, rows, row * vector) for each connected group of inputs.

        Return an array of any shape for each output port, or for the first few. To tag them, hand
        them to `outbox.put` instead.
        """
        raise NotImplementedError

    def flush(self) -> Iterable[Array]:
        """Give what was held back: the input has ended."""
        return []

    def begin(self) -> None:
        """Prepare for a stream: the flowgraph has been started or unlocked."""

    def reset(self) -> None:
        """Forget the stream so far. It is called before each `begin` but the first."""

    def idle(self, space: int) -> float | None:
        """`step` had nothing to do, and the outputs have room for `space` items.

        Return the seconds after which to be called again, or None to wait for input.
        """
        return None

    def step(self) -> bool:
        """Work on what waits in the inbox, and return whether there was anything."""
        steps = BURST_STEPS if self.worker.takes_turns else 1
        left, most = self.inbox.batch_rows, steps * self.inbox.groups[0].step_rows
        while left and self.worker.write() and (rows := self.next_rows(min(left, most))):
            chunks, self.tags = self.inbox.take(rows)
            self.work_on(chunks)
            left -= rows
        return left < self.inbox.batch_rows

    def next_rows(self, most: int) -> int:
        """How many rows to take at once."""
        return min(self.inbox.rows, most)

    def work_on(self, chunks: Sequence[Array]) -> None:
        """Turn chunks, and `tags`, into what the outbox is to hold."""
        self.outbox.put(self.process(*chunks))

    def is_over(self) -> bool:
        """Whether it is time to flush and end."""
        return self.inbox.exhausted

    def _connect_output(self, port: int, group: Ports) -> None:
        source: object = self.worker, self.worker.spare_outputs + port
        if group.flat:
            vectors = blocks.stream_to_vector(group.item_bytes // group.vector, group.vector)
            self.connect(source, vectors, blocks.null_sink(group.item_bytes))  # it may be left open
            source = vectors
        self.connect(source, (self, port))

    def _connect_intake(
        self, inbox: Inbox, first_port: int, required: int | None = None, throttled: bool = False
    ) -> None:
        intake, ports = _Intake(self.name(), inbox, required), each_port(inbox.groups)
        for port, group in enumerate(ports):
            through = [blocks.copy(group.item_bytes)] if throttled else []
            self.connect((self, first_port + port), *through, (intake, port))
        self.msg_connect(intake, "wake", self.worker, "wake")
        self.msg_connect(self.worker, "wake", intake, "wake")
        self.worker.intakes.append(intake)


class _Half(Block):
    """An intake or a worker. A message edge joins them, by which each learns of the other's end.

    The scheduler sends "done" along such an edge when a block has ended, but not when it is merely
    stopped or locked.
    """

    def __init__(
        self, name: str, in_sig: object, out_sig: object, buffer_items: Sequence[int] = ()
    ) -> None:
        super().__init__(name, in_sig, out_sig, buffer_items)
        self._other_has_ended = False
        self.gateway.message_port_register_out(_WAKE)
        self.listen(_WAKE, self._on_wake)
        self.listen(SYSTEM, self._on_done)

    def restart(self) -> None:
        self.discard_waiting(SYSTEM)
        self._other_has_ended = False

    def _on_wake(self, _: Pmt) -> None:
        """Any message makes the scheduler call a source again."""

    def _on_done(self, _: Pmt) -> None:
        self._other_has_ended = True


class _Intake(_Half):
    """The sink that fills an Inbox."""

    def __init__(self, name: str, inbox: Inbox, required: int | None) -> None:
        super().__init__(f"{name}_intake", _signature(each_port(inbox.groups), required), None)
        self.inbox, self.stopped = inbox, False
        _workarounds.ask_for_input_buffers(self.gateway, inbox.buffer_items)

    def start(self) -> bool:
        _workarounds.ask_for_input_buffers(self.gateway, 0)
        return super().start()

    def restart(self) -> None:
        super().restart()
        self.inbox.clear()
        self.stopped = False

    def stop(self) -> bool:
        _workarounds.ask_for_input_buffers(self.gateway, self.inbox.buffer_items)
        self.stopped = True
        self.gateway.message_port_pub(_WAKE, pmt.PMT_NIL)
        return super().stop()

    def forecast(self, _: int, port_count: int) -> list[int]:
        return [1] * port_count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        inbox = self.inbox
        if self._other_has_ended:
            return WORK_DONE
        if not inbox.lent:
            inbox.borrow(inputs, partial(self._tags, len(inputs)))
            self.gateway.message_port_pub(_WAKE, pmt.PMT_NIL)
        self.gateway.consume_each(inbox.give_back(LONGEST_WAIT_S))
        if inbox.offered < inbox.few_items and not inbox.lent:
            time.sleep(NAP_S)
        return 0

    def _tags(self, port_count: int, count: int) -> list[Tag]:
        first = self.gateway.nitems_read(0)
        tags = [
            Tag.received(tag, port)
            for port in range(port_count)
            for tag in self.gateway.get_tags_in_range(port, first, first + count)
        ]
        return sorted(tags, key=attrgetter("offset"))


class _Worker(_Half):
    """The source that does a StreamBlock's work."""

    def __init__(
        self,
        owner: StreamBlock,
        outputs: Sequence[Ports],
        required: int | None,
        buffer_items: int | None,
    ) -> None:
        # The scheduler calls only a block that has a stream, so one output is a must.
        self.spare_outputs = int(required == 0 or not outputs)
        ports = [_SPARE] * self.spare_outputs + each_port(outputs)
        # A call is as short as the fewest items that an output can take, whatever their size.
        most = min(max(port.buffer_items for port in ports), Ports(1).buffer_items)
        sizes = [buffer_items or min(most, port.buffer_items) for port in ports]
        signature = _signature(ports, 1 if self.spare_outputs else required)
        super().__init__(owner.name(), None, signature, sizes)
        self.intakes: list[_Intake] = []
        self.takes_turns = False
        self.outbox = Outbox(self.gateway, outputs, self.spare_outputs)
        self._owner: Any = weakref.proxy(owner)
        self._room: list[Array] = []  # what is left of the outputs, within a call
        self._short = min(sizes) // 16
        self._begun = self._flushed = False

    def restart(self) -> None:
        super().restart()
        self._begun = self._flushed = False
        self._owner.reset()
        self.outbox.clear()

    def stop(self) -> bool:
        for intake in self.intakes:
            intake.inbox.stop_waiting()
        return super().stop()

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        outbox, space, again = self.outbox, len(outputs[0]), False
        self._room = list(outputs[self.spare_outputs :])
        outbox.connected = len(self._room)
        if not outbox:
            if self._flushed:
                if pmt.length(self.gateway.message_ports_out()) > 1:
                    time.sleep(LAST_MESSAGE_GRACE_S)
                return WORK_DONE
            again = self._work(space)
        self.write()
        counts = [space - len(room) for room in self._room]
        for port, count in enumerate(counts, self.spare_outputs):
            self.gateway.produce(port, count)
        if again and not any(counts):
            self.gateway._post(_WAKE, pmt.PMT_NIL)
        if outbox and space < self._short:  # the reader is slow, and has plenty
            time.sleep(NAP_S)
        return WORK_CALLED_PRODUCE

    def write(self) -> bool:
        """Empty the outbox while its items are in the cache. Return whether all found room."""
        self.outbox.write(self._room)
        return not self.outbox

    def _work(self, space: int) -> bool:
        """Let the owner do one thing, and return whether to come back without new input."""
        owner = self._owner
        if not self._begun:
            self._begun = True
            owner.begin()
        for intake in self.intakes:
            intake.inbox.ended = intake.stopped and self._other_has_ended
        arrived = owner.inbox.arrived
        with turn() if self.takes_turns and owner.inbox.rows else nullcontext():
            if owner.step():
                return True
        if owner.is_over():
            self._flushed = True
            self.outbox.put(owner.flush())
            return True
        seconds = owner.idle(space)
        if seconds is not None and not self.outbox:
            owner.inbox.wait_for_more(arrived, min(seconds, LONGEST_WAIT_S))
        return seconds is not None


def _signature(ports: Sequence[Ports], required: int | None) -> object:
    types = [(port.dtype, (port.vector,)) for port in ports]
    return gr.py_io_signature(len(ports) if required is None else required, len(ports), types)
