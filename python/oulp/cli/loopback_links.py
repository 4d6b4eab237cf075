"""The two flowgraphs of `oulp loopback`: the packet modem, and the paper's uncoded chain."""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from typing import IO, Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import blocks, burst, dsp, recording
from ..dsp.arrays import Complex, power
from ..recording import transfer
from ..waveform import Waveform
from . import console, harness, options


class Excerpt:
    """Counts a stream, and keeps its start for the picture."""

    def __init__(self, length: int) -> None:
        self.values: Complex = np.zeros(0, np.complex64)
        self.count = 0
        self._length = length

    def add(self, values: Complex) -> None:
        if self.count < self._length:
            self.values = np.append(self.values, values[: self._length - self.count])
        self.count += len(values)


@dataclass
class Outcome:
    """What a run did. The copy itself is in the file that the run was given."""

    link: str
    size: int
    missing: Sequence[range] = ()
    packets: str = ""
    packet_count: int = 0
    lost: int = 0
    error_power: float = 0.0  # mean square of the symbols' errors
    seconds: float = 0.0
    doppler_hz: float = 0.0
    symbols: Excerpt = field(default_factory=lambda: Excerpt(20_000))
    sent: Excerpt = field(default_factory=lambda: Excerpt(2**18))
    received: Excerpt = field(default_factory=lambda: Excerpt(2**18))

    @property
    def samples(self) -> int:
        return self.sent.count

    @property
    def arrived(self) -> int:
        """The bytes of the file that were received."""
        return self.size - sum(map(len, self.missing))


class _Disk:
    """Keeps a failed write for the command's one line. In a block, it would log a traceback."""

    def __init__(self) -> None:
        self.error: OSError | None = None

    def write(self, store: Callable[[Any], None], data: Any) -> None:
        try:
            if not self.error:
                store(data)
        except OSError as error:
            self.error = error

    def check(self) -> None:
        if self.error:
            raise self.error


def send_packets(args: argparse.Namespace, file: IO[bytes], copy: IO[bytes]) -> Outcome:
    """packet_tx, the channel and packet_rx, with nothing but samples between them."""
    tx, rx = args.antennas
    fmt = options.burst_format(args, tx)
    payloads, assembler = recording.Splitter(file, args.packet_bytes), recording.Assembler(copy)
    # The transmitter would refuse a burst past the limit, and it would look like a loss.
    longest = min(payloads.packet_bytes, transfer.HEADER_BYTES + payloads.size)
    fmt.burst_samples(longest, args.mcs, args.streams)
    size = fmt.waveform.subchannels
    link = f"packet modem, {tx}x{rx}, {options.link_label(args)}, L = {size}"
    outcome, disk = Outcome(link, payloads.size), _Disk()

    def take(payload: bytes, metadata: Any) -> None:
        disk.write(assembler.add, payload)
        evm_db = pmt.to_double(pmt.dict_ref(metadata, pmt.intern("evm_db"), pmt.PMT_NIL))
        outcome.error_power += 10 ** (evm_db / 10)

    transmitter = blocks.packet_tx(fmt, args.mcs, streams=args.streams, peak=args.peak)
    receiver = blocks.packet_rx(fmt, rx)
    for block in (transmitter, receiver.worker):
        block.set_log_level("error")  # the summary tells of lost packets
    top, pdus = gr.top_block(), harness.PduSink(take)
    symbols = harness.FunctionSink(outcome.symbols.add)
    channel = _channel(args, None, burst.Transmitter(fmt, peak=args.peak).mean_power(args.mcs))
    chain = _connect(top, transmitter, channel, receiver, outcome)
    top.msg_connect(receiver, "pdus", pdus, "pdus")
    top.connect(receiver, symbols)

    started = time.perf_counter()
    with harness.running(top, [*chain, pdus, symbols]) as ended:
        wanted = takewhile(lambda _: not disk.error, _with_progress(payloads, len(payloads)))
        harness.feed(transmitter, wanted, ended)
    disk.check()
    outcome.seconds = time.perf_counter() - started

    stats = receiver.stats
    outcome.error_power /= max(stats.packets, 1)
    outcome.missing = assembler.missing()
    if assembler.size is None and payloads.size:
        outcome.missing = [range(payloads.size)]
    outcome.packets = f"{assembler.packets} of {len(payloads)}"
    outcome.packet_count, outcome.lost = len(payloads), len(payloads) - assembler.packets
    if outcome.lost:
        outcome.packets += (
            f"; {stats.detections} detected, {stats.header_failures} bad headers, "
            f"{stats.crc_failures} bad payloads"
        )
    return outcome


