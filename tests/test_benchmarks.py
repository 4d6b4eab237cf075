"""The benchmarks run and check their data. Their figures are not looked at."""

import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def run(*command):
    return subprocess.run(
        [sys.executable, *command],
        cwd=BENCHMARKS,
        capture_output=True,
        text=True,
        timeout=240,
        check=False,
    )


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["run.py", "--quick"], "From a burst's last sample to its PDU"),
        (["run.py", "--quick", "--only", "searching", "--against", sys.executable], "× ("),
        (["soak.py", "--packets", "2000"], "0 wrong, 0 twice"),
    ],
    ids=["run", "against", "soak"],
)
def test_a_short_run_succeeds(command, expected):
    result = run(*command)
    assert result.returncode == 0, result.stderr
    assert expected in result.stdout


def test_a_word_that_no_row_holds_is_refused_with_the_rows():
    result = run("run.py", "--only", "turbo")
    assert result.returncode == 2
    assert "no row holds 'turbo'" in result.stderr
    assert "Viterbi decoder" in result.stderr
