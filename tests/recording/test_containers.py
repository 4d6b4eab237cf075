"""I/Q WAV and File Meta Sink's files, as other programs write them."""

import os
import struct
import threading
import wave

import numpy as np
import pytest
from gnuradio.oulp import burst, recording
from gnuradio.oulp.recording import wav

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Steps of 1/128, which every sample type holds exactly.
PARTS = np.random.default_rng(0).integers(-128, 128, 6000) / 128
SAMPLES = PARTS.astype(np.float32).view(np.complex64)[None]
PCM, FLOAT = 1, 3
LAYOUTS = {
    "cu8": (PCM, (PARTS * 128 + 128).astype("u1").tobytes()),
    "cs16": (PCM, (PARTS * 2**15).astype("<i2").tobytes()),
    "cs24": (PCM, b"".join(int(x * 2**23).to_bytes(3, "little", signed=True) for x in PARTS)),
    "cs32": (PCM, (PARTS * 2**31).astype("<i4").tobytes()),
    "cf32": (FLOAT, PARTS.astype("<f4").tobytes()),
    "cf64": (FLOAT, PARTS.astype("<f8").tobytes()),
}


def chunk(kind, body, length=None):
    stated = len(body) if length is None else length
    return kind + struct.pack("<I", stated) + body + bytes(len(body) % 2)


def wav_bytes(name="cs16", *, form=None, before=b"", after=b"", length=None, channels=2, code=None):
    layout_code, data = LAYOUTS[name]
    width, code = len(data) // len(PARTS), code or layout_code
    frame = channels * width
    fields = struct.pack("<HIIHH", channels, 2_400_000, 2_400_000 * frame, frame, 8 * width)
    description = struct.pack("<H", code) + fields + bytes(2 * (form == "long"))
    if form == "extensible":
        guid = struct.pack("<I", code) + bytes.fromhex("00001000800000aa00389b71")
        description = b"\xfe\xff" + fields + struct.pack("<HHI", 22, 8 * width, 3) + guid
    head = b"WAVE"
    if form == "rf64":
        stated, length = len(data) if length is None else length, 2**32 - 1
        head += chunk(b"ds64", struct.pack("<QQQI", stated + 72, stated, stated // frame, 0))
    body = head + chunk(b"fmt ", description) + before + chunk(b"data", data, length) + after
    return chunk(b"RF64" if form == "rf64" else b"RIFF", body, length)


def load(source, **options):
    with recording.read(source, **options) as reader:
        return reader, np.hstack([np.empty((reader.channels, 0), np.complex64), *reader])


def assert_holds_the_samples(path, sample_type="cs16"):
    reader, samples = load(path)
    assert (reader.sample_type, reader.sample_rate) == (sample_type, 2.4e6)
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize("form", [None, "long", "extensible", "rf64"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_wav_layout(tmp_path, name, form):
    (tmp_path / "r.wav").write_bytes(wav_bytes(name, form=form))
    assert_holds_the_samples(tmp_path / "r.wav", name)


@pytest.mark.parametrize("form", [None, "rf64"])
@pytest.mark.parametrize(
    "quirk",
    [
        {"before": chunk(b"auxi", b"<metadata>odd</metadata>.") + chunk(b"JUNK", bytes(70_000))},
        {"after": chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"a recorder"))},
        {"length": 0},  # the recorder was killed
        {"length": 4000},  # or passed 4 GiB, or last updated the header a while ago
    ],
)
def test_extra_chunks_and_wrong_lengths_under_any_name(tmp_path, quirk, form):
    (tmp_path / "r.iq").write_bytes(wav_bytes(form=form, **quirk))
    assert_holds_the_samples(tmp_path / "r.iq")


@pytest.mark.parametrize("length", [2**32 - 1, 2**31 - 1, 2**31])
def test_the_lengths_that_stand_for_unknown(tmp_path, length):
    (tmp_path / "r.wav").write_bytes(wav_bytes(length=length))
    assert_holds_the_samples(tmp_path / "r.wav")


def test_a_wav_file_through_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    data = wav_bytes(length=0, before=chunk(b"JUNK", bytes(100_000)))
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[data], daemon=True)
    writer.start()
    assert_holds_the_samples(tmp_path / "pipe")
    writer.join()


def test_a_wav_file_that_is_cut_off_gives_its_whole_samples(tmp_path):
    (tmp_path / "r.wav").write_bytes(wav_bytes("cs24")[: 44 + 6 * 1000 + 5])
    with pytest.warns(UserWarning, match="cut off"):
        np.testing.assert_array_equal(load(tmp_path / "r.wav")[1], SAMPLES[:, :1000])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (wav_bytes(channels=1), "not I/Q"),
        (wav_bytes(channels=10), "from 1 to 4; got 5"),
        (wav_bytes("cu8", code=7), "compressed audio"),
        (wav_bytes(code=0x1234), "header that cannot be read"),
        (wav_bytes()[:30], "cut off inside its WAV header"),
        (wav_bytes(before=chunk(b"JUNK", b"", 2**31)), "no samples in its first 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wav_files_that_hold_no_iq_are_refused(tmp_path, data, cause):
    (tmp_path / "r.wav").write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        load(tmp_path / "r.wav")


def save(path, samples=SAMPLES, **options):
    with recording.write(path, burst.Format(len(samples)), sample_rate=2.4e6, **options) as writer:
        writer.write(samples[:, :1000])
        writer.write(samples[:, 1000:])


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_wav_files_that_we_write_hold_the_plain_layout(tmp_path, name):
    save(tmp_path / "r.wav", sample_type=name)
    assert (tmp_path / "r.wav").read_bytes().endswith(LAYOUTS[name][1])
    save(tmp_path / "r.rf64", sample_type=name)
    assert (tmp_path / "r.rf64").read_bytes().startswith(b"RF64")
    assert_holds_the_samples(tmp_path / "r.rf64", name)


def test_by_default_a_wav_file_has_16_bits_and_the_44_byte_header_that_players_expect(tmp_path):
    save(tmp_path / "r.wav")
    assert (tmp_path / "r.wav").read_bytes() == wav_bytes()


def test_two_antennas_are_four_wav_channels_that_saturate(tmp_path):
    save(tmp_path / "r.wav", np.array([[0.5 - 0.25j], [3 - 3j]]))
    with wave.open(str(tmp_path / "r.wav")) as file:
        assert struct.unpack("<4h", file.readframes(9)) == (16384, -8192, 32767, -32768)


def test_a_wav_file_past_its_limit_is_refused_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "MAX_RIFF_DATA_BYTES", 5000)
    with pytest.raises(ValueError, match=r"name it NAME\.rf64"):
        save(tmp_path / "r.wav")
    assert not list(tmp_path.iterdir())


def test_the_pair_that_the_first_release_wrote_for_a_wav_name_opens_until_it_is_outdated(tmp_path):
    save(tmp_path / "r.wav.sigmf-meta")
    assert_holds_the_samples(tmp_path / "r.wav", "cf32")
    os.utime(tmp_path / "r.wav.sigmf-meta", (0, 0))
    save(tmp_path / "r.wav")
    assert_holds_the_samples(tmp_path / "r.wav", "cs16")


@pytest.fixture
def blocks():
    return pytest.importorskip("gnuradio.blocks")


def record(sink, *sources):
    from gnuradio import gr

    top = gr.top_block()
    for port, source in enumerate(sources):
        top.connect(source, (sink, port))
    top.run()
    sink.close()


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
def test_gnu_radios_wav_file_sink(tmp_path, blocks, container, subtype):
    formats = (getattr(blocks, f"FORMAT_{name}") for name in (container, subtype))
    sink = blocks.wavfile_sink(str(tmp_path / "r.wav"), 2, 2_400_000, *formats, False)
    record(sink, *(blocks.vector_source_f(PARTS[part::2].tolist()) for part in (0, 1)))
    np.testing.assert_allclose(load(tmp_path / "r.wav")[1], SAMPLES, atol=0.012)


def meta_sink(blocks, path, *, detached=False, segment=700, shorts=False, vector=1, tags=()):
    import pmt
    from gnuradio import gr

    tags = [gr.python_to_tag((at, pmt.intern(k), pmt.to_pmt(v), pmt.PMT_F)) for at, k, v in tags]
    if shorts:
        source = blocks.vector_source_s((PARTS * 2**15).astype(int).tolist(), False, vector)
        size, kind = 2 * vector, blocks.GR_FILE_SHORT
    else:
        source = blocks.vector_source_c(SAMPLES[0].tolist(), False, vector, tags)
        size, kind = 8 * vector, blocks.GR_FILE_FLOAT
    extra = pmt.to_pmt({"site": "roof"})
    arguments = (size, str(path), 2.4e6, 1, kind, not shorts, segment, extra, detached)
    record(blocks.file_meta_sink(*arguments), source)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"segment": 1000},  # which ends in a header with no samples
        {"vector": 100},
        {"shorts": True, "vector": 2},
        {"tags": [(0, "rx_rate", 2.4e6), (0, "rx_freq", 9e8), (901, "note", "x" * 500)]},
    ],
)
def test_file_meta_sink(tmp_path, blocks, options, detached):
    meta_sink(blocks, tmp_path / "r.dat", detached=detached, **options)
    for path in tmp_path.iterdir():
        assert_holds_the_samples(path, "cs16" if "shorts" in options else "cf32")
    assert load(sorted(tmp_path.iterdir()))[0].channels == 1


