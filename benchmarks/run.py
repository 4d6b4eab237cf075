"""Measures gr-oulp and its peers in turn, checks the data, and prints the tables of docs/speed.md.

.venv/bin/python benchmarks/run.py [--quick] [--rounds N] [--only WORD]
"""

from __future__ import annotations

import argparse
import faulthandler
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads

import flowgraphs
import library
import numpy as np
import peers
from common import TIME_OUT_S, Trial
from gnuradio import gr
from gnuradio.oulp import dsp

Measurement = Callable[[float], Trial]
QUICK_SCALE = 0.005
NUMPY_SCALE = 0.03


class Comparison(NamedTuple):
    label: str
    ours: Measurement
    peer_label: str
    peer: Measurement
    one_thread: bool = True


COMPARISONS = (
    Comparison(
        "`burst.Receiver`, `qam16`, 1000 bytes",
        library.burst_receiver,
        "liquid-dsp",
        partial(peers.liquid, receive=True),
    ),
    Comparison(
        "`burst.Transmitter`, the same",
        library.burst_transmitter,
        "liquid-dsp",
        partial(peers.liquid, receive=False),
    ),
    Comparison(
        "`packet_rx`, `qpsk`, 500 bytes",
        flowgraphs.packet_rx,
        "`ofdm_rx`",
        peers.ofdm_rx,
        one_thread=False,
    ),
    *(
        Comparison(
            f"The paper's receiver, static, L = {size}",
            partial(library.link_receiver, subchannels=size),
            "its FFTs alone",
            partial(peers.ffts, subchannels=size),
        )
        for size in (128, 512)
    ),
    Comparison("Viterbi decoder, in Mbit/s", library.decoder, "gr-fec (VOLK)", peers.volk_decoder),
)
REAL_TIME: dict[str, Measurement] = {
    "`packet_rx`, `qam16-1/2`, 1000 bytes, fading at 25 dB": partial(
        flowgraphs.packet_rx, mcs="qam16-1/2", length=1000, antennas=2, clock=time.perf_counter
    ),
    "Stage blocks: encoder, mapper, synthesis": flowgraphs.transmit_stages,
    "Stage blocks: analysis, eliminator, purifier, combiner": flowgraphs.receive_stages,
}
_fading = partial(library.link_receiver, antennas=2, coherence_time=80e-6)
BACK_ENDS: dict[str, Measurement] = {
    "Searching noise for a preamble": library.search,
    "`burst.Transmitter`, 1×1, `qam16`": library.burst_transmitter,
    "`burst.Receiver`, 1×1, `qam16`": library.burst_receiver,
    "`burst.Receiver`, 1×1, `qam16-1/2`": partial(library.burst_receiver, mcs="qam16-1/2"),
    "The same with 40 to 1500 bytes at random": partial(
        library.burst_receiver, mcs="qam16-1/2", mixed_lengths=True
    ),
    "`burst.Receiver`, 2×2, `qam16-1/2`, fading": partial(
        library.burst_receiver, mcs="qam16-1/2", antennas=2
    ),
    "The paper's receiver, 2×2, static": partial(library.link_receiver, antennas=2),
    "The paper's receiver, 2×2, coherence 80 µs": _fading,
    "The iterative receiver, the same": partial(_fading, receiver="iterative"),
}
LONG_RUN = "long run"


def run_rounds(trials: Sequence[Trial], rounds: int) -> np.ndarray:
    """Figures as (trials, rounds). The trials take turns, so that they meet the same load."""
    figures = []
    for _ in range(rounds):
        faulthandler.dump_traceback_later(TIME_OUT_S, exit=True)
        figures.append([trial() for trial in trials])
    faulthandler.cancel_dump_traceback_later()
    return np.transpose(figures)


