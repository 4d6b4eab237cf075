"""Files and byte streams as numbered packets, and back. docs/transfers.md specifies the packets.

Either receiver takes the packets of either sender. `Assembler` writes them into a file in any
order, and `Joiner` gives their bytes in order.
"""

from .assembler import Assembler, describe_missing
from .joiner import Joiner
from .layout import FILE_HEADER_BYTES as HEADER_BYTES
from .layout import MAX_FILE_BYTES
from .splitters import DEFAULT_PACKET_BYTES, Splitter, StreamSplitter

__all__ = [
    "DEFAULT_PACKET_BYTES",
    "HEADER_BYTES",
    "MAX_FILE_BYTES",
    "Assembler",
    "Joiner",
    "Splitter",
    "StreamSplitter",
    "describe_missing",
]
