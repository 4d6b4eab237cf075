"""The life of every block that holds data, and the source that writes its outputs."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence

import pmt
from gnuradio import gr

from . import workarounds
from .block import WORK_CALLED_PRODUCE, WORK_DONE, Array, Block
from .messages import Pmt
from .queues import Loss, Outbox, Ports
from .sink_reports import ASYNC_MSGS, SinkReports

NAP_S = 0.001  # after a short batch, so that a trickle does not cost a whole core
LONGEST_CALL_S = 0.02  # the scheduler cannot interrupt a call
# A block downstream that is told of our end while it takes the last messages may leave them unread.
LAST_MESSAGE_GRACE_S = 0.01
SETTLE_S = 0.01  # for a reader that is being stopped to finish its call

WAKE = pmt.intern("wake")


class Task:
    """What a block does. It puts its results into `outbox`, and one thread at a time calls it:

        begin, (step | idle)*, flush, halt, reset, begin, ...

    `flush` is left out if the flowgraph is stopped or locked before the stream has ended.
    """

    outbox: Outbox
    _has_run = _running = False

    def begin(self) -> None:
        """Prepare for a stream: the flowgraph has been started or unlocked."""

    def step(self) -> bool:
        """Do one piece of work, and return whether there was any."""
        raise NotImplementedError

    def idle(self) -> float | None:
        """There was none. Return the seconds after which to step again, or None to await input."""
        return None

    def is_over(self) -> bool:
        """Whether, with no work left, it is time to flush and end."""
        return False

    def flush(self) -> Iterable[Array]:
        """Give what was held back, as an array for each output."""
        return []

    def halt(self, lost: Loss) -> None:
        """The block has ended, or been stopped. Count what went with its queues and buffers."""

    def reset(self) -> None:
        """Forget the stream so far. The outbox is empty, and already belongs to the next."""

    def warn(self, topic: str, message: str) -> None:
        """As `Block.warn`."""
        raise NotImplementedError

    def advance(self, room: list[Array]) -> float | None:
        """Work while there is work, and `room` for its results. Return as `idle` does."""
        outbox, until = self.outbox, time.monotonic() + LONGEST_CALL_S
        if not self._running:
            self._start_run(len(room))
        while outbox.write(room) and not outbox.ended:
            if time.monotonic() > until:
                return 0
            if not self.step():
                if not self.is_over():
                    return self.idle()
                outbox.put(self.flush())
                outbox.end()
        return None

    def finish(self, unread: int, lost: Loss) -> None:
        """End the run. unread: items left in the first output's buffer. lost: on the way in."""
        if lost.items_in and not self._running:  # stopped before it had its first turn
            self._start_run(self.outbox.connected)
        if self._running:
            self._running = False
            self.halt(lost + self.outbox.discard(unread))

    def _start_run(self, connected: int) -> None:
        self._running = True
        self.outbox.begin(connected, self.warn)
        if self._has_run:
            self.reset()
        self._has_run = True
        self.begin()


class Source(Block, Task):
    """A block with outputs alone, which are those of its `outbox`. The first `required` are needed.

    It runs its `task`, which is itself unless a subclass says otherwise.
    """

    def __init__(self, name: str, outbox: Outbox, required: int | None = None) -> None:
        super().__init__(name, None, signature(outbox.ports, required), outbox.buffer_items)
        self.outbox, self.unlocked = outbox, False
        self._is_unlock, self._buffer_size = workarounds.watch_for_unlock(self.gateway), 0
        self.listen(WAKE, self._on_wake)

    @property
    def task(self) -> Task:
        return self

    def wake(self) -> None:
        """Have the scheduler call this block again. Any thread may."""
        self.gateway._post(WAKE, pmt.PMT_NIL)

    def listen_to_sink(self, reports: SinkReports) -> None:
        """Add the message input "async_msgs", for a USRP sink's output of that name."""
        self._sink_reports = reports
        self.listen(ASYNC_MSGS, self._on_sink_report)

    def start(self) -> bool:
        if self._buffer_size and not self.has_ended and not workarounds.HAS_DETAIL:
            self.warn("restart", "a restart emptied the output, and GNU Radio 3.11 hides the loss")
        self.unlocked = self._is_unlock()
        if not self.unlocked and workarounds.connected_outputs(self.gateway):
            self._buffer_size = workarounds.buffer_size(self.gateway)
        return super().start()

    def stop(self) -> bool:
        super().stop()
        unread = 0
        if workarounds.connected_outputs(self.gateway) and not self.has_ended:
            if workarounds.unread_items(self.gateway, self._buffer_size):
                time.sleep(SETTLE_S)
            unread = workarounds.unread_items(self.gateway, self._buffer_size)
        with self.catching():
            self.stopped(unread)
        return True

    def stopped(self, unread: int) -> None:
        """This thread has left the run, with so many items stranded in the first output."""
        self.finish(unread, Loss())

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        outbox, space = self.outbox, len(outputs[0])
        room = [output.reshape(space, -1) for output in outputs]
        seconds = self.task.advance(room)
        for port, tag in outbox.take_tags():
            self.gateway.add_item_tag(port, tag)
        if any(counts := [space - len(rest) for rest in room]):
            for port, count in enumerate(counts):
                self.gateway.produce(port, count)
            if outbox and space < min(outbox.buffer_items) // 16:  # the reader has plenty
                time.sleep(NAP_S)
            return WORK_CALLED_PRODUCE
        if outbox.ended:
            if pmt.length(self.gateway.message_ports_out()):
                time.sleep(LAST_MESSAGE_GRACE_S)
            return WORK_DONE
        if not (zeros := self.fill(outputs)) and seconds is not None:
            time.sleep(min(seconds, NAP_S))
            self.wake()
        return zeros

    def fill(self, outputs: Sequence[Array]) -> int:
        """Write what leaves while there is nothing to send, and return the number of items."""
        return self.outbox.fill(outputs)

    def _on_sink_report(self, message: Pmt) -> None:
        for topic, warning in self._sink_reports.take(message).items():
            self.warn(topic, warning)

    def _on_wake(self, _: Pmt) -> None:
        """Any message makes the scheduler call a source again."""


def signature(ports: Sequence[Ports], required: int | None) -> object:
    types = [(port.dtype, (port.vector,)) for port in ports]
    return gr.py_io_signature(len(ports) if required is None else required, len(ports), types)
