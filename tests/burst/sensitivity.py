"""Prints the tables of docs/modem.md: `.venv/bin/python tests/burst/sensitivity.py [PART ...]`."""

import sys
from typing import NamedTuple

import numpy as np
from air import over_the_air
from gnuradio.oulp import burst


class Link(NamedTuple):
    """fading: the coherence time in the paper's channel, or False for white noise alone."""

    mcs: str
    size: int = 1000
    tx: int = 1
    rx: int = 1
    streams: int = 1
    mobility: str = "low"
    fading: float | bool = False
    max_passes: int = 6

    def bits_per_sample(self):
        fmt = burst.Format(self.tx, self.mobility)
        return 8 * self.size / fmt.burst_samples(self.size, self.mcs, self.streams)

    def trial(self, seed=0):
        """A function that sends the next packet at an SNR in dB, and tells whether it was lost."""
        rng, fmt = np.random.default_rng(seed), burst.Format(self.tx, self.mobility)
        transmitter = burst.Transmitter(fmt)
        receiver = burst.Receiver(fmt, self.rx, max_passes=self.max_passes)

        def is_lost(snr_db):
            payload = rng.bytes(self.size)
            sent = transmitter.modulate(payload, self.mcs, self.streams)
            heard = over_the_air(rng, sent, snr_db, self.rx, self.fading)
            found = [packet.payload for packet in receiver.process(heard) + receiver.flush()]
            assert found in ([], [payload])
            return not found

        return is_lost

    def losses(self, snr_db, count, seed=0):
        is_lost = self.trial(seed)
        return sum(is_lost(snr_db) for _ in range(count))

    def threshold_db(self, start_db, count=1000):
        """The SNR for a PER of 10%, by a staircase that settles where its steps balance.

        Each loss raises the SNR nine times as far as each success lowers it. The steps shrink
        during 200 packets, and the result is the mean over `count` more.
        """
        is_lost, levels = self.trial(), [start_db]
        for step in [*np.geomspace(0.1, 0.005, 200), *[0.005] * count]:
            levels.append(levels[-1] + (9 * step if is_lost(levels[-1]) else -step))
        return float(np.mean(levels[-count:]))


PAPER = {"tx": 2, "rx": 2, "fading": 800e-6}
FAST = {"tx": 2, "rx": 2, "fading": 80e-6, "mobility": "high"}
TWO_STREAMS = Link("ldpc-qam64-3/4", 4000, streams=2, **PAPER)
# Each with a first guess at its threshold.
FADING = {
    Link("qam16-1/2", **PAPER): 8,
    Link("ldpc-qam16-1/2", **PAPER): 5,
    Link("ldpc-qam64-3/4", 4000, **PAPER): 14,
    TWO_STREAMS: 22,
    TWO_STREAMS._replace(rx=4): 15,
}
SAMPLE = ("ldpc-qpsk-1/3", "ldpc-qpsk-1/2", "ldpc-qam16-1/2", "ldpc-qam64-3/4", "ldpc-qam256-5/6")


def thresholds():
    for name, mcs in burst.MCS_TABLE.items():
        found = Link(name).threshold_db(mcs.threshold_db)
        print(f"| `{name}` | {Link(name, 1500).bits_per_sample():.2f} | {found:.2f} dB |")


def floor():
    for name in SAMPLE:
        lost = Link(name).losses(burst.MCS_TABLE[name].threshold_db + 3, 10_000)
        print(f"`{name}`, 3 dB above its threshold: {lost} of 10,000 lost")


def short():
    for name in ("qpsk-1/2", "ldpc-qpsk-1/2", "qam16-1/2", "ldpc-qam16-1/2"):
        found = Link(name, 50).threshold_db(burst.MCS_TABLE[name].threshold_db)
        print(f"`{name}`, 50 bytes: {found:.2f} dB")


def passes():
    for name in ("qam16-1/2", "ldpc-qpsk-1/2", "ldpc-qam16-1/2", "ldpc-qam256-5/6"):
        found = Link(name, max_passes=0).threshold_db(burst.MCS_TABLE[name].threshold_db + 1)
        print(f"`{name}` with no passes: {found:.2f} dB")


def fading():
    for link, guess_db in FADING.items():
        print(
            f"{link}: {link.bits_per_sample():.2f} bits, {link.threshold_db(guess_db, 300):.1f} dB"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (thresholds, floor, short, passes, fading)}
    for name in sys.argv[1:] or parts:
        parts[name]()
