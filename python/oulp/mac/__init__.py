"""A reliable point-to-point link over the packet modem: ARQ and link adaptation.

These are plain state machines that are given the time. docs/link.md specifies the frame.
"""

from .frame import FRAME_VERSION, MAX_PDU_BYTES, Frame, MalformedFrame, Segment
from .modes import Mode
from .station import Station, Transmission
from .status import Counters, Status

__all__ = [
    "FRAME_VERSION",
    "MAX_PDU_BYTES",
    "Counters",
    "Frame",
    "MalformedFrame",
    "Mode",
    "Segment",
    "Station",
    "Status",
    "Transmission",
]
