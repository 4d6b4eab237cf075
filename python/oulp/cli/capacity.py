"""The sample rates that this machine holds, measured on the packet blocks for `oulp doctor`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from decimal import ROUND_DOWN, Context
from functools import partial
from itertools import product

import numpy as np
from gnuradio import blocks, gr

from .. import burst, sim
from ..blocks.packet_receiver import packet_rx
from ..blocks.packet_transmitter import packet_tx
from ..dsp.arrays import Complex
from .harness import feed, running

SHARE_OF_A_CORE = 0.5  # the rest is for the radio's driver, weak packets and the user's own blocks
LEAST_CPU_S = 0.25  # of each measurement
MCS = "qam16-1/2"
LENGTHS = range(40, 1501, 73)  # of the payloads, in bytes
SNR_DB = 25


def report() -> Iterator[str]:
    """Measure, and yield the lines of a table as they become known."""
    yield f"Sample rates that take {SHARE_OF_A_CORE:.0%} of one core, in MS/s on each antenna:"
    yield "antennas  oversampling  sending  receiving"
    rng = np.random.default_rng(0)
    payloads = [rng.bytes(length) for length in rng.permutation(LENGTHS)]
    for antennas, oversampling in product((1, 2), (1, 2)):
        fmt = burst.Format(antennas, oversampling=oversampling)
        samples = _over_the_air(fmt, payloads)
        jobs = partial(_send, fmt, payloads), partial(_receive, fmt, samples, len(payloads))
        sending, receiving = (holdable(samples.shape[1] / cpu_seconds(job)) for job in jobs)
        yield f"{antennas}x{antennas:<8}{oversampling:<12}{sending:>9}{receiving:>11}"
    yield (
        f"That is for {MCS} packets of {LENGTHS[0]} to {LENGTHS[-1]} bytes with no gap between "
        f"them, fading at {SNR_DB} dB.\nTo send and receive at once, stay below "
        "1 / (1/sending + 1/receiving)."
    )


def holdable(samples_per_cpu_second: float) -> str:
    """The rate to advise, in MS/s, rounded down to two digits."""
    rate = SHARE_OF_A_CORE * samples_per_cpu_second / 1e6
    return f"{Context(2, ROUND_DOWN).create_decimal(repr(rate)):f}"


def cpu_seconds(job: Callable[[int], None]) -> float:
    """The CPU time of all threads for one of the rounds that `job` is told to run."""
    rounds = 1
    while True:
        began = time.process_time()
        job(rounds)
        if (taken := time.process_time() - began) >= LEAST_CPU_S:
            return taken / rounds
        rounds = math.ceil(1.5 * rounds * LEAST_CPU_S / max(taken, 1e-3))


def _over_the_air(fmt: burst.Format, payloads: list[bytes]) -> Complex:
    transmitter, antennas = burst.Transmitter(fmt), fmt.tx_antennas
    channel = sim.FadingChannel(
        None,
        "paper",
        antennas,
        antennas,
        10e6 * fmt.oversampling,
        coherence_time=800e-6,
        noise_var=transmitter.sample_power * fmt.oversampling / 10 ** (SNR_DB / 10),
        carrier_offset_hz=10e3,
    )
    return channel.apply(np.hstack([transmitter.modulate(data, MCS) for data in payloads]))[0]


def _send(fmt: burst.Format, payloads: list[bytes], rounds: int) -> None:
    top, transmitter = gr.top_block(), packet_tx(fmt, MCS)
    for antenna in range(fmt.tx_antennas):
        top.connect((transmitter, antenna), blocks.null_sink(gr.sizeof_gr_complex))
    with running(top, [transmitter]) as ended:
        feed(transmitter, payloads * rounds, ended)


def _receive(fmt: burst.Format, samples: Complex, packets: int, rounds: int) -> None:
    top, receiver = gr.top_block(), packet_rx(fmt, len(samples), threads=1)
    receiver.worker.set_log_level("error")  # a deep fade may cost a packet
    for antenna, row in enumerate(samples):
        head = blocks.head(gr.sizeof_gr_complex, rounds * len(row))
        top.connect(blocks.vector_source_c(row, True), head, (receiver, antenna))
    with running(top, [receiver]):
        pass
    if receiver.stats.packets < 0.8 * packets * rounds:
        raise ValueError(f"the receiver fails, so its speed means nothing: {receiver.summary()}")
