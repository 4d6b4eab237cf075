"""Both directions of a simulated link, in real time."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import sim
from ..blocks._runtime.block import Array, Block

BATCH_TIME_S = 0.003
MAX_BATCH_SAMPLES = 2**13
CATCH_UP_S = 0.05  # time lost beyond this is not made up, and so shows in `samples_passed`


class PacedChannel(Block):
    """The first end's antennas and then the second's, both in and out.

    It does on one thread what two Throttles and two `fading_channel` blocks do on eight. Theirs
    contend with the transceivers for the interpreter, which would add to every round trip.
    `channel` holds keywords of `sim.FadingChannel`.
    """

    def __init__(
        self,
        sample_rate: float,
        antennas: tuple[int, int],
        signal_power: float,
        snr_db: float,
        seed: int = 0,
        **channel: Any,
    ) -> None:
        tx, rx = antennas
        channel |= {"tx_antennas": tx, "rx_antennas": rx, "sample_rate": sample_rate}
        channel["noise_var"] = signal_power / 10 ** (snr_db / 10)
        channel["unit_gain"] = True  # so that the SNR holds for a replay too
        self._channels = [sim.FadingChannel(None, seed=2 * seed + n, **channel) for n in range(2)]
        inputs, outputs = [np.complex64] * 2 * tx, [np.complex64] * 2 * rx
        super().__init__("oulp_paced_channel", inputs, outputs, [8 * MAX_BATCH_SAMPLES] * 2 * rx)
        self._tx, self._sample_rate = tx, sample_rate
        self._least = min(math.ceil(BATCH_TIME_S * sample_rate), MAX_BATCH_SAMPLES)
        self._due = -math.inf
        self.samples_passed = 0

    def forecast(self, _: int, port_count: int) -> list[int]:
        return [self._least] * port_count

    def serve(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        now = time.monotonic()
        self._due = max(self._due, now - CATCH_UP_S)
        overdue = round((now - self._due) * self._sample_rate)
        count = min(max(self._least, overdue), *map(len, inputs), *map(len, outputs))
        self._due += count / self._sample_rate
        time.sleep(max(self._due - now, 0))  # no sample arrives before it has been sent
        sent = np.array([stream[:count] for stream in inputs]).reshape(2, self._tx, count)
        at_second, at_first = (self._channels[n].process(sent[n])[0] for n in range(2))
        for output, received in zip(outputs, [*at_first, *at_second], strict=True):
            output[: len(received)] = received
        self.gateway.consume_each(count)
        self.samples_passed += count
        return int(at_first.shape[1])
