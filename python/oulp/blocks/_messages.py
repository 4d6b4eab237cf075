"""PDUs and time stamps, between PMT and Python."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
import pmt

Pmt = Any

PDUS = pmt.intern("pdus")
SYSTEM = pmt.intern("system")  # the port on which every block is told of a sender's end

# PMT's wire format is a memcpy each way, where its Python functions convert byte by byte.
_U8VECTOR_HEADER = struct.Struct(">BBIBx")
_DICT_OF_PAIR, _NIL, _DOUBLE, _INT64 = b"\x09\x07", b"\x06", b"\x04", b"\x0d"


def make_pdu(payload: bytes, metadata: Pmt = pmt.PMT_NIL) -> Pmt:
    return pmt.cons(metadata, pmt.deserialize_str(_u8vector(payload)))


def make_dict(fields: Mapping[str, Any]) -> Pmt:
    """A dictionary, also through the wire format: one call, where `dict_add` takes two a field.

    The values are numbers, text or bytes. Fields that are None are left out.
    """
    parts = [
        _entry_writer(key, type(value))(value)  # type: ignore[arg-type]
        for key, value in reversed(list(fields.items()))
        if value is not None
    ]
    return pmt.deserialize_str(b"".join(parts) + _NIL)


@cache
def _entry_writer(key: str, kind: type) -> Callable[[Any], bytes]:
    start = _DICT_OF_PAIR + _symbol(key)
    if issubclass(kind, str):
        return cache(lambda text: start + _symbol(text))
    if issubclass(kind, bytes):
        return lambda data: start + _u8vector(data)
    code, form = (_INT64, "q") if issubclass(kind, (int, np.integer)) else (_DOUBLE, "d")
    return partial(struct.Struct(f">{len(start) + 1}s{form}").pack, start + code)


def _symbol(text: str) -> bytes:
    return bytes(pmt.serialize_str(pmt.intern(text)))


def _u8vector(data: bytes) -> bytes:
    return _U8VECTOR_HEADER.pack(0x0A, 0, len(data), 1) + data


def is_pdu(message: Pmt) -> bool:
    """Whether `message` is a pair of a dictionary and a vector of bytes."""
    return bool(
        pmt.is_pair(message) and pmt.is_dict(pmt.car(message)) and pmt.is_u8vector(pmt.cdr(message))
    )


def payload_of(pdu: Pmt) -> bytes:
    return bytes_of(pmt.cdr(pdu))


def bytes_of(u8vector: Pmt) -> bytes:
    return bytes(pmt.serialize_str(u8vector)[_U8VECTOR_HEADER.size :])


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
