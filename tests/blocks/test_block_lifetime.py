"""Blocks under garbage collection, exceptions, stop, start, lock and unlock."""

import itertools
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from flowgraphs import (
    Dripper,
    finish,
    payloads,
    pdu,
    post,
    run,
    sinks_on,
    source,
    stop,
    store_from,
    wait_for,
)
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import Waveform, burst, dsp, link

FORMAT, WAVEFORM = burst.Format(), Waveform(32)
SIZE = gr.sizeof_gr_complex

LINK = """
import gc, os, signal, threading
import pmt
from gnuradio import blocks, gr, oulp

class Air(gr.hier_block2):
    def __init__(self):
        super().__init__("air", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
        self.connect(self, oulp.fading_channel(profile="awgn", noise_var=1e-5), self)

def resident_mb():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

def build(close=True):
    top, store, fmt = gr.top_block(), blocks.message_debug(), oulp.burst.Format()
    transmitter, receiver = oulp.packet_tx(fmt), oulp.packet_rx(fmt)
    top.connect(transmitter, Air(), receiver)
    top.msg_connect(receiver, "pdus", store, "store")
    transmitter.send(b"hello")
    if close:
        transmitter.close()
    return top, store
"""


def python(script):
    done = subprocess.run(
        [sys.executable, "-c", LINK + textwrap.dedent(script)],
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_blocks_held_only_in_locals_survive_a_collection():
    assert (
        python("""
        top, store = build()
        gc.collect()
        junk = [bytearray(n) for n in range(2000)]
        top.run()
        print(store.num_messages())
    """)
        == "1"
    )


@pytest.mark.heavy
def test_200_flowgraphs_leave_memory_flat():
    growth = python("""
        marks = []
        for cycle in range(200):
            top, store = build()
            top.run()
            assert store.num_messages() == 1
            del top, store
            marks.append((resident_mb(), gr.basic_block_ncurrently_allocated()))
        print(marks[-1][0] - marks[20][0], marks[-1][1] - marks[20][1])
    """)
    megabytes, leaked_blocks = map(float, growth.split())
    assert megabytes < 5
    assert leaked_blocks == 0


@pytest.mark.skipif(dsp.BACKEND == "numpy", reason="it is the kernels' memory that could fragment")
def test_pdus_that_are_kept_do_not_fragment_the_threads_memory():
    kilobytes_each = python("""
        import time, numpy as np
        fmt, rng = oulp.burst.Format(2), np.random.default_rng(0)
        transmitter = oulp.burst.Transmitter(fmt)
        sizes = rng.integers(500, 1500, 50)
        samples = np.hstack([transmitter.modulate(rng.bytes(n), "qam16-1/2") for n in sizes])
        top, store = gr.top_block(), blocks.message_debug()
        receiver = oulp.packet_rx(fmt, 2, threads=2)
        for port, row in enumerate(samples):
            top.connect(blocks.vector_source_c(row.tolist(), True), (receiver, port))
        top.msg_connect(receiver, "pdus", store, "store")
        top.start()
        marks = []
        for count in (3000, 9000):
            while store.num_messages() < count:
                time.sleep(0.05)
            marks.append((store.num_messages(), resident_mb()))
        packets, megabytes = np.diff(marks, axis=0)[0]
        print(1000 * megabytes / packets)
    """)
    assert float(kilobytes_each) < 7  # a PDU itself takes 3


def test_gnu_radio_keeps_its_fft_wisdom_when_we_plan_first(tmp_path, monkeypatch):
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))

    def planner_signature(first):
        python(f"{first}; from gnuradio import fft; print(fft.fft_vcc(64, True, []))")
        (wisdom,) = tmp_path.rglob("*fftw_wisdom")
        return wisdom.read_text().splitlines()[0]

    ours = "oulp.burst.Transmitter(oulp.burst.Format()).modulate(b'x')"
    assert planner_signature("pass") == planner_signature(ours)


def test_ctrl_c_ends_a_waiting_flowgraph():
    assert (
        python("""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        top, store = build(close=False)
        top.start()
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        top.wait()
        print("ended")
    """)
        == "ended"
    )


@pytest.mark.parametrize("ending", ["del top", "pass"])
def test_a_running_flowgraph_may_be_dropped_or_left_at_exit(ending):
    assert (
        python(f"""
        signal.alarm(60)
        top, store = build(close=False)
        top.start()
        while not store.num_messages():
            threading.Event().wait(0.01)
        {ending}
        print("ended")
    """)
        == "ended"
    )


def broken(*_):
    raise RuntimeError("a fault for the test")


def test_an_exception_in_a_stage_is_logged_and_ends_an_endless_flowgraph(top, monkeypatch, capfd):
    monkeypatch.setattr(dsp.Synthesis, "process", broken)
    synthesis = oulp.synthesis(WAVEFORM)
    chain = oulp.mapper(WAVEFORM), synthesis, oulp.analysis(WAVEFORM), oulp.purifier(WAVEFORM)
    top.connect(blocks.null_source(SIZE), *chain, blocks.null_sink(SIZE))
    run(top)
    assert isinstance(synthesis.error, RuntimeError)
    assert "a fault for the test" in "".join(capfd.readouterr())


