"""Flowgraphs on GNU Radio's real Soapy blocks, which test_soapy.py runs on the bench."""

import importlib
import sys
import time

import numpy as np
import pytest
from flowgraphs import metadata, payloads, pdu, post, store_from, wait_for
from gnuradio import gr, oulp, soapy
from gnuradio.oulp import burst
from radio_bench import hide, play, running
from stall import Stall

RATE, FREQUENCY = 2e6, 915e6
FMT = burst.Format(oversampling=2)
MESSAGES = [np.random.default_rng(n).bytes(600) for n in range(6)]
LENGTH = FMT.burst_samples(600)
TOLERANCES_PPM = {"hackrf": 20, "soapy": 20, "pluto": 25, "lime": 4, "rtlsdr": 30}


def radio(make, driver, arguments="", frequency=FREQUENCY):
    block = make(f"driver={driver}", "fc32", 1, arguments, "", [""], [""])
    block.set_sample_rate(0, RATE)
    block.set_frequency(0, frequency)
    return block


def sender(transmitter, sink):
    top = gr.top_block()
    top.connect(transmitter, sink)
    return top


def listener(*chain):
    top, receiver = gr.top_block(), oulp.packet_rx(FMT)
    top.connect(*chain, receiver)
    return top, receiver, store_from(top, receiver)


def continuous(frequency):
    """Two HackRFs at opposite ends of their tolerance."""
    transmitter = oulp.packet_tx(FMT, mode="continuous")
    tx = sender(transmitter, radio(soapy.sink, "hackrf", frequency=float(frequency)))
    rx, receiver, store = listener(radio(soapy.source, "hackrf", frequency=float(frequency)))
    with running(rx, tx):
        for message in MESSAGES:
            post(transmitter, pdu(message))
        wait_for(lambda: MESSAGES[-1] in payloads(store))
    assert (payloads(store), receiver.overflows) == (MESSAGES, 0)
    for fields in metadata(store):
        assert fields["carrier_offset"] * RATE == pytest.approx(40e-6 * float(frequency), abs=100)


def overflow(driver):
    """Tagged bursts, back to back, of which the radio's receiver loses a part of the fourth."""
    lost = f"lose={int(3.4 * LENGTH)}:{LENGTH // 2}"
    transmitter, sink = oulp.packet_tx(FMT), radio(soapy.sink, driver, lost)
    sink.set_length_tag_name("packet_len")
    rx, receiver, store = listener(radio(soapy.source, driver, lost))
    for message in MESSAGES:
        post(transmitter, pdu(message))
    with running(rx, sender(transmitter, sink)):
        wait_for(lambda: MESSAGES[-1] in payloads(store))
    assert payloads(store) == MESSAGES[:3] + MESSAGES[4:]
    if driver == "lime":
        assert (receiver.overflows, receiver.lost_samples) == (1, LENGTH // 2)
        assert (receiver.stats.cut_off, receiver.stats.crc_failures) == (1, 0)
        starts = [sum(fields["rx_time"]) * RATE for fields in metadata(store)]
        np.testing.assert_allclose(np.diff(starts), LENGTH * np.array([1, 1, 2, 1]), atol=4)
    else:  # with no clock, nothing says that samples are missing
        assert receiver.stats.cut_off + receiver.stats.crc_failures == 1
        assert "rx_time" not in metadata(store)[0]


def stall():
    """The computer stands still, the radio overflows by itself, and the link goes on."""
    transmitter, source = oulp.packet_tx(FMT, mode="continuous"), radio(soapy.source, "lime")
    tx = sender(transmitter, radio(soapy.sink, "lime"))
    delay = Stall(lambda: source.get_hardware_time("") / 1e9)
    rx, receiver, store = listener(source, delay)

    def arrives():
        post(transmitter, pdu(MESSAGES[0]))
        time.sleep(0.1)
        return store.num_messages()

    with running(rx, tx):
        wait_for(lambda: receiver.overflows)
        wait_for(arrives)
    assert receiver.lost_samples >= 100_000
    assert set(payloads(store)) == {MESSAGES[0]}


def refusals():
    """The mistakes that the examples avoid would be noticed."""
    mistakes = {
        "frequency": lambda: radio(soapy.source, "rtlsdr", frequency=2.45e9),
        "channels": lambda: radio(soapy.sink, "rtlsdr"),
        "bandwidth": lambda: radio(soapy.sink, "plutosdr").set_bandwidth(0, 0),
        "Antenna": lambda: radio(soapy.sink, "plutosdr").set_antenna(0, "TX/RX"),
        "mutes I": lambda: radio(soapy.sink, "lime").set_iq_balance(0, 0),
        "correction": lambda: radio(soapy.source, "hackrf").set_frequency_correction(0, 5),
    }
    for cause, mistake in mistakes.items():
        with pytest.raises(ValueError, match=cause):
            mistake()


def examples(folder, *pairs):
    """Each pair, as TRANSMITTER:RECEIVER, runs as it was compiled."""
    from plots import qt_application

    sys.path.insert(0, folder)
    application = qt_application()
    for pair in pairs:
        print(pair, flush=True)
        run_pair(application, *pair.split(":"))


def open_example(name):
    module = importlib.import_module(name)
    top = getattr(module, name)()
    module.snippets_main_after_init(top)
    slider, start = vars(top)["_gain_range"], top.get_gain()
    top.set_gain(slider.min)
    lowest = top.radio.get_gain(0)
    top.set_gain(slider.max)
    assert top.radio.get_gain(0) - lowest == slider.max - slider.min, "the gain does not follow"
    top.set_gain(start)
    if name.startswith("lime"):
        assert top.radio.get_antenna(0) in ("BAND1", "LNAW")
    return top


def run_pair(application, tx_name, rx_name):
    tx, rx = open_example(tx_name), open_example(rx_name)
    store = store_from(rx, rx.packet_rx)

    def counts_packets():
        application.processEvents()
        return store.num_messages() >= 5 and rx.get_counters()[:1] > "0"

    with running(rx, tx):
        wait_for(counts_packets)

    assert {len(payload) for payload in payloads(store)} == {500}
    assert rx.packet_rx.stats.crc_failures == 0
    ppm = sum(TOLERANCES_PPM[name.split("_")[0]] for name in (tx_name, rx_name))
    offset_hz = metadata(store)[0]["carrier_offset"] * rx.samp_rate
    assert offset_hz == pytest.approx(1e-6 * ppm * rx.freq, abs=100)
    long_fault = "A likely fault takes a long sentence, which must not push anything out of view. "
    rx._counters_formatter = lambda _: 3 * long_fault
    rx.set_counters("")
    for _ in range(5):
        application.processEvents()
    assert rx._counters_label.isVisible()
    hide(tx)
    hide(rx)


if __name__ == "__main__":
    play(globals())
