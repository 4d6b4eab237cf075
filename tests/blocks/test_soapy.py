"""The packet blocks and the radios' examples, through GNU Radio's real Soapy sink and source.

Behind those is the test radio. Most of the checks are in `soapy_scenes.py`.
"""

import functools

import pytest
from gnuradio.oulp import burst
from radio_bench import ROOT

pytestmark = pytest.mark.heavy

PAIRS = [
    "hackrf_tx:hackrf_rx",
    "pluto_tx:pluto_rx",
    "lime_tx:lime_rx",
    "pluto_tx:rtlsdr_rx",
    "soapy_tx:soapy_rx",
]


@pytest.fixture
def scene(bench):
    return functools.partial(bench.scene, "soapy_scenes.py")


def test_no_device_is_made_unless_our_module_is_the_only_one(scene):
    with pytest.raises(AssertionError, match="would load other modules"):
        scene("refusals", module="another.so")


def test_the_module_refuses_what_the_real_drivers_mistreat(scene):
    scene("refusals")


def test_a_continuous_stream_crosses_two_hackrfs_40_ppm_apart_at_2450_mhz(scene):
    scene("continuous", "2.45e9")


@pytest.mark.parametrize("driver", ["lime", "hackrf"])
def test_tagged_bursts_arrive_but_for_the_one_that_an_overflow_cuts(scene, driver):
    output = scene("overflow", driver)
    assert ("sO" in output, "tG" in output, "tP" in output) == (True, False, False)
    assert output.count(f"burst of {burst.Format(oversampling=2).burst_samples(600)}\n") == 6


def test_the_link_outlives_a_stalled_computer(scene):
    assert "sO" in scene("stall", faults=["overflow"])


def test_every_soapy_example_carries_packets_with_settings_that_its_radio_accepts(scene, bench):
    paths = [path for path in ROOT.glob("examples/*.grc") if "id: soapy_" in path.read_text()]
    assert {path.stem for path in paths} == {name for pair in PAIRS for name in pair.split(":")}
    bench.compile(paths)
    output = scene("examples", bench.folder, *PAIRS)
    assert "out of range" not in output
