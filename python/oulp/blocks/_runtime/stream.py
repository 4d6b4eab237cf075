"""The base of every block with stream inputs: large batches, and a finite stream left whole.

The scheduler ends a block as soon as its input has ended, with no last call in which to give what
it holds. So a `StreamBlock` is a sink and a source with a queue between them:

    inputs → intake ⇒ Inbox ⇒ worker → outputs

Being a source, the worker decides for itself when it ends. If none of its outputs is connected the
scheduler never calls it, and the intake does the work.
"""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

from gnuradio import blocks

from . import workarounds
from .block import WORK_DONE, Array, Block, Hierarchy
from .messages import DONE, SYSTEM
from .queues import Inbox, Loss, Outbox, Ports, each_port
from .tags import BURST_SLOTS, Tag
from .task import LAST_MESSAGE_GRACE_S, LONGEST_CALL_S, NAP_S, WAKE, Source, Task, signature


class StreamBlock(Hierarchy, Task):
    """Runs `process` on whatever has arrived, and `flush` when the input has ended.

    inputs: groups of ports that move in step, item for item. The first `required_inputs` ports
        must be connected; the default is all.
    outputs: groups of ports, each at its own pace, or an Outbox; `required_outputs` likewise.
    side: a last input with a pace of its own, which a subclass reads from `side_inbox`.
    throttled: leave the inputs' buffers small. They are likely to come from a Throttle, which
        sleeps for as long as all that fits its buffer lasts.

    `dropped` counts what stops and locks have cost.
    """

    def __init__(
        self,
        inputs: Sequence[Ports],
        outputs: Sequence[Ports] | Outbox,
        required_outputs: int | None = None,
        *,
        required_inputs: int | None = None,
        side: Ports | None = None,
        throttled: bool = False,
    ) -> None:
        outbox = outputs if isinstance(outputs, Outbox) else Outbox(outputs)
        ins, outs = each_port([*inputs, side] if side else inputs), each_port(outbox.groups)
        super().__init__(*([port.item_bytes for port in ports] for ports in (ins, outs)))
        self.tags: list[Tag] = []  # on the chunks that `process` has been given, from their start
        self.inbox, self.side_inbox = Inbox(inputs), Inbox([side]) if side else None
        self.outbox, self.dropped = outbox, Loss()
        self.worker = _Worker(self, required_outputs)
        self._intakes = [_Intake(self, self.inbox, required_inputs, throttled)]
        self._intakes += [_Intake(self, self.side_inbox)] if self.side_inbox else []
        self._stopping = threading.Lock()
        ends = [(each, port) for each in self._intakes for port in range(each.inbox.port_count)]
        for port, end in enumerate(ends):
            self.connect((self, port), end)
        for port, group in enumerate(outs):
            self._connect_output(port, group)
        if outs and required_outputs != 0:  # so that GNU Radio objects if one side is left open
            self.worker.message_port_register_out(WAKE)
            for intake in self._intakes:
                self.msg_connect(self.worker, WAKE, intake, WAKE)

    @property
    def error(self) -> Exception | None:
        """The exception that stopped this block, if one did."""
        return self.worker.error or self._intakes[0].error

    def process(self, *chunks: Array) -> Iterable[Array]:
        """Take an array (count, rows, row * vector) for each connected group of inputs.

        Return an array of any shape for each output port, or for the first few. To tag them, hand
        them to `outbox.put` instead.
        """
        raise NotImplementedError

    def step(self) -> bool:
        if not (rows := min(self.inbox.rows, self.inbox.step_rows)):
            return False
        chunks, self.tags = self.inbox.take(rows)
        self.outbox.put(self.process(*chunks))
        return True

    def is_over(self) -> bool:
        return self.inbox.exhausted

    def halt(self, lost: Loss) -> None:
        self.dropped += lost

    def warn(self, topic: str, message: str) -> None:
        self.worker.warn(topic, message)

    def part_stopped(self) -> None:
        """Finish the run once the last of the threads inside has left it."""
        with self._stopping, self.worker.catching():
            if not any(part.busy for part in (self.worker, *self._intakes)):
                lost = self.inbox.discard()
                if self.side_inbox:
                    self.side_inbox.discard()
                self.finish(self.worker.stranded, lost)
                self.worker.stranded, self.worker.has_outputs = 0, False

    def _connect_output(self, port: int, group: Ports) -> None:
        source: object = self.worker, port
        if group.flat:
            vectors = blocks.stream_to_vector(group.item_bytes // group.vector, group.vector)
            self.connect(source, vectors, blocks.null_sink(group.item_bytes))  # it may be left open
            source = vectors
        self.connect(source, (self, port))


class BurstBlock(StreamBlock):
    """Works on whole bursts, each from a `burst_slots` tag on."""

    def items_for(self, tags: dict[str, Tag]) -> int:
        """A burst's length from the tags on its first item, or 0 if they make no sense."""
        raise NotImplementedError

    def take_burst(self, tags: dict[str, Tag], chunks: Sequence[Array]) -> None:
        """Work on a burst, which has an array (ports, items, 1) for each group of inputs."""
        raise NotImplementedError

    def leave_out(self, items: int, is_burst: bool) -> None:
        """Count a burst that was cut short, or items that lay in none."""
        raise NotImplementedError

    def step(self) -> bool:
        inbox, ended = self.inbox, self.inbox.ended
        if not (waiting := inbox.rows):
            return False
        marks, items = inbox.next_tags([BURST_SLOTS], waiting)
        tags = {tag.key: tag for tag in reversed(inbox.next_tags(None, 1)[0])}
        needed = self.items_for(tags) if marks else 0
        if 0 < needed <= items:
            self.take_burst(tags, inbox.take(needed)[0])
        elif needed and items == waiting and not ended:
            inbox.capacity = max(inbox.capacity, needed)
            return False
        else:
            inbox.take(items)
            self.leave_out(items, bool(needed))
        return True


class _Worker(Source):
    """The source that does a StreamBlock's work."""

    def __init__(self, owner: StreamBlock, required: int | None) -> None:
        super().__init__(owner.name(), owner.outbox, required)
        self._owner: Any = weakref.proxy(owner)
        self.busy = self.has_outputs = False
        self.stranded = 0

    @property
    def task(self) -> Task:
        owner: Task = self._owner
        return owner

    def start(self) -> bool:
        self.discard_waiting(SYSTEM)
        self.busy, self.has_outputs = True, bool(workarounds.connected_outputs(self.gateway))
        return super().start()

    def stopped(self, unread: int) -> None:
        self.stranded, self.busy = unread, False
        self._owner.part_stopped()


class _Intake(Block):
    """The sink that fills an Inbox."""

    def __init__(
        self, owner: StreamBlock, inbox: Inbox, required: int | None = None, throttled: bool = False
    ) -> None:
        inputs = signature(each_port(inbox.groups), required)
        buffer = 0 if throttled else inbox.buffer_items
        super().__init__(f"{owner.name()}_intake", inputs, None, input_items=buffer)
        self.gateway.message_port_register_in(WAKE)
        self.inbox, self.busy = inbox, False
        self._owner: Any = weakref.proxy(owner)
        self._worker = owner.worker

    def start(self) -> bool:
        self.busy = True
        return super().start()

    def stop(self) -> bool:
        super().stop()
        if self.has_ended:
            self.inbox.ended = True
            if self.error is None:
                with self.catching():
                    self._hand_over()
            if self._worker.running and not self._worker.has_outputs:
                time.sleep(LAST_MESSAGE_GRACE_S)
                self._worker.gateway._post(SYSTEM, DONE)  # which it passes on to its subscribers
        self.busy = False
        self._owner.part_stopped()
        return True

    def forecast(self, _: int, port_count: int) -> list[int]:
        return [1] * port_count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        inbox, offered = self.inbox, min(map(len, inputs))
        if self._worker.has_outputs and self._worker.has_ended:
            return WORK_DONE
        if inbox.is_full:
            inbox.wait_for_room(LONGEST_CALL_S)
            return 0
        count = min(offered, inbox.batch_items)
        inbox.put([stream[:count] for stream in inputs], self._tags(len(inputs), count), offered)
        self.gateway.consume_each(count)
        self._hand_over()
        if count < inbox.batch_items // 8:
            time.sleep(NAP_S)
        return 0

    def _hand_over(self) -> None:
        if self._worker.has_outputs:
            self._worker.wake()
        else:
            while self._owner.advance([]) == 0:
                pass

    def _tags(self, port_count: int, count: int) -> list[Tag]:
        first = self.gateway.nitems_read(0)
        tags = [
            Tag.received(tag, port)
            for port in range(port_count)
            for tag in self.gateway.get_tags_in_range(port, first, first + count)
        ]
        return sorted(tags, key=attrgetter("offset"))
