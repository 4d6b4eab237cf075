"""Flowgraphs on GNU Radio's real Soapy blocks: soapy_scenes.py MODULE SCENE [ARGUMENT ...].

They need a process of their own, in which SoapySDR can load no driver but MODULE. The real
drivers would search the network and USB.
"""

import ctypes
import importlib
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import metadata, payloads, pdu, post, stop, store_from, wait_for
from gnuradio import gr, oulp, soapy
from gnuradio.oulp import burst

RATE, FREQUENCY = 2e6, 915e6
FMT = burst.Format(oversampling=2)
MESSAGES = [np.random.default_rng(n).bytes(600) for n in range(6)]
LENGTH = FMT.burst_samples(600)
TOLERANCES_PPM = {"hackrf": 20, "soapy": 20, "pluto": 25, "lime": 4, "rtlsdr": 30}


def require_isolation(module):
    """Stop unless `module` is the only one that the library behind the blocks would load."""
    mapped = Path("/proc/self/maps").read_text().split()
    library = ctypes.CDLL(next(name for name in mapped if "/libSoapySDR.so" in name))
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    count = ctypes.c_size_t()
    found = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    if found != [module.encode()]:
        sys.exit(f"SoapySDR would load other modules: {found}")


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
    rx.start()
    tx.start()
    for message in MESSAGES:
        post(transmitter, pdu(message))
    wait_for(lambda: MESSAGES[-1] in payloads(store), timeout=60)
    stop(tx)
    stop(rx)
    assert (payloads(store), receiver.overflows) == (MESSAGES, 0)
    for fields in metadata(store):
        assert fields["carrier_offset"] * RATE == pytest.approx(40e-6 * float(frequency), abs=100)


def overflow(driver):
    """Tagged bursts, back to back, of which the receiving radio loses a part of the fourth."""
    transmitter, sink = oulp.packet_tx(FMT), radio(soapy.sink, "lime")
    sink.set_length_tag_name("packet_len")
    tx = sender(transmitter, sink)
    tx.start()
    for message in MESSAGES:
        post(transmitter, pdu(message))
    wait_for(lambda: sink.nitems_read(0) == len(MESSAGES) * LENGTH, timeout=60)
    stop(tx)

    lost = f"lose_from={int(3.4 * LENGTH)},lose_count={LENGTH // 2}"
    rx, receiver, store = listener(radio(soapy.source, driver, lost))
    rx.start()
    wait_for(lambda: MESSAGES[-1] in payloads(store), timeout=60)
    stop(rx)
    assert payloads(store) == MESSAGES[:3] + MESSAGES[4:]
    if driver == "lime":
        assert (receiver.overflows, receiver.lost_samples) == (1, LENGTH // 2)
        assert (receiver.stats.cut_off, receiver.stats.crc_failures) == (1, 0)
        starts = [sum(fields["rx_time"]) * RATE for fields in metadata(store)]
        np.testing.assert_allclose(starts, LENGTH * np.array([0, 1, 2, 4, 5]) + 4, atol=4)
    else:  # with no clock, nothing says that samples are missing
        assert receiver.stats.cut_off + receiver.stats.crc_failures == 1
        assert "rx_time" not in metadata(store)[0]


class Stall(gr.sync_block):
    """Copies its input, but stands still once, for longer than the radio's buffer lasts."""

    def __init__(self):
        super().__init__("stall", [np.complex64], [np.complex64])
        self.over = threading.Event()

    def work(self, inputs, outputs):
        if not self.over.is_set():
            time.sleep(0.3)
            self.over.set()
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def stall():
    """The computer stands still, the radio overflows by itself, and the link goes on."""
    transmitter, delay = oulp.packet_tx(FMT, mode="continuous"), Stall()
    tx = sender(transmitter, radio(soapy.sink, "lime"))
    rx, receiver, store = listener(radio(soapy.source, "lime", "buffer=100000"), delay)
    rx.start()
    wait_for(lambda: receiver.overflows, timeout=60)
    tx.start()

    def arrives():
        post(transmitter, pdu(MESSAGES[0]))
        time.sleep(0.1)
        return store.num_messages()

    wait_for(arrives, timeout=60)
    stop(tx)
    stop(rx)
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
    for top in (rx, tx):
        top.start()
        if started := vars(top).get("flowgraph_started"):  # 3.10.12's probes wait for it
            started.set()
        top.show()

    def counts_packets():
        application.processEvents()
        return store.num_messages() >= 5 and rx.get_counters()[:1] > "0"

    try:
        wait_for(counts_packets, timeout=60)
    finally:
        stop(tx)
        stop(rx)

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
    for top in (tx, rx):
        bars = top.top_scroll.horizontalScrollBar(), top.top_scroll.verticalScrollBar()
        assert [bar.maximum() for bar in bars] == [0, 0], "a plot is out of view"
        top.hide()
        # GRC's probe never stops, and would write to its label after Qt has deleted that at exit.
        top.set_counters = lambda _: None


if __name__ == "__main__":
    require_isolation(sys.argv[1])
    globals()[sys.argv[2]](*sys.argv[3:])
