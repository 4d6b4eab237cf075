"""PDUs and time stamps, between PMT and Python."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pmt

Pmt = Any

PDUS = pmt.intern("pdus")
SYSTEM = pmt.intern("system")  # the port on which every block is told of a sender's end
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))  # which is this message


def make_pdu(payload: bytes, metadata: Pmt = pmt.PMT_NIL) -> Pmt:
    return pmt.cons(metadata, pmt.init_u8vector(len(payload), bytearray(payload)))


def make_dict(fields: Mapping[str, Any]) -> Pmt:
    """A dictionary of numbers, text, truth values and PMTs. Fields that are None are left out."""
    result = pmt.make_dict()
    for key, value in fields.items():
        if value is not None:
            kind: type = type(value)
            result = pmt.dict_add(result, _symbol(key), _converter(kind)(value))
    return result


_symbol = cache(pmt.intern)


@cache
def _converter(kind: type) -> Callable[[Any], Pmt]:
    """`pmt.to_pmt` would search for it anew for each value, and knows few of NumPy's types."""
    converters = (
        (bool, pmt.from_bool),
        ((int, np.integer), pmt.from_long),
        ((float, np.floating), pmt.from_double),
        (str, pmt.intern),
    )
    return next((each for kinds, each in converters if issubclass(kind, kinds)), lambda same: same)


def is_pdu(message: Pmt) -> bool:
    """Whether `message` is a pair of a dictionary and a vector of bytes."""
    return bool(
        pmt.is_pair(message) and pmt.is_dict(pmt.car(message)) and pmt.is_u8vector(pmt.cdr(message))
    )


def as_pdu(message: Pmt) -> Pmt:
    """A PDU as it is, or text as one of UTF-8. Anything else raises a ValueError."""
    if pmt.is_symbol(message):
        return make_pdu(text_of(message))
    if not is_pdu(message):
        raise ValueError(
            "it is neither text nor a PDU of bytes. Send pmt.intern('text'), or "
            "pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [1, 2])); give PDU blocks the type Byte"
        )
    return message


def payload_of(pdu: Pmt) -> bytes:
    return bytes(pmt.u8vector_elements(pmt.cdr(pdu)))


def to_seconds(stamp: Pmt) -> Fraction | None:
    """A time given as (whole seconds, fraction) or as one number; None if it is neither.

    It is kept exact: at today's Unix time, a float is only good to a quarter of a microsecond.
    """
    if pmt.is_tuple(stamp) and pmt.length(stamp) == 2:
        parts = [pmt.tuple_ref(stamp, 0), pmt.tuple_ref(stamp, 1)]
    else:
        parts = [pmt.car(stamp), pmt.cdr(stamp)] if pmt.is_pair(stamp) else [stamp]
    numbers = [to_number(part) for part in parts]
    if None in numbers:
        return None
    seconds = sum((Fraction(number or 0) for number in numbers), Fraction(0))
    return seconds if 0 <= seconds < 2**63 else None


def from_seconds(seconds: Fraction) -> Pmt:
    """The tuple of uint64 seconds and a fraction that UHD uses."""
    whole = math.floor(seconds)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(seconds - whole)))


def to_number(value: Pmt) -> int | float | None:
    """A finite real number, or None."""
    if pmt.is_integer(value):
        return int(pmt.to_long(value))
    if pmt.is_uint64(value):
        return int(pmt.to_uint64(value))
    if pmt.is_real(value) and math.isfinite(number := pmt.to_double(value)):
        return float(number)
    return None


def text_of(symbol: Pmt) -> bytes:
    """A symbol's text as UTF-8, or its bytes as they are if a C++ block gave it others."""
    try:
        return str(pmt.symbol_to_string(symbol)).encode()
    except UnicodeDecodeError as error:
        return bytes(error.object)
