"""Runs one compiled example until it has delivered data: run_example.py FOLDER NAME."""

import importlib
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from flowgraphs import run, sinks_on, stop
from plots import qt_application
from PyQt5 import Qt

MESSAGE = b"over the air"


def run_until(top, condition):
    top.start()
    if started := vars(top).get("flowgraph_started"):  # 3.10.12's probes wait for main to set it
        started.set()
    deadline = time.monotonic() + 120
    try:
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            Qt.QApplication.processEvents()
            time.sleep(0.02)
    finally:
        stop(top)


def paper(make):
    top = make()
    if meter := getattr(top, "meter", None):
        run_until(top, lambda: meter.totals.bits > 100_000)
        assert meter.totals.ber < 0.02
        return
    (errors,) = sinks_on(top, top.error_count, "f")
    run_until(top, errors.data)
    assert errors.data()[0] < 0.02 * 100_000


def live(make):
    top = make()
    (loss,) = sinks_on(top, top.meter, "f")

    def delivers_and_then_follows_the_slider():
        if top.get_snr() > 0 and len(loss.data()) >= 5 and top.get_counters()[:1] > "0":
            assert loss.data()[-1] == 0
            top.set_snr(-20)
        return top.get_snr() < 0 < loss.data()[-1]

    run_until(top, delivers_and_then_follows_the_slider)


def against(make):
    top = make()
    goodputs = [sinks_on(top, block, "f")[0] for block in (top.goodput_oulp, top.goodput_ofdm)]
    rates = [8000 / fmt.burst_samples(1000, top.mcs) for fmt in (top.fmt_oulp, top.fmt_ofdm)]

    def both_deliver_until_the_speed_is_too_high():
        if min(len(sink.data()) for sink in goodputs) < 5:
            return False
        latest = np.array([sink.data()[-1] for sink in goodputs])
        if top.get_speed() < 900:
            np.testing.assert_allclose(latest, rates, rtol=0.21)
            top.set_speed(900)
        return (latest < np.multiply(rates, 0.7)).all()

    assert rates[0] > 1.09 * rates[1]
    run_until(top, both_deliver_until_the_speed_is_too_high)


def udp(make):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as listener,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind(("127.0.0.1", 0))
            address = spare.getsockname()
        top = make(port_in=address[1], port_out=listener.getsockname()[1])
        run_until(top, lambda: sender.sendto(MESSAGE, address) and listener.recv(99) == MESSAGE)


def file(make):
    with tempfile.TemporaryDirectory() as folder:
        original, copy = Path(folder, "original"), Path(folder, "copy")
        original.write_bytes(np.random.default_rng(0).bytes(100_123))
        run(make(file_in=str(original), file_out=str(copy)))
        assert copy.read_bytes() == original.read_bytes()


def plots_are_in_view(module, top):
    module.snippets_main_after_init(top)
    top.show()
    Qt.QApplication.processEvents()
    needed, seen = top.top_widget.size(), top.top_scroll.viewport().size()
    assert needed.width() <= seen.width() <= 1500
    assert needed.height() <= seen.height() <= 820


def main(folder, name):
    sys.path.insert(0, folder)
    application = qt_application()
    checks = {
        "paper": paper,
        "live": live,
        "against": against,
        "udp": udp,
        "file": file,
    }
    (check,) = [checks[word] for word in name.split("_") if word in checks]
    module = importlib.import_module(name)
    check(getattr(module, name))
    if check in (paper, live, against):
        plots_are_in_view(module, getattr(module, name)())
    application.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
