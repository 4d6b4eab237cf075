"""Measures gr-oulp and its peers in turn, checks the data, and prints the tables of docs/speed.md.

.venv/bin/python benchmarks/run.py [--quick] [--rounds N] [--only WORD] [--against PYTHON]
"""

from __future__ import annotations

import argparse
import faulthandler
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads

import flowgraphs
import hard_air
import library
import numpy as np
import on_air
import peers
from common import FADING, TIME_OUT_S, Traffic, Trial
from gnuradio import gr
from gnuradio.oulp import burst, dsp

Measurement = Callable[[float], Trial]
QUICK_SCALE = 0.005
NUMPY_SCALE = 0.03


class Comparison(NamedTuple):
    label: str
    ours: Measurement
    peer_label: str
    peer: Measurement
    one_thread: bool = True


_liquid_receiving = partial(peers.liquid, receive=True)
_LDPC = FADING._replace(mcs="ldpc-qam16-1/2")


def _receiver(mcs: str, lengths: int | range, snr_db: float, may_lose: float = 0) -> Measurement:
    return partial(
        library.burst_receiver, traffic=Traffic(mcs, lengths, snr_db=snr_db), may_lose=may_lose
    )


PEERS = (
    Comparison(
        "`burst.Receiver`, `qam16`, 40 to 1500 bytes",
        library.burst_receiver,
        "liquid-dsp",
        _liquid_receiving,
    ),
    Comparison(
        "`burst.Transmitter`, `qam16`, 40 to 1500 bytes",
        library.burst_transmitter,
        "liquid-dsp",
        partial(peers.liquid, receive=False),
    ),
    *(
        Comparison(
            f"`packet_rx`, {name}, `qpsk`, 500 bytes",
            partial(
                flowgraphs.packet_rx,
                traffic=Traffic("qpsk", 500),
                threads=threads,
            ),
            "`ofdm_rx`",
            peers.ofdm_rx,
            one_thread=False,
        )
        for name, threads in (("default threads", None), ("one thread", 1))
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
FORMATS: dict[str, dict[str, Any]] = {
    "1×1": {},
    "2×2, oversampling 2": {"tx_antennas": 2, "oversampling": 2},
    "OFDM": {"cyclic_prefix": 16},
}
SNR_MCS = "qam16-1/2", "ldpc-qam16-1/2", "ldpc-qam64-3/4"
SNR_OFFSETS_DB = -3, -2, -1.5, -1, -0.5, -0.25, 0, 0.25, 0.5, 1, 2
FLOWGRAPHS: dict[str, Measurement] = {
    "`packet_rx`, `qam16-1/2`": partial(flowgraphs.packet_rx, traffic=FADING),
    "`packet_rx`, `ldpc-qam16-1/2`": partial(flowgraphs.packet_rx, traffic=_LDPC),
    "Loopback: `stream_tx`, fading channel, `stream_rx`": flowgraphs.loopback,
    "Stage blocks: encoder, mapper, synthesis": flowgraphs.transmit_stages,
    "Stage blocks: analysis, eliminator, purifier, combiner": flowgraphs.receive_stages,
    "The stages on the air: `packet_encoder` to `burst_shaper`": on_air.transmit_chain,
    "The stages on the air: `burst_sync` to `packet_decoder`": on_air.receive_chain,
    "The stages on the air: with the block `receiver`": partial(on_air.receive_chain, in_one=True),
}
_fading = partial(library.link_receiver, antennas=2, coherence_time=80e-6)
BACK_ENDS: dict[str, Measurement] = {
    "Searching noise for a preamble": library.search,
    "`burst.Transmitter`, 1×1, `qam16`": library.burst_transmitter,
    "`burst.Receiver`, 1×1, `qam16`": library.burst_receiver,
    "`burst.Receiver`, 2×2, `qam16-1/2`": partial(library.burst_receiver, traffic=FADING),
    "`burst.Receiver`, 2×2, `ldpc-qam16-1/2`": partial(library.burst_receiver, traffic=_LDPC),
    "`burst.Receiver`, 2×2, two streams of `ldpc-qam64-3/4`, 4000 bytes, 34 dB": partial(
        library.burst_receiver, traffic=Traffic("ldpc-qam64-3/4", 4000, 2, 34, 2), may_lose=0.05
    ),
    "`burst.Receiver`, 1×1, `ldpc-qam256-5/6`, 28 dB": _receiver("ldpc-qam256-5/6", 1000, 28),
    "The fading channel, 2×2, with noise": library.fading_channel,
    "The paper's receiver, 2×2, static": partial(library.link_receiver, antennas=2),
    "The paper's receiver, 2×2, coherence 80 µs": _fading,
    "The iterative receiver, the same": partial(_fading, receiver="iterative"),
}
LONG_RUN, DELAY, SNR_TITLE = "long run", "delay", "SNR against the threshold"
LABELS = (
    *(row.label for row in PEERS),
    *hard_air.CASES,
    SNR_TITLE,
    *FLOWGRAPHS,
    *BACK_ENDS,
    LONG_RUN,
    DELAY,
)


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


def in_new_process(
    label: str, scale: float, backend: str = dsp.BACKEND, python: str = sys.executable
) -> list[float]:
    """A measurement's figure, and the peak memory of the process in MB."""
    command = [python, __file__, "--child", label, str(scale)]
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


def against_other(label: str, python: str, scale: float, rounds: int) -> str:
    def trial_in(interpreter: str) -> Trial:
        return lambda: in_new_process(label, scale, python=interpreter)[0]

    with on_one_core():
        own, other = run_rounds([trial_in(sys.executable), trial_in(python)], rounds)
    return spread(own / other, "×")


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
        return f"{times}×", *map(digits, in_new_process(LONG_RUN, times * scale))

    def cost(fmt: burst.Format, case: hard_air.Case) -> str:
        trials = [hard_air.receiver(scale, fmt, each) for each in (hard_air.EASY, case)]
        easy, hard = run_rounds(trials, rounds)
        return f"{np.median(easy / hard):#.2g}×".replace(".×", "×")

    def on_hard_air(label: str) -> Sequence[str]:
        formats = (burst.Format(**settings) for settings in FORMATS.values())
        return label, *(cost(fmt, hard_air.CASES[label]) for fmt in formats)

    def at_snr(offset_db: float) -> Sequence[str]:
        cases = (hard_air.marginal(mcs, offset_db) for mcs in SNR_MCS)
        return f"{offset_db:+} dB", *(cost(burst.Format(), case) for case in cases)

    print_table(
        ("One antenna, MS per CPU second", "gr-oulp", "Peer", "Its speed", "Ratio"),
        (against_peer(row) for row in PEERS if wanted(row.label)),
    )
    print_table(
        ("CPU time against easy packets", *FORMATS),
        map(on_hard_air, filter(wanted, hard_air.CASES)),
    )
    print_table(
        (SNR_TITLE, *(f"`{mcs}`" for mcs in SNR_MCS)),
        map(at_snr, SNR_OFFSETS_DB if wanted(SNR_TITLE) else ()),
    )
    print_table(
        ("2×2 flowgraph", "MS per CPU second and antenna"),
        ((label, by_itself(FLOWGRAPHS[label])) for label in filter(wanted, FLOWGRAPHS)),
    )
    print_table(
        ("MS per CPU second and antenna", "C++", "NumPy"),
        map(on_both_back_ends, filter(wanted, BACK_ENDS)),
    )
    print_table(
        ("2×2 `packet_rx`, length of the stream", "CPU seconds", "Peak memory, MB"),
        map(long_run, (1, 10) if wanted(LONG_RUN) else ()),
    )
    if wanted(DELAY):
        delays = run_rounds([flowgraphs.delay(scale)], rounds)[0] * 1e3
        print(f"\nFrom a burst's last sample to its PDU: {spread(delays, ' ms')}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only check that everything runs")
    parser.add_argument("--rounds", type=int, default=15, help="times to repeat each measurement")
    parser.add_argument("--only", default="", metavar="WORD", help="just the rows that hold WORD")
    parser.add_argument(
        "--against",
        metavar="PYTHON",
        help="instead, take turns with the gr-oulp of this Python, such as a release's",
    )
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be 1 or more")
    if args.child:
        label, scale = args.child
        trial = (BACK_ENDS | {LONG_RUN: flowgraphs.long_run})[label](float(scale))
        print(max(trial() for _ in range(1 if label == LONG_RUN else 5)), library.peak_megabytes())
        return
    labels = BACK_ENDS if args.against else LABELS
    if not (chosen := [label for label in labels if args.only.lower() in label.lower()]):
        parser.error(f"no row holds {args.only!r}; the rows are:\n  " + "\n  ".join(labels))
    if args.against and not shutil.which(args.against):
        parser.error(f"--against needs a Python to run; got {args.against!r}")
    print_machine()
    scale, rounds = (QUICK_SCALE, 1) if args.quick else (1.0, args.rounds)
    if args.against:
        print_table(
            ("Speed against the other's", "Ratio"),
            ((label, against_other(label, args.against, scale, rounds)) for label in chosen),
        )
    else:
        print_tables(scale, rounds, chosen.__contains__)


if __name__ == "__main__":
    main()
