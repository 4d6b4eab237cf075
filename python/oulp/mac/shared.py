"""A station for several threads, with the clock that they give it."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .station import Station


class SharedStation:
    """The station, its lock and its clock.

    The clock is the slower of the samples sent and the computer's. So nothing expires while a
    simulation lags behind real time, nor while one with no Throttle races through silence.
    """

    def __init__(self, station: Station, sample_rate: float) -> None:
        self.station, self.sample_rate, self.samples_sent = station, sample_rate, 0
        self._lock, self._made_at = threading.Lock(), time.monotonic()

    @contextmanager
    def locked(self) -> Iterator[tuple[Station, float]]:
        with self._lock:
            elapsed = time.monotonic() - self._made_at
            yield self.station, min(self.samples_sent / self.sample_rate, elapsed)
