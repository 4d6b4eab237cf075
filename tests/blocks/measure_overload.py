"""packet_rx behind a paced radio, while every other burst is marginal or hopeless.

    python tests/blocks/measure_overload.py [RATE [SECONDS]]

Bursts of 1000 bytes follow each other with no gap, on the paper's channel. The radio loses what is
not taken in time, so run this on an idle machine. It fails on an overflow or a lost good packet.
"""

import fcntl
import multiprocessing
import os
import sys
import termios
import time
from pathlib import Path

import numpy as np
from flowgraphs import payloads, run, store_from
from gnuradio import blocks, gr, oulp
from gnuradio.oulp import burst

sys.path.append(str(Path(__file__).parents[1] / "burst"))
from air import gaussian, over_the_air

GOOD_DB = 30
FIFO_SAMPLES = 2**16  # in the radio
PIECE_SAMPLES = 2**12
# MCS, antennas on each side, and an SNR at which many first attempts fail.
CASES = [("qam16-1/2", 1, 12), ("qam16-1/2", 2, 6), ("ldpc-qam16-1/2", 2, 3.5)]
HOPELESS_DB = 5  # below the marginal SNR


def play(pipe, samples, rate, repeats, overflows, latest):
    """Write (antennas, n) samples `repeats` times in real time, and drop what finds no room.

    latest: the most seconds by which this process was itself late. It then writes all that is due
    at once, so a pause of the whole machine overflows the radio whatever reads it.
    """

    def waiting():
        return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)

    items, size = np.ascontiguousarray(samples.T), fcntl.fcntl(pipe, fcntl.F_GETPIPE_SZ)
    pieces = np.split(items, range(PIECE_SAMPLES, len(items), PIECE_SAMPLES))
    os.write(pipe, np.zeros_like(items[:1]))
    while waiting():  # until the flowgraph starts
        time.sleep(0.001)
    due = time.monotonic()
    for piece in pieces * repeats:
        due += len(piece) / rate
        time.sleep(max(due - time.monotonic(), 0))
        latest.value = max(latest.value, time.monotonic() - due)
        if waiting() + piece.nbytes > size:
            overflows.value += 1
        else:
            os.write(pipe, piece)


def connect_radio(top, receiver, samples, rate, repeats):
    """A radio that waits for nobody, its count of overflows, and how late it ever was.

    It is a process behind stock blocks, since a real one does not wait for Python's lock either.
    """
    antennas, (outlet, inlet), overflows = len(samples), os.pipe(), multiprocessing.Value("i")
    fcntl.fcntl(inlet, fcntl.F_SETPIPE_SZ, FIFO_SAMPLES * 8 * antennas)
    counters = overflows, multiprocessing.Value("d")
    multiprocessing.Process(target=play, args=(inlet, samples, rate, repeats, *counters)).start()
    os.close(inlet)
    split = blocks.vector_to_streams(8, antennas)
    top.connect(blocks.file_descriptor_source(8 * antennas, outlet), split)
    # Once a second, this block tags the stream with the number of samples in a second.
    top.connect(split, blocks.stream_to_tagged_stream(8, 1, int(rate), "rx_rate"), receiver)
    for antenna in range(1, antennas):
        top.connect((split, antenna), (receiver, antenna))
    return counters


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
            top, receiver = gr.top_block(), oulp.packet_rx(burst.Format(antennas), antennas)
            receiver.worker.set_log_level("error")
            overflows, latest = connect_radio(top, receiver, samples, rate, repeats)
            store = store_from(top, receiver)
            run(top)
            arrived, stats = sum(map(set(good).__contains__, payloads(store))), receiver.stats
            holds &= arrived == repeats * len(good) and not overflows.value
            print(
                f"{mcs}, {antennas}x{antennas}, weak bursts at {weak_db} dB: {overflows.value} "
                f"overflows, {arrived} of {repeats * len(good)} good packets; of the weak, "
                f"{stats.packets - arrived} arrived and {stats.crc_failures} failed, "
                f"{stats.iterations_skipped} of them with passes given up; the radio was up to "
                f"{latest.value * 1e3:.1f} ms late"
            )
    return holds


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
