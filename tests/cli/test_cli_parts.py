"""Option parsers, the numbering of a file's packets, and atomic output."""

import argparse
import io
import os
import random
import zlib
from pathlib import Path

import pytest
from gnuradio.oulp._files import replacing
from gnuradio.oulp.cli import options, transfer
from gnuradio.oulp.cli.main import COMMANDS


@pytest.mark.parametrize(
    ("parser", "text", "value"),
    [
        (options.antennas, "2X1", (2, 1)),
        (options.antennas, "1×4", (1, 4)),
        (options.duration, "80us", 80e-6),
        (options.duration, "80 µs", 80e-6),
        (options.duration, "1.5e-3", 1.5e-3),
        (options.frequency, "30.72M", 30.72e6),
        (options.frequency, "2.4GHz", 2.4e9),
        (options.carriers, "-2:-1,3, 5:6", (-2, -1, 3, 5, 6)),
    ],
)
def test_options(parser, text, value):
    assert parser(text) == pytest.approx(value)


@pytest.mark.parametrize(
    "parser", [options.antennas, options.duration, options.frequency, options.carriers]
)
@pytest.mark.parametrize("text", ["", "nan", "1e999", "0x0", "5:1", "3 apples", "-9999:9999"])
def test_bad_options_get_an_example(parser, text):
    with pytest.raises(argparse.ArgumentTypeError, match="such as"):
        parser(text)


@pytest.mark.parametrize("command", ["", *(f"{name} --help" for name in COMMANDS)])
def test_help(oulp, command):
    result = oulp(command)
    assert result.status == 0
    assert result.out.startswith("usage: oulp")


def split(data, packet_bytes=24):
    return list(transfer.Splitter(io.BytesIO(data), packet_bytes))


def test_the_layout_of_a_payload():
    checksum = zlib.crc32(b"0123456789abc").to_bytes(4, "big")
    assert split(b"0123456789abc")[1] == b"F\1" + checksum + b"\0\0\0\x0d" + b"\0\0\0\x0a" + b"abc"


@pytest.mark.parametrize("size", [0, 1, 10, 11, 995])
def test_any_order_of_losses_and_repeats(size):
    rng = random.Random(size)
    data = rng.randbytes(size)
    payloads = split(data)
    file = io.BytesIO()
    assembler, seen = transfer.Assembler(file), set()
    order = [*range(len(payloads))] * 2
    rng.shuffle(order)
    for index in order:
        assembler.add(payloads[index])
        seen.add(index)
        absent = [offset for offset in range(size) if offset // 10 not in seen]
        assert [offset for gap in assembler.missing() for offset in gap] == absent
        assert assembler.complete == (not absent)
    assert assembler.intact()
    assert file.getvalue() == data
    assert assembler.packets == assembler.repeats == len(payloads)


def test_other_data_never_enters_the_file():
    file, (first, second) = io.BytesIO(), split(b"a" * 20)
    assembler = transfer.Assembler(file)
    strangers = [b"", b"F\2" + second[2:], second + b"past the end", split(b"b" * 20)[1]]
    for payload in [strangers[1], first, *strangers]:
        assembler.add(payload)
    assert (assembler.foreign, assembler.missing()) == (5, [range(10, 20)])
    assembler.add(second[:-1] + b"x")
    assert assembler.complete
    assert not assembler.intact()


def test_a_file_that_changes_under_the_sender():
    file = io.BytesIO(bytes(100))
    payloads = transfer.Splitter(file)
    file.truncate(50)
    with pytest.raises(ValueError, match="changed"):
        list(payloads)


def test_missing_bytes_are_described_briefly():
    gaps = [range(start, start + 5) for start in range(0, 100, 10)]
    expected = "50 bytes are missing: 0-4, 10-14 and 8 more ranges"
    assert transfer.describe_missing(gaps, shown=2) == expected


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
