"""What `oulp doctor` and `oulp grc` need to know of a conda environment."""

from __future__ import annotations

import json
import sys
from pathlib import Path

INSTALL = "conda install -c conda-forge"
QT_CLASH = "GNU Radio's plots are built for Qt 5 and this qwt for Qt 6, so they will abort"
QT_CLASH_FIX = f"{INSTALL} qwt=6.3.0=h7c222af_0"

_PACKAGE_OF = {"matplotlib": "matplotlib-base", "soundfile": "pysoundfile", "soxr": "soxr-python"}


def prefix() -> Path | None:
    """Return the conda environment that this Python, or the one it was made from, belongs to."""
    folders = map(Path, (sys.prefix, sys.base_prefix))
    return next((folder for folder in folders if (folder / "conda-meta").is_dir()), None)


def command_for(module: str) -> str:
    """Return the command that installs a Python module."""
    return f"{INSTALL} {_PACKAGE_OF.get(module, module)}"


def has_qt_clash() -> bool:
    """Say whether the solver has paired GNU Radio's plots with a Qwt for another Qt."""
    return "qt6-main" in _dependencies("qwt") and "qt-main" in _dependencies("gnuradio-qtgui")


def _dependencies(package: str) -> set[str]:
    folder = prefix()
    records = folder.glob(f"conda-meta/{package}-[0-9]*.json") if folder else ()
    return {
        requirement.split()[0]
        for record in records
        for requirement in json.loads(record.read_bytes()).get("depends", ())
    }
