"""Prints the tables of docs/modem.md: `.venv/bin/python tests/burst/sensitivity.py [PART ...]`."""

import sys
from typing import NamedTuple

import numpy as np
from air import over_the_air
from gnuradio.oulp import burst


class Link(NamedTuple):
    """fading, ppm: as `over_the_air` takes them."""

    mcs: str
    size: int = 1000
    tx: int = 1
    rx: int = 1
    streams: int = 1
    mobility: str = "low"
    fading: float | bool = False
    ppm: float = 0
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
            heard = over_the_air(rng, sent, snr_db, self.rx, self.fading, ppm=self.ppm)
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
TWO_STREAMS = Link("ldpc-qam64-3/4", 4000, streams=2, **PAPER)
CASES = {
    "White noise, `qpsk-1/2`": (Link("qpsk-1/2"), 4.5),
    "White noise, `qam16-1/2`": (Link("qam16-1/2"), 10.5),
    "White noise, `qam64-3/4`": (Link("qam64-3/4"), 19.5),
    "2×2, 800 µs, `qam16-1/2`": (Link("qam16-1/2", **PAPER), 25),
    "2×2, 80 µs, high mobility": (Link("qam16-1/2", tx=2, rx=2, mobility="high", fading=80e-6), 25),
}


def thresholds():
    for name, mcs in burst.MCS_TABLE.items():
        found = Link(name).threshold_db(mcs.threshold_db)
        print(f"| `{name}` | {Link(name, 1500).bits_per_sample():.2f} | {found:.2f} dB |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (thresholds,)}
    for name in sys.argv[1:] or parts:
        parts[name]()
