"""Writing files so that nobody ever finds one half written."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_LONGEST_SUFFIX = 32  # what follows a name's last dot may leave no room for anything else


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes its place when the block succeeds.

    After an exception, Ctrl-C included, `path` is as it was. The temporary file ends in the same
    suffix, for writers that choose a format by it. A symbolic link is followed and permissions
    are kept. A pipe or device, such as /dev/null, cannot be replaced and is yielded itself.
    """
    target = _file_behind(path)
    if target is None:
        yield Path(path)
        return

    draft = target.with_name(f".oulp-{secrets.token_hex(6)}{Path(path).suffix[:_LONGEST_SUFFIX]}")
    try:
        with _blaming(path):
            draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def scratch_beside(path: str | os.PathLike[str]) -> IO[bytes]:
    """Open a nameless file on the disk where `path` will be, since /tmp may be memory."""
    target = _file_behind(path)
    with _blaming(path):
        return tempfile.TemporaryFile(dir=target.parent if target else None)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise, before any long work, the OSError that `replacing(path)` would raise after it."""
    scratch_beside(path).close()


def _file_behind(path: str | os.PathLike[str]) -> Path | None:
    """Return the file that writing to `path` makes or replaces, or None for a pipe or device."""
    name = os.fspath(path)
    if name.endswith("/") or Path(name).is_dir():
        raise IsADirectoryError(errno.EISDIR, "is a folder; name the file to write", name or ".")
    with suppress(FileNotFoundError):
        if not stat.S_ISREG(Path(name).stat().st_mode):
            return None
        if not os.access(name, os.W_OK):  # renaming alone would pass over the protection
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    return Path(name).resolve()


@contextmanager
def _blaming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name `path` in errors, rather than the temporary file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
