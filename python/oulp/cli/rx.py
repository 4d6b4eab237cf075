"""`oulp rx`: a recording of bursts back into the file, or into a list of its packets."""

from __future__ import annotations

import argparse
import math
import shlex
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from .. import burst, recording
from ..burst.format import changed_format
from ..recording import transfer
from . import console, files, options, packet_log

SUMMARY = "Recover a file, or list and save packets, from SigMF, WAV, raw samples or a pipe."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s [options] IN [IN ...] FILE\n"
        "       %(prog)s [options] IN [IN ...] [--list] [--packets FOLDER] [--csi CSI]"
    )
    add = parser.add_argument
    add(
        "inputs",
        metavar="IN",
        nargs="+",
        help="SigMF, I/Q WAV, .npy, .mat, .sdriq, a file of File Meta Sink, raw samples, or - for "
        "standard input; one for all antennas, or one each",
    )
    # With nargs="?", argparse would refuse options between IN and FILE.
    add("file", metavar="FILE", help="what to write; - for standard output").required = False
    add("--once", action="store_true", help="stop when the file is whole, for endless pipes")
    add("--force", action="store_true", help="replace FILE although it looks like a recording")

    add = parser.add_argument_group("any packets, instead of a FILE").add_argument
    add("--list", action="store_true", help="print a line for each packet")
    add("--packets", metavar="FOLDER", help=f"save each payload, and {packet_log.INDEX}")
    add("--csi", metavar="CSI", help="save each packet's taps, power and time, as .npz or .mat")

    group = parser.add_argument_group("the recording")
    options.add_sample_type_argument(group)
    add = group.add_argument
    add("--channels", type=int, metavar="N", help="antennas interleaved in a raw input (1)")
    add("--swap-iq", action="store_true", help="the input has Q before I")
    add(
        "--sample-rate", type=options.frequency, metavar="HZ", help="the recording's (its header's)"
    )
    add("--sent-rate", type=options.frequency, metavar="HZ", help="the sender's (the recording's)")
    add(
        "--signal-offset",
        type=options.frequency_offset,
        default=0.0,
        metavar="HZ",
        help="how far above the recording's centre the signal lies (0)",
    )

    add = parser.add_argument_group("the receiver").add_argument
    add("--threads", type=int, metavar="N", help="that decode payloads (to suit the machine)")
    add("--max-passes", type=int, metavar="N", help="of the iterative receiver; 0 is fastest (6)")
    add(
        "--max-carrier-offset",
        type=options.frequency,
        metavar="HZ",
        help="widens the search to either side, for oversampled bursts (0.1 of the sent rate)",
    )
    options.add_format_arguments(parser, with_antennas=True)


def run(args: argparse.Namespace) -> int:
    if args.list or args.packets is not None or args.csi is not None:
        return _log_packets(args)
    if args.file is None:
        raise ValueError("name the FILE to write after the recording, or add --list or --packets")
    return _recover_file(args)


def _recover_file(args: argparse.Namespace) -> int:
    console.refuse_overwriting(args.inputs, [args.file])
    if not args.force:
        files.guard_received_file(args.file, args.inputs)
    scratch = partial(files.scratch_file, args.file)
    with (
        _read(args, args.inputs) as reader,
        scratch() as draft,
        closing(recording.Assembler(draft, scratch=scratch)) as assembler,
    ):
        console.refuse_overwriting(reader.files, [args.file])
        reception = _Reception(args, reader)
        try:
            for packets in reception.batches():
                for packet in packets:
                    assembler.add(packet.payload)
                if args.once and assembler.complete:
                    break
        except KeyboardInterrupt:
            # Ctrl-C is how a pipe from a radio ends.
            if not assembler.complete:
                raise

        if assembler.size is None:
            return reception.explain(args.inputs)
        gaps, intact = assembler.missing(), assembler.intact()
        if gaps and gaps[-1].stop == assembler.size:
            draft.truncate(gaps[-1].start)
        written = files.save(draft, args.file, intact)

    reception.summarise(_arrivals(assembler, gaps), written, args.file)
    if assembler.foreign:
        warnings.warn(f"ignored {assembler.foreign} packets of other data", stacklevel=1)
    faults = [transfer.describe_missing(gaps)] if gaps else []
    if not assembler.size_is_known:
        faults.append("the stream's end did not arrive, so its last bytes may be missing")
    if not intact:
        print(f"oulp rx: {'; '.join(faults) or 'the file fails its checksum'}", file=sys.stderr)
    return 0 if intact else 1


