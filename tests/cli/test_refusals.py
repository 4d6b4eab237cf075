"""What `oulp tx` and `oulp rx` refuse, and the files that they never harm."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from sending import DATA, OULP, bursts

pytestmark = pytest.mark.usefixtures("file_to_send")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tx absent r", "absent: No such file"),
        ("tx . r", "Is a directory"),
        ("tx file nowhere/r", "nowhere/r.sigmf-meta: No such file"),
        ("tx a.cf32 a.cf32", "is an input"),
        ("tx file r --packet-bytes 14", "packet_bytes must be a whole number from 15 to 4096"),
        ("tx file r --gap -1", "gap must be"),
        ("tx file r --antennas 3", "tx_antennas"),
        ("tx file r --subchannels 1000000000", "subchannels"),
        ("tx file r --type wav", "sample type must be"),
        ("tx file r --type cs24", "SigMF has no 24-bit type"),
        ("tx file r.wav --type cs8", "a WAV file holds cu8, cs16"),
        ("tx file r.wav --sample-rate 1000.5", "whole hertz"),
        ("tx file r --repeat 0", "repeat must be"),
        ("tx file r --peak 2", "full scale"),
        ("tx file r --repair 25", "repair must be"),
        ("loopback file --subchannels 4096 --carriers 1:6", "a burst may have 1048576 samples"),
        ("tx file r --pad 2G", "pad must be"),
        ("tx file r --streams 2 --antennas 1", "needs at least --antennas 2x2"),
        ("tx file r --streams 2 --antennas 2x1", "needs at least --antennas 2x2"),
        ("rx a.cf32 copy --max-carrier-offset 1k", "--sample-rate"),
        ("rx a.cf32 copy --sample-rate 2M --max-carrier-offset 1M", "max_carrier_offset must be"),
        ("rx a.cf32 copy --threads 0", "threads must be"),
        ("rx a.cf32 copy --max-passes -1", "max_passes must be"),
        ("rx a.cf32", "name the FILE"),
        ("rx a.cf32 copy --list", "there is no FILE"),
        ("rx a.cf32 --list --once", "--once waits for a whole FILE"),
        ("rx a.cf32 --packets .", "new or empty folder"),
        ("rx a.cf32 --packets nowhere/packets", "No such file"),
        ("rx a.cf32 copy --sent-rate 2M", "--sample-rate"),
        ("rx a.cf32 copy --signal-offset 1k", "--sample-rate"),
        ("rx a.cf32 copy --sample-rate 2M --signal-offset 915M", "signal_offset must be"),
        ("rx a.cf32 copy --sample-rate 2M --sent-rate 1G", "sent_rate must be"),
        ("tx huge r", "the limit is 4294967295"),
        ("rx absent copy", "absent: No such file"),
        ("rx a.cf32 nowhere/copy", "nowhere/copy: No such file"),
        ("rx a.cf32 .", "is a folder"),
        ("rx a.cf32 new/", "is a folder"),
        ("tx file new.cf32/", "is a folder"),
        ("rx file file", "is an input"),
        ("rx a.cf32 b.cf32", "looks like a recording"),
        ("rx a.cf32 copy --channels 5", "channels must be a whole number from 1 to 4"),
        ("rx a.cf32 b.cf32 copy --channels 3", "from 1 to 4; got 6"),
    ],
)
def test_refusals_are_one_line_and_change_nothing(oulp, line, message):
    for name, size in {"a.cf32": 80, "b.cf32": 80, "huge": 2**32}.items():
        Path(name).touch()
        os.truncate(name, size)
    before = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
    result = oulp(line)
    assert result.status == 2
    assert message in result.err
    assert result.err.count("\n") == 1
    assert {path: path.stat().st_mtime_ns for path in Path().iterdir()} == before


def test_lost_packets_are_named_and_spare_an_existing_file(oulp):
    oulp("tx file r")
    samples = np.fromfile("r.sigmf-data", np.complex64)
    samples[bursts()[1]] = 0
    Path("cut.cf32").write_bytes(samples.tobytes()[: 8 * bursts()[3].start + 8003])

    result = oulp("rx cut.cf32 copy")
    assert result.status == 1
    assert "warning: cut.cf32 is cut off" in result.err
    assert "2028 bytes are missing: 986-1971, 2958-3999" in result.err
    whole = DATA[:986] + bytes(986) + DATA[1972:2958]
    assert Path("copy").read_bytes() == whole

    assert oulp("rx cut.cf32 file").status == 1
    assert (Path("file").read_bytes(), Path("file.partial").read_bytes()) == (DATA, whole)


def test_an_earlier_part_is_kept_too_whatever_the_length_of_the_name(oulp):
    oulp("tx file r.cf32")
    os.truncate("r.cf32", 100_000)
    for name in ("file", "a" * 255):
        Path(name).write_bytes(DATA)
        assert oulp(f"rx r.cf32 {name}").status == oulp(f"rx r.cf32 {name}").status == 1
    parts = {"file.partial", "file.2.partial", "a" * 247 + ".partial", "a" * 245 + ".2.partial"}
    assert {path.name for path in Path().glob("*.partial")} == parts


@pytest.mark.parametrize("length", [244, 255])
def test_long_names(oulp, length):
    air, copy = "a" * (length - 4) + ".cs8", "c." + "c" * (length - 2)
    assert oulp(f"tx file {air}").status == oulp(f"rx {air} {copy}").status == 0
    assert Path(copy).read_bytes() == DATA


@pytest.mark.parametrize(
    "line",
    [
        "tx big small/r.wav",
        "loopback big --out small/c",
        "loopback big --out small/c --known-channel",
    ],
)
def test_a_full_disk_is_one_line(line):
    Path("big").write_bytes(DATA * 30)
    Path("small").mkdir()
    mounted = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=48k none small && "$@"', "-"]
    if subprocess.run([*mounted, "true"], check=False).returncode:
        pytest.skip("no small disk can be mounted here")
    words = [*mounted, *OULP, *line.split()]
    result = subprocess.run(words, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == f"oulp {line.split()[0]}: No space left on device\n"


@pytest.mark.parametrize("line", ["tx file loop.raw", "rx file loop.raw"])
def test_a_link_to_itself_is_refused(oulp, line):
    Path("loop.raw").symlink_to("loop.raw")
    result = oulp(line)
    assert (result.status, "loop.raw: Too many levels" in result.err) == (2, True)


def test_samples_that_the_metadata_names_are_not_replaced(oulp):
    oulp("tx file r")
    document = json.loads(Path("r.sigmf-meta").read_text())
    document["global"]["core:dataset"] = "capture.wav"
    Path("r.sigmf-meta").write_text(json.dumps(document))
    Path("r.sigmf-data").rename("capture.wav")
    assert "is an input" in oulp("rx r capture.wav").err
    assert oulp("rx r copy").status == 0


def test_the_file_behind_standard_input_is_not_replaced(oulp):
    oulp("tx file r.raw")
    with Path("r.raw").open("rb") as file:
        result = subprocess.run(
            [*OULP, "rx", "-", "r.raw"], stdin=file, capture_output=True, text=True, check=False
        )
    assert (result.returncode, "is an input" in result.stderr) == (2, True)
