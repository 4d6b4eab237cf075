"""`oulp rx`: a recording of bursts back into the file."""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import IO

import numpy as np

from .. import burst, recording
from ..recording import names
from . import console, diagnosis, options, transfer

SUMMARY = "Recover a file from a recording: SigMF, raw samples or a pipe."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        metavar="IN",
        nargs="+",
        help="a SigMF pair, archive or collection, raw samples, or - for standard input; "
        "one for all antennas, or one each",
    )
    parser.add_argument("file", metavar="FILE", help="what to write; - for standard output")
    options.add_sample_type_argument(parser)
    parser.add_argument(
        "--channels", type=int, metavar="N", help="antennas interleaved in a raw input (1)"
    )
    parser.add_argument("--swap-iq", action="store_true", help="the input has Q before I")
    parser.add_argument(
        "--once", action="store_true", help="stop when the file is whole, for endless pipes"
    )
    options.add_format_arguments(parser, with_antennas=True)


def run(args: argparse.Namespace) -> int:
    _check_output(args.file, args.inputs)
    with (
        recording.read(args.inputs, sample_type=args.type, channels=args.channels) as reader,
        transfer.scratch_file(args.file) as draft,
    ):
        console.refuse_overwriting(reader.files, [args.file])
        reception = _Reception(_format(args, reader.format), reader.channels, draft)
        try:
            reception.listen(reader, swap_iq=args.swap_iq, once=args.once)
        except KeyboardInterrupt:
            # Ctrl-C is how a pipe from a radio ends.
            if not reception.assembler.complete:
                raise

        assembler, stats = reception.assembler, reception.receiver.stats
        if assembler.size is None:
            cause = diagnosis.explain(reception.excerpt, reader, reception.receiver, args.swap_iq)
            print(f"oulp rx: nothing decoded: {cause}", file=sys.stderr)
            return 1
        gaps = assembler.missing()
        intact = assembler.intact()
        if gaps and gaps[-1].stop == assembler.size:
            draft.truncate(gaps[-1].start)
        written = transfer.save(draft, args.file, intact)

    console.summarise(reception.summary(reader.sample_rate) | {"wrote": written}, [args.file])
    if assembler.foreign:
        warnings.warn(f"ignored {assembler.foreign} packets of other data", stacklevel=1)
    if stats.bad_samples:
        warnings.warn(f"{stats.bad_samples} samples were not usable numbers", stacklevel=1)
    if not intact:
        fault = transfer.describe_missing(gaps) if gaps else "the file fails its checksum"
        print(f"oulp rx: {fault}", file=sys.stderr)
    return 0 if intact else 1


class _Reception:
    """A receiver, the file that it is filling, and the figures of the summary."""

    def __init__(self, fmt: burst.Format, antennas: int, draft: IO[bytes]) -> None:
        self.receiver = burst.Receiver(fmt, rx_antennas=antennas)
        self.assembler = transfer.Assembler(draft)
        self.excerpt = diagnosis.Excerpt()
        self._samples = 0
        self._sums = np.zeros(3)  # SNR, EVM and carrier offset, over the packets
        self._started = time.perf_counter()

    def listen(self, reader: recording.Reader, *, swap_iq: bool, once: bool) -> None:
        with console.progress(reader.sample_count, "S") as bar:
            for chunk in reader:
                if not self.receiver.stats.packets:
                    self.excerpt.offer(chunk)
                self._take(self.receiver.process(diagnosis.swap_iq(chunk) if swap_iq else chunk))
                self._samples += chunk.shape[1]
                bar.update(chunk.shape[1])
                if once and self.assembler.complete:
                    return
        self._take(self.receiver.flush())

    def summary(self, sample_rate: float | None) -> dict[str, str]:
        stats, assembler = self.receiver.stats, self.assembler
        snr_db, evm_db, offset = self._sums / stats.packets
        speed = self._samples / (time.perf_counter() - self._started)
        size = assembler.size or 0
        received = size - sum(map(len, assembler.missing()))
        repeats = f", and {assembler.repeats} repeats" if assembler.repeats else ""
        carrier = f"{offset * sample_rate:+.0f} Hz" if sample_rate else f"{offset:+.5f} per sample"
        return {
            "received": f"{received} of {size} bytes in {assembler.packets} packets{repeats}",
            "failed": f"{stats.header_failures} headers, {stats.crc_failures} payloads, "
            f"{stats.cut_off} cut off",
            "signal": f"SNR {snr_db:.1f} dB, EVM {evm_db:.1f} dB, carrier offset {carrier}",
            "samples": f"{self._samples}, at {speed / 1e6:.3g} MS/s",
        }

    def _take(self, packets: list[burst.Packet]) -> None:
        for packet in packets:
            self.assembler.add(packet.payload)
            self._sums += (packet.snr_db, packet.evm_db, packet.carrier_offset)


def _format(args: argparse.Namespace, recorded: burst.Format | None) -> burst.Format:
    """Return the format in the metadata, or the default one, with the user's options on top."""
    changes = options.format_settings(args)
    if args.tx_antennas is not None:
        changes["tx_antennas"] = args.tx_antennas
    return options.changed_format(recorded or burst.Format(), changes)


def _check_output(name: str, inputs: list[str]) -> None:
    console.refuse_overwriting(inputs, [name])
    # `oulp rx a.cf32 b.cf32`, with FILE forgotten, would destroy the second antenna's samples.
    if names.is_recording(name) and Path(name).is_file():
        raise ValueError(
            f"{name} looks like a recording, so it is not replaced; "
            f"to read it too: oulp rx {' '.join(inputs)} {name} FILE"
        )
