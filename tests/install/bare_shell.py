"""Runs commands as a new user would: with the system's PATH, and an empty home."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
PATH = "/usr/local/bin:/usr/bin:/bin"


def run(*command, cwd, status=0, **environment):
    """Run in a bare environment whose home is `cwd`, and return all that is printed."""
    bare = {"PATH": PATH, "HOME": str(cwd), "LANG": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run(
        command, cwd=cwd, env=bare | environment, capture_output=True, text=True, check=False
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result.stderr + result.stdout
