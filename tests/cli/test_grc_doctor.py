"""`oulp grc` and `oulp doctor`, with a home folder of their own."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio.oulp.cli import capacity, companion, conda
from gnuradio.oulp.cli import doctor as checks

ROOT = Path(__file__).parents[2]
OULP = [sys.executable, "-m", "gnuradio.oulp"]


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A folder that stands for /usr/local/share/gnuradio/grc/blocks."""
    from gnuradio import gr

    folder = tmp_path / "system blocks"
    folder.mkdir()
    stock = Path(gr.prefix(), "share/gnuradio/grc/blocks")
    monkeypatch.setenv("GR_CONF_GRC_GLOBAL_BLOCKS_PATH", f"{stock}:{folder}")
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in [name for name in os.environ if name.startswith(("XDG_", "GRC_", "PYTHONPATH"))]:
        monkeypatch.delenv(name)
    return folder


def doctor(**environment):
    result = subprocess.run(
        [*OULP, "doctor"], env=os.environ | environment, capture_output=True, text=True, check=False
    )
    assert "Traceback" not in result.stderr
    return result.returncode, result.stdout


def install_older_copy(folder):
    text = (ROOT / "grc/oulp_packet_rx.block.yml").read_text()
    (folder / "oulp_packet_rx.block.yml").write_text(text + "# older\n")


def test_doctor_tells_absent_present_and_older_blocks_apart(system):
    status, report = doctor()
    assert status == 0
    assert sys.executable in report
    assert "sees 0 of our" in report
    assert "fix: start it with `oulp grc`, or run `oulp grc --register`" in report

    shutil.copytree(ROOT / "grc", system, dirs_exist_ok=True)
    assert "does not import this copy" in doctor()[1]
    assert "sees all" in doctor(PYTHONPATH=str(companion.PACKAGE.parents[1]))[1]

    install_older_copy(system)
    status, report = doctor()
    assert status == 1
    assert f"older or changed copy of our blocks in {system}" in report


def succeeds(*command):
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


@pytest.mark.usefixtures("system")
def test_plain_grcc_works_between_register_and_unregister(tmp_path):
    grcc = [shutil.which("grcc"), "-o", tmp_path, ROOT / "examples/paper_siso.grc"]
    assert succeeds(*OULP, "grc", "--register")
    assert succeeds(*grcc)

    (registered,) = tmp_path.glob(".*/**/gr-oulp")
    install_older_copy(registered)  # as an upgrade leaves it
    assert "fix: oulp grc --register" in doctor()[1]
    assert succeeds(*OULP, "grc", "--register")
    assert "sees all" in doctor()[1]

    assert succeeds(*OULP, "grc", "--unregister")
    assert not succeeds(*grcc)
    assert not list(tmp_path.rglob("*oulp"))


@pytest.mark.usefixtures("system")
def test_register_leaves_another_install_alone_and_says_so(tmp_path):
    other = Path(sysconfig.get_path("purelib", "posix_user", {"userbase": tmp_path / ".local"}))
    other /= "gnuradio/oulp/__init__.py"
    other.parent.mkdir(parents=True)
    other.touch()
    done = subprocess.run([*OULP, "grc", "--register"], capture_output=True, text=True, check=False)
    assert (done.returncode, other.exists()) == (2, True)
    assert "prefers another copy" in done.stderr


@pytest.fixture
def conda_like(tmp_path, monkeypatch):
    """The marks of a conda environment, and the settings class of conda's patched GRC."""

    class Config:
        def __init__(self, version, install_prefix, prefs=None):
            self.install_prefix = install_prefix
            self.block_paths = [tmp_path / "blocks"]
            self.hier_block_lib_dir = tmp_path / "hier"

    (tmp_path / "conda-meta").mkdir()
    (tmp_path / "blocks").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setitem(sys.modules, "gnuradio.grc.core.Config", SimpleNamespace(Config=Config))
    return tmp_path


def test_on_conda_doctor_speaks_its_terms(conda_like, oulp, monkeypatch):
    monkeypatch.setitem(checks._PACKAGES, "absent", "this test")
    report = oulp("doctor").out
    assert "sees 0 of our" in report
    assert "fix: conda install -c conda-forge absent" in report
    assert "qwt" not in report

    for record, needs in (("qwt-6.3.0-a", "qt6-main >=6"), ("gnuradio-qtgui-3.10-a", "qt-main")):
        (conda_like / f"conda-meta/{record}.json").write_text(json.dumps({"depends": [needs]}))
    assert conda.QT_CLASH_FIX in oulp("doctor").out


def test_on_conda_the_core_alone_is_no_fault(conda_like, oulp, monkeypatch):
    def absent():
        raise ModuleNotFoundError(name="gnuradio.grc")

    monkeypatch.setattr(checks.companion, "block_folders", absent)
    report = oulp("doctor").out
    assert "note  GRC        not installed" in report
    assert "fix: conda install -c conda-forge gnuradio" in report


def test_on_conda_grc_gets_our_blocks_and_a_warning_of_older_ones(conda_like, oulp, monkeypatch):
    # Stands for the interpreter that would run GRC.
    recorder = conda_like / "python"
    recorder.write_text('#!/bin/sh\nprintf %s "$GRC_BLOCKS_PATH" >searched\n')
    recorder.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(recorder))
    for name, value in {"DISPLAY": ":0", "XDG_DATA_HOME": ".", "GRC_BLOCKS_PATH": "mine"}.items():
        monkeypatch.setenv(name, value)
    assert oulp("grc").err == ""
    assert Path("searched").read_text() == f"mine:{ROOT.resolve()}/grc"

    install_older_copy(conda_like / "blocks")
    assert f"older or changed copy of our blocks in {conda_like}/blocks" in oulp("grc").err


