"""`oulp tx` and `oulp rx`, as a user runs them."""

import json
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oulp import burst, recording

OULP = [sys.executable, "-m", "gnuradio.oulp"]
DATA = random.Random(4).randbytes(4000)  # five packets, of 986 bytes but the last


@pytest.fixture(autouse=True)
def _file_to_send(oulp):
    Path("file").write_bytes(DATA)


def bursts(name="r"):
    annotations = json.loads(Path(f"{name}.sigmf-meta").read_text())["annotations"]
    starts = [annotation["core:sample_start"] for annotation in annotations]
    return [slice(s, s + a["core:sample_count"]) for s, a in zip(starts, annotations, strict=True)]


def noise(count, level=0.01):
    return np.random.default_rng(5).normal(0, level, 2 * count).astype("f4").view("c8")


@pytest.mark.parametrize(
    ("send", "receive"),
    [
        ("r", "r"),
        ("file", "file"),
        ("r.sigmf --antennas 2 --mobility high --type cs16", "r.sigmf"),
        ("r.sigmf --pilot-spacing 2", "r.sigmf"),
        ("r.sigmf --cyclic-prefix 16 --antennas 2 --peak 1", "r.sigmf"),
        ("r.cf32 --cyclic-prefix 8", "r.cf32 --cyclic-prefix 8"),
        ("r --subchannels 256 --oversampling 2 --carriers -40:-1,1:30 --gap 0", "r.sigmf-data"),
        ("r.cu8 --mcs qpsk-1/2 --packet-bytes 4096", "r.cu8"),
        ("r.bin --type cs8", "r.bin --type cs8"),
        ("a.cs16 b.cs16", "a.cs16 b.cs16 --tx-antennas 2"),
        ("a b", "b"),
        ("r.cf32 --antennas 2", "r.cf32 --channels 2 --tx-antennas 2"),
        ("r.cf32 --antennas 2x2", "r.cf32 --antennas 2x2"),
        ("a.cs8 b.cs8 --antennas 2x1", "a.cs8 --antennas 2x1"),
        ("r.wav", "r.wav"),
        ("r.cs8 --peak 1 --repair 0.5", "r.cs8"),
        ("r.cs16 --mcs ldpc-qam256-5/6", "r.cs16 --threads 2"),
        ("r --mcs ldpc-qam16-1/2 --streams 2", "r --threads 1 --max-passes 0"),
        ("r.WAV --antennas 2 --type cf32", "r.WAV --antennas 2x2"),
        ("a.wav b.rf64 --type cs24", "a.wav b.rf64 --antennas 2"),
    ],
)
def test_a_file_comes_back(oulp, send, receive):
    sent = oulp(f"tx file {send}")
    assert (sent.status, sent.err) == (0, "")
    inputs, dashes, settings = receive.partition(" --")
    received = oulp(f"rx {inputs} copy{dashes}{settings}")
    assert (received.status, received.err) == (0, "")
    assert "4000 of 4000 bytes" in received.out
    assert Path("copy").read_bytes() == DATA


def test_options_may_stand_between_the_recording_and_the_file(oulp):
    oulp("tx file r.iq --type cs8")
    assert oulp("rx r.iq --type cs8 copy").status == 0


