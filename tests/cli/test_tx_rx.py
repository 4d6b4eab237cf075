"""A file goes through `oulp tx` and `oulp rx`, and comes back."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oulp import burst, recording
from sending import DATA, OULP, assert_explains, bursts, noise

pytestmark = pytest.mark.usefixtures("file_to_send")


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


def test_an_offset_that_rounds_to_zero_is_not_negative(oulp):
    oulp("tx file r.cf32")
    samples = np.fromfile("r.cf32", np.complex64)
    samples *= np.exp(-2j * np.pi * 0.2 / 1e4 * np.arange(len(samples))).astype(np.complex64)
    samples.tofile("r.cf32")
    assert "carrier offset +0 Hz" in oulp("rx r.cf32 copy --sample-rate 10k").out
    assert oulp("rx r.cf32 --sample-rate 10k --list").out.count(" 0 Hz") == 5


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


def test_a_recording_made_by_the_first_release(oulp):
    Path("first.sigmf.xz").symlink_to(Path(__file__).with_name("sent-by-0.1.0.sigmf.xz"))
    result = oulp("rx first copy")
    assert (result.status, result.err) == (0, "")
    assert Path("copy").read_bytes() == bytes(range(256))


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
