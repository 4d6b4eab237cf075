"""`oulp rx` on what a radio recorded, and the slips that must not destroy a recording."""

import csv
import re
import wave
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oulp import burst, recording
from scipy.signal import resample

DATA = np.random.default_rng(4).bytes(1500)


@pytest.fixture(autouse=True)
def _file_to_send(oulp):
    Path("file").write_bytes(DATA)


def capture(name, sent, sent_rate, rate, offset=0, *, swap=False, neighbour=None):
    """Store `sent` as a receiver with noise and a DC offset hears it, resampled by the FFT."""
    sent = np.pad(sent, (3000, 3000 + -(len(sent) + 6000) % 5000))
    samples = resample(sent, round(len(sent) * rate / sent_rate))
    cycles = np.arange(len(samples)) / rate
    samples = samples * np.exp(2j * np.pi * offset * cycles)
    noise = np.random.default_rng(1).normal(0, 0.006, (len(samples), 2)) @ [1, 1j]
    if neighbour is not None:
        narrow = resample(noise[: len(noise) // 10], len(noise))
        samples = 0.2 * samples + 20 * narrow * np.exp(2j * np.pi * neighbour * cycles)
    samples += noise + 0.003
    with recording.write(name, burst.Format(), sample_rate=rate) as writer:
        writer.write([samples.imag + 1j * samples.real if swap else samples])


def sent_by_tx(oulp, options=""):
    outputs = "a.cf32 b.cf32" if "--antennas 2" in options else "a.cf32"
    assert oulp(f"tx file {outputs} --mcs qpsk-1/2 {options}").status == 0
    return sum(np.fromfile(name, np.complex64) for name in outputs.split())


def follow_the_advice(oulp, line):
    result = oulp(line)
    assert (result.status, Path("copy").exists()) == (1, False)
    advice = " ".join(re.findall(r"; (?:try|add) ([^;\n]*)", result.err))
    assert advice, result.err
    assert oulp(f"{line} {advice}").status == 0, result.err
    assert Path("copy").read_bytes() == DATA
    return advice


@pytest.mark.parametrize(
    ("name", "rate", "offset", "oversampling", "expected"),
    [
        ("r.wav", 2.4e6, 0, 2, "--sent-rate 2M"),
        ("r.wav", 2.048e6, 0, 1, "--sent-rate 2M"),
        ("r.wav", 2e6, 400e3, 2, "--signal-offset 400k"),
        ("r.sigmf", 10e6, -3.1e6, 1, "--sent-rate 2M --signal-offset -3.1M"),
        ("r.wav", 1.024e6, 0, 2, "--sent-rate 2M"),
        ("r.wav", 2.016e6, 0, 2, "--sent-rate 2M"),
        ("r.cu8", 2.4e6, -250e3, 2, "--sample-rate 2.4M --sent-rate 2M --signal-offset -250k"),
        ("r.cs16", 2.048e6, 0, 2, "--sample-rate 2.048M --sent-rate 2M"),
    ],
)
def test_the_diagnosis_names_the_rate_and_the_offset(
    oulp, name, rate, offset, oversampling, expected
):
    options = f"--oversampling {oversampling}"
    capture(name, sent_by_tx(oulp, options), 2e6, rate, offset)
    assert follow_the_advice(oulp, f"rx {name} copy {options}") == expected


@pytest.mark.parametrize(
    ("send", "receive", "scene"),
    [
        ("--oversampling 2", "", {"offset": 300e3}),
        ("--oversampling 2 --antennas 2", "", {"offset": 300e3, "swap": True}),
        ("--oversampling 2", "", {"offset": -500e3, "neighbour": 700e3}),
        ("--oversampling 2", "--sent-rate 1.8M --signal-offset -300k", {"offset": 300e3}),
    ],
)
def test_the_advice_works_when_several_things_are_wrong(oulp, send, receive, scene):
    capture("r.wav", sent_by_tx(oulp, send), 2e6, 2.4e6, **scene)
    follow_the_advice(oulp, f"rx r.wav copy {receive}")


def test_the_advice_works_although_a_stronger_transmitter_comes_and_goes(oulp):
    oulp("tx file a.cf32 --oversampling 2 --mcs qpsk-1/2 --repeat 4")
    sent = np.fromfile("a.cf32", np.complex64)
    on = np.arange(len(sent)) % 40_000 < 6000
    other = resample(np.random.default_rng(0).normal(0, 1, len(sent) // 5), len(sent))
    other = other * np.exp(2j * np.pi * 0.31 * np.arange(len(sent)))  # just beside ours
    capture("r.wav", 0.2 * (sent + on * other), 2e6, 2.4e6, -150e3)
    assert "--sent-rate 2M" in follow_the_advice(oulp, "rx r.wav copy --oversampling 2")


def test_a_perfect_recording_of_8_bits_has_no_failures(oulp):
    Path("file").write_bytes(np.random.default_rng(0).bytes(20_000))
    oulp("tx file r.cs8 --oversampling 2 --mcs ldpc-qpsk-1/2")
    assert "0 headers, 0 payloads" in oulp("rx r.cs8 copy --oversampling 2").out


def test_an_odd_rate_is_measured(oulp):
    capture("r.wav", sent_by_tx(oulp), 1.25e6, 1.7135e6)
    Path("r.iq").write_bytes(Path("r.wav").read_bytes()[44:])
    follow_the_advice(oulp, "rx r.iq copy --type cs16")
    assert oulp("rx r.iq copy --type cs16 --sample-rate 1.7135M --sent-rate 1.25M").status == 0


@pytest.mark.filterwarnings("error")
def test_integers_read_as_floats_bring_advice_and_no_warning_from_numpy(oulp):
    keyed = np.repeat(np.random.default_rng(0).choice([-1, 127], 500), 20).astype("i1")
    keyed.tofile("r.dat")
    assert "wrong sample type?" in oulp("rx r.dat copy").err


def test_the_suffixes_of_universal_radio_hacker_give_the_type(oulp):
    oulp("tx file r.cs8")
    Path("r.cs8").rename("r.complex16s")
    assert oulp("rx r.complex16s copy").status == 0


def test_a_sample_rate_that_contradicts_the_header_wins_with_a_warning(oulp):
    oulp("tx file r.wav")
    result = oulp("rx r.wav copy --sample-rate 2M")
    assert (result.status, "the sender's rate is --sent-rate" in result.err) == (0, True)


def test_a_wider_search_finds_a_carrier_that_is_far_off(oulp):
    capture("r.wav", sent_by_tx(oulp, "--oversampling 2"), 2e6, 2e6, -450e3)
    assert oulp("rx r.wav copy --oversampling 2").status == 1
    result = oulp("rx r.wav copy --oversampling 2 --max-carrier-offset 500k")
    assert float(re.search(r"offset (\S+) Hz", result.out)[1]) == pytest.approx(-450e3, abs=100)


def test_a_rejected_spur_is_reported_with_its_level(oulp):
    sent = sent_by_tx(oulp)
    spur = 2 * np.exp(0.7j * np.arange(len(sent) + 8000))  # 20 dB above the signal's 0.2
    capture("r.cf32", np.pad(sent, 4000) + spur, 2e6, 2e6)
    level = re.search(r"interference up to (\S+) dB", oulp("rx r.cf32 copy").out)[1]
    assert float(level) == pytest.approx(20, abs=2)
    assert float(oulp("rx r.cf32 --list").out.split("\n")[1].split()[9]) == pytest.approx(20, abs=2)


@pytest.mark.parametrize("kind", ["mono", "panned", "two notes", "unrelated"])
def test_audio_is_not_taken_for_an_interferer(oulp, kind):
    rng, seconds = np.random.default_rng(0), np.arange(88_200) / 44_100
    left, other = resample(rng.normal(0, 3000, (2, 8820)), 88_200, axis=1)
    if kind == "two notes":
        left, other = 9000 * np.sin(2 * np.pi * np.outer([440, 554], seconds))
    right = {"mono": left, "panned": 0.3 * np.roll(left, 5)}.get(kind, other)
    with wave.open("song.wav", "wb") as song:
        song.setparams((2, 2, 44100, 0, "NONE", ""))
        song.writeframes(np.stack([left, right], axis=1).astype("<i2").tobytes())
    said = oulp("rx song.wav --list").err
    assert ("audio" in said, "not I/Q" in said, "interferer" in said) == (True, True, False)


def test_clipping_is_named_when_nothing_arrives(oulp):
    capture("r.wav", 20 * sent_by_tx(oulp, "--mcs qam64-3/4"), 2e6, 2e6)
    assert "The input is clipping" in oulp("rx r.wav copy").err


PAYLOADS = [b"hello", b"\x1b[2J\n" + bytes(range(256)), b"=1+1"]


def test_any_packets_are_listed_and_saved(oulp):
    transmitter = burst.Transmitter(burst.Format())
    bursts = [transmitter.modulate(payload, "qpsk-3/4")[0] for payload in PAYLOADS]
    capture("r.wav", np.concatenate(bursts), 2e6, 4e6, 5000)
    assert "oulp rx r.wav --list" in oulp("rx r.wav copy --sent-rate 2M").err

    result = oulp("rx r.wav --sent-rate 2M --list --packets saved")
    assert result.status == 0
    heading, *lines = result.out.splitlines()
    assert heading.split()[:5] == ["packet", "start", "seconds", "mcs", "streams"]
    assert (len(lines), lines[0].split()[-1], "\x1b" in result.out) == (3, "'hello'", False)
    assert "270 bytes in 3 packets" in result.err

    rows = list(csv.DictReader(Path("saved/packets.csv").read_text().splitlines()))
    assert [Path("saved", row["file"]).read_bytes() for row in rows] == PAYLOADS
    starts = 3000 + np.cumsum([0, *map(len, bursts[:-1])])
    for row, start in zip(rows, starts, strict=True):
        assert row["mcs"] == "qpsk-3/4"
        assert float(row["seconds"]) == pytest.approx(start / 2e6, abs=2e-6)
        assert float(row["carrier_offset_hz"]) == pytest.approx(5000, abs=150)
        assert float(row["snr_db"]) > 20
        assert (row["pilot_spacing"], float(row["doppler_hz"]) < 100) == ("16", True)
        assert float(row["delay_spread"]) < 1


def test_packets_of_two_raw_antennas_are_listed_and_silence_makes_no_folder(oulp):
    sent_by_tx(oulp, "--antennas 2")
    result = oulp("rx a.cf32 b.cf32 --antennas 2 --list")
    assert (result.status, len(result.out.splitlines())) == (0, 3)
    result = oulp("rx a.cf32 b.cf32 --packets saved")
    assert (result.status, "try --tx-antennas 2" in result.err) == (1, True)
    assert not Path("saved").exists()


def snapshot():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("command", ["tx", "rx"])
@pytest.mark.parametrize(
    ("names", "sample_type"),
    [
        ("a.cs16 b.cs16", "cs16"),
        ("a.dat b.dat", "cf32"),
        ("a.bin b.raw", "cs16"),
        ("a.dat b.bin", "cu8"),
        ("a.wav b.wav", "cs16"),
        ("a.sigmf b.sigmf", "cs8"),
    ],
)
def test_forgetting_the_file_destroys_no_recording(oulp, command, names, sample_type):
    oulp(f"tx file {names} --type {sample_type}")
    before = snapshot()
    result = oulp(f"{command} {names} --antennas 2 --type {sample_type}")
    assert (result.status, "looks like a recording" in result.err) == (2, True)
    assert snapshot() == before
    assert oulp(f"{command} {names} --antennas 2 --type {sample_type} --force").status == 0
    assert snapshot() != before


@pytest.mark.parametrize("extra_bytes", [0, 8000])
def test_captures_with_any_names_are_told_by_their_length_or_their_statistics(oulp, extra_bytes):
    oulp("tx file a.cf32")
    Path("a.cf32").rename("left")
    rng, size = np.random.default_rng(0), Path("left").stat().st_size + extra_bytes
    # An overdriven radio fills the whole range, as random bytes do.
    other = rng.normal(127.5, 5, size).astype("u1").tobytes() if extra_bytes else rng.bytes(size)
    Path("right").write_bytes(other)
    assert oulp("rx left right").status == 2
    assert Path("right").read_bytes() == other


def test_ordinary_files_are_still_replaced_when_a_script_runs_again(oulp):
    with wave.open("song.wav", "wb") as song:
        song.setparams((2, 2, 44100, 0, "NONE", ""))
        song.writeframes(np.random.default_rng(0).normal(0, 999, 3000).astype("<i2").tobytes())
    Path("random.bin").write_bytes(DATA * 3)
    Path("text.bin").write_bytes(Path(__file__).read_bytes()[:6000])
    Path("table.dat").write_text("".join(f"{n} {n * n}\n" for n in range(600)))
    for name in ("song.wav", "random.bin", "text.bin", "table.dat") * 2:
        assert oulp(f"tx {name} air.bin").status == oulp(f"rx air.bin copy-{name}").status == 0
