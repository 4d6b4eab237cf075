"""Progress bars, summaries and the guard on outputs, for the commands that read and write files."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..recording.names import PIPE


def progress(total: int | None, unit: str, *, shown: bool = True) -> Any:
    """Return a tqdm bar that shows only on a terminal, and only if the job takes a while."""
    try:
        from tqdm import tqdm
    except ImportError:  # CMake installs no dependencies, and the job can do without a bar
        return nullcontext(SimpleNamespace(update=lambda count=1: None))
    disable = None if shown else True
    return tqdm(total=total, unit=unit, unit_scale=True, disable=disable, delay=0.5, leave=False)


def summarise(rows: Mapping[str, str], outputs: Sequence[str]) -> None:
    """Print a table, to standard error if one of `outputs` is standard output."""
    taken = any(name == PIPE or _same_file(name, "/dev/stdout") for name in outputs)
    for label, text in rows.items():
        printable = text.encode(errors="backslashreplace").decode()  # file names need not be text
        print(f"{label:<9} {printable}", file=sys.stderr if taken else sys.stdout)


def refuse_overwriting(inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Raise ValueError if one of `outputs` would replace an input, or another of them."""
    sources = ["/dev/stdin" if name == PIPE else name for name in inputs]
    files = [name for name in outputs if name != PIPE]
    for output in files:
        if Path(output).is_file() and any(_same_file(output, name) for name in sources):
            raise ValueError(f"{output} is an input; the output needs another name")
    if len(set(map(os.path.realpath, files))) < len(files):
        raise ValueError(f"the outputs must be different files; got {', '.join(files)}")


def _same_file(one: str, other: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(one, other)  # noqa: PTH121
    return False
