"""The errors in the estimates of symbols that are known."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, power


@dataclass
class SymbolErrors:
    """Totals so far. squared_error: summed over the symbols, whose mean energy is 1."""

    symbols: int = 0
    bits: int = 0
    errors: int = 0
    squared_error: float = 0.0

    @property
    def ber(self) -> float:
        return self.errors / max(self.bits, 1)

    @property
    def evm_db(self) -> float:
        """The error vector magnitude, or NaN before the first symbol."""
        if not self.symbols:
            return math.nan
        return 10 * math.log10(max(self.squared_error / self.symbols, 1e-20))

    def add(self, sent: Complex, found: Complex, constellation: dsp.Constellation) -> None:
        """Count a row of symbols and their estimates."""
        wrong = constellation.decide(sent) != constellation.decide(found)
        self.symbols += len(sent)
        self.bits += wrong.size
        self.errors += int(np.count_nonzero(wrong))
        self.squared_error += float(power(found - sent).sum())

    def __str__(self) -> str:
        return f"BER {self.ber:.3g} ({self.errors} of {self.bits} bits); EVM {self.evm_db:.1f} dB"
