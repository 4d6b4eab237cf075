"""A million packets through packet_tx, a fading channel and packet_rx.

It fails if a packet arrives wrong or twice, if none arrives, or if memory grows. Losses are what
fading does, and are only reported.
"""

import argparse
import hashlib
import os
import sys
import time
from pathlib import Path

from gnuradio import gr, oulp
from gnuradio.oulp import burst
from gnuradio.oulp.blocks import harness
from gnuradio.oulp.cli import options

MAX_GROWTH_MB = 10
REPORTS = 10


def payload(number: int) -> bytes:
    """8 to 39 bytes that only this packet has."""
    name = number.to_bytes(4, "big")
    return name + hashlib.shake_128(name).digest(4 + number % 32)


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Ledger:
    """Checks each packet that arrives, and notes the memory in use at each tenth of the run."""

    def __init__(self, packets: int) -> None:
        self.seen = bytearray(packets)
        self.delivered = self.wrong = self.twice = 0
        self.memory_mb: list[float] = []

    def take(self, found: bytes, _metadata: object) -> None:
        number = int.from_bytes(found[:4], "big")
        if number >= len(self.seen) or found != payload(number):
            self.wrong += 1
        elif self.seen[number]:
            self.twice += 1
        else:
            self.seen[number] = 1
            self.delivered += 1
            if (number + 1) * REPORTS >= (len(self.memory_mb) + 1) * len(self.seen):
                self.memory_mb.append(resident_mb())
                print(f"{number + 1:>9} sent, {self.memory_mb[-1]:.1f} MB resident", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=10**6)
    parser.add_argument("--antennas", type=options.antennas, default="2x2", metavar="TxR")
    parser.add_argument("--snr", type=float, default=8, metavar="DB")
    parser.add_argument("--coherence-time", type=options.duration, default="800us", metavar="TIME")
    args = parser.parse_args()

    tx, rx = args.antennas
    fmt, ledger, top = burst.Format(tx), Ledger(args.packets), gr.top_block()
    noise_var = burst.Transmitter(fmt).sample_power / 10 ** (args.snr / 10)
    transmitter, receiver = oulp.packet_tx(fmt), oulp.packet_rx(fmt, rx)
    channel = oulp.fading_channel(
        None, "paper", tx, rx, coherence_time=args.coherence_time, noise_var=noise_var
    )
    sink = harness.PduSink(ledger.take)
    receiver.worker.set_log_level("error")
    for antenna in range(tx):
        top.connect((transmitter, antenna), (channel, antenna))
    for antenna in range(rx):
        top.connect((channel, antenna), (receiver, antenna))
    top.msg_connect(receiver, "pdus", sink, "pdus")

    started = time.perf_counter()
    with harness.running(top, [transmitter, channel, receiver, sink]) as ended:
        harness.feed(transmitter, map(payload, range(args.packets)), ended)
    memory = ledger.memory_mb or [resident_mb()]
    growth = max(memory) - memory[0]
    print(receiver.summary())
    print(
        f"{ledger.delivered} of {transmitter.stats.sent} delivered, {ledger.wrong} wrong, "
        f"{ledger.twice} twice; memory grew by {growth:.1f} MB after the first tenth; "
        f"{time.perf_counter() - started:.0f} s, {time.process_time():.0f} s of CPU"
    )
    sound = ledger.delivered and not (ledger.wrong or ledger.twice)
    return 0 if sound and transmitter.stats.sent == args.packets and growth < MAX_GROWTH_MB else 1


if __name__ == "__main__":
    sys.exit(main())
