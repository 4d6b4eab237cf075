"""Every workaround for GNU Radio 3.10, each with its upstream cause.

tests/blocks/test_workarounds.py shows what goes wrong without each.
"""

from __future__ import annotations

import ctypes
import sys
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np
from gnuradio import gr

_this_thread = threading.local()
_AnyBuffer: Any = ctypes.c_char * (2**31 - 1)
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def keep_alive(block: object) -> None:
    """Have the flowgraph that is connecting `block` hold a reference to it.

    Cause: block_gateway keeps its Python object as a py::handle, which does not own it, so a
    flowgraph crashes once that object has been collected. All that a block sees of `connect` is
    a call of its `to_basic_block`, so the flowgraph can be found only among the callers.
    """
    frame = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
        owner = frame.f_locals.get("self")
        if isinstance(owner, gr.hier_block2):
            if owner is not block:
                _blocks_of(owner)[id(block)] = block
            return
        frame = frame.f_back


def keep_alive_when_connected(hierarchy: gr.hier_block2) -> None:
    """Make `keep_alive` apply to a hierarchical block, which may be the user's own."""
    reference = weakref.ref(hierarchy)  # a cycle would keep its buffers until the next collection

    def to_basic_block() -> object:
        block: Any = reference()
        keep_alive(block)
        return block._impl.to_basic_block()

    hierarchy.to_basic_block = to_basic_block


def _blocks_of(owner: gr.hier_block2) -> dict[int, object]:
    if "_oulp_blocks" not in vars(owner):
        owner._oulp_blocks = {}
        keep_alive_when_connected(owner)
        if isinstance(owner, gr.top_block):
            weakref.finalize(owner, halt, owner._impl)
    blocks: dict[int, object] = owner._oulp_blocks
    return blocks


def halt(flowgraph: object) -> None:
    """Stop a flowgraph that is dropped, or left at exit, while it runs.

    Cause: top_block's destructor waits for the blocks' threads while it holds the GIL, which a
    Python block needs in order to end.
    """
    gr.top_block_stop_unlocked(flowgraph)
    gr.top_block_wait_unlocked(flowgraph)


def disconnect_when_dropped(hierarchy: gr.hier_block2, *message_edge: object) -> None:
    """Undo an edge between a hierarchical block's message port and a block inside it.

    Cause: hier_block2_detail stores both ends of that edge as shared pointers, so the block owns
    itself and is never freed.
    """
    weakref.finalize(hierarchy, _dismantle, hierarchy._impl, message_edge).atexit = False


def _dismantle(hierarchy: Any, message_edge: tuple[object, ...]) -> None:
    with suppress(ValueError, RuntimeError):  # an input's edge is removed, and then complained of
        hierarchy.primitive_msg_disconnect(*message_edge)
    hierarchy.disconnect_all()


def forget_buffer_size(block: Any, port: int) -> None:
    """Let an output's minimum size hold in the next run too.

    Cause: block::allocate_detail records the size that it allocated as the port's maximum, and
    with a maximum set, the next allocation ignores the minimum.
    """
    block.set_max_output_buffer(port, -1)


def ask_for_input_buffers(sink: Any, items: int) -> None:
    """Have the blocks that feed `sink` given buffers of so many items. Its `start` must ask for 0.

    Cause: a block can set the size of its outputs' buffers alone. flat_flowgraph sizes the others
    for twice its output multiple, which would strand the end of a stream if it stayed set.
    """
    sink.set_output_multiple(max(items // 2 - 1, 1))


def call_general_work(
    block: Any, space: int, counts: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
) -> Any:
    """What the gateway's `handle_general_work` does: make arrays of the ports' pointers, and work.

    Cause: its own defines a class for each port in each call. That takes as long as a short batch
    does, and only the garbage collector, which stops every block, can free them.
    """
    return block.general_work(
        list(map(_array_at, inputs, block.in_sig().port_types(len(inputs)), counts)),
        list(map(_array_at, outputs, block.out_sig().port_types(len(outputs)), repeat(space))),
    )


def _array_at(capsule: object, item: np.dtype[Any], count: int) -> np.ndarray:
    return np.frombuffer(_AnyBuffer.from_address(_address_in(capsule, None)), item, count)


def keep_thread_state(keep: bool) -> None:
    """Let a block's thread stay known to Python from one call to the next, or no longer.

    Cause: the gateway makes a thread state for each call and frees it again, and with it a stack
    that the kernel must map, fault in and take from every core.
    """
    if keep and not hasattr(_this_thread, "claim"):
        _this_thread.claim = ctypes.pythonapi.PyGILState_Ensure()
    elif not keep and hasattr(_this_thread, "claim"):
        ctypes.pythonapi.PyGILState_Release(vars(_this_thread).pop("claim"))


def watch_for_new_run(block: Any) -> None:
    """Prepare for `is_new_run`."""
    block.unset_max_noutput_items()


def is_new_run(block: Any) -> bool:
    """Whether `start` is being called for a flowgraph's start, and not for its unlock.

    Cause: the scheduler tells a block nothing of the difference, and forgets in both cases that
    it had ended. Only a start allocates buffers, which also sets this limit.
    """
    return bool(block.is_set_max_noutput_items())


def logger_of(block: Any) -> Any:
    """A block's logger.

    Cause: block_gateway has none in Python before 3.10.5.
    """
    if hasattr(block, "logger"):
        return block.logger
    logger = gr.logger(block.name())
    logger.set_level(block.log_level())
    return logger