@pytest.fixture
def grc_3_11(tmp_path, monkeypatch):
    """The settings of 3.11's GRC, which keeps its hierarchical blocks in its state folder."""

    class Config:
        def __init__(self, version, install_prefix, prefs=None):
            self.install_prefix, self.block_paths = install_prefix, [tmp_path / "state"]

    paths = SimpleNamespace(get_state_directory=lambda: str(tmp_path / "state"))
    monkeypatch.setitem(sys.modules, "gnuradio.grc.core.Config", SimpleNamespace(Config=Config))
    monkeypatch.setitem(sys.modules, "gnuradio.grc.paths", paths)
    monkeypatch.setattr("gnuradio.gr.api_version", lambda: "11")
    monkeypatch.setattr(companion, "plain_grc_imports_this_copy", lambda: True)
    monkeypatch.setattr(companion, "_registered_link", lambda: tmp_path / "link")


@pytest.mark.usefixtures("grc_3_11")
def test_on_3_11_our_blocks_are_registered_and_searched_last(oulp, monkeypatch):
    assert oulp("grc --register").status == 0
    done = oulp("doctor")
    assert done.status == 0
    assert "sees all" in done.out
    assert "never been run" in done.out

    monkeypatch.setenv("GRC_BLOCKS_PATH_POST", "mine")
    assert companion.environment()["GRC_BLOCKS_PATH_POST"] == f"mine:{ROOT.resolve()}/grc"


@pytest.mark.parametrize("api", ["9", "12"])
def test_doctor_refuses_other_series_of_gnu_radio(oulp, monkeypatch, api):
    monkeypatch.setattr("gnuradio.gr.api_version", lambda: api)
    done = oulp("doctor --speed")
    assert "fault GNU Radio" in done.out
    assert (done.status, "mend GNU Radio" in done.err) == (2, True)


def test_doctor_measures_only_on_request(oulp, monkeypatch):
    monkeypatch.setattr(capacity, "LEAST_CPU_S", 0)
    assert "MS/s" not in oulp("doctor").out
    rows = re.findall(r"(\dx\d) +(\d) +[\d.]+ +[\d.]+\n", oulp("doctor --speed").out)
    assert rows == [("1x1", "1"), ("1x1", "2"), ("2x2", "1"), ("2x2", "2")]


def test_doctor_gives_no_speed_for_a_receiver_that_fails(oulp, monkeypatch):
    monkeypatch.setattr(capacity, "LEAST_CPU_S", 0)
    monkeypatch.setattr(capacity, "SNR_DB", -10)
    assert "its speed means nothing" in oulp("doctor --speed").err


@pytest.mark.parametrize(("seconds", "advised"), [(0.0201, "24"), (0.2, "2.5"), (5.1, "0.098")])
def test_the_advised_rate_is_half_of_the_measured_one_rounded_down(monkeypatch, seconds, advised):
    spent = []
    monkeypatch.setattr(
        capacity, "time", SimpleNamespace(process_time=lambda: sum(spent) * seconds)
    )
    assert capacity.holdable(1.0001e6 / capacity.cpu_seconds(spent.append)) == advised
    assert spent[-1] * seconds >= capacity.LEAST_CPU_S


def test_doctor_reports_the_back_end(system):
    assert "note  back end   numpy" in doctor(OULP_BACKEND="numpy")[1]
    status, report = doctor(OULP_BACKEND="cuda")
    assert status == 1
    assert "fault back end   OULP_BACKEND must be one of" in report


def test_grc_lists_examples_and_refuses_what_it_cannot_open(oulp, monkeypatch):
    examples = sorted(path.stem for path in (ROOT / "examples").glob("*.grc"))
    assert sorted(oulp("grc --list").out.split()) == examples
    assert "neither a file nor an example" in oulp("grc absent.grc").err
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert "GRC needs a screen" in oulp("grc").err


@pytest.fixture
def screen(monkeypatch):
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"], stdout=subprocess.PIPE, text=True
    ) as server:
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
        yield
        server.terminate()


@pytest.mark.usefixtures("screen")
def test_grc_opens_an_example_with_our_blocks_over_an_older_copy(system, tmp_path):
    install_older_copy(system)
    log = tmp_path / "log"
    with (
        log.open("w") as output,
        subprocess.Popen(
            [*OULP, "grc"],
            stdout=output,
            stderr=output,
            # Without a session bus, a GRC that is already open is not asked to do the job.
            env=os.environ | {"PYTHONUNBUFFERED": "1", "DBUS_SESSION_BUS_ADDRESS": "disabled:"},
        ) as process,
    ):
        try:
            deadline = time.monotonic() + 120
            while ">>> Done" not in log.read_text():
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130

    text = log.read_text()
    assert f"overwritten by\n  {ROOT.resolve()}/grc/oulp_packet_rx.block.yml" in text
    assert f'Loading: "{tmp_path}/.local/share/gr-oulp/examples-' in text
    assert "Traceback" not in text
    assert "not found" not in text
