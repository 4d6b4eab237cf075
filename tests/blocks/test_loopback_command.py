"""`oulp loopback`, as a user calls it."""

import math
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import wait_for
from gnuradio.oulp.cli.main import main

DATA = np.random.default_rng(0).bytes(9001) + bytes(1000)


@pytest.fixture
def loopback(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def call(options="", data=DATA):
        (tmp_path / "file").write_bytes(data)
        status = main(["loopback", "file", "--out", "copy", *options.split()])
        return status, *capfd.readouterr()

    return call


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--antennas 2x2 --snr 35 --coherence-time 800us --constellation qam64",
        "--antennas 2x1 --subchannels 256 --oversampling 2 --channel epa --mcs qpsk-3/4",
        "--streams 2 --constellation qam16 --mcs ldpc-qam16-1/2",
        "--antennas 2x2 --constellation qam256",
        "--known-channel --antennas 2x2 --constellation qam64 --receiver iterative",
        "--known-channel --antennas 3x4 --subchannels 512 --constellation qpsk",
        "--known-channel --antennas 2x4 --code multiplex2 --constellation bpsk --channel eva",
    ],
)
def test_the_copy_equals_the_file(loopback, tmp_path, options):
    status, output, _ = loopback(options)
    assert (status, (tmp_path / "copy").read_bytes()) == (0, DATA)
    assert re.search(r"BER +0 .*\nEVM +-\d+.*\nspeed +\d.* MS/s", output)


@pytest.mark.parametrize("options", ["", "--known-channel --constellation qam64 --channel awgn"])
@pytest.mark.parametrize("data", [b"", b"x"])
def test_the_smallest_files_with_a_picture(loopback, tmp_path, options, data):
    assert loopback(f"{options} --plot picture.png", data)[0] == 0
    assert (tmp_path / "copy").read_bytes() == data
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_the_uncoded_figures_agree_with_theory(loopback):
    options = "--known-channel --channel awgn --prototype half-sine --constellation qpsk --snr 7"
    status, output, complaint = loopback(f"{options} --receiver flat")
    # The pre-equaliser and the filter's ripple cost the half sine about a quarter of a decibel.
    evm_db = float(re.search(r"EVM +(\S+)", output)[1])
    assert evm_db == pytest.approx(-7, abs=0.4)
    expected = math.erfc((10 ** (-evm_db / 10) / 2) ** 0.5) / 2
    assert float(re.search(r"BER +(\S+)", output)[1]) == pytest.approx(expected, rel=0.1)
    assert status == 1
    assert "the copy differs" in complaint


def test_lost_packets_are_reported_as_the_bytes_that_are_missing(loopback, tmp_path):
    options = "--channel flat --coherence-time 1ms --snr 18 --mcs qam16 --packet-bytes 100"
    status, output, complaint = loopback(options, DATA[:3000])
    arrived, sent = map(int, re.search(r"packets +(\d+) of (\d+)", output).groups())
    assert float(re.search(r"PER +(\S+)", output)[1]) == pytest.approx(1 - arrived / sent, abs=1e-3)
    assert "BER" not in output
    copy = np.frombuffer((tmp_path / "copy").read_bytes(), np.uint8)
    count, listed = re.search(r"(\d+) bytes are missing: (.*)", complaint).groups()
    assert status == 1
    assert 0 < int(count) < 3000
    differing = np.count_nonzero(copy != np.frombuffer(DATA[:3000], np.uint8))
    assert differing == pytest.approx(int(count), rel=0.02)  # a lost zero looks the same
    for first, last in re.findall(r"(\d+)-(\d+)", listed):
        assert not copy[int(first) : int(last) + 1].any()


def test_when_nothing_arrives_an_earlier_copy_is_left_alone(loopback, tmp_path):
    (tmp_path / "copy").write_text("earlier")
    status, _, complaint = loopback("--snr -20 --plot picture.svg")
    assert (status, (tmp_path / "copy").read_text()) == (1, "earlier")
    assert f"{len(DATA)} bytes are missing: 0-{len(DATA) - 1}" in complaint


@pytest.mark.parametrize("data", [b"", b"x"])
def test_when_nothing_arrives_no_copy_is_written(loopback, tmp_path, data):
    status, output, complaint = loopback("--snr -20", data)
    assert (status, [path.name for path in tmp_path.iterdir()]) == (1, ["file"])
    assert "nothing arrived" in complaint
    assert re.search(r"PER +1 ", output)


def test_one_number_of_antennas_is_for_both_ends_and_a_bare_time_is_questioned(loopback):
    status, output, complaint = loopback("--antennas 2 --coherence-time 80", b"x")
    assert (status, "packet modem, 2x2" in output) == (0, True)
    assert "80 seconds; did you mean 80us?" in complaint


def test_the_copy_does_not_replace_a_recording(loopback, tmp_path):
    (tmp_path / "air.cs16").write_bytes(b"samples!")
    status, _, complaint = loopback("--out air.cs16")
    assert (status, (tmp_path / "air.cs16").read_bytes()) == (2, b"samples!")
    assert "looks like a recording" in complaint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--antennas 4x4", "--known-channel"),
        ("--streams 2 --antennas 2x1", "--antennas 2x2"),
        ("--streams 2 --known-channel", "--streams"),
        ("--constellation qpsk --mcs qam64", "--mcs"),
        ("--constellation qpsk --mcs qam16-1/2", "--mcs"),
        ("--known-channel --mcs qam16-1/2", "--mcs"),
        ("--packet-bytes 0", "packet_bytes"),
        ("--out a.png --plot ./a.png", "different files"),
        ("--known-channel --mobility high", "--mobility"),
        ("--known-channel --pilot-spacing 2", "--pilot-spacing"),
        ("--channel eva --delay-spread 1us", "normalised delays"),
        ("--known-channel --antennas 2x2 --code ostbc4", "alamouti or multiplex2"),
        ("--snr nan", "--snr"),
        ("--subchannels 30", "subchannels"),
        ("--channel cellar", "profile"),
        ("--plot picture.doc", "picture"),
        ("--out file", "is an input"),
        ("--out .", "folder"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(loopback, tmp_path, options, cause):
    status, _, complaint = loopback(options)
    assert (status, [path.name for path in tmp_path.iterdir()]) == (2, ["file"])
    assert cause in complaint


def test_the_copy_does_not_replace_the_channels_profile(loopback, tmp_path):
    (tmp_path / "copy").write_text("delay_ns,power_db\n0,0\n")
    status, _, complaint = loopback("--channel copy")
    assert (status, "is an input" in complaint) == (2, True)


@pytest.mark.parametrize("options", [[], ["--known-channel"]])
@pytest.mark.heavy
def test_ctrl_c_ends_a_large_transfer_cleanly(tmp_path, options):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(300_000_000)
    # A test run in the background inherits an ignored SIGINT.
    start = (
        "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "runpy.run_module('gnuradio.oulp', run_name='__main__')"
    )
    command = [sys.executable, "-Bc", start, "loopback", "large", "--out", "copy", *options]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: counter(process, "io", "wchar") > 40_000, timeout=120)
            peak_kb = counter(process, "status", "VmHWM")
            process.send_signal(signal.SIGINT)
            complaint = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert peak_kb < 250_000
    assert (process.returncode, "Traceback" in complaint) == (130, False)
    assert [path.name for path in tmp_path.iterdir()] == ["large"]


def counter(process, file, name):
    return int(re.search(rf"{name}:\s+(\d+)", Path(f"/proc/{process.pid}/{file}").read_text())[1])
