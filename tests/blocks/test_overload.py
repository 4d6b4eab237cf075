"""packet_rx among weak bursts. measure_overload.py does the same against the clock."""

import numpy as np
import pytest
from flowgraphs import payloads, run, source, store_from, tag
from gnuradio import gr, oulp
from gnuradio.oulp import burst
from gnuradio.oulp.blocks._runtime import radio_input
from measure_overload import CASES, HOPELESS_DB, traffic

pytestmark = pytest.mark.heavy

NO_TIME = 1e12  # a sample rate that leaves no time for any iteration


def receive(samples, rate, live=None):
    top, antennas = gr.top_block(), len(samples)
    receiver = oulp.packet_rx(burst.Format(antennas), antennas, live=live)
    for antenna, row in enumerate(samples):
        top.connect(
            source(row, tags=[tag(0, "rx_rate", rate)] if rate else []), (receiver, antenna)
        )
    store = store_from(top, receiver)
    run(top)
    return payloads(store), receiver


@pytest.mark.parametrize(
    ("rate", "live", "misses_deadlines"),
    [(None, None, False), (NO_TIME, None, True), (NO_TIME, False, False), (1e3, None, False)],
    ids=["a file", "a radio", "told not to", "a radio's recording"],
)
def test_only_a_live_stream_gives_up_iterations(rate, live, misses_deadlines):
    samples, _ = traffic(*CASES[0], pairs=30)
    _, receiver = receive(np.pad(samples, ((0, 0), (300_000, 0))), rate, live)
    assert receiver.stats.crc_failures > 0
    assert (receiver.stats.iterations_skipped > 0) == misses_deadlines
    assert ("no time for the iterative" in receiver.summary()) == misses_deadlines


@pytest.mark.parametrize("below_db", [0, HOPELESS_DB], ids=["marginal", "hopeless"])
@pytest.mark.parametrize(("mcs", "antennas", "marginal_db"), CASES)
def test_every_good_packet_arrives_with_no_time_to_spare(mcs, antennas, marginal_db, below_db):
    samples, good = traffic(mcs, antennas, marginal_db - below_db, pairs=20)
    arrived, receiver = receive(samples, NO_TIME)
    assert [payload for payload in arrived if payload in good] == good
    assert receiver.stats.crc_failures >= 5
    assert below_db or receiver.stats.iterations_skipped > 0


def test_the_slow_search_for_a_cause_waits_until_no_packet_arrives(monkeypatch):
    monkeypatch.setattr(radio_input, "SILENCE_S", 1e9)
    monkeypatch.setattr(burst.Receiver, "likely_fault", lambda _: pytest.fail("it searched"))
    asked = []
    monkeypatch.setattr(burst.Receiver, "cause_of_losses", lambda _: asked.append(True))
    monkeypatch.setattr(oulp.packet_rx, "_review_at", property(lambda _: 0, lambda *_: None), False)
    samples, good = traffic("qam16-1/2", 1, 2, pairs=20)
    assert receive(samples, NO_TIME)[0] == good
    assert asked
