"""The blocks' lives on a GNU Radio that keeps `block_detail` from Python, as 3.11 does."""

import pytest
from flowgraphs import finish, payloads, run, stop, store_from
from gnuradio import blocks, gr, oulp
from gnuradio.oulp.blocks._runtime import workarounds

FORMAT = oulp.burst.Format()


@pytest.fixture(autouse=True)
def _no_detail(monkeypatch):
    monkeypatch.delattr(gr.gr_python.block, "detail")
    monkeypatch.setattr(workarounds, "HAS_DETAIL", False)


def test_a_finite_stream_arrives_whole(top):
    data, sink = list(range(256)) * 40, blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(data), oulp.stream_tx(FORMAT), oulp.stream_rx(FORMAT), sink)
    run(top)
    assert list(sink.data()) == data


def test_a_stop_is_no_end_and_a_start_is_no_unlock(top, capfd):
    transmitter, receiver = oulp.packet_tx(FORMAT), oulp.packet_rx(FORMAT)
    top.connect(transmitter, receiver)
    store = store_from(top, receiver)
    top.start()
    stop(top)
    assert not transmitter.has_ended

    top.start()
    assert not transmitter.unlocked
    top.lock()
    top.unlock()
    assert transmitter.unlocked
    assert "hides the loss" in "".join(capfd.readouterr())

    transmitter.send(b"last")
    transmitter.close()
    finish(top)
    assert transmitter.has_ended
    assert payloads(store) == [b"last"]
