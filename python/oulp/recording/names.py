"""What a recording's file name says about it. Letter case says nothing."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PurePath

from ..waveform import MAX_ANTENNAS
from .sample_types import CF32, SampleType

PIPE = "-"
META = ".sigmf-meta"
DATA = ".sigmf-data"
COLLECTION = ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
RF64 = ".rf64"
WAV = (".wav", RF64)
ARRAYS = (".npy", ".npz", ".mat")
PACKED_BY_HAND = (".tar", ".tar.gz", ".tar.xz", ".tgz", ".zip")
_RAW_OF_ANY_TYPE = (".bin", ".cfile", ".dat", ".iq", ".raw")

Name = str | os.PathLike[str]
MAX_CHANNELS = MAX_ANTENNAS


def listed(names: Name | Sequence[Name]) -> list[str]:
    """Return one name or several, one per antenna, as a list."""
    several = [names] if isinstance(names, (str, os.PathLike)) else names
    found = [os.fspath(name) for name in several]
    if not 1 <= len(found) <= MAX_CHANNELS:
        raise ValueError(f"a recording has 1 to {MAX_CHANNELS} files; got {len(found)}")
    if len(set(found)) < len(found):
        raise ValueError(f"each antenna needs a file of its own; got {', '.join(found)}")
    return found


def ends_in(name: str, *suffixes: str) -> bool:
    """Return whether `name` has one of the lower-case `suffixes`."""
    return name.lower().endswith(suffixes)


def stem(name: str) -> str:
    """Return `name` without its SigMF suffix, if it has one."""
    for suffix in (META, DATA, COLLECTION, *ARCHIVES):
        if ends_in(name, suffix):
            return name[: -len(suffix)]
    return name


def raw_type(name: str) -> SampleType | None:
    """Return the sample type that the suffix of a raw file stands for, or None for other names."""
    with suppress(ValueError):
        return SampleType.named(PurePath(name).suffix[1:])
    return CF32 if ends_in(name, *_RAW_OF_ANY_TYPE) else None


def is_recording(name: str) -> bool:
    """Return whether only a recording would be called `name`."""
    typed = raw_type(name) is not None and not ends_in(name, ".bin", ".dat", ".raw")
    return typed or stem(name) != name
