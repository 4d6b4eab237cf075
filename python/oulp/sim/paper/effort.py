"""How long to measure."""

from __future__ import annotations

from dataclasses import dataclass

from ..._checks import whole_number

_QUICK_DIVISOR = 60


@dataclass(frozen=True)
class Effort:
    """The full run, or a quick one that has the same points and far fewer draws."""

    quick: bool
    seed: int

    def __post_init__(self) -> None:
        whole_number("seed", self.seed, 0, 2**64 - 1)

    def draws(self, full: int) -> int:
        """Return the draws to make where the full run makes `full`."""
        return max(4, full // _QUICK_DIVISOR) if self.quick else full
