"""`oulp grc`: GNU Radio Companion with our blocks and examples, from any kind of install."""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

from .. import __version__
from .._files import replacing
from . import companion, conda

SUMMARY = "Open GNU Radio Companion with the OULP blocks and examples."
FIRST_EXAMPLE = "live_loopback"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        metavar="FLOWGRAPH",
        nargs="*",
        default=[FIRST_EXAMPLE],
        help=f"a .grc file, or the name of an example ({FIRST_EXAMPLE})",
    )
    parser.add_argument("--list", action="store_true", help="name the examples, and stop")
    plain = parser.add_mutually_exclusive_group()
    plain.add_argument(
        "--register",
        action="store_true",
        help="make grcc and plain gnuradio-companion use this copy of gr-oulp, and stop",
    )
    plain.add_argument("--unregister", action="store_true", help="undo that, and stop")


def run(args: argparse.Namespace) -> int:
    examples = {path.stem: path for path in sorted(companion.data_folder("examples").glob("*.grc"))}
    if args.list:
        print(*examples, sep="\n")
        return 0
    if args.register or args.unregister:
        changed = companion.register() if args.register else companion.unregister()
        for path in changed:
            print("Made" if args.register else "Removed", path)
        if args.register:
            _warn_of_older_blocks(companion.block_folders())
        elif not changed:
            print("Nothing was registered")
        return 0

    for name in args.flowgraphs:
        if not Path(name).is_file() and name.removesuffix(".grc") not in examples:
            raise ValueError(f"{name} is neither a file nor an example: {', '.join(examples)}")
    environment = companion.environment()
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise ValueError("GRC needs a screen, and DISPLAY is not set; over ssh, use ssh -X")

    if not companion.can_search_last():
        _warn_of_older_blocks([companion.data_folder("grc"), *companion.block_folders()[-1:]])
    if conda.has_qt_clash():
        warnings.warn(f"{conda.QT_CLASH}; run `{conda.QT_CLASH_FIX}`", stacklevel=1)

    folder = _own_copies(companion.data_folder("examples"))
    print(f"Your copies of the examples are in {folder}", flush=True)
    files = [
        Path(name).absolute()
        if Path(name).is_file()
        else folder / f"{name.removesuffix('.grc')}.grc"
        for name in args.flowgraphs
    ]
    # GRC runs flowgraphs with its own interpreter, so it must be ours. In a process group of its
    # own, it can be ended together with a flowgraph that is transmitting.
    command = [sys.executable, "-m", "gnuradio.grc", *map(str, files)]
    with subprocess.Popen(command, env=environment, start_new_session=True) as process:
        try:
            return process.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


def _warn_of_older_blocks(searched: list[Path]) -> None:
    for folder in companion.stale_folders(searched):
        warnings.warn(
            f"GRC will prefer an older or changed copy of our blocks in {folder}; "
            f"uninstall it, or delete {companion.BLOCK_FILES} there",
            stacklevel=2,
        )


def _own_copies(examples: Path) -> Path:
    """Copy the examples to where the user may change them and GRC may write, keeping changes."""
    data_home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    folder = data_home / "gr-oulp" / f"examples-{__version__}"
    folder.mkdir(parents=True, exist_ok=True)
    for example in examples.iterdir():
        if example.is_file() and not (folder / example.name).exists():
            with replacing(folder / example.name) as copy:
                copy.write_bytes(example.read_bytes())
    return folder