def test_padding_and_repeats_survive_a_player_that_drops_its_last_buffer(oulp):
    def play(options, skipped=0, buffer=8192):
        assert oulp(f"tx file r.cf32 {options}").status == 0
        samples = np.fromfile("r.cf32", np.complex64)
        samples[skipped : len(samples) // buffer * buffer].tofile("heard.cf32")
        return len(samples), oulp("rx heard.cf32 copy")

    length, result = play("")
    assert "bytes are missing" in result.err
    padded, result = play("--pad 8192")
    assert (padded, result.status) == (length + 8192, 0)
    repeated, result = play("--repeat 3 --pad 100k", skipped=length + length // 2)
    assert (repeated, result.status) == (3 * length + 100_000, 0)
    assert "in 5 packets, and 2 repeats" in result.out
    assert Path("copy").read_bytes() == DATA


def test_a_header_with_other_antennas_than_were_named_is_followed(oulp):
    oulp("tx file r")
    result = oulp("rx r copy --antennas 1x2")
    assert (result.status, "has 1 antennas, not 2" in result.err) == (0, True)


def test_two_streams_take_half_the_time_and_two_antennas(oulp):
    oulp("tx file one.cf32 other.cf32 --packet-bytes 4096 --mcs qpsk-3/4")
    sent = oulp("tx file a.cf32 b.cf32 --packet-bytes 4096 --mcs qpsk-3/4 --streams 2")
    assert "2 streams" in sent.out
    assert 0.5 < Path("a.cf32").stat().st_size / Path("one.cf32").stat().st_size < 0.6
    assert oulp("rx a.cf32 b.cf32 --antennas 2 --list").out.splitlines()[1].split()[4] == "2"
    assert_explains(oulp("rx a.cf32 copy --antennas 2"), "they need two antennas")


def test_passes_win_packets_at_the_threshold_and_threads_change_nothing(oulp):
    oulp("tx file r.cf32 --mcs ldpc-qam16-1/2 --repeat 4")
    sent = np.fromfile("r.cf32", np.complex64)
    snr = 10 ** ((burst.MCS_TABLE["ldpc-qam16-1/2"].threshold_db + 0.2) / 10)
    (sent + noise(len(sent), (burst.Transmitter.sample_power / snr / 2) ** 0.5)).tofile("r.cf32")
    listed = oulp("rx r.cf32 --list --threads 1").out
    assert oulp("rx r.cf32 --list --threads 3").out == listed
    assert oulp("rx r.cf32 --list --max-passes 0").out.count("\n") < listed.count("\n")


def test_an_empty_file(oulp):
    Path("empty").touch()
    assert oulp("tx empty r").status == oulp("rx r copy").status == 0
    assert Path("copy").read_bytes() == b""


def test_each_annotation_is_one_whole_burst(oulp):
    oulp("tx file r")
    samples = np.fromfile("r.sigmf-data", np.complex64)
    assert len(bursts()) == 5
    for span in bursts():
        receiver = burst.Receiver(burst.Format())
        assert len(receiver.process(samples[None, span]) + receiver.flush()) == 1
        samples[span] = 0
    assert not samples.any()


def test_the_summary_measures_the_channel(oulp):
    oulp("tx file r --sample-rate 1M --type cf32")
    samples = np.fromfile("r.sigmf-data", np.complex64)
    turned = samples * np.exp(2j * np.pi * 0.01 * np.arange(len(samples))) + noise(len(samples))
    turned.astype(np.complex64).tofile("r.sigmf-data")
    result = oulp("rx r copy")
    assert result.status == 0
    assert float(result.out.split("carrier offset ")[1].split()[0]) == pytest.approx(1e4, abs=50)
    assert "does not have the checksum" in result.err


def test_pipes_all_the_way():
    with subprocess.Popen(
        [*OULP, "tx", "-", "-", "--type", "cs16"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as sender:
        sender.stdin.write(DATA)
        sender.stdin.close()
        receive = [*OULP, "rx", "-", "-", "--type", "cs16"]
        assert subprocess.check_output(receive, stdin=sender.stdout, timeout=60) == DATA
    assert sender.returncode == 0


def test_once_ends_although_the_pipe_stays_open(oulp):
    oulp("tx file r.cf32")
    with subprocess.Popen([*OULP, "rx", "-", "copy", "--once"], stdin=subprocess.PIPE) as receiver:
        os.write(receiver.stdin.fileno(), Path("r.cf32").read_bytes())
        assert receiver.wait(60) == 0
    assert Path("copy").read_bytes() == DATA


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


def test_repair_packets_rebuild_what_is_lost(oulp):
    assert "in 7 packets" in oulp("tx file r --repair 0.25").out
    samples = np.fromfile("r.sigmf-data", np.complex64)
    samples[bursts()[0]] = samples[bursts()[4]] = 0
    samples.tofile("lossy.cf32")
    result = oulp("rx lossy.cf32 copy")
    assert (result.status, result.err) == (0, "")
    assert "in 3 packets and 2 that were rebuilt" in result.out
    assert Path("copy").read_bytes() == DATA


@pytest.mark.parametrize("repair", [0, 0.5])
def test_a_stream_becomes_a_file(oulp, repair):
    splitter, modem = recording.StreamSplitter(repair=repair), burst.Transmitter(burst.Format())
    payloads = [*splitter.packets(DATA[:3000]), *splitter.packets(DATA[3000:]), *splitter.end()]
    np.hstack([modem.modulate(payload) for payload in payloads]).tofile("r.cf32")
    result = oulp("rx r.cf32 copy")
    assert (result.status, result.err, Path("copy").read_bytes()) == (0, "", DATA)
    modem.modulate(payloads[0]).tofile("r.cf32")
    result = oulp("rx r.cf32 start")
    assert (result.status, Path("start").read_bytes()) == (1, DATA[:3000])
    assert "the stream's end did not arrive" in result.err


def assert_explains(result, cause):
    assert result.status == 1
    assert cause in result.err
    assert not Path("copy").exists()


@pytest.mark.parametrize(
    ("send", "receive", "cause"),
    [
        ("--type cs16", "", "try --type cs16"),
        ("--type cu8", "--type cs8", "try --type cu8"),
        ("--type cs8", "--type cs16", "try --type cs8"),
        ("", "--type cu8", "try --type cf32"),
        ("--type cf64", "", "try --type cf64"),
        ("--type cs32", "", "try --type cs32"),
        ("--prototype phydyas --mcs qam64 --packet-bytes 4096", "", "try --prototype phydyas"),
        ("--subchannels 256", "", "subchannels=256; try --subchannels 256"),
        ("--oversampling 2", "", "oversampling=2; try --oversampling 2"),
        ("", "--tx-antennas 2", "tx_antennas=1; try --tx-antennas 1"),
        ("--antennas 2", "", "try --channels 2 --tx-antennas 2"),
        ("--subchannels 200", "", "no common sample rate or format"),
    ],
)
def test_wrong_settings_are_explained(oulp, send, receive, cause):
    assert oulp(f"tx file r.iq {send}").status == 0
    assert_explains(oulp(f"rx r.iq copy {receive}"), cause)


def test_swapped_bursts_late_in_a_noisy_recording(oulp):
    oulp("tx file r.cf32")
    sent = np.fromfile("r.cf32", np.complex64)
    samples = noise(400_000 + len(sent))
    samples[-len(sent) :] += sent.imag + 1j * sent.real
    samples.tofile("r.cf32")
    result = oulp("rx r.cf32 copy")
    assert (result.status, "warning: The spectrum is mirrored" in result.err) == (0, True)
    result = oulp("rx r.cf32 copy --swap-iq")
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda sent: sent[:0], "no signal: the recording is empty"),
        (lambda sent: sent * 0, "no signal: the samples are all the same"),
        (lambda sent: noise(30_000) + 0.5, "no signal: the recording looks like noise"),
        (lambda sent: sent * np.nan, "no signal: the samples are not numbers"),
        (lambda sent: sent[:3000], "cut off inside its first burst"),
        (lambda sent: sent + noise(len(sent), 0.4 * sent.std()), "too weak"),
        (lambda sent: burst.Transmitter(burst.Format()).modulate(b"hi")[0], "not a file sent by"),
    ],
)
def test_useless_samples_are_explained(oulp, make, cause):
    oulp("tx file r.cf32")
    make(np.fromfile("r.cf32", np.complex64)).astype(np.complex64).tofile("r.cf32")
    assert_explains(oulp("rx r.cf32 copy"), cause)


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


def test_a_recording_made_by_the_first_release(oulp):
    Path("first.sigmf.xz").symlink_to(Path(__file__).with_name("sent-by-0.1.0.sigmf.xz"))
    result = oulp("rx first copy")
    assert (result.status, result.err) == (0, "")
    assert Path("copy").read_bytes() == bytes(range(256))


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


def test_both_files_of_a_pair_are_one_recording(oulp):
    oulp("tx file r")
    with recording.read(["r.sigmf-data", "r.sigmf-meta"]) as reader:
        assert (reader.files, reader.channels) == (["r.sigmf-data"], 1)


def test_a_zip_archive_whose_name_is_not_text(oulp):
    assert oulp("tx file \udcff.sigmf.zip").status == 0
    assert oulp("rx \udcff.sigmf.zip copy").status == 0


def test_metadata_whose_whole_numbers_gained_a_point(oulp):
    oulp("tx file r --subchannels 64")
    meta = Path("r.sigmf-meta")
    meta.write_text(json.dumps(json.loads(meta.read_text(), parse_int=float)))
    result = oulp("rx r copy")
    assert (result.status, result.err) == (0, "")
