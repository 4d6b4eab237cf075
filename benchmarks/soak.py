"""A million packets through packet_tx, a fading channel, interferers and packet_rx.

The packets take every modulation and coding scheme (MCS) in turn, on one and two streams. It fails
if a packet arrives wrong or twice, if none arrives, or if memory grows. Losses are what fading and
interferers do, and are only reported.
"""

import argparse
import hashlib
import os
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst
from gnuradio.oulp.cli import harness, options

MAX_GROWTH_MB = 10
REPORTS = 10
# Until every size has met every mode, the buffers and the bounded caches are still filling.
WARM_UP_PACKETS = 10_000
# How long each interferer lasts. The pause after it is three times as long.
SCENE_SAMPLES = 20_000

Mode = tuple[str, int]  # the MCS and the number of streams
MODE_KEYS = pmt.intern("mcs"), pmt.intern("streams")
INTERFERENCE_KEY = pmt.intern("interference_db")


def payload(number: int) -> bytes:
    """Bytes that only this packet has: 8 to 44, but 300, 1500 or 4096 in one packet of 67."""
    name = number.to_bytes(4, "big")
    size = 8 + number % 37 if number % 67 else (300, 1500, burst.MAX_PAYLOAD_BYTES)[number % 3]
    return name + hashlib.shake_128(name).digest(size - len(name))


def interference(antennas: int) -> np.ndarray:
    """A tone, a band of noise, impulses and wideband noise, each from its own direction and
    followed by a pause. They are 20 dB above a signal of power 1, as (antennas, n) samples."""
    rng, count = np.random.default_rng(0), SCENE_SAMPLES
    noise = rng.normal(0, 0.5**0.5, (3, 2 * count)).view(complex)
    sources = [
        np.exp(0.7j * np.arange(count)),
        np.fft.ifft(noise[0] * (abs(np.fft.fftfreq(count) + 0.2) < 0.025), norm="ortho") * 20**0.5,
        noise[1] * (rng.random(count) < 0.01),
        noise[2],
    ]
    directions = np.exp(2j * np.pi * rng.random((len(sources), antennas, 1)))
    scenes = 10 * directions * np.array(sources)[:, None]
    return np.hstack(list(np.pad(scenes, ((0, 0), (0, 0), (0, 3 * count)))))


class MixedTransmitter(oulp.packet_tx):
    """Sends packet n in mode n, modulo their number."""

    def __init__(self, fmt: burst.Format, modes: Sequence[Mode]) -> None:
        super().__init__(fmt)
        self._modes = [pmt.to_pmt({"mcs": mcs, "streams": streams}) for mcs, streams in modes]

    def encode(self, payload: bytes, mcs: str, metadata: object) -> None:
        mode = self._modes[int.from_bytes(payload[:4], "big") % len(self._modes)]
        super().encode(payload, mode_of(mode)[0], mode)


def mode_of(metadata: object) -> Mode:
    mcs, streams = (pmt.dict_ref(metadata, key, pmt.PMT_NIL) for key in MODE_KEYS)
    return pmt.symbol_to_string(mcs), pmt.to_long(streams)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Ledger:
    """Checks each packet that arrives, and notes the memory in use at each tenth of the run."""

    def __init__(self, packets: int, modes: Sequence[Mode]) -> None:
        self.seen, self.modes = bytearray(packets), modes
        self.delivered: Counter[Mode] = Counter()
        self.wrong = self.twice = self.interfered = 0
        self.reports = 0
        self.memory_mb: list[float] = []  # after the warm-up

    def take(self, found: bytes, metadata: object) -> None:
        number = int.from_bytes(found[:4], "big")
        mode = self.modes[number % len(self.modes)]
        if number >= len(self.seen) or (found, mode_of(metadata)) != (payload(number), mode):
            self.wrong += 1
        elif self.seen[number]:
            self.twice += 1
        else:
            self.seen[number] = 1
            self.delivered[mode] += 1
            self.interfered += pmt.dict_has_key(metadata, INTERFERENCE_KEY)
            if (number + 1) * REPORTS >= (self.reports + 1) * len(self.seen):
                self._report(number + 1)

    def _report(self, sent: int) -> None:
        self.reports, memory = self.reports + 1, resident_mb()
        print(f"{sent:>9} sent, {memory:.1f} MB resident", flush=True)
        if sent >= WARM_UP_PACKETS:
            self.memory_mb.append(memory)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=options.count, default=10**6, metavar="N")
    parser.add_argument("--mcs", nargs="+", choices=burst.RATES, default=burst.RATES, metavar="MCS")
    parser.add_argument("--no-interferers", action="store_true")
    parser.add_argument("--antennas", type=options.antennas, default="2x2", metavar="TxR")
    parser.add_argument("--snr", type=float, default=25, metavar="DB")
    parser.add_argument("--coherence-time", type=options.duration, default="800us", metavar="TIME")
    args = parser.parse_args()

    tx, rx = args.antennas
    modes = [(mcs, streams + 1) for streams in range(min(tx, rx)) for mcs in args.mcs]
    fmt, ledger, top = burst.Format(tx), Ledger(args.packets, modes), gr.top_block()
    power = burst.Transmitter(fmt).sample_power
    noise_var = power / 10 ** (args.snr / 10)
    transmitter, receiver = MixedTransmitter(fmt, modes), oulp.packet_rx(fmt, rx)
    channel = oulp.fading_channel(
        None, "paper", tx, rx, coherence_time=args.coherence_time, noise_var=noise_var
    )
    sink = harness.PduSink(ledger.take)
    receiver.worker.set_log_level("error")
    for antenna in range(tx):
        top.connect((transmitter, antenna), (channel, antenna))
    for antenna, samples in enumerate(
        interference(rx) * (0 if args.no_interferers else power**0.5)
    ):
        adder = blocks.add_cc()
        adder.set_log_level("error")
        adder.set_min_output_buffer(2**17)
        top.connect((channel, antenna), adder, (receiver, antenna))
        top.connect(blocks.vector_source_c(samples.tolist(), repeat=True), (adder, 1))
    top.msg_connect(receiver, "pdus", sink, "pdus")

    started = time.perf_counter()
    with harness.running(top, [transmitter, channel, receiver, sink]) as ended:
        harness.feed(transmitter, map(payload, range(args.packets)), ended)
    growth, memory = 0.0, "too few packets to judge the memory"
    if len(ledger.memory_mb) > 1:
        growth = max(ledger.memory_mb) - ledger.memory_mb[0]
        memory = f"memory grew by {growth:.1f} MB after the warm-up"
    print(receiver.summary())
    print(
        f"{ledger.delivered.total()} of {transmitter.stats.sent} delivered, in "
        f"{len(ledger.delivered)} of {len(modes)} modes, {ledger.interfered} of them through "
        f"interference; {ledger.wrong} wrong, {ledger.twice} twice; {memory}; "
        f"{time.perf_counter() - started:.0f} s, {time.process_time():.0f} s of CPU"
    )
    sound = ledger.delivered and not (ledger.wrong or ledger.twice)
    return 0 if sound and transmitter.stats.sent == args.packets and growth < MAX_GROWTH_MB else 1


if __name__ == "__main__":
    sys.exit(main())
