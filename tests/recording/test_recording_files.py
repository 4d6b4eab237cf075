"""What we write, the sigmf package reads; what it and radios' tools write, we read."""

import json
import os
import shutil
import tarfile
import threading
import tracemalloc

import numpy as np
import pytest
import sigmf
from gnuradio.oulp import burst, recording
from gnuradio.oulp.recording import sample_types

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ONE, TWO = burst.Format(), burst.Format(tx_antennas=2, mobility="high")
ARCHIVES = [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]


def noise(channels=1, count=3000, level=0.2):
    values = np.random.default_rng(1).normal(0, level, (channels, 2 * count)).clip(-0.99, 0.99)
    return values.astype(np.float32).view(np.complex64)


def load(source, **options):
    with recording.read(source, **options) as reader:
        return np.concatenate([np.empty((reader.channels, 0), np.complex64), *reader], axis=1)


def save(target, samples, fmt=ONE, **options):
    with recording.write(target, fmt, **options) as writer:
        writer.write(samples[:, :1000], label="first")
        writer.write(samples[:, 1000:1200])
        writer.write(samples[:, 1200:], label="second")


def foreign_pair(stem, data, captures=({"core:sample_start": 0},), **fields):
    fields = {"datatype": "cf32_le", "version": "1.0.0"} | fields
    document = {
        "annotations": [],
        "captures": captures,
        "global": {f"core:{key}": value for key, value in fields.items()},
    }
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    stem.with_name(fields.get("dataset", f"{stem.name}.sigmf-data")).write_bytes(data)


@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data", *ARCHIVES])
def test_the_sigmf_package_validates_and_reads_what_we_write(tmp_path, suffix):
    samples = noise(2)
    save(tmp_path / f"v1.2 é{suffix}", samples, TWO, sample_rate=2e6, frequency=915e6)

    theirs = sigmf.fromfile(tmp_path / f"v1.2 é{suffix}")  # checks the SHA-512
    theirs.validate()
    np.testing.assert_array_equal(theirs[:].T, samples)
    assert theirs.get_global_field("core:sample_rate") == 2e6
    assert theirs.get_captures() == [{"core:sample_start": 0, "core:frequency": 915e6}]
    assert theirs.get_annotations() == [
        {"core:sample_start": 0, "core:sample_count": 1000, "core:label": "first"},
        {"core:sample_start": 1200, "core:sample_count": 1800, "core:label": "second"},
    ]
    with recording.read(tmp_path / "v1.2 é") as ours:
        assert (ours.format, ours.sample_rate, ours.sample_count) == (TWO, 2e6, 3000)
        np.testing.assert_array_equal(np.hstack(list(ours)), samples)
    assert len(list(tmp_path.iterdir())) == (1 if suffix in ARCHIVES else 2)


@pytest.mark.parametrize("suffix", ["", *ARCHIVES])
def test_we_read_what_the_sigmf_package_writes(tmp_path, suffix):
    sigmf.fromarray(noise()[0]).tofile(tmp_path / f"theirs{suffix}")
    np.testing.assert_array_equal(load(tmp_path / f"theirs{suffix}"), noise())


@pytest.mark.parametrize("name", ["r", "r.sigmf", "r.sigmf-", "r.sigmf-meta", "r.sigmf-data", "."])
def test_a_pair_opens_by_any_of_its_names(tmp_path, name):
    save(tmp_path / "r", noise(), sample_type="cf64_be")
    np.testing.assert_array_equal(load(tmp_path / name), noise())


def test_names_in_capitals(tmp_path):
    save(tmp_path / "r", noise(), sample_type="cf64")
    for path in tmp_path.iterdir():
        path.rename(path.with_name(path.name.upper()))
    np.testing.assert_array_equal(load(tmp_path / "R.SIGMF-DATA"), noise())


@pytest.mark.parametrize("packing", ["tar", "gztar", "zip"])
def test_a_collection_is_one_recording_per_antenna_also_when_packed_by_hand(tmp_path, packing):
    folder, samples = tmp_path / "array", noise(2)
    folder.mkdir()
    save([folder / "right", folder / "left"], samples, TWO)
    metafiles = ["right.sigmf-meta", "left.sigmf-meta"]
    sigmf.SigMFCollection(metafiles, base_path=folder).tofile(folder / "both")
    (folder / "._both.sigmf-collection").write_bytes(b"\0\5\26\7")
    packed = shutil.make_archive(str(tmp_path / "packed"), packing, tmp_path, "array")
    for source in (folder / "both.sigmf-collection", packed):
        np.testing.assert_array_equal(load(source), samples)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_saved_by_an_editor(tmp_path, encoding):
    foreign_pair(tmp_path / "r", noise().tobytes(), author="Zoë", num_channels=1.0)
    meta = tmp_path / "r.sigmf-meta"
    text = json.dumps(json.loads(meta.read_text()), indent="\t", ensure_ascii=False)
    meta.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(load(meta), noise())


