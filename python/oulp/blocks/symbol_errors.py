"""The two ends of the paper's chain in simulation: random symbols, and a count of their errors."""

from __future__ import annotations

import math

import numpy as np

from .. import dsp
from .._checks import whole_number
from ..dsp.arrays import scrubbed
from ..link.symbol_errors import SymbolErrors
from ._runtime import workarounds
from ._runtime.queues import Loss, Outbox, Ports
from ._runtime.stream import StreamBlock
from ._runtime.task import Source

_BATCH_SYMBOLS = 2**14


class symbol_source(Source):
    """Random points of a constellation, `count` of them in each run, or with None no end."""

    def __init__(
        self, constellation: str = "qam16", count: int | None = None, seed: int = 0
    ) -> None:
        points = dsp.constellation(constellation).points
        rng = np.random.default_rng(whole_number("seed", seed, 0, 2**64 - 1))
        total = math.inf if count is None else whole_number("count", count, 0, 2**62)
        super().__init__("oulp_symbol_source", Outbox([Ports(1)]))
        self._points, self._rng, self._count = points, rng, total
        self._left = total

    def step(self) -> bool:
        size = int(min(self._left, _BATCH_SYMBOLS))
        self.outbox.put([self._rng.choice(self._points, size)])
        self._left -= size
        return bool(size)

    def is_over(self) -> bool:
        return True

    def reset(self) -> None:
        if not self.unlocked:
            self._left = self._count


class ber_meter(StreamBlock):
    """The symbols that were sent and their estimates in; optionally the BER and the EVM in dB out.

    Each output gives one value for every `window` symbols. `totals` has the `bits`, `errors`, `ber`
    and `evm_db` of all so far, and is logged when the flowgraph stops.
    """

    def __init__(self, constellation: str = "qam16", window: int = 25_000) -> None:
        self._points = dsp.constellation(constellation)
        self._window = whole_number("window", window, 1, 10**9)
        super().__init__([Ports(2)], [Ports(2, dtype=np.float32)], 0)
        self.totals, self._recent = SymbolErrors(), SymbolErrors()

    def summary(self) -> str:
        """The totals in one line, for a label or a log."""
        return str(self.totals)

    def step(self) -> bool:
        inbox, points, recent = self.inbox, self._points, self._recent
        if not (rows := min(inbox.rows, inbox.step_rows, self._window - recent.symbols)):
            return False
        sent, found = scrubbed(inbox.take(rows)[0][0][..., 0])[0]
        if not np.allclose(points.modulate(points.decide(sent)), sent, atol=1e-3):
            self.warn("sent", f"the first input must be the {points.name} symbols as sent")
        self.totals.add(sent, found, points)
        recent.add(sent, found, points)
        if recent.symbols == self._window:
            self.outbox.put(np.array([[recent.ber], [recent.evm_db]], np.float32))
            self._recent = SymbolErrors()
        return True

    def halt(self, lost: Loss) -> None:
        super().halt(lost)
        workarounds.logger_of(self.worker.gateway).info(self.summary())
