"""From a name that the user gave to the datasets behind it."""

from __future__ import annotations

import errno
import io
import os
import posixpath
import sys
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from . import arrays, file_meta, metadata, names, sdriq, wav
from .dataset import Dataset
from .folders import DAMAGE, Directory, Folder, open_archive
from .metadata import Description
from .recognise import detached_header
from .sample_types import CF32, SampleType


@dataclass(frozen=True)
class Locator:
    """Opens datasets on `stack`. A `sample_type` or `channels` overrides names and metadata.

    A raw file has `raw_channels`. Pipes are searched for a header only with `peek_at_pipes`:
    waiting on one of several would block a writer that opens them all before it writes.
    """

    stack: ExitStack
    sample_type: SampleType | None
    channels: int | None
    raw_channels: int
    peek_at_pipes: bool

    def open(self, name: str) -> list[Dataset]:
        """Return the one dataset called `name`, or those of a collection."""
        if name == names.PIPE:
            stdin = cast(io.BufferedIOBase, sys.stdin.buffer)
            return [self._by_content("standard input", stdin, None)]
        path = _existing(name)
        if path.is_dir():
            return self._in_folder(Directory(path, self.stack))
        if path.is_file():
            if names.ends_in(path.name, *names.ARCHIVES, *names.PACKED_BY_HAND):
                return self._in_folder(open_archive(path, self.stack))
            if names.ends_in(path.name, names.META, names.DATA, names.COLLECTION):
                return self._starting_at(Directory(path.parent, self.stack), path.name)
            if dataset := self._described_beside(path):
                return [dataset]
            if dataset := self._with_detached_header(path):
                return [dataset]
        stream = self.stack.enter_context(path.open("rb"))
        size = path.stat().st_size if path.is_file() else None
        return [self._by_content(name, stream, size)]

    def _by_content(self, name: str, stream: io.BufferedIOBase, size: int | None) -> Dataset:
        """Return the samples after a header that we know, or else all of `stream` as raw ones."""
        can_peek = isinstance(stream, io.BufferedReader) and (size or self.peek_at_pipes)
        start = cast(io.BufferedReader, stream).peek() if can_peek else b""
        if wav.is_header(start):
            description, size = wav.read_header(name, stream, size)
        elif file_meta.is_header(start):
            (description, stream), size = file_meta.read_header(name, stream), None
        elif arrays.is_array(name, start):
            description, stream, size = arrays.read(name, stream, size)
        elif sdriq.is_header(start) or names.ends_in(name, sdriq.SUFFIX):
            description, size = sdriq.read_header(name, stream, size)
        else:
            description = Description(names.raw_type(name) or CF32, self.raw_channels)
            if size and names.ends_in(name, *names.WAV, *names.ARRAYS) and not self.sample_type:
                kind = "WAV" if names.ends_in(name, *names.WAV) else "NumPy or MATLAB"
                warnings.warn(f"{name} has no {kind} header; taking it as raw cf32", stacklevel=2)
        return self._dataset(name, stream, size, description)

    def _with_detached_header(self, path: Path) -> Dataset | None:
        """Return the dataset if `path` is either file of a pair that File Meta Sink wrote."""
        data = path.with_suffix("") if path.suffix == file_meta.DETACHED else path
        header = detached_header(data)
        if header is None:
            return None
        if not data.is_file():
            raise FileNotFoundError(errno.ENOENT, "the samples are missing", str(data))
        stream = self.stack.enter_context(data.open("rb"))
        if file_meta.is_header(stream.peek()):  # the other file is left from an earlier run
            return self._by_content(str(data), stream, data.stat().st_size)
        with header.open("rb") as headers:
            description, _ = file_meta.read_header(str(header), headers)
        return self._dataset(str(data), stream, data.stat().st_size, description)

    def _in_folder(self, folder: Folder) -> list[Dataset]:
        # macOS adds a file called ._NAME for each one that it packs.
        files = [name for name in folder.names if not posixpath.basename(name).startswith("._")]
        for suffix in (names.COLLECTION, names.META, names.DATA):
            found = sorted(name for name in files if names.ends_in(name, suffix))
            if len(found) == 1:
                return self._starting_at(folder, found[0])
            if found:
                raise ValueError(
                    f"{folder.path} holds {len(found)} recordings, such as {found[0]!r}; "
                    "name the one to read, unpacking it first if need be"
                )
        raise ValueError(f"{folder.path} holds no SigMF recording")

    def _starting_at(self, folder: Folder, name: str) -> list[Dataset]:
        if not names.ends_in(name, names.COLLECTION):
            return [self._pair(folder, names.stem(name))]
        streams = metadata.parse_collection(_head(folder, name), folder.label(name))
        return [self._pair(folder, _beside(name, names.stem(stream))) for stream in streams]

    def _pair(self, folder: Folder, stem: str) -> Dataset:
        meta = folder.find(stem + names.META)
        description = Description(CF32)
        if meta:
            description = metadata.parse(_head(folder, meta), folder.label(meta))
        wanted = _beside(stem, description.dataset) if description.dataset else stem + names.DATA
        data = folder.find(wanted)
        if not data:
            raise FileNotFoundError(errno.ENOENT, "the samples are missing", folder.label(wanted))
        dataset = self._dataset(folder.label(data), *folder.open(data), description)
        if not meta:
            assumed = dataset.description.sample_type.name
            warnings.warn(f"{dataset.name} has no metadata; taking it as {assumed}", stacklevel=2)
        return dataset

    def _described_beside(self, path: Path) -> Dataset | None:
        """Return the dataset at `path` if metadata beside it names it as its core:dataset."""
        meta = path.stem + names.META
        if not _exists(path.with_name(meta)) or not path.with_name(meta).is_file():
            return None
        folder = Directory(path.parent, self.stack)
        description = metadata.parse(_head(folder, meta), folder.label(meta))
        if description.dataset != path.name:
            return None
        return self._dataset(str(path), *folder.open(path.name), description)

    def _dataset(
        self, name: str, stream: io.BufferedIOBase, size: int | None, stated: Description
    ) -> Dataset:
        description = replace(
            stated,
            sample_type=self.sample_type or stated.sample_type,
            channels=self.channels or stated.channels,
        )
        return Dataset(name, stream, size, description)


def _existing(name: str) -> Path:
    """Return the file `name`, unless that is short for the name of a SigMF file."""
    suffixes = (names.META, *names.ARCHIVES, names.COLLECTION, names.DATA)
    # The shell completes a pair's name as far as "NAME.sigmf-".
    stem = names.stem(name.removesuffix("-"))
    path = Path(name)
    if path.exists() and not path.is_dir():
        meta = Path(name + names.META)
        # Version 0.1.0 wrote a SigMF pair for NAME.wav, which must not hide a later WAV file.
        is_wav = names.ends_in(name, *names.WAV)
        if not _exists(meta) or (is_wav and path.stat().st_mtime > meta.stat().st_mtime):
            return path
    for candidate in (*(Path(stem + suffix) for suffix in suffixes), path):
        if _exists(candidate):
            return candidate
    raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)


def _exists(path: Path) -> bool:
    """Unlike `Path.exists`, it takes a name that a suffix has made too long."""
    return os.path.exists(path)  # noqa: PTH110


def _beside(sibling: str, name: str) -> str:
    return posixpath.join(posixpath.dirname(sibling), name)


def _head(folder: Folder, name: str) -> bytes:
    try:
        stream, size = folder.open(name)
        return stream.read(min(size, metadata.MAX_HEAD_BYTES))
    except DAMAGE as error:
        raise ValueError(f"{folder.label(name)} cannot be read: {error}") from None
