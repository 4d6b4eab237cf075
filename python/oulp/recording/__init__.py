"""Recordings of samples, read and written in constant memory, and the packets and files in them.

SigMF, I/Q WAV, the files of File Meta Sink, NumPy, MATLAB and SDRangel, raw files and pipes.
"""

from .csi import CsiWriter, read_csi
from .decoder import Decoder
from .diagnosis import Diagnosis
from .reader import Reader, read
from .transfer import Assembler, Joiner, Splitter, StreamSplitter
from .tuning import Tuner, Tuning
from .writer import Writer, write

__all__ = [
    "Assembler",
    "CsiWriter",
    "Decoder",
    "Diagnosis",
    "Joiner",
    "Reader",
    "Splitter",
    "StreamSplitter",
    "Tuner",
    "Tuning",
    "Writer",
    "read",
    "read_csi",
    "write",
]
