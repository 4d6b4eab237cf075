"""The transmitting and receiving blocks and the USRP examples, through the real UHD blocks.

Behind those is the test radio. Most of the checks are in `uhd_scenes.py`.
"""

import re

import pytest
import yaml
from radio_bench import BRIDGE, ROOT, UNSHARE, skip_without_namespaces

pytestmark = [pytest.mark.heavy, pytest.mark.xdist_group("uhd")]

RADIOS = {1: ["b210", "x310", "n210", "n310"], 2: ["b210", "x310", "n310"]}  # by their channels
PAIRS = {
    ("usrp_tx", "usrp_rx"): 1,
    ("usrp_tx_2x2", "usrp_rx_2x2"): 2,
    ("stages_usrp_tx", "stages_usrp_rx"): 2,
}
LINKS = {"tun_link"}


@pytest.fixture(scope="module")
def scene(bench):
    skip_without_namespaces()
    if not any(BRIDGE.glob("*.so")):
        pytest.skip("UHD's bridge to SoapySDR is missing; scripts/setup --test fetches it with apt")
    return lambda *words, **more: bench.scene("uhd_scenes.py", *words, before=UNSHARE, **more)


@pytest.fixture(scope="module")
def compiled(bench):
    """Every example that has a UHD block, with nothing changed but the device's address."""
    paths = []
    for path in ROOT.glob("examples/*.grc"):
        canvas = yaml.safe_load(path.read_text())
        if radios := [block for block in canvas["blocks"] if block["id"].startswith("uhd_")]:
            for block in radios:
                block["parameters"]["dev_addr"] = '"type=soapy,driver=test_RADIO"'
            paths.append(bench.folder / path.name)
            paths[-1].write_text(yaml.safe_dump(canvas))
    assert {path.stem for path in paths} == {name for pair in PAIRS for name in pair} | LINKS
    bench.compile(paths)
    return bench.folder


def spoilt(compiled, name, right, wrong):
    text = (compiled / f"{name}.py").read_text()
    assert right in text
    (compiled / f"{name}-spoilt.py").write_text(text.replace(right, wrong))
    return f"{name}-spoilt"


def test_timed_bursts_arrive_on_time_but_for_those_that_an_overflow_cuts(scene):
    assert scene("timed_bursts").count("timed burst of") == 5 * 8


def test_late_bursts_are_counted_with_what_to_change(scene):
    output = scene("late_bursts", faults=["late burst"])
    assert output.count("reached it late (1 so far). Raise lead_time from 0.05 s") == 3


def test_an_underflow_is_counted_with_what_to_change(scene):
    assert "(1 so far). Raise buffer_time" in scene("underflow", faults=["underflow"])


def test_the_radios_refuse_and_round_as_their_drivers_do(scene):
    assert "runs at 1984126.98 S/s" in scene("quirks")


@pytest.mark.parametrize(("tx", "rx"), PAIRS)
def test_the_example_carries_packets_on_every_usrp_that_has_its_channels(scene, compiled, tx, rx):
    radios = RADIOS[PAIRS[tx, rx]]
    pairs = [f"{tx}:{radio}:{rx}:{radios[n - 1]}" for n, radio in enumerate(radios)]
    output = scene("examples", compiled, *pairs)
    assert re.findall(r":(?:warning|error): (?!stopped with).*", output) == []
    assert PAIRS[tx, rx] == 1 or "prompt burst" not in output, "the antennas may start apart"


@pytest.mark.parametrize(
    ("right", "wrong", "failure"),
    [
        ("get_time_now", "get_time_new", "no attribute 'get_time_new'"),
        ("lead_time=0.05", "lead_time=0.0005", "radio fault: late burst"),
        (
            "# No synchronization enforced.",
            "self.usrp.set_time_unknown_pps(uhd.time_spec(0))",
            "radio fault: the time will step",
        ),
    ],
    ids=["misspelt call", "late burst", "unknown PPS"],
)
def test_a_spoilt_example_fails(scene, compiled, right, wrong, failure):
    name = spoilt(compiled, "usrp_tx_2x2", right, wrong)
    with pytest.raises(AssertionError, match=failure):
        scene("examples", compiled, f"{name}:b210:usrp_rx_2x2:x310")
