"""What every Python block here needs from GNU Radio's runtime, and does not get by default."""

from __future__ import annotations

import ctypes
import sys
import time
import traceback
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

WORK_DONE = -1
WORK_CALLED_PRODUCE = -2
LOG_INTERVAL_S = 2.0

_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_AnyBuffer: Any = ctypes.c_char * (2**31 - 1)


def buffer_view(pointer: object, dtype: DTypeLike, count: int) -> NDArray[Any]:
    """The `count` values at a port's pointer, not copied. Valid during one call of `serve`."""
    return np.frombuffer(_AnyBuffer.from_address(_capsule_address(pointer, None)), dtype, count)


def keep_alive(block: object) -> None:
    """Have the flowgraph that is connecting `block` hold a reference to it.

    A flowgraph owns only the C++ half of a Python block, and crashes once the Python half has
    been collected. All that a block sees of `connect` is a call of its `to_basic_block`, so the
    flowgraph is found among the callers. A hierarchical block passes the duty on when it is
    connected in its turn.
    """
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
        owner = frame.f_locals.get("self")
        if isinstance(owner, gr.hier_block2):
            if owner is not block:
                _blocks_of(owner)[id(block)] = block
            return
        frame = frame.f_back


def _blocks_of(owner: gr.hier_block2) -> dict[int, object]:
    if "_oulp_blocks" not in vars(owner):
        owner._oulp_blocks = {}
        keep_alive_when_connected(owner)
        if isinstance(owner, gr.top_block):
            weakref.finalize(owner, _halt, owner._impl)
    blocks: dict[int, object] = owner._oulp_blocks
    return blocks


def _halt(flowgraph: object) -> None:
    """Stop a flowgraph that is dropped, or left at exit, while it runs.

    Its destructor would wait for our threads while holding the GIL, which they need to end.
    """
    gr.top_block_stop_unlocked(flowgraph)
    gr.top_block_wait_unlocked(flowgraph)


def keep_alive_when_connected(hierarchy: gr.hier_block2) -> None:
    """Make `keep_alive` apply to a hierarchical block."""
    reference = weakref.ref(hierarchy)  # a cycle would keep its buffers until the next collection

    def to_basic_block() -> object:
        block: Any = reference()
        keep_alive(block)
        return block._impl.to_basic_block()

    hierarchy.to_basic_block = to_basic_block


class Block(gr.basic_block):
    """A Python block that stays alive, reports its exceptions and knows of a restart.

    Subclasses write `serve`, which gets bare pointers: GNU Radio's own `work` wrapper defines a
    class per port per call, which costs more than a short stage does.
    """

    def __init__(self, name: str, in_sig: object, out_sig: object) -> None:
        super().__init__(name, in_sig, out_sig)
        self.error: Exception | None = None
        self._has_run = False
        self._logged_at: dict[str, float] = {}
        self.gateway.set_tag_propagation_policy(gr.TPP_DONT)

    def serve(
        self, space: int, available: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> int:
        """Do one turn of work and return what `general_work` would."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the stream so far: a second start, or an unlock, has emptied the buffers."""

    def listen(self, port: object, method: Callable[[Any], None]) -> None:
        """Add a message input. Unlike `set_msg_handler`, this makes no reference cycle."""
        self.gateway.message_port_register_in(port)
        self.gateway.set_msg_handler_pybind(port, method.__name__)

    def take_waiting(self, port: object, method: Callable[[Any], None]) -> None:
        """Handle a port's messages now. Ports are served in turn, so one can overtake another."""
        for _ in range(self.gateway.nmsgs(port)):
            method(self.gateway.delete_head_nowait(port))

    def warn(self, topic: str, message: str) -> None:
        """Log a warning, at most one on each `topic` every LOG_INTERVAL_S."""
        now = time.monotonic()
        if now - self._logged_at.get(topic, -LOG_INTERVAL_S) >= LOG_INTERVAL_S:
            self._logged_at[topic] = now
            self.gateway.logger.warn(message)

    def fail(self, error: Exception) -> None:
        """Log `error` and end the block at its next turn, which ends its neighbours."""
        self.error = error
        details = "".join(traceback.format_exception(error))
        self.gateway.logger.error(f"stopping after an exception\n{details}")

    def to_basic_block(self) -> object:
        keep_alive(self)
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        if self._has_run:
            self.error = None
            try:
                self.restart()
            except Exception as error:
                self.fail(error)
        self._has_run = True
        return True

    def handle_general_work(self, *arguments: Any) -> int:
        # An exception that reached the scheduler would end this thread and hang all the others.
        if self.error is None:
            try:
                return self.serve(*arguments)
            except Exception as error:
                self.fail(error)
        return WORK_DONE
