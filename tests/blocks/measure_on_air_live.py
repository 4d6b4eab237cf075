"""The 2×2 chain of stages behind a paced radio.

    python tests/blocks/measure_on_air_live.py [RATE [SECONDS]]

Bursts of 1000 bytes follow each other with no gap, on the paper's channel. The radio loses what is
not taken in time, so run this on an idle machine. It fails on an overflow or a lost packet.
"""

import sys

from flowgraphs import run, store_from
from gnuradio import gr
from gnuradio.oulp import burst
from measure_overload import GOOD_DB, connect_radio, traffic
from on_air_chains import listener

PAIRS = 50


def main(rate=5e6, seconds=3):
    samples, _ = traffic("qam16-1/2", 2, GOOD_DB, PAIRS)
    repeats, top = max(round(seconds * rate / samples.shape[1]), 1), gr.top_block()
    sync, decoder = listener(top, burst.Format(2), 2)
    overflows, latest = connect_radio(top, sync, samples, rate, repeats)
    store = store_from(top, decoder)
    run(top)
    sent, arrived = 2 * PAIRS * repeats, store.num_messages()
    print(
        f"{overflows.value} overflows, {arrived} of {sent} packets; the radio was up to "
        f"{latest.value * 1e3:.1f} ms late"
    )
    return arrived == sent and not overflows.value


if __name__ == "__main__":
    sys.exit(not main(*map(float, sys.argv[1:])))
