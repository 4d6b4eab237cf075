"""The two examples of the link, compiled by GRC and run. As a script: FOLDER NAME.

The radio and TUN modules are replaced before the example is imported, so no device is looked for.
"""

import importlib
import sys
from pathlib import Path
from unittest import mock

import gnuradio
import pmt
import pytest
from flowgraphs import payloads, pdu, store_from
from gnuradio import blocks, gr
from test_grc import call, grcc

NAMES = ("adaptive_link", "tun_link")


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
    top = make()
    plotted = top.history.values["tx_goodput"]

    def rises_and_then_falls_with_the_slider():
        if top.get_snr() == 15 and plotted[-1] > 1.5 and "Mbit/s" in top.get_summary():
            top.set_snr(0)
        return top.get_snr() == 0 and 0 < plotted[-1] < 1 and "qpsk" in top.get_summary()

    run_until(top, rises_and_then_falls_with_the_slider)


class Interface(gr.basic_block):
    """In the place of a TUN interface."""

    def __init__(self, *_):
        super().__init__("mock_tun", None, None)
        self.message_port_register_in(pmt.intern("pdus"))
        self.message_port_register_out(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.ignore)

    def ignore(self, _):
        pass


def tun_link(make, run_until):
    from mock_radios import BurstSink, Ether, Source
    from run_example import Radio

    bands = {frequency: Ether(2_000_000, 1) for frequency in (2.42e9, 2.47e9)}

    class Usrp(Radio):
        def set_center_freq(self, frequency, _channel):
            self.block.ether = bands[frequency]

    class Sink(BurstSink):
        """A USRP sink with no length tag, which plays whatever comes."""

        position = 0

        def work(self, inputs, _outputs):
            self.position = max(self.position, self.ether.now() + 100_000)
            self.ether.pieces = [*self.ether.pieces[-300:], (self.position, inputs[0][None].copy())]
            self.position += len(inputs[0])
            self.ether.sleep_until(self.position - 200_000)
            return len(inputs[0])

    def sink(_address, _stream, length_tag):
        assert not length_tag
        return Usrp(Sink(bands[2.42e9]))

    gnuradio.uhd.usrp_sink = sink
    gnuradio.uhd.usrp_source = lambda *_: Usrp(Source(bands[2.42e9], [[1]]))
    first, second = make(), make(end=2)
    store = store_from(second, second.link)
    strobe = blocks.message_strobe(pdu(b"an IP packet"), 200)
    first.msg_connect(strobe, "strobe", first.link, "pdus")
    second.start()
    try:
        run_until(first, store.num_messages)
    finally:
        second.stop()
        second.wait()
    assert payloads(store)[0] == b"an IP packet"


def main(folder, name):
    from PyQt5 import Qt
    from run_example import run_until

    for module, stand_in in (("uhd", mock.Mock()), ("network", mock.Mock(tuntap_pdu=Interface))):
        sys.modules[f"gnuradio.{module}"] = stand_in
        setattr(gnuradio, module, stand_in)
    sys.path.insert(0, folder)
    application = Qt.QApplication([])
    globals()[name](getattr(importlib.import_module(name), name), run_until)
    application.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
