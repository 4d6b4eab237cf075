"""SDRangel's .sdriq: a header of 32 bytes, and then I and Q with 16 bits, or with 24 in 32."""

from __future__ import annotations

import io
import struct
import warnings
import zlib

import numpy as np

from .metadata import Description
from .sample_types import CS16, SampleType

SUFFIX = ".sdriq"
# The sample rate, the centre frequency, the time, the bits, a filler, and the CRC-32 of those.
_HEADER = struct.Struct("<IQQIII")


class _Low24(SampleType):
    """32-bit integers whose full scale is that of 24 bits."""

    @property
    def _full_scale(self) -> float:
        return 2.0**23


_TYPES = {16: CS16, 24: _Low24(np.dtype("<i4"))}


def is_header(start: bytes) -> bool:
    """Return whether a file that starts so is SDRangel's, by the checksum."""
    if len(start) < _HEADER.size:
        return False
    *_, bits, _, checksum = _HEADER.unpack_from(start)
    return bits in _TYPES and checksum == zlib.crc32(start[: _HEADER.size - 4])


def read_header(
    name: str, stream: io.BufferedIOBase, size: int | None
) -> tuple[Description, int | None]:
    """Read `stream` up to its first sample. Return what it holds, and how many bytes of that."""
    head = stream.read(_HEADER.size)
    if len(head) < _HEADER.size:
        raise ValueError(f"{name} is cut off inside SDRangel's header")
    rate, _, _, bits, _, _ = _HEADER.unpack(head)
    if not is_header(head):
        warnings.warn(
            f"{name} has a damaged SDRangel header, so --type (cs16 or cs32) and --sample-rate "
            "may be needed",
            stacklevel=2,
        )
        rate = 0
    return Description(_TYPES.get(bits, CS16), 1, float(rate) or None), size and size - len(head)