def test_file_meta_sink_with_a_vector_of_two_antennas(tmp_path, blocks):
    meta_sink(blocks, tmp_path / "r", vector=2)
    np.testing.assert_array_equal(load(tmp_path / "r")[1], SAMPLES.reshape(-1, 2).T)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"tags": [(1000, "rx_rate", 1e6)]}, "changes its sample rate"),
        ({"shorts": True}, "real numbers"),
    ],
)
def test_doubtful_files_of_file_meta_sink_are_read_with_a_warning(
    tmp_path, blocks, options, warning
):
    meta_sink(blocks, tmp_path / "r", **options)
    with pytest.warns(UserWarning, match=warning):
        np.testing.assert_array_equal(load(tmp_path / "r")[1], SAMPLES)


def test_file_meta_sink_killed_or_cut_off(tmp_path, blocks):
    path = tmp_path / "r"
    meta_sink(blocks, path)
    data = path.read_bytes()
    length = data.rindex(b"bytes\x0b") + 6
    path.write_bytes(data[:length] + bytes(8) + data[length + 8 :])
    assert_holds_the_samples(path, "cf32")

    for end, count in ((len(data) - 83, 2989), (length, 2800)):
        path.write_bytes(data[:end])
        with pytest.warns(UserWarning, match="cut off or damaged"):
            np.testing.assert_array_equal(load(path)[1], SAMPLES[:, :count])
    path.write_bytes(data[:100])
    with pytest.raises(ValueError, match="header cannot be read"):
        load(path)
