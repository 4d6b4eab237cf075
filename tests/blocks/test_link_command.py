"""`oulp link`: the real ping and iperf3, in namespaces that vanish with the command."""

import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.heavy

PROBE = "from gnuradio.oulp.cli.network import Host; Host('10.7.0.1').close()"
RESTART = """
from gnuradio.oulp.cli import link as command

with command.SimulatedLink(250e3, (1, 2), {"snr_db": 30}, lifetime=60) as link:
    assert command.wait_until_up(link)
    link.restart(1)
    assert command.wait_until_up(link)
    print("lost", command.Pings.between(*link.hosts, 3).lost)
    print("restarts", link.ends[0].counters.peer_restarts)
"""


def python(*words):
    command = [sys.executable, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)


def link(*options):
    return python("-m", "gnuradio.oulp", "link", *options)


@pytest.fixture(scope="module")
def namespaces():
    probe = python("-c", PROBE)
    if refusal := re.search(r"Unavailable: (.*)", probe.stderr):
        pytest.skip(refusal[1])
    assert probe.returncode == 0, probe.stderr


@pytest.mark.usefixtures("namespaces")
def test_ping_and_tcp_cross_the_fading_link():
    def network():
        return socket.if_nameindex(), Path("/proc/self/ns/net").readlink()

    before = network()
    done = link("--pings", "30", "--seconds", "2")
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"^ping +0 of 30 lost; round trip: median", done.stdout, re.MULTILINE)
    assert float(re.search(r"^TCP +([\d.]+) Mbit/s", done.stdout, re.MULTILINE)[1]) > 0
    assert "Traceback" not in done.stderr
    assert network() == before


@pytest.mark.usefixtures("namespaces")
def test_ping_crosses_as_ofdm_with_a_peak():
    done = link("--cyclic-prefix=8", "--peak=1", "--pings=3", "--seconds=0", "--sample-rate=250k")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.usefixtures("namespaces")
def test_ping_resumes_after_one_end_is_replaced():
    done = python("-c", RESTART)
    assert {"lost 0", "restarts 1"} <= set(done.stdout.splitlines()), done.stdout + done.stderr


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--pings", "0", "--pings must be"),
        ("--channel", "moon", "moon"),
        ("--cyclic-prefix", "999", "cyclic_prefix"),
        ("--peak", "0", "peak must be"),
        ("--antennas", "4x4", "transmit antennas"),
    ],
)
def test_a_bad_option_is_named_before_any_namespace_is_made(option, value, message):
    done = link(option, value)
    assert done.returncode == 2
    assert message in done.stderr
