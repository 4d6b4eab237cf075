"""Runs one compiled stages_* example until it has delivered: run_stages_example.py FOLDER NAME.

The USRP module is replaced before the example is imported, so no device is ever looked for.
"""

import importlib
import sys

import numpy as np
from flowgraphs import metadata, store_from
from gnuradio.oulp import burst
from gnuradio.oulp.burst.error_rate import known_payload
from plots import qt_application
from run_example import replace_radios, run_until


def simulated(top):
    store = store_from(top, top.decoder)
    top.set_snr(40)
    run_until(top, lambda: store.num_messages() >= 10 and top.get_totals().startswith("PER"))
    assert top.meter.counts.per == 0
    # With no eliminator it is about -8 dB.
    assert np.median([fields["evm_db"] for fields in metadata(store)]) < -20


def own_eliminator(make):
    """What the tutorial says: it does better than no eliminator, by both figures."""
    module, figures = sys.modules[make.__module__], []
    for function in (module.my_stages.eliminator, lambda r, *_: r):
        module.my_stages.eliminator = function
        top = make()
        run_until(top, lambda top=top: top.meter.counts.packets >= 25)
        figures.append((top.meter.counts.ber, top.meter.evm_db))
    (ber, evm_db), (ber_without, evm_db_without) = figures
    assert ber < 1e-3 < 0.02 < ber_without
    assert evm_db < -18 < -13 < evm_db_without


def transmitter(top):
    sink = top.usrp.block
    run_until(top, lambda: len(sink.bursts) > 1)
    assert sink.faults == []
    assert 0 < max(top.usrp.gains) <= 0.1
    samples = sink.ether.read(sink.bursts[0].start, sink.bursts[0].length)
    assert burst.Receiver(top.fmt, 2).process(samples)[0].payload == known_payload(0, 500)


def receiver(top):
    for number in (3, 4, 6):
        sent = burst.Transmitter(top.fmt).modulate(known_payload(number, 500), "ldpc-qam16-1/2")
        top.usrp.block.ether.pieces.append((20_000 * number, sent))
    run_until(top, lambda: "(0 failed and 1 missed of 4)" in top.get_totals())


def main(folder, name):
    replace_radios(2)
    sys.path.insert(0, folder)
    application = qt_application()
    make = getattr(importlib.import_module(name), name)
    if name == "stages_own_eliminator":
        own_eliminator(make)
    else:
        {"stages_usrp_tx": transmitter, "stages_usrp_rx": receiver}.get(name, simulated)(make())
    application.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
