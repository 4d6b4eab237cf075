"""Recordings of samples, read and written in constant memory: SigMF, raw files and pipes."""

from .reader import Reader, read
from .writer import Writer, write

__all__ = ["Reader", "Writer", "read", "write"]
