"""Where the files of a SigMF recording lie: in a directory, a tar archive or a zip archive.

The sigmf package unpacks compressed archives into memory and refuses those that are cut off, so
they are read in place here.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import tarfile
import warnings
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any

MAX_MEMBERS = 1000
_MAX_TAR_HEADER_BYTES = 1 << 20

# What the decompressors raise for damaged data. A failing disk is treated alike.
DAMAGE = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


class Folder(ABC):
    """Named files that can be read from their start. `stack` closes all that is opened."""

    names: Collection[str]

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path = path
        self._stack = stack

    def find(self, name: str) -> str | None:
        """Return the file called `name`, if need be in another letter case."""
        if name in self.names:
            return name
        return next((other for other in self.names if other.lower() == name.lower()), None)

    def label(self, name: str) -> str:
        """Return what to call a file in a message."""
        return f"{self.path}: {name if name.isprintable() else ascii(name)}"

    @abstractmethod
    def open(self, name: str) -> tuple[io.BufferedIOBase, int]:
        """Return a stream at the file's first byte, and its size. The stream may go on after it."""


class Directory(Folder):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        super().__init__(path, stack)
        self.names = {entry.name for entry in path.iterdir()}

    def label(self, name: str) -> str:
        return str(self.path / name)

    def open(self, name: str) -> tuple[io.BufferedIOBase, int]:
        path = self.path / name
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not a regular file")
        return self._stack.enter_context(path.open("rb")), path.stat().st_size


class Tar(Folder):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        super().__init__(path, stack)
        self._members: dict[str, tarfile.TarInfo] = {}
        self.names = self._members.keys()
        headers: Any = _SmallReads(self._unpacked())
        try:
            with tarfile.open(fileobj=headers, mode="r:") as archive:
                for count, member in enumerate(archive, 1):
                    _check_member_count(path, count)
                    if member.isfile() and not member.issparse():
                        self._members[member.name] = member
        except (*DAMAGE, RecursionError) as error:
            if not self._members:
                raise ValueError(f"{path} is not a SigMF archive: {error}") from None
            warnings.warn(f"{path} is cut off or damaged: {error}", stacklevel=2)

    def open(self, name: str) -> tuple[io.BufferedIOBase, int]:
        # tarfile's own file objects drop the last read of a member that is cut off.
        stream = self._unpacked()
        stream.seek(self._members[name].offset_data)
        return stream, self._members[name].size

    def _unpacked(self) -> io.BufferedIOBase:
        file = self._stack.enter_context(self.path.open("rb"))
        unpackers: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh9": bz2}
        for magic, module in unpackers.items():
            if file.peek().startswith(magic):
                return self._stack.enter_context(module.open(file))
        return file


class Zip(Folder):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        super().__init__(path, stack)
        try:
            self._archive = stack.enter_context(zipfile.ZipFile(path))
        except (*DAMAGE, NotImplementedError, UnicodeError):
            raise ValueError(
                f"{path} is cut off or damaged, and a zip archive cannot be read without its end"
            ) from None
        self.names = self._archive.namelist()
        _check_member_count(path, len(self.names))

    def open(self, name: str) -> tuple[io.BufferedIOBase, int]:
        try:
            stream: Any = self._stack.enter_context(self._archive.open(name))
        except (*DAMAGE, RuntimeError, UnicodeError) as error:  # or a password
            raise ValueError(f"{self.path}: {error}") from None
        return stream, self._archive.getinfo(name).file_size


def open_archive(path: Path, stack: ExitStack) -> Folder:
    """Open an archive as what it is, whatever its name says."""
    with path.open("rb") as file:
        is_zip = file.read(4) == b"PK\x03\x04"
    return Zip(path, stack) if is_zip else Tar(path, stack)


def _check_member_count(path: Path, count: int) -> None:
    if count > MAX_MEMBERS:
        raise ValueError(f"{path} holds more than {MAX_MEMBERS} files, the limit")


class _SmallReads:
    """Stops tarfile from loading a header that claims to be gigabytes long."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MAX_TAR_HEADER_BYTES:
            raise tarfile.ReadError(f"a header of {size} bytes")
        return self._stream.read(size)
