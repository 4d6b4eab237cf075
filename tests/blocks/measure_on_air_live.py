"""The 2×2 chain of stages behind a paced radio, in the format of the USRP examples.

    python tests/blocks/measure_on_air_live.py [RATE [SECONDS]]

Bursts of 500 bytes follow each other with no gap. The radio loses what is not taken in time, so run
this on an idle machine. It fails on an overflow or a lost packet.
"""

import sys
import time

import numpy as np
from flowgraphs import run, store_from
from gnuradio import gr
from gnuradio.oulp import burst
from measure_on_air import over_the_air
from measure_overload import GOOD_DB, connect_radio
from on_air_chains import listener

FORMAT, BURSTS = burst.Format(2, oversampling=2), 50


def main(rate=2e6, seconds=5):
    rng, transmitter = np.random.default_rng(0), burst.Transmitter(FORMAT)
    sent = [transmitter.modulate(rng.bytes(500), "ldpc-qam16-1/2") for _ in range(BURSTS)]
    samples = over_the_air(rng, np.hstack(sent), GOOD_DB, 2, offset=0.005).astype(np.complex64)
    repeats, top = max(round(seconds * rate / samples.shape[1]), 1), gr.top_block()
    sync, decoder = listener(top, FORMAT, 2)
    overflows, latest = connect_radio(top, sync, samples, rate, repeats)
    store, started = store_from(top, decoder), time.process_time()
    run(top)
    cores = (time.process_time() - started) * rate / (repeats * samples.shape[1])
    print(
        f"{cores:.2f} cores; {overflows.value} overflows, {store.num_messages()} of "
        f"{BURSTS * repeats} packets; the radio was up to {latest.value * 1e3:.1f} ms late"
    )
    return store.num_messages() == BURSTS * repeats and not overflows.value


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
