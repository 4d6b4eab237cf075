"""`oulp tx`: a file into a recording of bursts."""

from __future__ import annotations

import argparse
import sys

import numpy as np

from .. import burst, recording
from .._checks import whole_number
from ..recording import names
from . import console, options, transfer

SUMMARY = "Modulate a file into a recording: SigMF, raw samples or a pipe."
MAX_GAP_SAMPLES = 10_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="what to send; - for standard input")
    parser.add_argument(
        "outputs",
        metavar="OUT",
        nargs="+",
        help="NAME for a SigMF pair, NAME.sigmf for an archive, NAME.cf32 (cs16, cs8, cu8) for "
        "raw samples, - for standard output; one for all antennas, or one each",
    )
    options.add_packet_arguments(parser)
    options.add_sample_type_argument(parser)
    parser.add_argument(
        "--gap", type=int, default=256, metavar="N", help="zeros after each burst (%(default)s)"
    )
    parser.add_argument(
        "--sample-rate",
        type=options.frequency,
        default="10M",
        metavar="HZ",
        help="for the metadata (%(default)s)",
    )
    parser.add_argument(
        "--frequency", type=options.frequency, metavar="HZ", help="centre, for the metadata"
    )
    options.add_format_arguments(parser, with_antennas=True)


def run(args: argparse.Namespace) -> int:
    antennas = min(len(args.outputs), 2) if args.tx_antennas is None else args.tx_antennas
    fmt = options.burst_format(args, antennas)
    transmitter = burst.Transmitter(fmt)
    silence = np.zeros((antennas, whole_number("gap", args.gap, 0, MAX_GAP_SAMPLES)), np.complex64)

    with transfer.open_seekable(args.file) as file:
        payloads = transfer.Splitter(file, args.packet_bytes)
        with recording.write(
            args.outputs,
            fmt,
            sample_type=args.type,
            sample_rate=args.sample_rate,
            frequency=args.frequency,
        ) as writer:
            console.refuse_overwriting([args.file], writer.files)
            if names.PIPE in writer.files and sys.stdout.isatty():
                raise ValueError("standard output is a terminal; pipe the samples to a program")
            with console.progress(len(payloads), "packet") as bar:
                for payload in payloads:
                    writer.write(transmitter.modulate(payload, mcs=args.mcs), label=args.mcs)
                    writer.write(silence)
                    bar.update()

    seconds = writer.sample_count / args.sample_rate
    interleaved = ", interleaved" if antennas > len(args.outputs) else ""
    console.summarise(
        {
            "sent": f"{payloads.size} bytes in {len(payloads)} packets of {args.mcs}",
            "samples": f"{writer.sample_count}, {seconds:.3g} s at {args.sample_rate / 1e6:g} MS/s",
            "antennas": f"{antennas}{interleaved}",
            "wrote": ", ".join(writer.files),
        },
        outputs=writer.files,
    )
    return 0
