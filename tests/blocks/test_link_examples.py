"""The two examples of the link, compiled by GRC and run. As a script: FOLDER NAME.

The radio and TUN modules are replaced before the example is imported, so no device is looked for.
"""

import importlib
import queue
import sys
from pathlib import Path
from unittest import mock

import gnuradio
import numpy as np
import pmt
import pytest
from flowgraphs import PDUS, pdu, stop
from gnuradio import gr
from test_grc import call, grcc

pytestmark = pytest.mark.heavy

NAMES = ("adaptive_link", "tun_link")
PIECE = 2048  # samples


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    done = grcc([Path(__file__).parents[2] / "examples" / f"{name}.grc" for name in NAMES], folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(compiled, name):
    done = call([__file__, compiled, name], compiled)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def adaptive_link(make, run_until):
    from run_example import plots_are_in_view

    top = make()
    plotted = top.history.values["tx_goodput"]

    def rises_and_then_falls_with_the_slider():
        if top.get_snr() == 15 and plotted[-1] > 0.8 and "Mbit/s" in top.get_summary():
            top.set_snr(0)
        return top.get_snr() == 0 and 0 < plotted[-1] < 0.5 and "qpsk" in top.get_summary()

    run_until(top, rises_and_then_falls_with_the_slider)
    plots_are_in_view(sys.modules[make.__module__], make())


class Interface(gr.basic_block):
    """In the place of a TUN interface."""

    def __init__(self, *_):
        super().__init__("mock_tun", None, None)
        self.received = []
        self.message_port_register_in(PDUS)
        self.message_port_register_out(PDUS)
        self.set_msg_handler(PDUS, self.keep)

    def keep(self, message):
        self.received.append(bytes(pmt.u8vector_elements(pmt.cdr(message))))


class Usrp(gr.sync_block):
    """A sink or a source on a band that loses nothing, however far a busy machine falls behind."""

    def __init__(self, bands, *, sends):
        ports = [np.complex64], None
        super().__init__("mock_usrp", *(ports if sends else reversed(ports)))
        self.bands, self.band = bands, None
        self.set_output_multiple(PIECE)
        self.set_samp_rate = self.set_antenna = self.set_normalized_gain = mock.Mock()
        self._rng = np.random.default_rng(0)

    def set_center_freq(self, frequency, _channel):
        self.band = self.bands[frequency]

    def work(self, inputs, outputs):
        try:
            if inputs:
                self.band.put(inputs[0][:PIECE].copy(), timeout=0.1)
            else:
                noise = self._rng.normal(0, 1e-3, (PIECE, 2)) @ [1, 1j]
                outputs[0][:PIECE] = self.band.get(timeout=0.1) + noise
        except (queue.Full, queue.Empty):
            return 0
        return PIECE


def tun_link(make, run_until):
    bands = {frequency: queue.Queue(4) for frequency in (2.42e9, 2.47e9)}

    def sink(_address, _stream, length_tag):
        assert not length_tag
        return Usrp(bands, sends=True)

    gnuradio.uhd.usrp_sink = sink
    gnuradio.uhd.usrp_source = lambda *_: Usrp(bands, sends=False)
    first, second = make(), make(end=2)

    def crosses_both_ways():
        for top in (first, second):
            top.tun.message_port_pub(PDUS, pdu(b"from %d" % top.end))
        return first.tun.received and second.tun.received

    second.start()
    try:
        run_until(first, crosses_both_ways)
    finally:
        stop(second)
    assert (first.tun.received[0], second.tun.received[0]) == (b"from 2", b"from 1")


def main(folder, name):
    from plots import qt_application
    from run_example import run_until

    for module, stand_in in (("uhd", mock.Mock()), ("network", mock.Mock(tuntap_pdu=Interface))):
        sys.modules[f"gnuradio.{module}"] = stand_in
        setattr(gnuradio, module, stand_in)
    sys.path.insert(0, folder)
    application = qt_application()
    globals()[name](getattr(importlib.import_module(name), name), run_until)
    application.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
