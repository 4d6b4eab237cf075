"""`oulp link`: the real ping and iperf3, across two transceivers and a simulated channel."""

from __future__ import annotations

import argparse
import json
import re
import statistics
import subprocess
import time
import warnings
from typing import NamedTuple

from .. import burst
from .._checks import real_number, whole_number
from ..burst.header import MOBILITIES
from . import options
from .console import summarise
from .network import Host, SimulatedLink

SUMMARY = "Run ping and iperf3 across a simulated link, between two network namespaces."

PING_INTERVAL_S = 0.05
MAX_PINGS = 60_000  # ICMP numbers them in 16 bits
PATIENCE_S = 20  # for the link to come up, and for a program beyond its own time
REAL_TIME_SHARE = 0.97


class Pings(NamedTuple):
    sent: int
    round_trips_ms: list[float]

    @classmethod
    def between(cls, source: Host, target: Host, count: int) -> Pings:
        """Run ping, and read what it says of its first `count` requests."""
        output, _ = start_ping(source, target, count).communicate()
        if "packets transmitted" not in output:
            raise OSError(f"ping failed: {output.strip()}")
        replies = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+) ms", output)
        return cls(count, [float(ms) for number, ms in replies if int(number) <= count])

    @property
    def lost(self) -> int:
        return self.sent - len(self.round_trips_ms)

    def __str__(self) -> str:
        text, times = f"{self.lost} of {self.sent} lost", self.round_trips_ms
        if times:
            text += f"; round trip: median {statistics.median(times):.0f} ms, "
            text += f"longest {max(times):.0f} ms"
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--pings", type=int, default=200, metavar="N", help="on the idle link (%(default)s)")
    add("--seconds", type=int, default=10, metavar="N", help="of TCP; 0 for none (%(default)s)")
    add("--congestion", metavar="NAME", help="TCP's algorithm, such as cubic (the system's)")
    add("--antennas", type=options.antennas, default="1x1", metavar="TxR", help="(%(default)s)")
    options.add_cyclic_prefix_argument(parser)
    options.add_peak_argument(parser)

    group = parser.add_argument_group("pinned, instead of adapted")
    add = group.add_argument
    add("--mcs", choices=burst.RATES, metavar="MCS", help=", ".join(burst.RATES))
    add("--streams", type=int, choices=(1, 2), metavar="N", help="1 or 2 spatial streams")
    add("--mobility", choices=MOBILITIES, metavar="NAME", help="low, or high for more pilots")
    options.add_pilot_spacing_argument(group)

    group = parser.add_argument_group("channel, which fades independently each way")
    add = group.add_argument
    add("--snr", type=float, default=15, metavar="DB", help="at each receive antenna (%(default)s)")
    options.add_fading_arguments(group, coherence_time="50ms")
    add("--sample-rate", type=options.frequency, default="2M", metavar="HZ", help="(%(default)s)")
    add("--seed", type=int, default=0, help="of the fading and the noise (%(default)s)")


def run(args: argparse.Namespace) -> int:
    count = whole_number("--pings", args.pings, 1, MAX_PINGS)
    seconds = whole_number("--seconds", args.seconds, 0, round(MAX_PINGS * PING_INTERVAL_S))
    whole_number("the transmit antennas of --antennas", args.antennas[0], 1, 2)
    channel = {
        "snr_db": real_number("--snr", args.snr, -100, 200),
        **options.fading_settings(args),
        "seed": whole_number("--seed", args.seed, 0, 2**62),
    }
    names = "mcs", "streams", "mobility", "pilot_spacing", "cyclic_prefix", "peak"
    settings = {name: getattr(args, name) for name in names}
    with SimulatedLink(args.sample_rate, args.antennas, channel, **settings) as link:
        started = time.monotonic()
        if not wait_until_up(link):
            summarise(
                {"link": f"still down after {PATIENCE_S} s", "status": link.ends[0].summary()}, []
            )
            return 1
        idle = Pings.between(*link.hosts, count)
        summarise({"ping": str(idle)}, [])
        if seconds:
            client = start_tcp(*link.hosts, seconds, args.congestion)
            loaded = Pings.between(*link.hosts, round(seconds / PING_INTERVAL_S) - 5)
            status = link.ends[0].summary()
            bits_per_second, algorithm = tcp_result(client)
            rows = {"TCP": f"{bits_per_second / 1e6:.2f} Mbit/s with {algorithm}"}
            summarise(rows | {"ping+TCP": str(loaded), "status": status}, [])
        share = link.channel.samples_passed / args.sample_rate / (time.monotonic() - started)
        if share < REAL_TIME_SHARE:
            warnings.warn(
                f"this computer ran the link at {share:.0%} of real time, so these figures are "
                "too poor; lower --sample-rate",
                stacklevel=1,
            )
    return int(idle.lost > 0)


def wait_until_up(link: SimulatedLink) -> bool:
    deadline = time.monotonic() + PATIENCE_S
    while not (up := all(end.status.up for end in link.ends)) and time.monotonic() < deadline:
        time.sleep(0.01)
    return up


def start_ping(source: Host, target: Host, count: int) -> subprocess.Popen[str]:
    """Ping until `count` replies have come. With no deadline, late ones would count as lost."""
    deadline = round(count * PING_INTERVAL_S) + PATIENCE_S
    words = ["-i", PING_INTERVAL_S, "-c", count, "-w", deadline]
    return source.start("ping", "-n", "-D", *words, target.address)


def start_tcp(
    source: Host, target: Host, seconds: int, congestion: str | None = None
) -> subprocess.Popen[str]:
    """Start iperf3 at both hosts, and return the client."""
    server = target.start("iperf3", "--server", "--one-off", "--forceflush", "--interval", 0)
    if not any("listening" in line for line in server.stdout or ()):
        raise OSError("iperf3's server did not start")
    words = ["--client", target.address, "--time", seconds, "--json", "--interval", 0]
    return source.start("iperf3", *words, *(["--congestion", congestion] if congestion else []))


def tcp_result(client: subprocess.Popen[str]) -> tuple[float, str]:
    """The bits per second that reached the server, and the name of the congestion control."""
    try:
        output, _ = client.communicate(timeout=3 * PATIENCE_S)
        report, _ = json.JSONDecoder().raw_decode(output)
    except subprocess.TimeoutExpired:
        raise OSError("iperf3 could not finish: the link carries too little") from None
    except json.JSONDecodeError:
        raise OSError(f"iperf3 failed: {output.strip()}") from None
    if "error" in report:
        raise OSError(f"iperf3 failed: {report['error']}")
    end = report["end"]
    return end["sum_received"]["bits_per_second"], end.get("sender_tcp_congestion", "the default")
