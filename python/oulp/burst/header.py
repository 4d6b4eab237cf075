"""The five bytes that tell a receiver how to read the rest of a burst."""

from __future__ import annotations

from binascii import crc_hqx
from typing import NamedTuple

from .mcs import MCS_TABLE, RATES

FORMAT_VERSION = 1
MAX_PAYLOAD_BYTES = 4096
MOBILITIES = ("low", "high")
HEADER_BYTES = 5


class Header(NamedTuple):
    """From the top bit: version 4, MCS 6, mobility 1, streams − 1 1, length − 1 12, CRC 16."""

    mcs: str
    length: int
    mobility: str
    streams: int = 1

    def pack(self) -> bytes:
        """The header as it is sent."""
        mcs, length, mobility, streams = self
        fields = FORMAT_VERSION << 20 | MCS_TABLE[mcs].number << 14
        fields |= MOBILITIES.index(mobility) << 13 | streams - 1 << 12 | length - 1
        data = fields.to_bytes(3, "big")
        return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")

    @staticmethod
    def unpack(data: bytes) -> Header | None:
        """The header in `data`, or None if its CRC fails. A later version's is a ValueError."""
        if len(data) != HEADER_BYTES or crc_hqx(data, 0xFFFF):
            return None
        fields = int.from_bytes(data[:3], "big")
        version, number = fields >> 20, fields >> 14 & 63
        if version != FORMAT_VERSION or number >= len(RATES):
            raise ValueError(f"a burst of format version {version} with MCS {number}")
        mobility, streams = MOBILITIES[fields >> 13 & 1], (fields >> 12 & 1) + 1
        return Header(RATES[number], (fields & 0xFFF) + 1, mobility, streams)
