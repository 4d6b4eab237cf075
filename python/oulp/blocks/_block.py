"""The two bases of all blocks: a Python block, and a hierarchy of blocks."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import pmt
from gnuradio import gr
from numpy.typing import NDArray

from . import _workarounds
from ._messages import SYSTEM, Pmt

Array = NDArray[Any]

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
LOG_INTERVAL_S = 2.0
DEFAULT_BUFFER_BYTES = 2**16  # GNU Radio's


class Block(gr.basic_block):
    """A Python block that stays alive, reports its exceptions and knows of a restart.

    Subclasses write `serve` in place of `general_work`. Tags are not passed on.
    buffer_items: the size of each output's buffer, if not the default.
    """

    def __init__(
        self, name: str, in_sig: object, out_sig: object, buffer_items: Sequence[int] = ()
    ) -> None:
        super().__init__(name, in_sig, out_sig)
        self.error: Exception | None = None
        self._has_run = False
        self._logged_at: dict[str, float] = {}
        self._buffer_items = buffer_items
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)
        size_buffers(self.gateway, buffer_items)

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        """Do what `general_work` would. An exception is logged, and ends the block."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the stream so far: a second start, or an unlock, has emptied the buffers."""

    def listen(self, port: Pmt, method: Callable[[Pmt], None]) -> None:
        """Add a message input. Unlike `set_msg_handler`, this makes no reference cycle."""
        if not pmt.eq(port, SYSTEM):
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
            _workarounds.logger_of(self.gateway).warn(message)

    def fail(self, error: Exception) -> None:
        """Log `error` and end the block at its next call, which ends its neighbours."""
        self.error = error
        details = "".join(traceback.format_exception(error))
        _workarounds.logger_of(self.gateway).error(f"stopping after an exception\n{details}")

    def to_basic_block(self) -> object:
        _workarounds.keep_alive(self)
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        _workarounds.keep_thread_state(True)
        if self._has_run:
            self.error = None
            try:
                self.restart()
            except Exception as error:
                self.fail(error)
        self._has_run = True
        return True

    def stop(self) -> bool:
        _workarounds.keep_thread_state(False)
        size_buffers(self.gateway, self._buffer_items)
        return True

    def handle_general_work(self, *call: Any) -> Any:
        return _workarounds.call_general_work(self, *call)

    def general_work(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        # An exception that reached the scheduler would end this thread and hang all the others.
        if self.error is None:
            try:
                return self.serve(inputs, outputs)
            except Exception as error:
                self.fail(error)
        return WORK_DONE


class Hierarchy(gr.hier_block2):
    """A hierarchical block that lives as long as its flowgraph, and no longer.

    sizes_in, sizes_out: the bytes of an item on each port. The blocks inside may leave some open.
    """

    def __init__(self, sizes_in: Sequence[int], sizes_out: Sequence[int]) -> None:
        super().__init__(
            f"oulp_{type(self).__name__}",
            gr.io_signature.makev(len(sizes_in), len(sizes_in), list(sizes_in) or [0]),
            gr.io_signature.makev(len(sizes_out), len(sizes_out), list(sizes_out) or [0]),
        )
        _workarounds.keep_alive_when_connected(self)

    def expose_input(self, block: Block, port: str) -> None:
        """Make a message input of `block` one of this block's, under the same name."""
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, block, port)
        _workarounds.disconnect_when_dropped(self, self._impl, port, block.gateway, port)

    def expose_output(self, block: Block, port: str) -> None:
        """Give `block` a message output, and make it one of this block's."""
        block.message_port_register_out(pmt.intern(port))
        self.message_port_register_hier_out(port)
        self.msg_connect(block, port, self, port)
        _workarounds.disconnect_when_dropped(self, block.gateway, port, self._impl, port)


def size_buffers(block: Any, buffer_items: Sequence[int]) -> None:
    """Ask for output buffers of so many items, in this run and the next."""
    for port, items in enumerate(buffer_items):
        block.set_min_output_buffer(port, items)
        if items * block.output_signature().sizeof_stream_item(port) < DEFAULT_BUFFER_BYTES:
            block.set_max_output_buffer(port, items)
        else:
            _workarounds.forget_buffer_size(block, port)
