"""Driving a flowgraph from a program: functions as its ends, and a run that Ctrl-C can stop."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import gr

from ..blocks._runtime.block import WORK_DONE, Array, Block
from ..blocks._runtime.messages import PDUS, Pmt, payload_of
from ..blocks._runtime.queues import Ports
from ..blocks._runtime.stream import StreamBlock
from ..blocks.packet_transmitter import packet_tx

QUEUE_AHEAD = 256
POLL_S = 0.002


class FunctionSource(Block):
    """`count` complex values, which `read(first, how_many)` gives."""

    def __init__(self, read: Callable[[int, int], Array], count: int) -> None:
        super().__init__("oulp_function_source", None, [np.complex64], [Ports(1).buffer_items])
        self._read, self._count = read, count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        first = self.gateway.nitems_written(0)
        count = int(min(len(outputs[0]), self._count - first, 2**15))
        if not count:
            return WORK_DONE
        outputs[0][:count] = self._read(first, count)
        return count


class FunctionSink(StreamBlock):
    """Calls `take` with each piece of a stream, a multiple of `row` items long."""

    def __init__(
        self, take: Callable[[Array], None], dtype: type = np.complex64, row: int = 1
    ) -> None:
        super().__init__([Ports(1, row=row, dtype=dtype)], [])
        self._take = take

    def process(self, *chunks: Array) -> Sequence[Array]:
        self._take(chunks[0].ravel())
        return []


class PduSink(Block):
    """Calls `take` with the payload and metadata of each PDU on its port "pdus"."""

    def __init__(self, take: Callable[[bytes, Pmt], None]) -> None:
        super().__init__("oulp_pdu_sink", None, None)
        self._take = take
        self.listen(PDUS, self._on_pdu)

    def stop(self) -> bool:
        self.take_waiting(PDUS, self._on_pdu)  # the sender's end can overtake its last PDUs
        return super().stop()

    def _on_pdu(self, pdu: Pmt) -> None:
        if self.error is None:
            with self.catching():
                self._take(payload_of(pdu), pmt.car(pdu))


@contextmanager
def running(top: gr.top_block, blocks: Sequence[Block | StreamBlock]) -> Iterator[threading.Event]:
    """Start `top`, yield an event that tells of its end, and wait for that end on leaving.

    An exception, Ctrl-C included, stops it first. One inside any of `blocks` is raised here.
    """
    ended = threading.Event()

    def wait() -> None:
        top.wait()
        ended.set()

    waiter = threading.Thread(target=wait, daemon=True)
    try:
        top.start()
        waiter.start()
        yield ended
        ended.wait()
    finally:
        top.stop()
        if waiter.ident is None:
            wait()
        ended.wait()
    for block in blocks:
        if block.error:
            raise block.error


def feed(transmitter: packet_tx, payloads: Iterable[bytes], ended: threading.Event) -> None:
    """Send `payloads` no faster than the flowgraph takes them, and then end its stream."""
    for payload in payloads:
        while transmitter.queued >= QUEUE_AHEAD:
            if ended.wait(POLL_S):
                return
        transmitter.send(payload)
    transmitter.close()
