"""packet_rx behind a paced radio, while every other burst is marginal or hopeless.

    python tests/blocks/measure_overload.py [RATE [SECONDS]]

Bursts of 1000 bytes follow each other with no gap, on the paper's channel. The radio loses what is
not taken in time, so run this on an idle machine. It fails on an overflow or a lost good packet.
"""

import sys
from pathlib import Path

import numpy as np
import pmt
from flowgraphs import payloads, run, store_from
from gnuradio import gr, oulp
from gnuradio.oulp import burst
from mock_radios import Ether

sys.path.append(str(Path(__file__).parents[1] / "burst"))
from air import gaussian, over_the_air

GOOD_DB = 30
FIFO_SAMPLES = 2**16  # in the radio, and as many again in its block's output buffer
# MCS, antennas on each side, and an SNR at which many first attempts fail.
CASES = [("qam16-1/2", 1, 13), ("qam16-1/2", 2, 6), ("ldpc-qam16-1/2", 2, 3.5)]
HOPELESS_DB = 5  # below the marginal SNR


class PacedSource(gr.sync_block):
    """A USRP source that plays (antennas, n) samples `repeats` times, and waits for nobody."""

    def __init__(self, samples, rate, repeats):
        super().__init__("paced_source", None, [np.complex64] * len(samples))
        for port in range(len(samples)):
            self.set_min_output_buffer(port, FIFO_SAMPLES)
        self.samples, self.rate, self.end = samples, rate, repeats * samples.shape[1]
        self.ether, self.position, self.overflows = None, 0, 0

    def work(self, _inputs, outputs):
        if self.ether is None:
            self.ether = Ether(self.rate, len(outputs))
            self._tag()
        if (now := self.ether.now()) - self.position > FIFO_SAMPLES:
            self.position, self.overflows = now, self.overflows + 1
            self._tag()
        if self.position >= self.end:
            return -1
        first = self.position % self.samples.shape[1]
        piece = self.samples[:, first : first + len(outputs[0])]
        count = min(piece.shape[1], max(now - self.position, FIFO_SAMPLES // 8))
        self.position += count
        self.ether.sleep_until(self.position)
        for output, samples in zip(outputs, piece, strict=True):
            output[:count] = samples[:count]
        return count

    def _tag(self):
        for key, value in [("rx_rate", self.rate), ("rx_time", self.position / self.rate)]:
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), pmt.from_double(value))


def traffic(mcs, antennas, weak_db, pairs):
    """The samples of good and weak bursts in turn, over one noise floor, and the good payloads."""
    rng, transmitter = np.random.default_rng(0), burst.Transmitter(burst.Format(antennas))
    sent, pieces = [rng.bytes(1000) for _ in range(2 * pairs)], []
    for payload, snr_db in zip(sent, [GOOD_DB, weak_db] * pairs, strict=True):
        faded = over_the_air(rng, transmitter.modulate(payload, mcs), np.inf, antennas, 800e-6)
        pieces.append(faded * 10 ** ((snr_db - GOOD_DB) / 20))
    samples = np.hstack(pieces)
    noise = gaussian(rng, *samples.shape) * (transmitter.sample_power / 10 ** (GOOD_DB / 10)) ** 0.5
    return (samples + noise).astype(np.complex64), sent[::2]


def main(rate=5e6, seconds=3):
    holds = True
    for mcs, antennas, marginal_db in CASES:
        for weak_db in (marginal_db, marginal_db - HOPELESS_DB):
            samples, good = traffic(mcs, antennas, weak_db, 50)
            repeats = max(round(seconds * rate / samples.shape[1]), 1)
            top, radio = gr.top_block(), PacedSource(samples, rate, repeats)
            receiver = oulp.packet_rx(burst.Format(antennas), antennas)
            receiver.worker.set_log_level("error")
            for antenna in range(antennas):
                top.connect((radio, antenna), (receiver, antenna))
            store = store_from(top, receiver)
            run(top)
            arrived, stats = sum(map(set(good).__contains__, payloads(store))), receiver.stats
            holds &= arrived == repeats * len(good) and not radio.overflows
            print(
                f"{mcs}, {antennas}x{antennas}, weak bursts at {weak_db} dB: {radio.overflows} "
                f"overflows, {arrived} of {repeats * len(good)} good packets; of the weak, "
                f"{stats.packets - arrived} arrived and {stats.crc_failures} failed, "
                f"{stats.iterations_skipped} of them with passes given up"
            )
    return holds


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
