"""Option parsers, and atomic output."""

import argparse
import os
from pathlib import Path

import pytest
from gnuradio.oulp._files import replacing
from gnuradio.oulp.cli import options
from gnuradio.oulp.cli.main import COMMANDS


@pytest.mark.parametrize(
    ("parser", "text", "value"),
    [
        (options.antennas, "2X1", (2, 1)),
        (options.antennas, "1×4", (1, 4)),
        (options.antennas, "2", (2, 2)),
        (options.count, "131072", 131072),
        (options.count, "0.25M", 250_000),
        (options.frequency_offset, "-250k", -250e3),
        (options.frequency_offset, "+1.2 MHz", 1.2e6),
        (options.frequency_offset, "0", 0),
        (options.duration, "80us", 80e-6),
        (options.duration, "80s", 80),
        (options.duration, "80 µs", 80e-6),
        (options.duration, "1.5e-3", 1.5e-3),
        (options.frequency, "30.72M", 30.72e6),
        (options.frequency, "2.4GHz", 2.4e9),
        (options.carriers, "-2:-1,3, 5:6", (-2, -1, 3, 5, 6)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_options(parser, text, value):
    assert parser(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "parser",
    [
        options.antennas,
        options.duration,
        options.frequency,
        options.carriers,
        options.count,
        options.frequency_offset,
    ],
)
@pytest.mark.parametrize("text", ["", "nan", "1e999", "0x0", "5:1", "3 apples", "-9999:9999"])
def test_bad_options_get_an_example(parser, text):
    with pytest.raises(argparse.ArgumentTypeError, match="such as"):
        parser(text)


def test_a_number_that_probably_lost_its_unit_is_questioned():
    with pytest.warns(UserWarning, match="did you mean 80us"):
        assert options.duration("80") == 80
    with pytest.warns(UserWarning, match="did you mean 2.4M"):
        assert options.frequency("2.4") == 2.4


@pytest.mark.parametrize("command", ["", *(f"{name} --help" for name in COMMANDS)])
def test_help(oulp, command):
    result = oulp(command)
    assert result.status == 0
    assert result.out.startswith("usage: oulp")


def test_replacing_follows_a_link_and_keeps_permissions(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    with replacing(link) as draft:
        draft.write_text("new")
        assert (draft.suffix, real.read_text()) == (".csv", "old")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)
    assert len(list(tmp_path.iterdir())) == 2


def test_replacing_leaves_a_pipe_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with replacing(tmp_path / "pipe") as path:
        assert path == tmp_path / "pipe"
    assert Path(path).is_fifo()


def test_a_write_protected_file_is_not_replaced(tmp_path, monkeypatch):
    path = tmp_path / "precious"
    path.write_text("old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # chmod would not bind root
    with pytest.raises(PermissionError, match="precious"), replacing(path):
        pass
    assert path.read_text() == "old"
