"""What was written against a release keeps working: its names, and its flowgraphs.

The flowgraphs in released/ are those of version 0.1.0, byte for byte. Never edit them.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import interface
import pytest

TESTS = Path(__file__).parent

RUN = """
import sys, time
sys.path.append({helpers!r})
from gnuradio import blocks
from plots import qt_application
from {name} import {name}

application = qt_application()
top = {name}()

def run_until(condition):
    top.start()
    if started := vars(top).get("flowgraph_started"):  # GNU Radio 3.10.12's probes wait for it
        started.set()
    while not condition():
        application.processEvents()
        time.sleep(0.02)
    top.stop()
    top.wait()
"""
CHECKS = {
    "live_loopback": """
packets = blocks.message_debug()
top.msg_connect(top.packet_rx, "pdus", packets, "store")
run_until(lambda: packets.num_messages() >= 5)
""",
    "paper_alamouti": """
errors = blocks.vector_sink_f()  # in each 100,000 bits
top.connect(top.error_count, errors)
run_until(errors.data)
assert errors.data()[0] < 2000, errors.data()
""",
}


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *words],
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_every_released_name_holds():
    python(TESTS / "interface.py")


def released(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("later", "breach"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, b=1: 0, "f argument c is gone"),
        (lambda x, b=1, *, c=2: 0, "f argument a is gone"),
        (lambda a, d=0, b=1, *, c=2: 0, "f argument b: position was 1 and is 2"),
        (lambda a, *, b=1, c=2: 0, "f argument b: position was 1 and is None"),
        (lambda a, b=3, *, c=2: 0, "f argument b: default was 1 and is 3"),
        (lambda a, b=1, *, c=2, d: 0, "f argument d is now required"),
        (lambda a, /, b=1, *, c=2: 0, "f argument a can no longer be given by name"),
    ],
)
def test_a_signature_may_only_grow(later, breach):
    stored, found = (dict(interface.object_facts("f", function)) for function in (released, later))
    assert next(interface.breaches(stored, found), None) == breach


@pytest.mark.parametrize(("later", "holds"), [("axb", True), ("a", False), ("ba", False)])
def test_a_list_may_only_grow(later, holds):
    assert interface.holds("parameters", ["a", "b"], list(later)) == holds


@pytest.mark.parametrize(
    ("old", "holds"), [("1", True), ("2", False), ("oulp.setting_in(locals(), 'n', 1)", True)]
)
def test_a_default_may_come_to_follow_the_canvas(old, holds):
    assert interface.holds("default", old, "oulp.setting_in(locals(), 'n', 1)") == holds


def test_adding_to_the_list_keeps_every_released_fact():
    stored = {"a": {"required": True, "members": ["x"]}, "b": {"default": "1"}, "gone": {}}
    found = {"a": {"default": "0", "members": ["w", "x"]}, "b": {"default": "2"}, "new": {}}
    assert interface.extended(stored, found) == {
        "a": {"required": True, "default": "0", "members": ["w", "x"]},
        "b": {"default": "1"},
        "gone": {},
        "new": {},
    }


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One for all flowgraphs, since GRC takes seconds to fill its cache there."""
    return tmp_path_factory.mktemp("home")


@pytest.mark.parametrize("name", CHECKS)
def test_a_released_flowgraph_compiles_and_runs(name, home, tmp_path):
    environment = os.environ | {
        "GRC_BLOCKS_PATH": str(TESTS.parent / "grc"),
        "HOME": str(home),
        "QT_QPA_PLATFORM": "offscreen",
    }
    python(shutil.which("grcc"), "-o", tmp_path, TESTS / f"released/{name}.grc", env=environment)
    script = RUN.format(name=name, helpers=str(TESTS / "blocks")) + CHECKS[name]
    python("-c", script, cwd=tmp_path, env=environment)
