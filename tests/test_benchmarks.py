"""The benchmarks run and check their data. Their figures are not looked at."""

import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["run.py", "--quick"], "From a burst's last sample to its PDU"),
        (["soak.py", "--packets", "2000"], "0 wrong, 0 twice"),
    ],
    ids=["run", "soak"],
)
def test_a_short_run_succeeds(command, expected):
    result = subprocess.run(
        [sys.executable, *command],
        cwd=BENCHMARKS,
        capture_output=True,
        text=True,
        timeout=240,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert expected in result.stdout
