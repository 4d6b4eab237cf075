"""The two ends of the paper's chain in simulation: random symbols, and a count of their errors."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .. import dsp
from .._checks import whole_number
from ..dsp.arrays import power, scrubbed
from ._runtime import workarounds
from ._runtime.block import Array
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

    Each output gives one value for every `window` symbols. `bits`, `errors`, `ber` and `evm_db`
    cover all so far, and are logged when the flowgraph stops.
    """

    def __init__(self, constellation: str = "qam16", window: int = 25_000) -> None:
        self._points = dsp.constellation(constellation)
        self._window = whole_number("window", window, 1, 10**9)
        super().__init__([Ports(2)], [Ports(2, dtype=np.float32)], 0)
        self._totals, self._recent = np.zeros(3), np.zeros(3)  # symbols, bit errors, squared error

    @property
    def bits(self) -> int:
        return int(self._totals[0]) * self._points.bits_per_symbol

    @property
    def errors(self) -> int:
        return int(self._totals[1])

    @property
    def ber(self) -> float:
        return self._rates(self._totals)[0]

    @property
    def evm_db(self) -> float:
        """The error vector magnitude: the mean squared error, for symbols of unit energy."""
        return self._rates(self._totals)[1]

    def summary(self) -> str:
        """The totals in one line, for a label or a log."""
        return f"BER {self.ber:.3g} ({self.errors} of {self.bits} bits); EVM {self.evm_db:.1f} dB"

    def step(self) -> bool:
        if not (rows := min(self.inbox.rows, self._window - int(self._recent[0]))):
            return False
        self.outbox.put(self.process(*self.inbox.take(min(rows, self.inbox.step_rows))[0]))
        return True

    def process(self, *chunks: Array) -> Iterable[Array]:
        symbols = scrubbed(chunks[0][..., 0])[0]
        (sent, found), (sent_bits, found_bits) = symbols, self._points.decide(symbols)
        if not np.allclose(self._points.modulate(sent_bits), sent, atol=1e-3):
            self.warn("sent", f"the first input must be the {self._points.name} symbols as sent")
        counts = len(sent), np.count_nonzero(sent_bits != found_bits), power(found - sent).sum()
        self._totals += counts
        self._recent += counts
        if self._recent[0] < self._window:
            return []
        rates, self._recent = self._rates(self._recent), np.zeros(3)
        return list(np.array(rates, np.float32)[:, None])

    def halt(self, lost: Loss) -> None:
        super().halt(lost)
        workarounds.logger_of(self.worker.gateway).info(self.summary())

    def _rates(self, counts: Array) -> tuple[float, float]:
        symbols, errors, squared = counts / max(counts[0], 1)
        ber = float(errors / self._points.bits_per_symbol)
        return ber, 10 * math.log10(max(squared, 1e-20)) if symbols else math.nan
