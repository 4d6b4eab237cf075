"""Writing files so that nobody ever finds one half written."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes its place when the block succeeds.

    After an exception, Ctrl-C included, `path` is as it was. The temporary file ends in the same
    suffix, for writers that choose a format by it. A symbolic link is followed and permissions
    are kept. A pipe or device, such as /dev/null, cannot be replaced and is yielded itself.
    """
    named = Path(path)
    if named.is_dir():
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(named))
    if named.exists() and not named.is_file():
        yield named
        return

    target = named.resolve()
    draft = target.with_name(f".oulp-{secrets.token_hex(6)}{named.suffix}")
    try:
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(named)) from None
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
