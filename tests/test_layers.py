"""Imports run one way, and only the blocks and some commands touch GNU Radio."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "python" / "oulp"
SOURCES = sorted(PACKAGE.rglob("*.py"))
LAYERS = (
    *("waveform", "dsp", "link", "fec", "burst", "mac"),
    *("recording", "sim", "blocks", "cli", "__main__"),
)


def height(name):
    """The place of a top-level module among the layers. Private utilities lie below them all."""
    if name in LAYERS:
        return LAYERS.index(name)
    assert name.startswith("_"), f"{name} belongs to no layer"
    return -1


def imported(source, package):
    """The absolute name of all that `source` imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def wrong_imports(source, relative_path):
    parts = Path(relative_path).with_suffix("").parts
    own = height("waveform" if parts == ("__init__",) else parts[0])
    for name in imported(source, ".".join(("oulp", *parts[:-1]))):
        top, second, *_ = [*name.split("."), ""]
        if top == "oulp":
            allowed = height("waveform" if second == "Waveform" else second) <= own
        elif top in ("gnuradio", "pmt"):
            allowed = own >= height("blocks") and second != "oulp"
        else:
            allowed = True
        if not allowed:
            yield name


def test_imports_run_one_way():
    assert len(SOURCES) > len(LAYERS)
    wrong = {
        str(path): names
        for path in SOURCES
        if (names := list(wrong_imports(path.read_text("utf-8"), path.relative_to(PACKAGE))))
    }
    assert wrong == {}


def test_we_are_a_guest_in_the_users_process():
    intrusive = re.compile(r"ctypes|setaffinity|setswitchinterval|serialize_str|Semaphore")
    hosted = [path for path in SOURCES if path.parent.name != "cli"]  # a command owns its process
    assert [path.name for path in hosted if intrusive.search(path.read_text("utf-8"))] == []


def test_the_guide_to_the_code_names_these_layers_and_files_that_exist():
    root = PACKAGE.parents[1]
    guide = (root / "docs/code.md").read_text("utf-8")
    assert " → ".join(reversed(LAYERS[:-1])) in guide
    named = re.findall(r"`([\w/]+(?:\.py|/))`", guide)
    assert len(named) > 30
    assert [
        name for name in named if not ((PACKAGE / name).exists() or (root / name).exists())
    ] == []


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("dsp/mapper.py", "from .. import link"),
        ("sim/schemes/ofdm.py", "def late():\n    from ...blocks.stages import mapper"),
        ("_checks.py", "from .waveform import Waveform"),
        ("burst/receiver.py", "from gnuradio import gr"),
        ("__init__.py", "import pmt"),
        ("cli/tx.py", "from gnuradio.oulp import burst"),
    ],
)
def test_a_wrong_import_is_noticed(path, source):
    assert list(wrong_imports(source, path))
