"""A sink that keeps what a radio with no idea of bursts would have played."""

import time

import numpy as np
from gnuradio import gr


class ContinuousSink(gr.sync_block):
    """As a HackRF or a Pluto, it takes whole buffers only, at the sample rate."""

    def __init__(self, rate, buffer=4096):
        super().__init__("continuous_sink", [np.complex64], None)
        self.set_output_multiple(buffer)
        self.rate, self.buffer = rate, buffer
        self.played, self.tag_count = [], 0

    def work(self, inputs, _outputs):
        self.tag_count += len(self.get_tags_in_window(0, 0, self.buffer))
        self.played.append(inputs[0][: self.buffer].copy())
        time.sleep(self.buffer / self.rate)
        return self.buffer

    @property
    def position(self):
        return len(self.played) * self.buffer
