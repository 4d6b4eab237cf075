"""The transmitting and receiving blocks and the USRP examples, through the real UHD blocks.

Behind those is the test radio. Most of the checks are in `uhd_scenes.py`.
"""

import functools
import os
import re

import pytest
import yaml
from radio_bench import BRIDGE, ROOT, UNSHARE, skip_without_namespaces
from usrp_host import Host

pytestmark = [pytest.mark.heavy, pytest.mark.xdist_group("uhd")]

RADIOS = {1: ["b210", "x310", "n210", "n310"], 2: ["b210", "x310", "n310"]}  # by their channels
PAIRS = {
    ("usrp_tx", "usrp_rx"): 1,
    ("usrp_tx_2x2", "usrp_rx_2x2"): 2,
    ("stages_usrp_tx", "stages_usrp_rx"): 2,
}
LINKS = {"tun_link", "tun_tdd"}


@pytest.fixture(scope="module")
def usrps(bench):
    """The bench, where UHD can run on it."""
    skip_without_namespaces()
    if not any(BRIDGE.glob("*.so")):
        pytest.skip("UHD's bridge to SoapySDR is missing; scripts/setup --test fetches it with apt")
    return bench


@pytest.fixture
def scene(usrps):
    return functools.partial(usrps.scene, "uhd_scenes.py", before=UNSHARE)


@pytest.fixture(scope="module")
def compiled(usrps):
    """Every example that has a UHD block, with nothing changed but the device's address."""
    paths = []
    for path in ROOT.glob("examples/*.grc"):
        canvas = yaml.safe_load(path.read_text())
        if radios := [block for block in canvas["blocks"] if block["id"].startswith("uhd_")]:
            for block in radios:
                block["parameters"]["dev_addr"] = '"type=soapy,driver=test_RADIO"'
            paths.append(usrps.folder / path.name)
            paths[-1].write_text(yaml.safe_dump(canvas))
    assert {path.stem for path in paths} == {name for pair in PAIRS for name in pair} | LINKS
    usrps.compile(paths)
    for code in (path.with_suffix(".py").read_text() for path in paths):
        assert ("uhd.usrp_sink" in code) == ("'async_msgs'" in code), "the reports are not wired"
    return usrps.folder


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


def test_a_radio_hears_itself_60_db_above_a_peer_whose_crystal_is_20_ppm_off(scene):
    scene("two_radios")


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


@pytest.fixture
def hosts(usrps, compiled, request):
    """Two ends of an example. Their clocks are 20 ppm apart, and start at different times."""
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("/dev/net/tun cannot be opened")
    with (
        usrps.fresh_air(),
        Host(usrps, request.param, 1, "b210,ppm=10,peer_db=-60") as first,
        Host(usrps, request.param, 2, "n310,ppm=-10,peer_db=-60") as second,
    ):
        for host in (first, second):
            host.start()
        first.wait_for_link(second)
        yield first, second
        for host in (first, second):
            host.stop()


@pytest.mark.parametrize("hosts", ["tun_link"], indirect=True)
def test_ping_crosses_two_frequencies(hosts):
    first, second = hosts
    assert second.ping(first, 20)


@pytest.mark.parametrize("hosts", ["tun_tdd"], indirect=True)
def test_ping_and_iperf3_share_one_frequency_and_outlive_a_restart_of_either_end(hosts):
    first, second = hosts
    # In rounds, since a fixed interval would be a flood when the radios' time passes slowly.
    assert [first.ping(second, 5) for _ in range(40)] == [True] * 40
    for host, peer in (hosts, hosts[::-1]):
        assert host.download(peer, 100_000) >= 100_000
    for host, peer in (hosts, hosts[::-1]):
        host.stop()
        host.start()
        peer.wait_for_link(host)
        assert host.ping(peer, 20)
