"""The samples of a live stream that gave trouble."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...dsp.arrays import Complex
from ..packet import Statistics

# In samples of the waveform. The longest burst of the default format fits.
EXCERPT_SAMPLES, _LEAST = 3 << 15, 1 << 12
# A link that worked has stopped after so many failures, or so many disturbed samples. What was
# kept that many samples before the rest is out of date.
_FAILURES_IN_A_ROW, _LONG = 3, 1 << 20


class Evidence:
    """Keeps the input from a "preamble" that came to nothing, and from a "disturbance"."""

    def __init__(self, oversampling: int) -> None:
        self._oversampling = oversampling
        self._length = EXCERPT_SAMPLES * oversampling
        self._kept: dict[str, tuple[int, float, list[Complex]]] = {}  # position, power, samples
        self._position = 0
        # The counts when trouble first followed the latest packet, and what was disturbed since.
        self._packets = self._failures = self._disturbed = self._crc_failures = 0

    def payloads_fail(self, stats: Statistics) -> bool:
        """Whether a preamble is worth keeping although its header is valid."""
        return stats.packets <= stats.crc_failures or stats.crc_failures != self._crc_failures

    def follow(self, count: int, latest: Callable[[int], Complex]) -> None:
        """So many more samples have come, which `latest` gives. They are yet to be searched."""
        for position, _, pieces in self._kept.values():
            if self._position < position + self._length:
                pieces.append(latest(count))
        self._position += count

    def keep(
        self, kind: str, stats: Statistics, seen: Complex, since: Callable[[], Complex]
    ) -> None:
        """Begin an excerpt, unless the last is fresh. `since` gives the input from `seen` on."""
        if stats.packets != self._packets:
            self._packets, self._failures, self._disturbed = stats.packets, _failures(stats), 0
            if stats.packets > self._failures:
                self._kept.clear()
        self._crc_failures = stats.crc_failures
        self._disturbed += seen.shape[1] * self._oversampling * (kind == "disturbance")
        level = float(np.vdot(seen, seen).real) / max(seen.size, 1)
        position, loudest, _ = self._kept.get(kind, (-_LONG, 0.0, []))
        if level > 2 * loudest or self._position - position > _LONG // 2:
            self._kept[kind] = self._position, level, [since()]

    def excerpt(self, stats: Statistics) -> Complex | None:
        """The samples to examine. None if packets still arrive, or if there was no trouble."""
        stopped = stats.packets == self._packets and (
            _failures(stats) - self._failures >= _FAILURES_IN_A_ROW or self._disturbed > _LONG
        )
        if not self._kept or (stats.packets > _failures(stats) and not stopped):
            return None
        newest = max(position for position, _, _ in self._kept.values())
        fresh = [kind for kind, kept in self._kept.items() if newest - kept[0] < _LONG]
        excerpts = [np.concatenate(self._kept[kind][2], axis=1) for kind in sorted(fresh)]
        # A preamble tells more, unless the stream ended too soon after it.
        is_short = excerpts[-1].shape[1] < _LEAST * self._oversampling
        return excerpts[0 if is_short else -1][:, : self._length]


def _failures(stats: Statistics) -> int:
    return stats.header_failures + stats.crc_failures
