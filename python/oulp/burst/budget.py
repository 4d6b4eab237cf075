"""What a live stream can spare for the receiver's optional work."""

from __future__ import annotations

import math
import time

from .._checks import real_number

# Work is counted in samples of easy packets that take as long, so it is alike on every machine.
# Each sample that comes in earns this much, and each of a rescued burst that arrives that much.
_RATION, _REWARD = 3.0, 16.0
# The most that can be saved up. Work that had to be done runs up a debt of at most an eighth of it.
_SAVINGS = 2.0**18
# The most that a live stream's end, or a gap in it, may take.
_LAST_SECONDS = 0.02


class Budget:
    """Until the `deadline`, on `time.monotonic`'s clock, all work is done.

    After it, optional work lives on a ration. So a rare disturbance is still mended, and so is a
    lasting one while that gives packets, but no input can hold up the bursts that need no mending.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""
        self.deadline, self._credit = math.inf, _SAVINGS

    def begin(self, spare_seconds: float | None) -> None:
        """Set the deadline of a call. None is a stream that can wait."""
        self.deadline = math.inf
        if spare_seconds is not None:
            self.deadline = time.monotonic() + real_number("spare_seconds", spare_seconds)

    def end(self) -> None:
        """Bring a live stream's deadline forward, so that its end is prompt."""
        if self.deadline < math.inf:
            self.deadline = min(self.deadline, time.monotonic() + _LAST_SECONDS)

    def earn(self, samples: float) -> None:
        """So many more samples of the waveform have come in."""
        self._credit = min(self._credit + _RATION * samples, _SAVINGS)

    def reward(self, samples: float) -> None:
        """A burst of so many samples has arrived that only the second search could find."""
        self._credit = min(self._credit + _REWARD * samples, _SAVINGS)

    def is_spent(self) -> bool:
        """Whether optional work must be skipped."""
        return self._credit <= 0 and time.monotonic() >= self.deadline

    def is_ample(self) -> bool:
        """Whether work that seldom pays would leave room for the rest."""
        return self._credit > _SAVINGS / 2 or time.monotonic() < self.deadline

    def allows(self, cost: float) -> bool:
        """Whether there is room for optional work. If so, it is paid for."""
        if time.monotonic() < self.deadline:
            return True
        if has_room := self._credit > 0:
            self._credit -= cost
        return has_room

    def charge(self, cost: float) -> None:
        """Pay for work that had to be done, and that easy packets do not need."""
        if self._credit > -_SAVINGS / 8 and time.monotonic() >= self.deadline:
            self._credit -= cost
