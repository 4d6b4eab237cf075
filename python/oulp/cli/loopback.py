"""`oulp loopback`: a file through a transmitter, a channel and a receiver in one flowgraph."""

from __future__ import annotations

import argparse
import math
import os
import sys
from typing import IO, TYPE_CHECKING

import numpy as np

from .. import burst, dsp, link
from .._checks import real_number
from ..recording import transfer
from . import console, files, options

if TYPE_CHECKING:
    from .loopback_links import Outcome

SUMMARY = "Send a file through a flowgraph with a simulated channel; print errors, EVM and speed."

_BLOCK_BYTES = 1 << 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="what to send; - for standard input")
    add("--out", metavar="COPY", help="save what arrives; - for standard output")
    add("--plot", metavar="PICTURE", help="save constellation and spectrum, as PNG, SVG or PDF")
    add(
        "--antennas",
        type=options.antennas,
        metavar="TxR",
        help="such as 2x2 (1x1, or one a stream)",
    )
    add("--constellation", choices=dsp.CONSTELLATIONS, help="picks its first MCS (qam16)")
    options.add_packet_arguments(parser)
    parser.set_defaults(mcs=None, packet_bytes=None)  # to tell whether they were given

    group = parser.add_argument_group("channel")
    add = group.add_argument
    add("--snr", type=float, default=35, metavar="DB", help="at each receive antenna (%(default)s)")
    options.add_fading_arguments(group, coherence_time=None)
    add("--sample-rate", type=options.frequency, default="10M", metavar="HZ", help="(%(default)s)")
    add("--seed", type=int, default=0, help="of the fading and the noise (%(default)s)")

    add = parser.add_argument_group("the paper's chain, instead of the packet modem").add_argument
    add("--known-channel", action="store_true", help="uncoded, with the receiver told the taps")
    add("--code", choices=dsp.CODES, help="space-time code (the orthogonal one for the antennas)")
    add("--receiver", choices=link.RECEIVERS, help="(paper)")
    options.add_format_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..blocks import packet_tx  # noqa: F401 - without GNU Radio, this says what to install
    from ..sim.plots import check_picture_path
    from . import loopback_links, loopback_plot

    _settle_options(args)
    outputs = [name for name in (args.out, args.plot) if name is not None]
    console.refuse_overwriting([args.file, args.channel], outputs)
    if args.out is not None and files.is_recording(args.out) and not files.is_recording(args.file):
        raise ValueError(
            f"{args.out} looks like a recording, so it is not replaced; --out saves the received "
            "file, and `oulp tx` writes samples"
        )
    if args.plot is not None:
        check_picture_path(args.plot)

    send = loopback_links.send_uncoded if args.known_channel else loopback_links.send_packets
    with (
        files.open_seekable(args.file) as file,
        files.scratch_file(args.out or os.devnull) as copy,
    ):
        outcome = send(args, file, copy)
        errors = _bit_errors(file, copy, outcome)
        intact = not (errors or outcome.missing or outcome.lost)
        rows = _summary(args, outcome, errors)
        written = []
        if args.out is not None and (intact or outcome.arrived):
            written.append(files.save(copy, args.out, intact))
    if args.plot is not None:
        loopback_plot.save(outcome, args.sample_rate, args.plot)
        written.append(args.plot)
    console.summarise(rows | ({"wrote": ", ".join(written)} if written else {}), outputs)

    if outcome.lost and not outcome.arrived:
        print("oulp loopback: nothing arrived, so no copy is written", file=sys.stderr)
    if outcome.missing:
        print(f"oulp loopback: {transfer.describe_missing(outcome.missing)}", file=sys.stderr)
    if errors:
        print(f"oulp loopback: the copy differs from the file in {errors} bits", file=sys.stderr)
    return 0 if intact else 1


