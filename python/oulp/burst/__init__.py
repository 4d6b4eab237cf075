"""The packet modem: bytes to bursts, and back from nothing but the samples.

docs/frame.md specifies the burst.
"""

from .format import Format
from .header import FORMAT_VERSION, MAX_PAYLOAD_BYTES
from .packet import Packet, Statistics
from .rates import RATES
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = [
    "FORMAT_VERSION",
    "MAX_PAYLOAD_BYTES",
    "RATES",
    "Format",
    "Packet",
    "Receiver",
    "Statistics",
    "Transmitter",
]
