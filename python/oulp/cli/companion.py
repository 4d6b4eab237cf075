"""Where our GRC blocks and examples are, where GNU Radio Companion looks, and how they meet."""

from __future__ import annotations

import inspect
import os
import shutil
import site
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from . import conda

PACKAGE = Path(__file__).parents[1]
BLOCK_FILES = "oulp_*.block.yml"
_GLOBAL_PATH = "GR_CONF_GRC_GLOBAL_BLOCKS_PATH"


def data_folder(name: str) -> Path:
    """Return our "grc" or "examples" folder: in the package, or in the checkout it links to."""
    installed = PACKAGE / "share" / name
    return installed if installed.is_dir() else PACKAGE.resolve().parents[1] / name


def _grc_config() -> Any:
    try:
        from gnuradio import gr
    except ImportError as error:
        raise ImportError("GRC needs GNU Radio 3.10; `oulp doctor` says how to get it") from error
    from gnuradio.grc.core.Config import Config

    # In conda and in 3.11, GRC searches its own prefix in place of the setting global_blocks_path.
    if "install_prefix" in inspect.signature(Config).parameters:
        return Config(gr.version(), install_prefix=gr.prefix(), prefs=gr.prefs())
    return Config(gr.version(), prefs=gr.prefs())


def _last_searched() -> str | None:
    """Return the environment variable whose folders win over all others in GRC, if it has one."""
    config = _grc_config()
    if not hasattr(config, "install_prefix"):
        return _GLOBAL_PATH
    return None if hasattr(config, "hier_block_lib_dir") else "GRC_BLOCKS_PATH_POST"  # 3.11's


def can_search_last() -> bool:
    """Say whether GRC can be given a folder that wins over all others."""
    return _last_searched() is not None


def block_folders() -> list[Path]:
    """Return the folders that GRC searches for blocks. Of two with one id, the later wins."""
    return [Path(folder) for folder in _grc_config().block_paths]


def block_files(folders: Iterable[Path]) -> dict[str, Path]:
    """Return the definitions of our blocks that GRC would take from `folders`, by file name."""
    return {path.name: path for folder in folders for path in folder.rglob(BLOCK_FILES)}


def stale_folders(folders: Iterable[Path]) -> list[Path]:
    """Return where GRC, searching `folders`, would take definitions that differ from ours."""
    ours = {name: path.read_bytes() for name, path in block_files([data_folder("grc")]).items()}
    seen = block_files(folders).values()
    return sorted({path.parent for path in seen if path.read_bytes() != ours.get(path.name)})


def environment() -> dict[str, str]:
    """Return the environment in which GRC and its flowgraphs use this copy of gr-oulp."""
    ours = data_folder("grc")
    if os.pathsep in str(ours):
        raise ValueError(f"GRC cannot search {ours}, because of the {os.pathsep!r} in its name")
    variable = _last_searched() or "GRC_BLOCKS_PATH"  # last, so that an older install does not win
    others = os.environ.get(variable)
    if variable == _GLOBAL_PATH:
        from gnuradio import gr

        others = gr.prefs().get_string("grc", "global_blocks_path", "")
    packages = _search_path(PACKAGE.parents[1], os.environ.get("PYTHONPATH"))
    return os.environ | {variable: _search_path(others, ours), "PYTHONPATH": packages}


def _search_path(*folders: str | Path | None) -> str:
    return os.pathsep.join(str(folder) for folder in folders if folder)


def plain_grc_imports_this_copy() -> bool:
    """Ask the Python of grcc and gnuradio-companion, which knows of no virtual environment."""
    python = Path(sys.base_prefix, "bin", f"python{sysconfig.get_python_version()}")
    code = "from importlib.util import find_spec; print(find_spec('gnuradio.oulp').origin, end='')"
    answer = subprocess.run([python, "-c", code], capture_output=True, check=False)
    return Path(os.fsdecode(answer.stdout)).resolve().parent == PACKAGE.resolve()


def registered_folder() -> Path:
    """Return our folder among the user's hierarchical blocks. Any installed copy wins over it."""
    if folder := getattr(_grc_config(), "hier_block_lib_dir", None):
        return Path(folder, "gr-oulp")
    from gnuradio.grc.paths import get_state_directory  # 3.11

    return Path(get_state_directory(), "gr-oulp")


def _registered_link() -> Path:
    # The user's own packages would reach every conda environment with this version of Python.
    prefix = conda.prefix()
    packages = site.getsitepackages([str(prefix)])[0] if prefix else site.getusersitepackages()
    return Path(packages, "gnuradio", "oulp")


def register() -> list[Path]:
    """Show plain GRC our blocks, and its Python our package. Return what was made."""
    # We may have been imported through the very link that is about to go.
    package, blocks = PACKAGE.resolve(), data_folder("grc").resolve()
    unregister()
    made = [registered_folder()]
    if not plain_grc_imports_this_copy():
        link = _registered_link()
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.exists():
            link.symlink_to(package)
        if not plain_grc_imports_this_copy():
            unregister()
            raise ValueError(
                "GNU Radio's own Python prefers another copy of gr-oulp, or ignores "
                f"{link.parent}; uninstall that copy, or start GRC with `oulp grc`"
            )
        made.append(link)
    # Copies, since GRC reports an error at every start for a link whose target has gone.
    shutil.copytree(blocks, registered_folder())
    return made


def unregister() -> list[Path]:
    """Remove what `register` made, for whichever copy of gr-oulp, and return it."""
    removed = []
    if (folder := registered_folder()).is_dir():
        shutil.rmtree(folder)
        removed.append(folder)
    if (link := _registered_link()).is_symlink():
        link.unlink()
        removed.append(link)
    return removed
