"""How much time a receiving block has before it falls behind a radio."""

from __future__ import annotations

import time

from .radio_input import RadioInput

ASSUMED_RATE = 10e6  # of a live stream that tells none
LONGEST_SPARE_S = 0.25  # a stop has to wait for it


class Pace:
    """live: whether to skip optional work rather than fall behind. None does so if the samples
    have a radio's tags, and come no faster than its sample rate.
    """

    def __init__(self, live: bool | None) -> None:
        if live not in (None, False, True):
            raise ValueError(f"live must be True, False or None; got {live!r}")
        self._live = live
        self.begin()

    def begin(self) -> None:
        """The stream starts now."""
        self._began_at, self._is_replay = time.monotonic(), False

    def spare_seconds(self, block: RadioInput) -> float | None:
        """How long it is until the block's input buffers are half full. None if it is not live."""
        if not (self._live or (self._live is None and block.has_radio_tags)):
            return None
        inbox, rate, now = block.inbox, block.timeline.sample_rate or ASSUMED_RATE, time.monotonic()
        # Generous, for a radio that started before this block, or whose clock is fast.
        possible = 1.01 * rate * (now - self._began_at + 0.05) + inbox.batch_items
        self._is_replay |= inbox.arrived + inbox.backlog > possible
        if self._is_replay and not self._live:
            return None
        room = inbox.buffer_items / 2 - inbox.backlog - inbox.rows
        return min(max(inbox.put_at + room / rate - now, 0), LONGEST_SPARE_S)
