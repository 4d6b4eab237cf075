"""`oulp doctor`: what is installed, what is wrong with it, and the fix. It looks for no radio."""

from __future__ import annotations

import argparse
import importlib
import importlib.util
import logging
import platform
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .. import __version__
from . import companion, conda

SUMMARY = "Check the install, and say how to fix what is wrong."

_PACKAGES = {
    "scipy": "the signal processing",
    "tqdm": "sweeps and progress bars",
    "sigmf": "SigMF recordings",
    "matplotlib": "plots",
    "joblib": "sweeps",
    "soundfile": "WAV recordings",
    "soxr": "recordings at another sample rate",
    "zfec": "repair packets",
}


class Finding(NamedTuple):
    """One line of the report. A "note" costs speed or comfort; a "fault" stops something."""

    verdict: str
    topic: str
    text: str
    fix: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        action="store_true",
        help="also measure for a few seconds, and say which sample rates this machine holds",
    )


def run(args: argparse.Namespace) -> int:
    radio, back_end = _gnu_radio(), _back_end()
    findings = [
        Finding("ok", "Python", f"{platform.python_version()} at {sys.executable}"),
        _this_copy(),
        radio,
        *_packages(),
        back_end,
    ]
    if radio.verdict != "fault":
        findings.append(_grc())
    if conda.has_qt_clash():
        findings.append(Finding("fault", "Qt", conda.QT_CLASH, conda.QT_CLASH_FIX))
    for finding in findings:
        print(f"{finding.verdict:<6}{finding.topic:<11}{finding.text}")
        if finding.fix:
            print(f"{'':<17}fix: {finding.fix}")
    if args.speed:
        if radio.verdict == "fault" or back_end.verdict == "fault":
            raise ValueError("--speed runs the blocks, so mend GNU Radio or the back end first")
        from .capacity import report

        print()
        for line in report():
            print(line, flush=True)
    return int(any(finding.verdict == "fault" for finding in findings))


def _this_copy() -> Finding:
    text = f"{__version__} at {companion.PACKAGE}"
    places = [Path(folder, "oulp") for folder in sys.modules["gnuradio"].__path__]
    found = {place.resolve() for place in places if (place / "__init__.py").is_file()}
    if hidden := sorted(map(str, found - {companion.PACKAGE.resolve()})):
        fix = "uninstall the one you do not want, with `make uninstall` or `pip uninstall gr-oulp`"
        return Finding("note", "gr-oulp", f"{text}, which hides {', '.join(hidden)}", fix)
    return Finding("ok", "gr-oulp", text)


def _gnu_radio() -> Finding:
    try:
        gr = importlib.import_module("gnuradio.gr")
    except ImportError as error:
        if error.name == "gnuradio.gr":
            text = "this Python does not see it, so the blocks, loopback and grc will not work"
            fix = (
                "install the system's gnuradio package, then gr-oulp in an environment made by "
                "`/usr/bin/python3 -m venv --system-site-packages`; scripts/setup does both"
            )
            if conda.prefix():
                fix = f"{conda.INSTALL} gnuradio"
                if sys.prefix != sys.base_prefix:
                    fix += ", and make this virtual environment with --system-site-packages"
        else:
            text = f"it fails to load: {error}"
            fix = "if pip has put another NumPy in this environment, `pip uninstall numpy`"
        return Finding("fault", "GNU Radio", text, fix)
    series, text = f"{gr.major_version()}.{gr.api_version()}", f"{gr.version()} in {gr.prefix()}"
    if series == "3.11":
        text += "; gr-oulp follows its source, but has never been run on it"
        return Finding("note", "GNU Radio", text, "if something fails, try GNU Radio 3.10")
    if series != "3.10":
        return Finding("fault", "GNU Radio", text, "install GNU Radio 3.10")
    return Finding("ok", "GNU Radio", text)


def _packages() -> Iterator[Finding]:
    yield Finding("ok", "NumPy", importlib.import_module("numpy").__version__)
    for name, purpose in _PACKAGES.items():
        if importlib.util.find_spec(name) is None:
            yield Finding("fault", name, f"missing, and needed for {purpose}", _how_to_get(name))


def _how_to_get(module: str) -> str:
    pip = f"{shlex.quote(sys.executable)} -m pip install {module}"
    if conda.prefix() == Path(sys.prefix):
        return pip if module in ("sigmf", "zfec") else conda.command_for(module)
    if sys.prefix == sys.base_prefix:  # distributions keep pip out of their own Python
        return f"install your system's python3-{module}, or {pip} --break-system-packages"
    return pip


def _back_end() -> Finding:
    logging.disable(logging.WARNING)  # it would say what the finding says
    try:
        from .. import dsp
    except (ImportError, ValueError) as error:
        return Finding("fault", "back end", str(error), "unset OULP_BACKEND, or do as it says")
    finally:
        logging.disable(logging.NOTSET)
    if dsp.BACKEND == "native":
        return Finding("ok", "back end", "native (C++)")
    if any(companion.PACKAGE.glob("_native*")):
        fix = "unset OULP_BACKEND; if it is not set, set it to native to see why loading fails"
    elif conda.prefix():
        fix = f"{conda.INSTALL} cxx-compiler cmake ninja fftw xsimd, then install gr-oulp again"
    else:
        fix = "install g++, cmake, python3-dev, libfftw3-dev and libxsimd-dev, then gr-oulp again"
    return Finding("note", "back end", "numpy, which gives the same results more slowly", fix)


def _grc() -> Finding:
    try:
        folders = companion.block_folders()
    except ImportError as error:
        if error.name == "gnuradio.grc":  # conda packages it apart
            fix = f"{conda.INSTALL} gnuradio" if conda.prefix() else "install all of GNU Radio"
            return Finding("note", "GRC", "not installed, and needed only to draw flowgraphs", fix)
        return Finding("fault", "GRC", f"it fails to load: {error}", "reinstall GNU Radio")
    if stale := companion.stale_folders(folders):
        text = f"sees an older or changed copy of our blocks in {', '.join(map(str, stale))}"
        fix = f"uninstall it, or delete {companion.BLOCK_FILES} there"
        if stale == [companion.registered_folder()]:
            fix = "oulp grc --register"
        return Finding("fault", "GRC", text, fix)

    seen = len(companion.block_files(folders))
    count = len(companion.block_files([companion.data_folder("grc")]))
    fix = "start it with `oulp grc`, or run `oulp grc --register` once"
    if seen < count:
        text = f"started as gnuradio-companion it sees {seen} of our {count} blocks"
        return Finding("note", "GRC", text, fix)
    if not companion.plain_grc_imports_this_copy():
        text = "started as gnuradio-companion it sees our blocks, but does not import this copy"
        return Finding("note", "GRC", text, fix)
    return Finding("ok", "GRC", f"sees all {count} blocks")
