"""Runs one compiled stages_* example until it has delivered: run_stages_example.py FOLDER NAME."""

import importlib
import sys

import numpy as np
from flowgraphs import metadata, store_from
from plots import qt_application
from run_example import run_until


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


def main(folder, name):
    sys.path.insert(0, folder)
    application = qt_application()
    make = getattr(importlib.import_module(name), name)
    if name == "stages_own_eliminator":
        own_eliminator(make)
    else:
        simulated(make())
    application.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
