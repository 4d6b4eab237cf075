"""The link's simulated example, compiled by GRC and run. As a script: FOLDER.

test_uhd.py runs those with radios.
"""

import importlib
import sys
from pathlib import Path

import pytest
from test_grc import call, grcc

pytestmark = pytest.mark.heavy


def test_the_example_runs(tmp_path):
    done = grcc([Path(__file__).parents[2] / "examples" / "adaptive_link.grc"], tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    done = call([__file__, tmp_path], tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def adaptive_link(make):
    from run_example import plots_are_in_view, run_until

    top = make()
    plotted = top.history.values["tx_goodput"]

    def rises_and_then_falls_with_the_slider():
        if top.get_snr() == 15 and plotted[-1] > 0.8 and "Mbit/s" in top.get_summary():
            top.set_snr(0)
        return top.get_snr() == 0 and 0 < plotted[-1] < 0.5 and "qpsk" in top.get_summary()

    run_until(top, rises_and_then_falls_with_the_slider)
    plots_are_in_view(sys.modules[make.__module__], make())


def main(folder):
    from plots import qt_application

    sys.path.insert(0, folder)
    application = qt_application()
    adaptive_link(importlib.import_module("adaptive_link").adaptive_link)
    application.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
