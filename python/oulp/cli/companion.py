"""Where our GRC blocks and examples are, and where GNU Radio Companion looks."""

from __future__ import annotations

import os
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
BLOCK_FILES = "oulp_*.block.yml"


def data_folder(name: str) -> Path:
    """Return our "grc" or "examples" folder: in the package, or in the checkout it links to."""
    installed = PACKAGE / "share" / name
    return installed if installed.is_dir() else PACKAGE.resolve().parents[1] / name


def block_folders() -> list[Path]:
    """Return the folders that GRC searches for blocks. Of two with one id, the later wins."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    return [Path(folder) for folder in Config(gr.version(), prefs=gr.prefs()).block_paths]


def environment() -> dict[str, str]:
    """Return the environment in which GRC and its flowgraphs use this copy of gr-oulp."""
    try:
        from gnuradio import gr
    except ImportError as error:
        raise ImportError("GRC needs GNU Radio 3.10; `oulp doctor` says how to get it") from error

    ours = data_folder("grc")
    if os.pathsep in str(ours):
        raise ValueError(f"GRC cannot search {ours}, because of the {os.pathsep!r} in its name")
    # GRC_BLOCKS_PATH is searched early, so an older install would win over it. This comes last.
    system = gr.prefs().get_string("grc", "global_blocks_path", "")
    python_path = [str(PACKAGE.parents[1]), os.environ.get("PYTHONPATH", "")]
    return os.environ | {
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": os.pathsep.join([system, str(ours)]),
        "PYTHONPATH": os.pathsep.join(filter(None, python_path)),
    }
