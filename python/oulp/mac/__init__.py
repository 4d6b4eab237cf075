"""A reliable point-to-point link over the packet modem: ARQ, link adaptation and turns.

These are plain state machines that are given the time. docs/link.md specifies the frame.
"""

from .frame import FRAME_VERSION, MAX_PDU_BYTES, Frame, MalformedFrame, Segment
from .listener import Arrival, Listener
from .modes import Mode
from .station import Station, Transmission
from .status import Counters, Status
from .timed import Booking, TimedStation

__all__ = [
    "FRAME_VERSION",
    "MAX_PDU_BYTES",
    "Arrival",
    "Booking",
    "Counters",
    "Frame",
    "Listener",
    "MalformedFrame",
    "Mode",
    "Segment",
    "Station",
    "Status",
    "TimedStation",
    "Transmission",
]
