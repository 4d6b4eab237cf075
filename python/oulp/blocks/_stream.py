"""The base of every block with stream inputs: large batches, and a finite stream left whole.

The scheduler ends a block as soon as its input has ended, with no last call in which to give what
it holds. So a `StreamBlock` is a sink and a source with a queue between them:

    inputs → copy → intake ⇒ Inbox ⇒ worker → outputs

The stock copy block gathers a neighbour's small buffers into large ones. The intake fills the
queue, and the worker empties it. Being a source, the worker decides for itself when it ends.
"""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from operator import attrgetter
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ._block import WORK_CALLED_PRODUCE, WORK_DONE, Array, Block, Hierarchy, size_buffers
from ._messages import SYSTEM, Pmt
from ._queues import Inbox, Outbox, Ports, Tag, each_port

NAP_S = 0.001  # after a short batch, so that a trickle does not cost a whole core
LONGEST_WAIT_S = 0.05  # within one call, which the scheduler cannot interrupt
# A block downstream that is told of our end while it takes the last messages may leave them unread.
LAST_MESSAGE_GRACE_S = 0.01

_WAKE = pmt.intern("wake")
_SPARE = Ports(1, dtype=np.uint8)
_BURST_LOCK = threading.Lock()


class StreamBlock(Hierarchy):
    """Runs `process` on whatever has arrived, and `flush` when the input has ended.

    inputs: groups of ports that move in step, item for item. The first `required_inputs` ports
        must be connected; the default is all.
    outputs: groups of ports, each at its own pace; `required_outputs` likewise.
    side: a last input with a pace of its own, which a subclass reads from `side_inbox`.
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
    ) -> None:
        ins, outs = each_port([*inputs, side] if side else inputs), each_port(outputs)
        sizes_in, sizes_out = ([port.item_bytes for port in ports] for ports in (ins, outs))
        super().__init__(sizes_in, sizes_out)
        self.tags: list[Tag] = []  # on the chunks that `process` has been given, from their start
        self.inbox, self.side_inbox = Inbox(inputs), Inbox([side]) if side else None
        self.worker = _Worker(self, outputs, required_outputs, buffer_items)
        self.outbox = self.worker.outbox
        self._connect_intake(self.inbox, 0, required_inputs)
        if self.side_inbox:
            self._connect_intake(self.side_inbox, len(ins) - 1, None)
        for port in range(len(outs)):
            self.connect((self.worker, self.worker.spare_outputs + port), (self, port))
        if self.worker.spare_outputs:
            self.connect(self.worker, blocks.null_sink(_SPARE.item_bytes))

    @property
    def error(self) -> Exception | None:
        """The exception that stopped this block, if one did."""
        return self.worker.error

    def work_in_turn(self) -> None:
        """From now on, never work while another block does that has called this.

        It is for the blocks of a chain that works burst by burst. Each kernel call gives up the
        GIL, and on so few samples, handing that round a dozen threads costs more than the kernel.
        """
        for half in (self.worker, *self.worker.intakes):
            half.lock = _BURST_LOCK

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
        if rows := min(self.inbox.rows, self.inbox.batch_rows):
            chunks, self.tags = self.inbox.take(rows)
            self.outbox.put(self.process(*chunks))
        return bool(rows)

    def is_over(self) -> bool:
        """Whether it is time to flush and end."""
        return self.inbox.exhausted

    def _connect_intake(self, inbox: Inbox, first_port: int, required: int | None) -> None:
        intake = _Intake(self.name(), inbox, required)
        for port in range(len(each_port(inbox.groups))):
            through = [(intake.gatherer, port)] if port < len(intake.gathered) else []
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
        self.lock: AbstractContextManager[object] = nullcontext()  # never held while waiting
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
        ports = each_port(inbox.groups)
        super().__init__(f"{name}_intake", _signature(ports, required), None)
        self.inbox, self.stopped = inbox, False
        self.gatherer = blocks.copy(ports[0].item_bytes)
        self.gatherer.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        # Vectors come from blocks of ours, whose buffers are large already.
        self.gathered = [ports[0].buffer_items] * ports[0].count if ports[0].vector == 1 else []
        size_buffers(self.gatherer, self.gathered)

    def restart(self) -> None:
        super().restart()
        self.inbox.clear()
        self.stopped = False

    def stop(self) -> bool:
        size_buffers(self.gatherer, self.gathered)
        self.stopped = True
        self.gateway.message_port_pub(_WAKE, pmt.PMT_NIL)
        return True

    def forecast(self, _: int, port_count: int) -> list[int]:
        return [1] * port_count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        inbox = self.inbox
        if self._other_has_ended:
            return WORK_DONE
        inbox.upstream = min(map(len, inputs))
        with inbox.changed:
            if not inbox.room:
                inbox.changed.wait(LONGEST_WAIT_S)
            if not inbox.room:
                return 0
        with self.lock:
            count, arrays, port = min(inbox.upstream, inbox.room), [], 0
            inbox.upstream -= count
            for group in inbox.groups:
                if streams := [stream[:count] for stream in inputs[port : port + group.count]]:
                    arrays.append(np.array(streams).reshape(len(streams), count, -1))
                port += group.count
            inbox.put(arrays, self._tags(len(inputs), count))
        self.gateway.consume_each(count)
        self.gateway.message_port_pub(_WAKE, pmt.PMT_NIL)
        if self.gathered and inbox.upstream + count < inbox.batch_rows * inbox.row // 8:
            time.sleep(NAP_S)
        return 0

    def _tags(self, port_count: int, count: int) -> list[Tag]:
        first = self.gateway.nitems_read(0)
        tags = [
            Tag(tag.offset, pmt.write_string(tag.key), tag.value, port, tag.srcid)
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
        sizes = [buffer_items or min(most, port.most_buffers * port.buffer_items) for port in ports]
        signature = _signature(ports, 1 if self.spare_outputs else required)
        super().__init__(owner.name(), None, signature, sizes)
        self.intakes: list[_Intake] = []
        self.outbox = Outbox(self.gateway, outputs, self.spare_outputs)
        self._owner: Any = weakref.proxy(owner)
        self._short = min(sizes) // 16
        self._begun = self._flushed = False

    def restart(self) -> None:
        super().restart()
        self._begun = self._flushed = False
        self._owner.reset()
        self.outbox.clear()

    def stop(self) -> bool:
        for intake in self.intakes:
            with intake.inbox.changed:
                intake.inbox.changed.notify_all()
        return super().stop()

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        outbox, space = self.outbox, len(outputs[0])
        outbox.connected = len(outputs) - self.spare_outputs
        if not outbox:
            if self._flushed:
                if pmt.length(self.gateway.message_ports_out()) > 1:
                    time.sleep(LAST_MESSAGE_GRACE_S)
                return WORK_DONE
            if self._work(space) and not outbox:
                self.gateway._post(_WAKE, pmt.PMT_NIL)
        if outbox:
            counts = outbox.write(outputs[self.spare_outputs :])
            for port, count in enumerate(counts, self.spare_outputs):
                self.gateway.produce(port, count)
            if outbox and space < self._short:  # the reader is slow, and has plenty
                time.sleep(NAP_S)
        return WORK_CALLED_PRODUCE

    def _work(self, space: int) -> bool:
        """Let the owner do one thing, and return whether to come back without new input."""
        owner = self._owner
        if not self._begun:
            self._begun = True
            owner.begin()
        for intake in self.intakes:
            intake.inbox.ended = intake.stopped and self._other_has_ended
        arrived = owner.inbox.arrived
        with self.lock:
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
