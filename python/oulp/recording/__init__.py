"""Recordings of samples, read and written in constant memory, and the packets and files in them.

SigMF, I/Q WAV, File Meta Sink's files, raw files and pipes.
"""

from .decoder import Decoder
from .diagnosis import Diagnosis
from .reader import Reader, read
from .transfer import Assembler, Splitter
from .tuning import Tuner, Tuning
from .writer import Writer, write

__all__ = [
    "Assembler",
    "Decoder",
    "Diagnosis",
    "Reader",
    "Splitter",
    "Tuner",
    "Tuning",
    "Writer",
    "read",
    "write",
]
