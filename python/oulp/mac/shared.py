"""A station for several threads, with the clock that they give it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._checks import real_number
from .station import Station

# A radio's clock has been set if it moves back or on by more than this between two readings.
STEP_BACK_S, STEP_ON_S = 0.05, 10.0


class StreamClock:
    """The slower of the samples sent and the computer's clock.

    So nothing expires while a simulation lags behind real time, nor while one with no Throttle
    races through silence.
    """

    def __init__(self, sample_rate: float) -> None:
        self.samples_sent, self._sample_rate, self._made_at = 0, sample_rate, time.monotonic()

    @property
    def now(self) -> float:
        return min(self.samples_sent / self._sample_rate, time.monotonic() - self._made_at)


class RadioClock:
    """A radio's time less `offset`, so that it starts at 0 and runs on when the radio's is set.

    It moves only in `read`, which may be slow, and which only one thread may call.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        if not callable(clock):
            raise ValueError(f"clock must be a function that returns seconds; got {clock!r}")
        self._clock, self._is_read = clock, False
        self.now = self.offset = 0.0

    def read(self) -> bool:
        """Follow the radio's clock, and return whether it has been set since the last reading."""
        seconds, was_read = real_number("the clock's time", self._clock(), 0), self._is_read
        is_step = not -STEP_BACK_S < seconds - self.offset - self.now < STEP_ON_S
        if is_step or not was_read:
            self.offset, self._is_read = seconds - self.now, True
        self.now = max(seconds - self.offset, self.now)
        return is_step and was_read


class SharedStation:
    """The station, its lock and its clock."""

    def __init__(self, station: Station, clock: StreamClock | RadioClock) -> None:
        self.station, self.clock, self._lock = station, clock, threading.Lock()

    @contextmanager
    def locked(self) -> Iterator[tuple[Station, float]]:
        with self._lock:
            yield self.station, self.clock.now
