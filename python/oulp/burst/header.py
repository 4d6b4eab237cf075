"""The five bytes that tell a receiver how to read the rest of a burst."""

from __future__ import annotations

from binascii import crc_hqx
from typing import NamedTuple

from .rates import RATES

FORMAT_VERSION = 1
MAX_PAYLOAD_BYTES = 4096
MOBILITIES = ("low", "high")
HEADER_BYTES = 5


class Header(NamedTuple):
    """From the top bit: version 4, rate 6, mobility 1, zero 1, length − 1 12, CRC 16."""

    mcs: str
    length: int
    mobility: str

    def pack(self) -> bytes:
        """The header as it is sent."""
        fields = FORMAT_VERSION << 20 | RATES.index(self.mcs) << 14
        fields |= MOBILITIES.index(self.mobility) << 13 | self.length - 1
        data = fields.to_bytes(3, "big")
        return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")

    @staticmethod
    def unpack(data: bytes) -> Header | None:
        """The header in `data`, or None if its CRC fails. A later version's is a ValueError."""
        if len(data) != HEADER_BYTES or crc_hqx(data, 0xFFFF):
            return None
        fields = int.from_bytes(data[:3], "big")
        version, rate = fields >> 20, fields >> 14 & 63
        if version != FORMAT_VERSION or rate >= len(RATES) or fields >> 12 & 1:
            raise ValueError(f"a burst of format version {version} with rate {rate}")
        return Header(RATES[rate], (fields & 0xFFF) + 1, MOBILITIES[fields >> 13 & 1])
