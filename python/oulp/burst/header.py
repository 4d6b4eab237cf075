"""The five bytes that tell a receiver how to read the rest of a burst."""

from __future__ import annotations

from binascii import crc_hqx
from typing import NamedTuple

from .mcs import MCS_TABLE

# The latest. A burst is of version 1 unless its pilots are dense.
FORMAT_VERSION = 2
MAX_PAYLOAD_BYTES = 4096
HEADER_BYTES = 5
# Units of data between groups of pilots. A unit is one slot, or as many as last 56 samples.
SPACING_OF_MOBILITY = {"low": 16, "high": 6}
DENSE_SPACINGS = (3, 2, 1)
PILOT_SPACINGS = (*SPACING_OF_MOBILITY.values(), *DENSE_SPACINGS)
MOBILITIES = tuple(SPACING_OF_MOBILITY)


def mobility_of(pilot_spacing: int) -> str:
    """The name for a spacing: all but the widest are "high"."""
    return "low" if pilot_spacing == SPACING_OF_MOBILITY["low"] else "high"


def _mode_bits(number: int, pilot_spacing: int, streams: int) -> int:
    """A header's first 12 bits."""
    if pilot_spacing in DENSE_SPACINGS:
        return 2 << 8 | number << 3 | pilot_spacing << 1 | streams - 1
    return 1 << 8 | number << 2 | (mobility_of(pilot_spacing) == "high") << 1 | streams - 1


_MODE_BITS = {
    (name, spacing, streams): _mode_bits(mcs.number, spacing, streams)
    for name, mcs in MCS_TABLE.items()
    for spacing in PILOT_SPACINGS
    for streams in (1, 2)
}
_MODES = {bits: mode for mode, bits in _MODE_BITS.items()}


class Header(NamedTuple):
    """From the top bit: version 4, MCS and pilots 7, streams − 1 1, length − 1 12, CRC 16."""

    mcs: str
    length: int
    pilot_spacing: int
    streams: int = 1

    @property
    def mobility(self) -> str:
        return mobility_of(self.pilot_spacing)

    def pack(self) -> bytes:
        """The header as it is sent."""
        mcs, length, spacing, streams = self
        data = (_MODE_BITS[mcs, spacing, streams] << 12 | length - 1).to_bytes(3, "big")
        return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")

    @staticmethod
    def unpack(data: bytes) -> Header | None:
        """The header in `data`, or None if its CRC fails. A later version's is a ValueError."""
        if len(data) != HEADER_BYTES or crc_hqx(data, 0xFFFF):
            return None
        fields = int.from_bytes(data[:3], "big")
        if (mode := _MODES.get(fields >> 12)) is None:
            raise ValueError(f"a burst of format version {fields >> 20} in an unknown mode")
        mcs, spacing, streams = mode
        return Header(mcs, (fields & 0xFFF) + 1, spacing, streams)
