"""Each workaround is needed: its check passes with it, and fails once it is taken out.

When one of these fails because the check passes either way, GNU Radio has been mended.
"""

import subprocess
import sys
import textwrap

import pytest
from gnuradio import gr

pytestmark = pytest.mark.heavy

START = """
import gc, os, signal, threading, time, weakref
from gnuradio import blocks, gr, oulp
from gnuradio.oulp.blocks._runtime import workarounds

fmt, top, sink = oulp.burst.Format(), gr.top_block(), blocks.null_sink(8)
"""
CHECKS = {
    "keep_alive": """
        block = oulp.packet_tx(fmt)
        top.connect(block, sink)
        block = weakref.ref(block)
        gc.collect()
        assert block()
    """,
    "halt": """
        top.connect(blocks.null_source(8), oulp.packet_rx(fmt), sink)
        top.start()
        time.sleep(0.1)
        signal.alarm(patience)
        del top
    """,
    "disconnect_when_dropped": """
        before = gr.basic_block_ncurrently_allocated()
        oulp.packet_rx(fmt)
        assert gr.basic_block_ncurrently_allocated() == before
    """,
    "forget_buffer_size": """
        block, stalled = oulp.packet_tx(fmt, mode="continuous"), blocks.add_cc()
        top.connect(block, stalled, sink)
        top.connect(oulp.packet_tx(fmt), (stalled, 1))
        for _ in range(2):
            top.start()
            signal.alarm(patience)
            while block.nitems_written(0) < 30_000:
                time.sleep(0.01)
            top.stop()
            top.wait()
    """,
    "ask_for_input_buffers": """
        source = blocks.null_source(8)
        top.connect(source, oulp.packet_rx(fmt))
        for _ in range(2):
            top.start()
            assert source.max_noutput_items() >= 2**18
            top.stop()
            top.wait()
            source.unset_max_noutput_items()
            source.set_max_output_buffer(0, -1)
    """,
    "unread_items": """
        block, stalled = oulp.packet_tx(fmt), blocks.add_cc()
        top.connect(block, stalled, sink)
        top.connect(oulp.packet_tx(fmt), (stalled, 1))
        block.send(b"stranded")
        top.start()
        while not block.nitems_written(0):
            time.sleep(0.01)
        top.stop()
        top.wait()
        assert (block.stats.sent, block.stats.dropped) == (0, 1)
    """,
    "buffer_size": """
        block, stalled = oulp.symbol_source(), blocks.add_cc()
        block.set_min_output_buffer(0, 70_001)
        top.connect(block, stalled, sink)
        top.connect(oulp.packet_tx(fmt), (stalled, 1))
        top.start()
        block.set_max_output_buffer(0, -1)  # as from GNU Radio 3.10.10
        signal.alarm(patience)
        while block.nitems_written(0) + 1 != workarounds.buffer_size(block.gateway):
            time.sleep(0.01)
    """,
    "logger_of": """
        if hasattr(gr.gr_python.block_gateway, "logger"):
            del gr.gr_python.block_gateway.logger
        oulp.packet_tx(fmt).warn("topic", "as on GNU Radio 3.10.1")
    """,
}


# What GNU Radio does by itself, where that is more than nothing.
STOCK = {
    "buffer_size": "lambda block: block.max_output_buffer(0)",
    "unread_items": "lambda *_: 0",
    "logger_of": "lambda block: block.logger",
}


def passes(name, without):
    removal = f"workarounds.{name} = {STOCK.get(name, 'lambda *_: None')}" * without
    script = f"{START}{removal}\npatience = {2 if without else 60}{textwrap.dedent(CHECKS[name])}"
    done = subprocess.run([sys.executable, "-c", script], timeout=200, check=False)
    return done.returncode == 0


@pytest.mark.parametrize("name", CHECKS)
def test_the_workaround_is_needed(name):
    assert passes(name, without=False)
    if name != "forget_buffer_size" or gr.version().startswith("3.10.5"):  # mended since
        assert not passes(name, without=True)
