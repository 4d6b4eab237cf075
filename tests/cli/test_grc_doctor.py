"""`oulp grc` and `oulp doctor`, with a home folder of their own."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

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
    for name in [name for name in os.environ if name.startswith(("XDG_", "GRC_"))]:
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
    assert "fix: start it with `oulp grc`" in report

    shutil.copytree(ROOT / "grc", system, dirs_exist_ok=True)
    assert "sees all" in doctor()[1]

    install_older_copy(system)
    status, report = doctor()
    assert status == 1
    assert f"older or changed copy of our blocks in {system}" in report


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