def _arrivals(assembler: recording.Assembler, gaps: list[range]) -> str:
    size = assembler.size or 0
    text = f"{size - sum(map(len, gaps))} of {size} bytes in {assembler.packets} packets"
    if assembler.rebuilt:
        text += f" and {assembler.rebuilt} that were rebuilt"
    return f"{text}, and {assembler.repeats} repeats" if assembler.repeats else text


def _log_packets(args: argparse.Namespace) -> int:
    inputs = args.inputs if args.file is None else [*args.inputs, args.file]
    if args.once:
        raise ValueError("--once waits for a whole FILE, so it takes no --list, --packets or --csi")
    with ExitStack() as stack:
        try:
            reader = stack.enter_context(_read(args, inputs))
        except FileNotFoundError as error:
            if args.file is None or error.filename != args.file:
                raise
            raise ValueError(
                f"{args.file}: no such recording; with --list, --packets or --csi there is no FILE"
            ) from None
        folder = nullcontext() if args.packets is None else packet_log.folder(args.packets)
        save, reception = stack.enter_context(folder), _Reception(args, reader)
        if args.csi is not None:
            console.refuse_overwriting([*inputs, *reader.files], [args.csi])
            stack.enter_context(reception.saving_csi(args.csi))
        count = size = 0
        try:
            for packets in reception.batches(show_progress=not args.list):
                for packet in packets:
                    count, size = count + 1, size + len(packet.payload)
                    row = packet_log.fields(count, packet, reception.decoder.tuning.sample_rate)
                    if save:
                        save(row, packet.payload)
                    if args.list:
                        packet_log.print_row(row, packet.payload)
        except KeyboardInterrupt:
            if not count:
                raise
        if not count:
            return reception.explain(inputs)

    written = " and ".join(filter(None, [args.packets and f"{Path(args.packets)}/", args.csi]))
    reception.summarise(f"{size} bytes in {count} packets", written, "-" if args.list else "")
    return 0


def _read(args: argparse.Namespace, inputs: list[str]) -> AbstractContextManager[recording.Reader]:
    return recording.read(
        inputs, sample_type=args.type, channels=args.channels, antennas=args.rx_antennas
    )


def _receiver_options(args: argparse.Namespace, sent_rate: float | None) -> dict[str, Any]:
    chosen: dict[str, Any] = {"threads": args.threads}
    if args.max_passes is not None:
        chosen["max_passes"] = args.max_passes
    if args.max_carrier_offset is not None:
        if sent_rate is None:
            raise ValueError("--max-carrier-offset needs the recording's rate; give --sample-rate")
        chosen["max_carrier_offset"] = args.max_carrier_offset / sent_rate
    return chosen


