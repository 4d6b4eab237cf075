"""The modulation and coding schemes."""

from __future__ import annotations

from typing import NamedTuple

from .._checks import one_of


class Rate(NamedTuple):
    """constellation: its name. kept: which of the code's output bits are sent; none if uncoded."""

    constellation: str
    kept: tuple[int, ...] = ()


_HALF, _TWO_THIRDS, _THREE_QUARTERS = (1, 1), (1, 1, 1, 0), (1, 1, 1, 0, 0, 1)

# A rate's place here is its number in the header, so new ones go at the end.
_BY_NAME = {
    "bpsk-1/2": Rate("bpsk", _HALF),
    "qpsk-1/2": Rate("qpsk", _HALF),
    "qpsk-3/4": Rate("qpsk", _THREE_QUARTERS),
    "qam16-1/2": Rate("qam16", _HALF),
    "qam16-3/4": Rate("qam16", _THREE_QUARTERS),
    "qam64-2/3": Rate("qam64", _TWO_THIRDS),
    "qam64-3/4": Rate("qam64", _THREE_QUARTERS),
    "qpsk": Rate("qpsk"),
    "qam16": Rate("qam16"),
    "qam64": Rate("qam64"),
}
RATES = tuple(_BY_NAME)


def rate_of(mcs: str) -> Rate:
    """The rate of that name."""
    return _BY_NAME[one_of("mcs", mcs, RATES)]
