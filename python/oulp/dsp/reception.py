"""What every receiver returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .arrays import Bits, Complex, Real
from .qam import Constellation

# The variance of a symbol about which nothing is known; finite, so that sums stay numbers.
ERASED = 1e12


@dataclass(frozen=True, eq=False)
class Reception:
    """symbols: unbiased estimates (rows, carriers). noise_var: the variance of each one's error.

    A symbol that a dead channel lost is 0, with a variance of 1e12.
    """

    symbols: Complex
    noise_var: Real
    constellation: Constellation
    _joint_llr: Real | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return f"<Reception of {self.constellation.name} symbols, shaped {self.symbols.shape}>"

    @cached_property
    def llr(self) -> Real:
        """Max-log ratios (rows, carriers·bits per symbol); positive favours 0."""
        if self._joint_llr is not None:
            return self._joint_llr
        return self.constellation.llr(self.symbols, self.noise_var)

    @property
    def bits(self) -> Bits:
        """Hard decisions, shaped like `llr`."""
        return (self.llr < 0).astype(np.uint8)

    def with_variance(self, noise_var: Real) -> Reception:
        """The same estimates with other variances, and the ratios scaled to them."""
        joint = self._joint_llr
        if joint is not None:
            joint, scale = joint.copy(), self.noise_var / noise_var
            changed = np.flatnonzero((scale != 1).any(axis=1))
            joint[changed] *= scale[changed].repeat(self.constellation.bits_per_symbol, 1)
        return Reception(self.symbols, noise_var, self.constellation, joint)

    def rows(self, start: int, stop: int) -> Reception:
        """Some of the rows."""
        joint = None if self._joint_llr is None else self._joint_llr[start:stop]
        return Reception(
            self.symbols[start:stop], self.noise_var[start:stop], self.constellation, joint
        )

    @staticmethod
    def empty(carriers: int, constellation: Constellation) -> Reception:
        """No rows."""
        nothing = np.zeros((0, carriers), np.complex64)
        return Reception(nothing, nothing.real, constellation)

    @staticmethod
    def join(parts: Sequence[Reception]) -> Reception:
        """The rows of one or more receptions, in order."""
        filled = [part for part in parts if len(part.symbols)] or parts[:1]
        if len(filled) == 1:
            return filled[0]
        joint = any(part._joint_llr is not None for part in filled)
        return Reception(
            np.concatenate([part.symbols for part in filled]),
            np.concatenate([part.noise_var for part in filled]),
            filled[0].constellation,
            np.concatenate([part.llr for part in filled]) if joint else None,
        )