def send_uncoded(args: argparse.Namespace, file: IO[bytes], copy: IO[bytes]) -> Outcome:
    """The paper's transmitter and receiver, the receiver being told the taps and the noise."""
    tx, rx = args.antennas
    waveform = Waveform(**options.format_settings(args))
    name, kind = args.constellation or "qam16", args.receiver or "paper"
    stream = _UncodedFile(file, copy, dsp.constellation(name))
    link = f"known channel, {tx}x{rx}, code {args.code}, uncoded {name}, {kind} receiver"
    outcome = Outcome(f"{link}, L = {waveform.subchannels}", stream.size)

    def take(found: Complex) -> None:
        first = outcome.symbols.count
        found = found[: stream.symbol_count - first]  # the rest fill the last slots
        outcome.error_power += float(power(found - stream.symbols(first, len(found))).sum())
        outcome.symbols.add(found)
        bar.update(len(found))

    channel = _channel(args, waveform, dsp.sample_power(waveform))
    receiver = blocks.receiver(
        *(waveform, _noise_var(args, dsp.sample_power(waveform)), args.code, name, kind),
        rx_antennas=rx,
        tap_count=channel.tap_count,
        precursors=channel.precursors,
    )
    top, source = gr.top_block(), harness.FunctionSource(stream.symbols, stream.symbol_count)
    disk = _Disk()
    write = partial(disk.write, stream.write)
    sinks = [harness.FunctionSink(take), harness.FunctionSink(write, np.uint8, row=8)]
    chain = _connect(top, blocks.transmitter(waveform, args.code), channel, receiver, outcome)
    top.connect(source, chain[0])
    top.connect((channel, rx), (receiver, rx))
    for port, sink in enumerate(sinks):
        top.connect((receiver, port), sink)

    started = time.perf_counter()
    with (
        console.progress(stream.symbol_count, "symbol") as bar,
        harness.running(top, [source, *chain, *sinks]),
    ):
        pass
    disk.check()
    outcome.seconds = time.perf_counter() - started
    outcome.error_power /= max(stream.symbol_count, 1)
    return outcome


class _UncodedFile:
    """A file as symbols, and bits back into its copy.

    The bytes are whitened, or a run of equal ones would give every carrier the same symbol.
    """

    def __init__(self, file: IO[bytes], copy: IO[bytes], constellation: dsp.Constellation) -> None:
        self.size = file.seek(0, os.SEEK_END)
        self.symbol_count = -(-8 * self.size // constellation.bits_per_symbol)
        self._file, self._copy, self._constellation = file, copy, constellation
        self._pattern = np.random.default_rng(0).integers(0, 256, 2**16 + 1, np.uint8)

    def symbols(self, first: int, count: int) -> Complex:
        width = self._constellation.bits_per_symbol
        offset, skipped = divmod(first * width, 8)
        length = count * width // 8 + 2
        data = os.pread(self._file.fileno(), length, offset).ljust(length, b"\0")
        bits = np.unpackbits(self._whitened(np.frombuffer(data, np.uint8), offset))
        return self._constellation.modulate(bits[skipped : skipped + count * width])

    def write(self, bits: NDArray[np.uint8]) -> None:
        offset = self._copy.tell()
        self._copy.write(self._whitened(np.packbits(bits)[: self.size - offset], offset).tobytes())

    def _whitened(self, data: NDArray[np.uint8], offset: int) -> NDArray[np.uint8]:
        return data ^ self._pattern[(offset + np.arange(len(data))) % len(self._pattern)]


def _noise_var(args: argparse.Namespace, signal_power: float) -> float:
    return float(signal_power / 10 ** (args.snr / 10))


def _channel(args: argparse.Namespace, waveform: Waveform | None, signal_power: float) -> Any:
    return blocks.fading_channel(
        waveform,
        tx_antennas=args.antennas[0],
        rx_antennas=args.antennas[1],
        sample_rate=args.sample_rate,
        **options.fading_settings(args),
        noise_var=_noise_var(args, signal_power),
        unit_gain=True,
        seed=args.seed,
    )


def _connect(
    top: gr.top_block, transmitter: Any, channel: Any, receiver: Any, outcome: Outcome
) -> list[Any]:
    """Wire the antennas, with a probe on the first at each end, and return all these blocks."""
    for antenna in range(channel.tx_antennas):
        top.connect((transmitter, antenna), (channel, antenna))
    for antenna in range(channel.rx_antennas):
        top.connect((channel, antenna), (receiver, antenna))
    outcome.doppler_hz = channel.doppler_hz
    probes = [harness.FunctionSink(outcome.sent.add), harness.FunctionSink(outcome.received.add)]
    top.connect(transmitter, probes[0])
    top.connect(channel, probes[1])
    return [transmitter, channel, receiver, *probes]


def _with_progress(payloads: Iterable[bytes], count: int) -> Iterator[bytes]:
    with console.progress(count, "packet") as bar:
        for payload in payloads:
            yield payload
            bar.update()
