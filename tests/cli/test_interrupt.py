"""Ctrl-C ends every long command without a traceback, and leaves no half-written file."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

OULP = [sys.executable, "-m", "gnuradio.oulp"]


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def has_ended(group):
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, its_group, *_ = stat.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if int(its_group) == group and state != "Z":
            return False
    return True


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def running(line, **options):
    """Start a command in a process group of its own, as a shell does."""
    with subprocess.Popen(
        [*OULP, *line.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
        **options,
    ) as process:
        try:
            yield process
        finally:
            if not has_ended(process.pid):
                os.killpg(process.pid, signal.SIGKILL)


def group_cpu_seconds(process):
    assert process.poll() is None, process.stderr.read()
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    workers = children.read_text().split() if children.exists() else []
    return sum(map(cpu_seconds, [process.pid, *workers]))


@pytest.mark.parametrize(
    ("line", "number"),
    [
        ("tx large old.cs8 --mcs bpsk-1/2", signal.SIGINT),
        ("tx large old.cs8 --mcs bpsk-1/2", signal.SIGTERM),
        ("rx /dev/zero old", signal.SIGINT),
        ("loopback large --out old --antennas 2x2", signal.SIGINT),
        ("ber --snr 0:60:0.1 --antennas 2x2 --receiver iterative", signal.SIGINT),
        ("paper figures", signal.SIGINT),
    ],
)
def test_a_busy_command_stops(oulp, line, number):
    Path("large").touch()
    os.truncate("large", 100_000_000)
    for name in ("old", "old.cs8"):
        Path(name).write_text("before")

    with running(line) as process:
        wait_for(lambda: group_cpu_seconds(process) > 2)
        os.killpg(process.pid, number)
        errors = process.communicate(timeout=60)[1].decode()
        wait_for(lambda: has_ended(process.pid))

    assert process.returncode == 130
    assert "Traceback" not in errors
    assert errors.endswith("interrupted\n")
    assert Path("old").read_text() == Path("old.cs8").read_text() == "before"
    assert not list(Path().rglob(".oulp-*"))


def test_rx_keeps_a_whole_file_when_its_pipe_is_interrupted(oulp):
    Path("file").write_text("over the air")
    oulp("tx file r.cf32")
    with running("rx - copy", stdin=subprocess.PIPE) as process:
        # This returns once rx has read far past the burst, for a pipe holds little.
        process.stdin.write(Path("r.cf32").read_bytes() + bytes(4_000_000))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert Path("copy").read_text() == "over the air"


def test_tx_ends_quietly_when_its_reader_leaves(oulp):
    Path("file").write_bytes(bytes(100_000))
    command = [*OULP, "tx", "file", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.read(100)
        process.stdout.close()
        assert process.wait(60) == 141
        assert [line for line in process.stderr if b"runs on NumPy" not in line] == []
