"""The one table of modulation and coding schemes (MCSs)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from .. import dsp
from ..fec import Code, Convolutional, Ldpc, Uncoded


@dataclass(frozen=True, eq=False)
class Mcs:
    """A constellation and a code.

    number: stands for it in the header.
    threshold_db: the SNR at which one in ten packets of 1000 bytes is lost in white noise.
    """

    number: int
    name: str
    constellation: dsp.Constellation
    code: Code
    threshold_db: float

    @property
    def bits_per_symbol(self) -> int:
        """Code bits in a symbol."""
        return self.constellation.bits_per_symbol

    @property
    def efficiency(self) -> float:
        """Payload bits in a symbol."""
        return self.bits_per_symbol * self.code.rate


_HALF = Convolutional((1, 1))
_TWO_THIRDS = Convolutional((1, 1, 1, 0))
_THREE_QUARTERS = Convolutional((1, 1, 1, 0, 0, 1))

# A row's place is its number in the header, so new ones go at the end.
_ROWS: tuple[tuple[str, str, Code, float], ...] = (
    ("bpsk-1/2", "bpsk", _HALF, -0.2),
    ("qpsk-1/2", "qpsk", _HALF, 2.9),
    ("qpsk-3/4", "qpsk", _THREE_QUARTERS, 5.4),
    ("qam16-1/2", "qam16", _HALF, 8.5),
    ("qam16-3/4", "qam16", _THREE_QUARTERS, 11.9),
    ("qam64-2/3", "qam64", _TWO_THIRDS, 16.2),
    ("qam64-3/4", "qam64", _THREE_QUARTERS, 17.5),
    ("qpsk", "qpsk", Uncoded(), 11.7),
    ("qam16", "qam16", Uncoded(), 18.6),
    ("qam64", "qam64", Uncoded(), 24.8),
    ("ldpc-qpsk-1/3", "qpsk", Ldpc(1 / 3), -2.3),
    ("ldpc-qpsk-1/2", "qpsk", Ldpc(1 / 2), 0.0),
    ("ldpc-qpsk-2/3", "qpsk", Ldpc(2 / 3), 2.2),
    ("ldpc-qpsk-3/4", "qpsk", Ldpc(3 / 4), 3.2),
    ("ldpc-qam16-1/2", "qam16", Ldpc(1 / 2), 5.2),
    ("ldpc-qam16-2/3", "qam16", Ldpc(2 / 3), 7.9),
    ("ldpc-qam16-3/4", "qam16", Ldpc(3 / 4), 9.2),
    ("ldpc-qam16-5/6", "qam16", Ldpc(5 / 6), 10.4),
    ("ldpc-qam64-2/3", "qam64", Ldpc(2 / 3), 12.7),
    ("ldpc-qam64-3/4", "qam64", Ldpc(3 / 4), 14.2),
    ("ldpc-qam64-5/6", "qam64", Ldpc(5 / 6), 16.0),
    ("ldpc-qam256-3/4", "qam256", Ldpc(3 / 4), 19.2),
    ("ldpc-qam256-5/6", "qam256", Ldpc(5 / 6), 20.8),
)
MCS_TABLE: Mapping[str, Mcs] = MappingProxyType(
    {
        name: Mcs(number, name, dsp.constellation(points), code, threshold_db)
        for number, (name, points, code, threshold_db) in enumerate(_ROWS)
    }
)
RATES = tuple(MCS_TABLE)
