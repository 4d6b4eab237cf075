"""A block that makes a flowgraph miss its radio's deadlines."""

import time

import numpy as np
from gnuradio import gr


def sleep_on(clock, seconds):
    until = clock() + seconds
    while clock() < until:
        time.sleep(0.01)


class Stall(gr.sync_block):
    """Copies its input, but once, after `samples`, sleeps for 0.3 s of the radio's `clock()`."""

    def __init__(self, clock, samples=0):
        super().__init__("stall", [np.complex64], [np.complex64])
        self.clock, self.samples = clock, samples

    def work(self, inputs, outputs):
        if self.nitems_read(0) >= self.samples:
            self.samples = np.inf
            sleep_on(self.clock, 0.3)
        outputs[0][:] = inputs[0]
        return len(outputs[0])