@contextmanager
def on_one_core() -> Iterator[None]:
    """A peer runs in a process of its own, and would else meet another core's load than we do."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def in_new_process(label: str, scale: float, backend: str) -> list[float]:
    """A measurement's figure, and the peak memory of the process in MB."""
    command = [sys.executable, __file__, "--child", label, str(scale)]
    environment = os.environ | {"OULP_BACKEND": backend}
    output = subprocess.check_output(command, env=environment, timeout=TIME_OUT_S)
    return [float(word) for word in output.split()[-2:]]


def digits(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"


def spread(values: Iterable[float], unit: str = "") -> str:
    """The median, then the least and the most."""
    ordered = sorted(values)
    return (
        f"{digits(statistics.median(ordered))}{unit} ({digits(ordered[0])}–{digits(ordered[-1])})"
    )


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for index, row in enumerate(rows):
        if not index:
            print()
            print_row(*header)
            print("|---" * len(header) + "|")
        print_row(*row)


def print_machine() -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernels = (
        dsp.backend.extension.__name__.rpartition(".")[2] if dsp.backend.extension else "NumPy"
    )
    print(
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; kernels: {kernels}; "
        f"GNU Radio {gr.version()}, Python {platform.python_version()}, NumPy {np.__version__}."
    )


def print_tables(scale: float, rounds: int, wanted: Callable[[str], bool]) -> None:
    def against_peer(comparison: Comparison) -> Sequence[str]:
        label, ours, peer_label, peer, one_thread = comparison
        with on_one_core() if one_thread else nullcontext():
            own, theirs = run_rounds([ours(scale), peer(scale)], rounds) / 1e6
        medians = digits(np.median(own)), digits(np.median(theirs))
        return label, medians[0], peer_label, medians[1], spread(own / theirs, "×")

    def by_itself(measurement: Measurement) -> str:
        return spread(run_rounds([measurement(scale)], rounds)[0] / 1e6)

    def on_both_back_ends(label: str) -> Sequence[str]:
        numpy, _ = in_new_process(label, max(NUMPY_SCALE * scale, QUICK_SCALE), "numpy")
        return label, by_itself(BACK_ENDS[label]), digits(numpy / 1e6)

    def long_run(times: int) -> Sequence[str]:
        return f"{times}×", *map(digits, in_new_process(LONG_RUN, times * scale, dsp.BACKEND))

    print_table(
        ("One antenna, MS per CPU second", "gr-oulp", "Peer", "Its speed", "Ratio"),
        (against_peer(row) for row in COMPARISONS if wanted(row.label)),
    )
    print_table(
        ("2×2 flowgraph, by the wall clock", "MS/s per antenna"),
        ((label, by_itself(REAL_TIME[label])) for label in filter(wanted, REAL_TIME)),
    )
    print_table(
        ("MS per CPU second and antenna", "C++", "NumPy"),
        map(on_both_back_ends, filter(wanted, BACK_ENDS)),
    )
    print_table(
        ("2×2 `packet_rx`, length of the stream", "CPU seconds", "Peak memory, MB"),
        map(long_run, (1, 10) if wanted(LONG_RUN) else ()),
    )
    if wanted("delay"):
        delays = run_rounds([flowgraphs.delay(scale)], rounds)[0] * 1e3
        print(f"\nFrom a burst's last sample to its PDU: {spread(delays, ' ms')}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only check that everything runs")
    parser.add_argument("--rounds", type=int, default=15, help="times to repeat each measurement")
    parser.add_argument("--only", default="", metavar="WORD", help="just the rows that hold WORD")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be 1 or more")
    if args.child:
        label, scale = args.child
        trial = (BACK_ENDS | {LONG_RUN: flowgraphs.long_run})[label](float(scale))
        print(trial(), library.peak_megabytes())
        return
    print_machine()
    scale, rounds = (QUICK_SCALE, 1) if args.quick else (1.0, args.rounds)
    print_tables(scale, rounds, lambda label: args.only in label)


if __name__ == "__main__":
    main()