def test_an_exception_in_packet_tx_ends_the_flowgraph(top):
    transmitter = oulp.packet_tx(FORMAT, sample_rate=1e6, lead_time=0.1, clock=broken)
    top.connect(transmitter, oulp.packet_rx(FORMAT))
    post(transmitter, pdu(b"x"))
    run(top)
    assert isinstance(transmitter.error, RuntimeError)


def test_a_head_downstream_ends_an_endless_source(top):
    transmitter = oulp.transmitter(WAVEFORM)
    head = blocks.head(SIZE, 1000)
    top.connect(source([1, -1, 1j], repeat=True), transmitter, head)
    (sink,) = sinks_on(top, head, "c")
    run(top)
    assert len(sink.data()) == 1000


@pytest.mark.parametrize("limit", ["set_min_output_buffer", "set_max_output_buffer"])
def test_a_users_own_buffer_size_changes_nothing(top, limit):
    symbols = np.random.default_rng(0).choice([1, -1j], (200, 16))
    chain = oulp.mapper(WAVEFORM), oulp.synthesis(WAVEFORM)
    for block in chain:
        getattr(block, limit)(16)
    top.connect(source(symbols), *chain)
    (sink,) = sinks_on(top, chain[-1], "c")
    run(top)
    np.testing.assert_allclose(sink.data(), link.transmit(symbols, WAVEFORM)[0], atol=1e-5)


def test_a_finished_flowgraph_runs_again_from_the_start(top):
    symbols = np.random.default_rng(0).choice([1, -1j], (7, 16))
    start, transmitter = source(symbols), oulp.transmitter(WAVEFORM)
    top.connect(start, transmitter)
    (sink,) = sinks_on(top, transmitter, "c")
    for _ in range(3):
        start.rewind()
        sink.reset()
        run(top)
        np.testing.assert_allclose(sink.data(), link.transmit(symbols, WAVEFORM)[0], atol=1e-5)


def test_after_an_unlock_the_stages_start_afresh_together(top):
    """GNU Radio empties every buffer, so stages that went on counting slots would disagree."""
    waveform = Waveform(32, "half-sine")
    chain = [make(waveform) for make in (oulp.mapper, oulp.synthesis, oulp.analysis, oulp.purifier)]
    slow = Dripper(np.full(10**6, 1j), 1, itertools.repeat(301))
    top.connect(slow, *chain)
    (sink,) = sinks_on(top, chain[-1], "c")
    top.start()
    for turn in range(1, 7):
        wait_for(lambda turn=turn: len(sink.data()) > 1000 * turn)
        top.lock()
        top.unlock()
    stop(top)
    np.testing.assert_allclose(sink.data(), 1j, atol=1e-4)


@pytest.mark.parametrize("mode", ["length", "continuous"])
@pytest.mark.parametrize("pause", ["stop", "lock"])
def test_the_modem_works_after_a_pause(top, pause, mode):
    transmitter, receiver = oulp.packet_tx(FORMAT, mode=mode), oulp.packet_rx(FORMAT)
    top.connect(transmitter, receiver)
    store = store_from(top, receiver)
    top.start()
    for count in range(1, 5):
        post(transmitter, pdu(bytes([count])))
        wait_for(lambda count=count: store.num_messages() == count)
        if pause == "stop":
            stop(top)
            top.start()
        else:
            top.lock()
            top.unlock()
    stop(top)
    assert payloads(store) == [b"\1", b"\2", b"\3", b"\4"]


@pytest.mark.parametrize("count", [2, 40], ids=["all written", "some waiting"])
def test_an_unlock_does_not_undo_close(top, count):
    transmitter = oulp.packet_tx(FORMAT, buffer_samples=2**14)
    top.connect(transmitter, blocks.throttle(SIZE, 1e3), blocks.null_sink(SIZE))
    for _ in range(count):
        transmitter.send(bytes(500))
    transmitter.close()
    top.start()
    wait_for(lambda: transmitter.stats.sent >= 2)
    top.lock()
    top.disconnect_all()
    top.connect(transmitter, blocks.null_sink(SIZE))
    top.unlock()
    finish(top, 20)
    assert transmitter.stats.sent + transmitter.stats.dropped == count


def test_a_closed_transmitter_is_open_in_the_next_run(top):
    transmitter, receiver = oulp.packet_tx(FORMAT), oulp.packet_rx(FORMAT)
    top.connect(transmitter, receiver)
    store = store_from(top, receiver)
    for count in range(1, 5):
        if count % 2:
            top.start()
        transmitter.send(b"again")
        wait_for(lambda count=count: store.num_messages() == count, 20)
        if not count % 2:
            transmitter.close()
            finish(top)
