"""What the modem asks of a code: bytes to the bits on the air, and LLRs back to bytes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..dsp.arrays import Bits, Complex, Real
from ..dsp.qam import CONSTELLATIONS, constellation

POINTS = {qam.bits_per_symbol: qam.points for qam in map(constellation, CONSTELLATIONS)}


class Grid(NamedTuple):
    """The symbols that a code word fills. Its bits go row by row."""

    rows: int
    carriers: int
    bits_per_symbol: int

    @property
    def bits(self) -> int:
        return self.rows * self.carriers * self.bits_per_symbol

    def check_size(self, name: str, found: int, wanted: int) -> None:
        if found != wanted:
            raise ValueError(f"{name} must have {wanted} values to fill {self}; got {found}")


class Decoding(NamedTuple):
    """The most likely bytes.

    llr: the a-posteriori log-likelihood ratio (LLR) of each bit on the air, in that order and
    scrambled as there. None unless it was asked for and the code gives it.
    nearness: 1 if the code found the bytes right, and otherwise how near it came. A long packet
    gives over 0.5 when 0.5 dB too weak, and about 0.1 when 4 dB too weak. None if it cannot tell.
    iterations: of an iterative decoder, over all code blocks.
    """

    data: bytes
    llr: Real | None = None
    nearness: float | None = None
    iterations: int = 0


class Code(ABC):
    """A code with its rate matching, interleaver and scrambler. It has no state."""

    @property
    @abstractmethod
    def rate(self) -> float:
        """Data bits for each bit on the air, in a long code word."""

    @abstractmethod
    def coded_bits(self, byte_count: int) -> int:
        """The fewest bits on the air that carry so many bytes. A larger grid is filled too."""

    @abstractmethod
    def encode(self, data: bytes, grid: Grid) -> Bits:
        """Every bit of the grid, one to a byte."""

    @abstractmethod
    def decode(self, llr: Real, byte_count: int, grid: Grid, soft: bool = False) -> Decoding:
        """The bytes behind an LLR for every bit of the grid; a positive one favours 0."""

    @abstractmethod
    def modulate(self, data: bytes, grid: Grid) -> Complex:
        """The symbols (rows, carriers) that carry `data`."""

    @abstractmethod
    def demodulate(
        self, symbols: Complex, noise_var: Real, byte_count: int, grid: Grid, soft: bool = False
    ) -> Decoding:
        """`decode`, from estimates (rows, carriers) of the symbols and their variances."""


def check_room(needed_bits: int, grid_bits: int) -> None:
    if needed_bits > grid_bits:
        raise ValueError("the grid is too small for so many bytes")