@pytest.mark.parametrize("name", ["r.sigmf-meta", "r.dat"])
@pytest.mark.parametrize("offset", [0, 7000])
def test_samples_inside_another_programs_container(tmp_path, name, offset):
    data = noise().tobytes()
    captures = [
        {"core:sample_start": offset, "core:header_bytes": 5},
        {"core:sample_start": offset + 100, "core:header_bytes": 3},
    ]
    stored = b"head:" + data[:800] + b"mid" + data[800:] + b"the end"
    foreign_pair(tmp_path / "r", stored, captures, dataset="r.dat", trailing_bytes=7, offset=offset)
    np.testing.assert_array_equal(load(tmp_path / name), noise())


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("r.cf32", np.array([0.5, -1, 0, 0.25], "<f4")),
        ("r.cfile", np.array([0.5, -1, 0, 0.25], "<f4")),
        ("r.cs16", np.array([16384, -32768, 0, 8192], "<i2")),
        ("r.SC16", np.array([16384, -32768, 0, 8192], "<i2")),
        ("r.cs8", np.array([64, -128, 0, 32], "i1")),
        ("r.cu8", np.array([192, 0, 128, 160], "u1")),
    ],
)
def test_raw_types(tmp_path, name, stored):
    samples = np.array([[0.5 - 1j, 0.25j]])
    with recording.write(tmp_path / name, ONE) as writer:
        writer.write(samples)
    assert (tmp_path / name).read_bytes() == stored.tobytes()
    np.testing.assert_array_equal(load(tmp_path / name), samples)


def test_integers_saturate_and_never_wrap():
    assert sample_types.CS8.encode(np.array([[1 - 3j]])) == np.array([127, -128], "i1").tobytes()


@pytest.mark.parametrize("level", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("stored_as", sample_types.COMMON, ids=lambda kind: kind.name)
def test_a_type_is_recognised_from_its_bytes(stored_as, level):
    samples = np.hstack([noise(level=level), np.zeros((1, 1000), np.complex64)])
    assert sample_types.guess(stored_as.encode(samples)) == stored_as


def test_a_pipe_per_antenna(tmp_path):
    pipes, samples = [tmp_path / "a", tmp_path / "b"], noise(2, 100_000)
    for pipe in pipes:
        os.mkfifo(pipe)
    sender = threading.Thread(target=save, args=(pipes, samples, TWO), daemon=True)
    sender.start()
    np.testing.assert_array_equal(load(pipes), samples)
    sender.join()


def test_files_of_unequal_length_stop_at_the_shortest(tmp_path):
    samples = noise(2, 70_000)
    samples[0].tofile(tmp_path / "a.cf32")
    samples[1, :66_000].tofile(tmp_path / "b.cf32")
    with pytest.warns(UserWarning, match=r"b\.cf32 ends before the others"):
        found = load([tmp_path / "a.cf32", tmp_path / "b.cf32"])
    np.testing.assert_array_equal(found, samples[:, :66_000])


@pytest.mark.parametrize(
    ("name", "lost_bytes"),
    [
        ("r.cf32", 8003),
        ("r.sigmf-data", 8003),
        ("r.sigmf-data", 8000),
        ("r.sigmf", 30_001),
        ("r.sigmf.gz", 20_000),
        ("r.sigmf.xz", 20_000),
    ],
)
def test_a_cut_off_file_gives_what_is_whole(tmp_path, name, lost_bytes):
    path, samples = tmp_path / name, noise(count=20_000)
    save(path, samples)
    os.truncate(path, path.stat().st_size - lost_bytes)
    with pytest.warns(UserWarning, match="cut off"):
        found = load(path)
    assert 16_000 < found.shape[1] < 20_000
    np.testing.assert_array_equal(found, samples[:, : found.shape[1]])


def test_an_archive_cut_off_before_its_metadata_is_read_as_raw(tmp_path):
    path = tmp_path / "r.sigmf"
    sigmf.fromarray(noise()[0]).tofile(path)
    with tarfile.open(path) as archive:
        os.truncate(path, archive.getmember("r/r.sigmf-data").offset_data + 8 * 2000)
    with pytest.warns(UserWarning, match="cut off|no metadata") as caught:
        np.testing.assert_array_equal(load(path), noise()[:, :2000])
    assert any("no metadata; taking it as cf32" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", ["r", "r.sigmf", "r.cs16"])
def test_an_interrupted_write_leaves_the_old_recording(tmp_path, name):
    def interrupted():
        with recording.write(tmp_path / name, ONE) as writer:
            writer.write(noise(count=50), label="new")
            raise KeyboardInterrupt

    save(tmp_path / name, noise())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["r", "r.sigmf.gz"])
def test_memory_does_not_follow_the_length(tmp_path, name):
    save(tmp_path / name, noise())  # loads the sigmf package
    silence = np.zeros((1, 1000), np.complex64)
    tracemalloc.start()
    try:
        with recording.write(tmp_path / name, ONE) as writer:
            for _ in range(8000):
                writer.write(silence, label="burst")
        with recording.read(tmp_path / name) as reader:
            assert sum(chunk.shape[1] for chunk in reader) == 8_000_000
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8e6  # of 64 MB


@pytest.mark.parametrize(
    ("targets", "samples", "message"),
    [
        (["a", "b", "c"], noise(2), "one per antenna"),
        (["a", "a.sigmf-meta"], noise(2), "a file of its own"),
        (["a.sigmf-collection"], noise(2), "pair or archive"),
        (["a"], noise(1), r"shape \(2, n\)"),
        (["a"], noise(2) * np.nan, "finite"),
    ],
)
def test_bad_writes_are_refused_and_leave_nothing(tmp_path, targets, samples, message):
    with pytest.raises(ValueError, match=message):
        save([tmp_path / name for name in targets], samples, TWO)
    assert not list(tmp_path.iterdir())
