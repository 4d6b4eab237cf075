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
from .console import summarise
from .network import Host, SimulatedLink

SUMMARY = "Run ping and iperf3 across a simulated link, between two network namespaces."

PING_INTERVAL_S = 0.05
PATIENCE_S = 20  # for the link to come up, and for a program beyond its own time
REAL_TIME_SHARE = 0.97


class Pings(NamedTuple):
    sent: int
    round_trips_ms: list[float]

    @classmethod
    def of(cls, ping: subprocess.Popen[str]) -> Pings:
        """Wait for a ping, and read what it printed."""
        output, _ = ping.communicate()
        if not (sent := re.search(r"(\d+) packets transmitted", output)):
            raise OSError(f"ping failed: {output.strip()}")
        return cls(int(sent[1]), [float(ms) for ms in re.findall(r"time=([\d.]+) ms", output)])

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
    def add(name: str, default: object, text: str, **keywords: object) -> None:
        text += "" if default is None else " (default: %(default)s)"
        parser.add_argument(name, default=default, help=text, **keywords)  # type: ignore[arg-type]

    add("--snr", 15.0, "mean SNR in dB, both ways", type=float)
    add("--profile", "paper", "the channel: a preset's name or a CSV file")
    add("--coherence-time", 0.05, "in seconds; inf is a channel that stands still", type=float)
    add("--sample-rate", 2e6, "in samples per second", type=float)
    add("--antennas", 1, "at each end, to send and to receive", type=int, choices=(1, 2))
    add("--mcs", None, "pin the MCS instead of adapting", choices=burst.RATES, metavar="MCS")
    add("--pings", 200, "how many, on the idle link", type=int)
    add("--seconds", 10, "of TCP, with pings beside it; 0 is none", type=int)
    add("--congestion", None, "TCP's algorithm, such as cubic, instead of the system's")
    add("--seed", 0, "of the fading and the noise", type=int)


def run(args: argparse.Namespace) -> int:
    count = whole_number("--pings", args.pings, 1, 10**6)
    seconds = whole_number("--seconds", args.seconds, 0, 86400)
    channel = {
        "snr_db": real_number("--snr", args.snr, -100, 200),
        "profile": args.profile,
        "coherence_time": args.coherence_time,
        "seed": whole_number("--seed", args.seed, 0, 2**63),
    }
    with SimulatedLink(args.sample_rate, args.antennas, channel, mcs=args.mcs) as link:
        started = time.monotonic()
        if not wait_until_up(link):
            summarise({"link": f"still down after {PATIENCE_S} s"}, [])
            return 1
        idle = Pings.of(start_ping(*link.hosts, count))
        summarise({"ping": str(idle)}, [])
        if seconds:
            client = start_tcp(*link.hosts, seconds, args.congestion)
            loaded = Pings.of(start_ping(*link.hosts, round(seconds / PING_INTERVAL_S) - 5))
            status = link.ends[0].summary()
            bits_per_second, algorithm = tcp_result(client)
            rows = {"TCP": f"{bits_per_second / 1e6:.2f} Mbit/s with {algorithm}"}
            summarise(rows | {"ping+TCP": str(loaded), "status": status}, [])
        share = link.samples_sent() / args.sample_rate / (time.monotonic() - started)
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
    return source.start("ping", "-n", "-D", "-i", PING_INTERVAL_S, "-c", count, target.address)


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
