"""`oulp tx`: a file into a recording of bursts."""

from __future__ import annotations

import argparse
import sys
from itertools import chain, repeat

import numpy as np

from .. import burst, recording
from .._checks import whole_number
from ..recording import names
from . import console, files, options

SUMMARY = "Modulate a file into a recording: SigMF, WAV, raw samples or a pipe."
MAX_GAP_SAMPLES = 10_000_000
MAX_PAD_SAMPLES = 1_000_000_000
MAX_REPEATS = 1_000_000
_SILENCE_SAMPLES = 1 << 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="what to send; - for standard input")
    parser.add_argument(
        "outputs",
        metavar="OUT",
        nargs="+",
        help="NAME for a SigMF pair, NAME.sigmf for an archive, NAME.wav, NAME.cf32 (cs16, cs8, "
        "cu8) for raw samples, - for standard output; one for all antennas, or one each",
    )
    options.add_packet_arguments(parser)
    options.add_sample_type_argument(parser)
    parser.add_argument(
        "--gap", type=int, default=256, metavar="N", help="zeros after each burst (%(default)s)"
    )
    parser.add_argument(
        "--repeat", type=options.count, default=1, metavar="N", help="send the file N times (1)"
    )
    parser.add_argument(
        "--repair",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="0.25 adds a quarter more packets, from which lost ones are rebuilt (0)",
    )
    parser.add_argument(
        "--pad",
        type=options.count,
        default=0,
        metavar="N",
        help="zeros at the very end, for a player that drops its last buffer (0)",
    )
    parser.add_argument(
        "--force", action="store_true", help="replace OUT although FILE looks like a recording"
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
    antennas = args.tx_antennas
    if antennas is None:
        antennas = max(min(len(args.outputs), 2), args.streams)
    elif args.streams > 1 and 1 in (antennas, args.rx_antennas):
        raise ValueError("--streams 2 needs at least --antennas 2x2")
    label = options.link_label(args)
    fmt = options.burst_format(args, antennas)
    transmitter = burst.Transmitter(fmt, peak=args.peak)
    if (transmitter.peak or 0) > 1:
        raise ValueError(f"--peak must be at most 1, which is full scale; got {args.peak:g}")
    gap = whole_number("gap", args.gap, 0, MAX_GAP_SAMPLES)
    pad = whole_number("pad", args.pad, 0, MAX_PAD_SAMPLES)
    repeats = whole_number("repeat", args.repeat, 1, MAX_REPEATS)

    with files.open_seekable(args.file) as file:
        payloads = recording.Splitter(file, args.packet_bytes, repair=args.repair)
        with recording.write(
            args.outputs,
            fmt,
            sample_type=args.type,
            sample_rate=args.sample_rate,
            frequency=args.frequency,
        ) as writer:
            console.refuse_overwriting([args.file], writer.files)
            if not args.force:
                files.guard_sent_recording(args.file, args.outputs, writer.files)
            if names.PIPE in writer.files and sys.stdout.isatty():
                raise ValueError("standard output is a terminal; pipe the samples to a program")
            with console.progress(repeats * len(payloads), "packet") as bar:
                for payload in chain.from_iterable(repeat(payloads, repeats)):
                    writer.write(transmitter.modulate(payload, args.mcs, args.streams), label)
                    _write_silence(writer, antennas, gap)
                    bar.update()
            _write_silence(writer, antennas, pad)

    seconds = writer.sample_count / args.sample_rate
    interleaved = ", interleaved" if antennas > len(args.outputs) else ""
    times = f", {repeats} times" if repeats > 1 else ""
    console.summarise(
        {
            "sent": f"{payloads.size} bytes in {len(payloads)} packets of {label}{times}",
            "samples": f"{writer.sample_count}, {seconds:.3g} s at {args.sample_rate / 1e6:g} MS/s",
            "antennas": f"{antennas}{interleaved}",
            "wrote": ", ".join(writer.files),
        },
        outputs=writer.files,
    )
    return 0


def _write_silence(writer: recording.Writer, antennas: int, count: int) -> None:
    for first in range(0, count, _SILENCE_SAMPLES):
        writer.write(np.zeros((antennas, min(count - first, _SILENCE_SAMPLES)), np.complex64))
