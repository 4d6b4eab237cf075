"""Every workaround for GNU Radio, each with its upstream cause.

Each prevents a crash, a hang, a leak or lost data. tests/blocks/test_workarounds.py shows which.
"""

from __future__ import annotations

import math
import mmap
import sys
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pmt
from gnuradio import blocks, gr

from .messages import SYSTEM

HAS_DETAIL = hasattr(gr, "block_detail")  # GNU Radio 3.11 keeps it from Python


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


def connected_outputs(block: Any) -> int:
    """The number of outputs that a block has in this run.

    Cause: without its detail, only the number of its performance counters tells.
    """
    return len(block.pc_output_buffers_full())


def watch_for_end(block: Any) -> Callable[[], bool]:
    """Return a function for a block's `stop`, which says whether it has ended by itself.

    Cause: `stop` is called alike for a stop or a lock. Without the detail, the one sign of an end
    is the message that the block's subscribers get, so it is given one that never runs.
    """
    if HAS_DETAIL:
        return lambda: bool(block.detail().done())
    witness, port = blocks.null_sink(1), pmt.intern("end")
    block.message_port_register_out(port)
    block.message_port_sub(port, pmt.cons(witness.alias_pmt(), SYSTEM))
    return lambda: witness.delete_head_nowait(SYSTEM) is not None


def watch_for_unlock(block: Any) -> Callable[[], bool]:
    """Return a function for a source's `start`, which says whether an unlock has called it.

    Cause: `start` is called alike for both. A start allocates buffers and a new detail, where an
    unlock only empties them. The allocation also limits the items of a call, if nothing else has.
    """
    last = None

    def is_unlock() -> bool:
        nonlocal last
        if HAS_DETAIL:
            earlier, last = last, block.detail()
            return earlier is last
        allocated = block.is_set_max_noutput_items()
        block.unset_max_noutput_items()
        return not allocated

    return is_unlock


def buffer_size(block: Any) -> int:
    """The items of the buffer that has just been allocated for a block's first output.

    Cause: from 3.10.10, block::allocate_detail records only the size that it asked for, and not
    the whole pages that it got.
    """
    if (recorded := int(block.max_output_buffer(0))) > 0:
        return recorded
    item_bytes = block.output_signature().sizeof_stream_item(0)
    step = mmap.PAGESIZE // math.gcd(mmap.PAGESIZE, item_bytes)
    return math.ceil(max(block.max_noutput_items(), block.min_output_buffer(0)) / step) * step


def unread_items(block: Any, size: int) -> int:
    """The items that wait in the buffer of a block's first output. Without the detail, 0.

    Cause: a stop or an unlock drops them in silence, and Python is given a buffer's level only as
    a performance counter, which is measured on demand whether or not those are switched on.
    """
    if not HAS_DETAIL:
        return 0
    block.detail().stop_perf_counters(0, 0)
    return max(round(float(block.pc_output_buffers_full(0)) * size) - 1, 0)


def logger_of(block: Any) -> Any:
    """A block's logger.

    Cause: block_gateway has none in Python before 3.10.5.
    """
    if hasattr(block, "logger"):
        return block.logger
    logger = gr.logger(block.name())
    logger.set_level(block.log_level())
    return logger