def _settle_options(args: argparse.Namespace) -> None:
    """Refuse options that would have no effect, and fill in those that follow from others."""
    real_number("--snr", args.snr, -100, 200)
    args.antennas = args.antennas or (args.streams, args.streams)
    if args.known_channel:
        packet_options = {args.mcs, args.packet_bytes, args.mobility, args.oversampling, args.peak}
        if packet_options | {args.pilot_spacing, args.cyclic_prefix} != {None} or args.streams > 1:
            raise ValueError(
                "--known-channel sends no packets, so it takes no --mcs, --streams, "
                "--packet-bytes, --peak, --mobility, --pilot-spacing, --cyclic-prefix or "
                "--oversampling"
            )
        args.code = _code_for(args.antennas[0], args.code)
    elif args.code or args.receiver or args.antennas[0] > 2:
        raise ValueError("--code, --receiver and over 2 transmit antennas need --known-channel")
    elif args.streams > min(args.antennas):
        raise ValueError("--streams 2 needs at least --antennas 2x2")
    else:
        args.mcs = _rate_for(args.constellation, args.mcs)
        if args.packet_bytes is None:
            args.packet_bytes = transfer.DEFAULT_PACKET_BYTES


def _code_for(antennas: int, chosen: str | None) -> str:
    codes = [name for name in dsp.CODES if dsp.space_time_code(name).antennas == antennas]
    if chosen not in (None, *codes):
        raise ValueError(f"--code for {antennas} transmit antennas must be {' or '.join(codes)}")
    return chosen or codes[0]


def _rate_for(constellation: str | None, chosen: str | None) -> str:
    if constellation is None:
        return chosen or options.DEFAULT_MCS
    rates = [name for name in burst.RATES if constellation in name.split("-")]
    if chosen not in (None, *rates):
        raise ValueError(f"--mcs with {constellation} must be one of {', '.join(rates)}")
    return chosen or rates[0]


def _bit_errors(file: IO[bytes], copy: IO[bytes], outcome: Outcome) -> int:
    """Compare the bytes that arrived with those that were sent."""
    edges = [edge for gap in outcome.missing for edge in (gap.start, gap.stop)]
    errors = 0
    for start, stop in zip([0, *edges[1::2]], [*edges[::2], outcome.size], strict=True):
        file.seek(start)
        copy.seek(start)
        for offset in range(start, stop, _BLOCK_BYTES):
            count = min(_BLOCK_BYTES, stop - offset)
            sent, found = (np.frombuffer(each.read(count), np.uint8) for each in (file, copy))
            errors += np.count_nonzero(np.unpackbits(sent ^ found))
    return errors


def _summary(args: argparse.Namespace, outcome: Outcome, errors: int) -> dict[str, str]:
    arrived = outcome.arrived
    fading = f"Doppler {outcome.doppler_hz:g} Hz" if outcome.doppler_hz else "static"
    if args.coherence_time:
        fading = f"coherence time {args.coherence_time * 1e6:g} us"
    rows = {
        "link": outcome.link,
        "channel": f"{args.channel}, {fading}, SNR {args.snr:g} dB",
        "received": f"{arrived} of {outcome.size} bytes",
    }
    if outcome.packets:
        rows["packets"] = outcome.packets
    # A packet with any wrong bit is dropped whole, so the bits that arrive would all look right.
    if outcome.lost:
        rows["PER"] = f"{outcome.lost / outcome.packet_count:.3g} ({outcome.lost} packets lost)"
    elif arrived:
        rows["BER"] = f"{errors / (8 * arrived):.3g} ({errors} errors in {8 * arrived} bits)"
    if outcome.error_power:
        evm = math.sqrt(outcome.error_power)
        rows["EVM"] = f"{20 * math.log10(evm):.1f} dB ({100 * evm:.1f}%)"
    rows["speed"] = (
        f"{outcome.samples / outcome.seconds / 1e6:.2f} MS/s per antenna, "
        f"{8 * arrived / outcome.seconds / 1e6:.2f} Mbit/s, the simulated channel included"
    )
    return rows
