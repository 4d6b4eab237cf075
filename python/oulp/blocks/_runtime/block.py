"""GNU Radio's two kinds of block, made safe to use from Python."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pmt
from gnuradio import gr
from numpy.typing import NDArray

from . import workarounds
from .messages import Pmt

Array = NDArray[Any]

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
LOG_INTERVAL_S = 2.0
DEFAULT_BUFFER_BYTES = 2**16  # GNU Radio's


class Block(gr.basic_block):
    """A Python block that stays alive and reports its exceptions.

    Subclasses write `serve` in place of `general_work`. Tags are not passed on.

    buffer_items: the size of each output's buffer, if not the default.
    input_items: likewise for the buffers that feed a sink.
    """

    def __init__(
        self,
        name: str,
        in_sig: object,
        out_sig: object,
        buffer_items: Sequence[int] = (),
        input_items: int = 0,
    ) -> None:
        super().__init__(name, in_sig, out_sig)
        self.error: Exception | None = None
        self.running = self.has_ended = False  # it ends by itself, or else is stopped or locked
        self._logged_at: dict[str, float] = {}
        self._buffer_items, self._input_items = buffer_items, input_items
        self._is_end = workarounds.watch_for_end(self.gateway)
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        self._ask_for_buffers()

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        """Do what `general_work` would. An exception is logged, and ends the block."""
        raise NotImplementedError

    def listen(self, port: Pmt, method: Callable[[Pmt], None]) -> None:
        """Add a message input. Unlike `set_msg_handler`, this makes no reference cycle."""
        self.gateway.message_port_register_in(port)
        self.gateway.set_msg_handler_pybind(port, method.__name__)

    def take_waiting(self, port: Pmt, method: Callable[[Pmt], None]) -> None:
        """Handle a port's messages now. Ports are served in turn, so one can overtake another."""
        for _ in range(self.gateway.nmsgs(port)):
            method(self.gateway.delete_head_nowait(port))

    def discard_waiting(self, port: Pmt) -> int:
        """Drop a port's messages, faster than a block can send them, and return their number."""
        discard, count = self.gateway.delete_head_nowait, self.gateway.nmsgs(port)
        for _ in range(count):
            discard(port)
        return int(count)

    def warn(self, topic: str, message: str) -> None:
        """Log a warning, at most one on each `topic` every LOG_INTERVAL_S."""
        now = time.monotonic()
        if now - self._logged_at.get(topic, -LOG_INTERVAL_S) >= LOG_INTERVAL_S:
            self._logged_at[topic] = now
            workarounds.logger_of(self.gateway).warn(message)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Log an exception, and end the block at its next call, which ends its neighbours.

        One that reached the scheduler would end this thread and hang all the others.
        """
        try:
            yield
        except Exception as error:
            self.error = error
            details = "".join(traceback.format_exception(error))
            workarounds.logger_of(self.gateway).error(f"stopping after an exception\n{details}")

    def to_basic_block(self) -> object:
        workarounds.keep_alive(self)
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        self.error, self.running, self.has_ended = None, True, False
        workarounds.ask_for_input_buffers(self.gateway, 0)
        return True

    def stop(self) -> bool:
        self.running, self.has_ended = False, self._is_end()
        self._ask_for_buffers()
        return True

    def general_work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self.error is None:
            with self.catching():
                return self.serve(inputs, outputs)
        return WORK_DONE

    def _ask_for_buffers(self) -> None:
        workarounds.ask_for_input_buffers(self.gateway, self._input_items)
        for port, items in enumerate(self._buffer_items):
            self.gateway.set_min_output_buffer(port, items)
            if items * self.output_signature().sizeof_stream_item(port) < DEFAULT_BUFFER_BYTES:
                self.gateway.set_max_output_buffer(port, items)
            else:
                workarounds.forget_buffer_size(self.gateway, port)


class Hierarchy(gr.hier_block2):
    """A hierarchical block that lives as long as its flowgraph, and no longer.

    sizes_in, sizes_out: the bytes of an item on each port. The blocks inside may leave some open.

    If it has message ports, the blocks inside must not be connected to each other. A flowgraph
    never forgets a block that it has given a message edge, and would run them once it is replaced.
    """

    def __init__(self, sizes_in: Sequence[int], sizes_out: Sequence[int]) -> None:
        super().__init__(
            f"oulp_{type(self).__name__}",
            gr.io_signature.makev(len(sizes_in), len(sizes_in), list(sizes_in) or [0]),
            gr.io_signature.makev(len(sizes_out), len(sizes_out), list(sizes_out) or [0]),
        )

    def to_basic_block(self) -> object:
        workarounds.keep_alive(self)
        return self._impl.to_basic_block()

    def expose_input(self, block: Block, port: str) -> None:
        """Make a message input of `block` one of this block's, under the same name."""
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, block, port)
        workarounds.disconnect_when_dropped(self, self._impl, port, block.gateway, port)

    def expose_output(self, block: Block, port: str) -> None:
        """Give `block` a message output, and make it one of this block's."""
        block.message_port_register_out(pmt.intern(port))
        self.message_port_register_hier_out(port)
        self.msg_connect(block, port, self, port)
        workarounds.disconnect_when_dropped(self, block.gateway, port, self._impl, port)
