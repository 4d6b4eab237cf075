"""The five bytes that tell a receiver how to read the rest of a burst."""

from __future__ import annotations

from binascii import crc_hqx
from typing import NamedTuple

from .mcs import MCS_TABLE

FORMAT_VERSION = 1
MAX_PAYLOAD_BYTES = 4096
MOBILITIES = ("low", "high")
HEADER_BYTES = 5
# What the header's first 12 bits stand for.
_MODES = {
    FORMAT_VERSION << 8 | mcs.number << 2 | dense << 1 | streams - 1: (name, mobility, streams)
    for name, mcs in MCS_TABLE.items()
    for dense, mobility in enumerate(MOBILITIES)
    for streams in (1, 2)
}
_MODE_BITS = {mode: bits for bits, mode in _MODES.items()}


class Header(NamedTuple):
    """From the top bit: version 4, MCS 6, mobility 1, streams − 1 1, length − 1 12, CRC 16."""

    mcs: str
    length: int
    mobility: str
    streams: int = 1

    def pack(self) -> bytes:
        """The header as it is sent."""
        mcs, length, mobility, streams = self
        data = (_MODE_BITS[mcs, mobility, streams] << 12 | length - 1).to_bytes(3, "big")
        return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")

    @staticmethod
    def unpack(data: bytes) -> Header | None:
        """The header in `data`, or None if its CRC fails. A later version's is a ValueError."""
        if len(data) != HEADER_BYTES or crc_hqx(data, 0xFFFF):
            return None
        fields = int.from_bytes(data[:3], "big")
        if (mode := _MODES.get(fields >> 12)) is None:
            version, number = fields >> 20, fields >> 14 & 63
            raise ValueError(f"a burst of format version {version} with MCS {number}")
        mcs, mobility, streams = mode
        return Header(mcs, (fields & 0xFFF) + 1, mobility, streams)
