"""A user's classes, functions and taps, named on the command line as FILE.py:NAME."""

from __future__ import annotations

import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

import numpy as np


class OwnFiles:
    """Runs each file once. Workers are sent what it defines, so they need no copy of it."""

    def __init__(self) -> None:
        self._names: dict[Path, dict[str, Any]] = {}
        self.paths: list[str] = []

    def named(self, option: str, text: str) -> Any:
        """What FILE.py:NAME names."""
        file, _, name = text.rpartition(":")
        if not (file.endswith(".py") and name.isidentifier()):
            raise ValueError(f"{option} must be FILE.py:NAME; got {text!r}")
        path = Path(file).expanduser()
        self.paths.append(str(path))
        if path not in self._names:
            self._names[path] = _run(path)
        if (found := self._names[path].get(name)) is None:
            raise ValueError(f"{file} defines no {name}")
        return found

    def taps(self, option: str, text: str) -> Any:
        """The array in FILE.npy, or that which FILE.py:NAME names."""
        if not text.endswith(".npy"):
            return self.named(f"{option}, unless it is FILE.npy,", text)
        self.paths.append(text)
        try:
            return np.load(text, mmap_mode="r").squeeze()
        except (ValueError, EOFError):
            raise ValueError(f"{text} is not a NumPy array of numbers") from None


def _run(path: Path) -> dict[str, Any]:
    path.open("rb").close()  # for the usual message if it cannot be read
    sys.path.append(str(path.resolve().parent))  # for its neighbours
    try:
        return runpy.run_path(str(path), run_name="oulp_own_code")
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise ValueError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from None
