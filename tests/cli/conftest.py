from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio.oulp.cli.main import main
from sending import DATA


@pytest.fixture
def oulp(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def file_to_send(oulp):
    Path("file").write_bytes(DATA)