class _Reception:
    """A decoder with the user's options, and the figures of the summary."""

    def __init__(self, args: argparse.Namespace, reader: recording.Reader) -> None:
        changes = options.format_settings(args)
        if args.tx_antennas is not None:
            changes["tx_antennas"] = args.tx_antennas
        if args.sample_rate and reader.sample_rate not in (None, args.sample_rate):
            warnings.warn(
                f"--sample-rate replaces the {reader.sample_rate:.10g} Hz in the recording's "
                "header; the sender's rate is --sent-rate",
                stacklevel=1,
            )
        self.decoder = recording.Decoder(
            reader,
            changed_format(reader.format or burst.Format(), changes),
            sample_rate=args.sample_rate,
            sent_rate=args.sent_rate,
            signal_offset=args.signal_offset,
            swap_iq=args.swap_iq,
            **_receiver_options(args, args.sent_rate or args.sample_rate or reader.sample_rate),
        )
        self._total = reader.sample_count
        self._sums = np.zeros(4)  # count, SNR, EVM and carrier offset, over the packets
        self._interfered, self._worst_interference_db = 0, -math.inf
        self._started = time.perf_counter()
        self._csi: recording.CsiWriter | None = None
        self._losses: list[burst.LostBurst] = []

    @contextmanager
    def saving_csi(self, path: str) -> Iterator[None]:
        """The file is written however this ends, unless no packet has arrived."""
        receiver, rate = self.decoder.receiver, self.decoder.tuning.sample_rate
        if rate is None:
            raise ValueError("--csi needs the recording's rate; give --sample-rate")
        self._csi = recording.CsiWriter(path, receiver.format, receiver.rx_antennas, rate)
        receiver.on_loss = self._losses.append
        try:
            yield
        finally:
            (self._csi.close if receiver.stats.packets else self._csi.discard)()

    def batches(self, *, show_progress: bool = True) -> Iterator[list[burst.Packet]]:
        with console.progress(self._total, "S", shown=show_progress) as bar:
            counted = 0
            for packets in self.decoder.batches():
                for packet in packets:
                    self._measure(packet)
                if self._csi:
                    lost = [each.resampled(self.decoder.tuning.ratio) for each in self._losses]
                    self._losses.clear()
                    bursts: list[burst.Packet | burst.LostBurst] = [*packets, *lost]
                    for heard in sorted(bursts, key=attrgetter("start")):
                        self._csi.add(heard)
                bar.update(self.decoder.sample_count - counted)
                counted = self.decoder.sample_count
                yield packets

    def _measure(self, packet: burst.Packet) -> None:
        self._sums += (1, packet.snr_db, packet.evm_db, packet.carrier_offset)
        if packet.interference_db is not None:
            self._interfered += 1
            self._worst_interference_db = max(self._worst_interference_db, packet.interference_db)

    def explain(self, inputs: list[str]) -> int:
        """Say why there is nothing to write, and return the exit status."""
        if count := self.decoder.receiver.stats.packets:
            cause = (
                f"{count} packets are valid, but they are not a file sent by `oulp tx` or "
                "Stream TX; instead of FILE, give --list or --packets FOLDER: "
                f"oulp rx {shlex.join(inputs)} --list"
            )
        else:
            cause = f"nothing decoded: {self.decoder.diagnose()}"
        print(f"oulp rx: {cause}", file=sys.stderr)
        return 1

    def summarise(self, received: str, written: str | None, output: str) -> None:
        decoder, rate = self.decoder, self.decoder.tuning.sample_rate
        stats = decoder.receiver.stats
        snr_db, evm_db, offset = self._sums[1:] / self._sums[0]
        speed = decoder.sample_count / (time.perf_counter() - self._started)
        carrier = f"{round(offset * rate):+} Hz" if rate else f"{offset:+.5f} per sample"
        rows = {
            "received": received,
            "failed": f"{stats.header_failures} headers, {stats.crc_failures} payloads, "
            f"{stats.cut_off} cut off",
            "signal": f"SNR {snr_db:.1f} dB, EVM {evm_db:.1f} dB, carrier offset {carrier}",
            "samples": f"{decoder.sample_count}, at {speed / 1e6:.3g} MS/s",
        }
        if self._interfered:
            rows["signal"] += (
                f"; interference up to {self._worst_interference_db:+.1f} dB against it was "
                f"rejected in {self._interfered} packets"
            )
        if stats.unsupported:
            rows["failed"] += f", {stats.unsupported} of a newer version"
        console.summarise(rows | ({"wrote": written} if written else {}), [output])
        most_lost = stats.packets <= stats.header_failures + stats.crc_failures
        if fault := decoder.receiver.likely_fault():
            warnings.warn(f"most bursts were lost. {fault}" if most_lost else fault, stacklevel=1)
        if decoder.bad_samples:
            warnings.warn(f"{decoder.bad_samples} samples were not usable numbers", stacklevel=1)
