"""The packet modem: bytes to bursts, and back from nothing but the samples.

docs/frame.md specifies the burst.
"""

from .format import Format
from .header import FORMAT_VERSION, MAX_PAYLOAD_BYTES, PILOT_SPACINGS
from .mcs import MCS_TABLE, RATES, Mcs
from .packet import LostBurst, Packet, Statistics
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = [
    "FORMAT_VERSION",
    "MAX_PAYLOAD_BYTES",
    "MCS_TABLE",
    "PILOT_SPACINGS",
    "RATES",
    "Format",
    "LostBurst",
    "Mcs",
    "Packet",
    "Receiver",
    "Statistics",
    "Transmitter",
]
