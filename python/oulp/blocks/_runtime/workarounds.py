"""Every workaround for GNU Radio 3.10, each with its upstream cause.

Each prevents a crash, a hang, a leak or lost data. tests/blocks/test_workarounds.py shows which.
"""

from __future__ import annotations

import sys
import weakref
from contextlib import suppress
from typing import Any

from gnuradio import gr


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


def _keep_alive_when_connected(hierarchy: gr.hier_block2) -> None:
    """Make `keep_alive` apply to a user's hierarchical block that holds one of ours."""
    reference = weakref.ref(hierarchy)  # a cycle would keep its buffers until the next collection

    def to_basic_block() -> object:
        block: Any = reference()
        keep_alive(block)
        return block._impl.to_basic_block()

    hierarchy.to_basic_block = to_basic_block


def _blocks_of(owner: gr.hier_block2) -> dict[int, object]:
    if "_oulp_blocks" not in vars(owner):
        owner._oulp_blocks = {}
        if isinstance(owner, gr.top_block):
            weakref.finalize(owner, halt, owner._impl)
        elif not hasattr(type(owner), "to_basic_block"):
            _keep_alive_when_connected(owner)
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


def unread_items(detail: Any, buffer_size: int) -> int:
    """The items that wait in the buffer of a block's first output.

    Cause: a stop or an unlock drops them in silence, and Python is given a buffer's level only as
    a performance counter, which is measured on demand whether or not those are switched on.
    """
    detail.stop_perf_counters(0, 0)
    return max(round(float(detail.pc_output_buffers_full(0)) * buffer_size) - 1, 0)


def logger_of(block: Any) -> Any:
    """A block's logger.

    Cause: block_gateway has none in Python before 3.10.5.
    """
    if hasattr(block, "logger"):
        return block.logger
    logger = gr.logger(block.name())
    logger.set_level(block.log_level())
    return logger
