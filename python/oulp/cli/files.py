"""The file that a command sends or receives, and the guards against a slip in its arguments."""

from __future__ import annotations

import itertools
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO

from .._files import replacing, scratch_beside
from ..recording import names, recognise
from ..recording.names import PIPE
from ..recording.transfer import MAX_FILE_BYTES

_BLOCK_BYTES = 1 << 20


@contextmanager
def open_seekable(name: str) -> Iterator[IO[bytes]]:
    """Open a file for `Splitter`. A pipe, or "-" for standard input, is first copied to disk."""
    with nullcontext(sys.stdin.buffer) if name == PIPE else Path(name).open("rb") as file:
        # Devices and the files of /proc claim to be empty.
        if name != PIPE and os.fstat(file.fileno()).st_size:
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            while block := file.read(_BLOCK_BYTES):
                copy.write(block)
                if copy.tell() > MAX_FILE_BYTES:
                    raise ValueError(f"the input is past the limit of {MAX_FILE_BYTES} bytes")
            yield copy


def scratch_file(output: str) -> IO[bytes]:
    """Open a nameless file where `output` will be, which shows early whether we can write there."""
    return scratch_beside(os.devnull if output == PIPE else output)


def save(draft: IO[bytes], output: str, intact: bool) -> str:
    """Copy what was received to `output`, and say where it went. A part replaces nothing."""
    draft.seek(0)
    if output == PIPE:
        shutil.copyfileobj(draft, sys.stdout.buffer)
        return "standard output"
    target = _free_name(output, ".partial") if not intact and Path(output).is_file() else output
    with replacing(target) as path, path.open("wb") as file:
        shutil.copyfileobj(draft, file)
    return target if target == output else f"{target}, and left {output} as it was"


def _free_name(name: str, suffix: str) -> str:
    """Return NAME.suffix, or else NAME.2.suffix and so on. A name that is too long is cut."""
    folder, stem = os.path.split(os.fsencode(name))
    longest = os.pathconf(folder or b".", "PC_NAME_MAX")
    endings = (os.fsencode(f".{n}{suffix}" if n > 1 else suffix) for n in itertools.count(1))
    paths = (os.path.join(folder, stem[: longest - len(end)] + end) for end in endings)  # noqa: PTH118
    return os.fsdecode(next(path for path in paths if not os.path.lexists(path)))


def guard_received_file(name: str, inputs: Sequence[str]) -> None:
    """Refuse `oulp rx a.dat b.dat`, where FILE is forgotten and b.dat would be replaced."""
    if is_recording(name, inputs):
        raise ValueError(
            f"{name} looks like a recording, so it is not replaced without --force; "
            f"to read it too: oulp rx {shlex.join([*inputs, name])} FILE"
        )


def guard_sent_recording(name: str, outputs: Sequence[str], written: Sequence[str]) -> None:
    """Refuse `oulp tx a.cs16 b.cs16`, where FILE is forgotten and b.cs16 would be replaced."""
    at_risk = [file for file in written if file != PIPE and _size(file)]
    if at_risk and is_recording(name, at_risk):
        raise ValueError(
            f"{name} looks like a recording rather than a file to send, so {at_risk[0]} is not "
            "replaced without --force; FILE comes first: "
            f"oulp tx FILE {shlex.join([name, *outputs])}"
        )


def is_recording(name: str, recordings: Sequence[str] = ()) -> bool:
    """Return whether the file `name` exists, and seems a recording by itself or beside these."""
    path = Path(name)
    if name == PIPE or not path.is_file():
        return False
    if names.is_recording(name) or recognise.has_radio_header(path):
        return True
    alike = [other for other in recordings if Path(other).suffix.lower() == path.suffix.lower()]
    if alike and names.ends_in(name, *names.WAV, *names.ARRAYS):
        return True
    # The antennas of one capture are equally long; a file and its own bursts never are.
    if _size(name) and _size(name) in map(_size, alike):
        return True
    return bool(alike or names.raw_type(name)) and recognise.holds_samples(path)


def _size(name: str) -> int:
    return Path(name).stat().st_size if Path(name).is_file() else 0
