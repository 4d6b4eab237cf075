"""Damaged and oversized recordings are refused in a sentence, or read as far as they go."""

import copy
import gzip
import json
import random
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio.oulp import burst, recording
from gnuradio.oulp.recording import folders, metadata

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COUNT = 500
ODD_VALUES = [
    *(None, True, "", "x", "../x", "\0", "\ud800", "rf32_le", "ci8", "half-sine"),
    *(-1, 0, 1, 2, 3, 5, 0.5, 2**31, 2**63, 10**400, 1e308, float("nan"), float("inf")),
    *([], {}, [[]], [{}], [None], ["1"], [1.5], [0] * 5000, {"name": "oulp"}),
]


def record(path):
    with recording.write(path, burst.Format(tx_antennas=2), sample_rate=1e6) as writer:
        writer.write(np.random.default_rng(2).normal(0, 0.1, (2, COUNT)), label="burst")


def count_samples(path):
    with recording.read(path) as reader:
        return sum(chunk.size for chunk in reader)


def is_refused(path):
    """Reading may end in either way, but in no other."""
    try:
        assert count_samples(path) <= 8 * COUNT
    except (ValueError, FileNotFoundError) as error:
        message = str(error)
    else:
        return False
    assert str(path.parent) in message
    assert len(message) < 600
    return True


@pytest.fixture
def meta(tmp_path):
    record(tmp_path / "r")
    return tmp_path / "r.sigmf-meta"


def edit(meta, **fields):
    document = json.loads(meta.read_text())
    document["global"] |= fields
    meta.write_text(json.dumps(document))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("core:datatype", "rf32_le", "complex type of SigMF; got 'rf32_le'"),
        ("core:num_channels", 2**40, "core:num_channels must be a whole number from 1 to 4"),
        ("core:sample_rate", "fast", "core:sample_rate"),
        ("core:dataset", "../r.sigmf-data", "in the same folder"),
        ("core:trailing_bytes", -1, "core:trailing_bytes"),
        ("core:extensions", [{"name": "oulp", "version": "2.0.0"}], "newer gr-oulp"),
        ("oulp:format", [], "oulp:format"),
    ],
)
def test_a_bad_field_is_named(meta, key, value, message):
    edit(meta, **{key: value})
    with pytest.raises(ValueError, match=message):
        count_samples(meta)


def test_a_bad_field_that_we_do_not_use_only_warns(meta):
    edit(meta, **{"core:author": 5})
    with pytest.warns(UserWarning, match="not quite valid SigMF"):
        assert count_samples(meta) == 2 * COUNT


def test_any_value_in_any_field_that_we_read(meta, monkeypatch):
    monkeypatch.setattr(metadata, "_schema_fault", lambda document: None)  # slow, and not ours
    sound = json.loads(meta.read_text())
    keys = [*sound["global"], "core:dataset", "core:offset", "core:trailing_bytes"]
    places = [
        *([section] for section in sound),
        *(["global", key] for key in keys),
        *(["global", "oulp:format", key] for key in [*sound["global"]["oulp:format"], "new"]),
        *(["global", "core:extensions", 0, key] for key in metadata.EXTENSION),
        *(["captures", 0, key] for key in ("core:sample_start", "core:header_bytes")),
    ]
    outcomes = set()
    for *parents, last in places:
        for value in ODD_VALUES:
            node = document = copy.deepcopy(sound)
            for key in parents:
                node = node[key]
            node[last] = value
            meta.write_text(json.dumps(document))
            outcomes.add(is_refused(meta))
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "suffix", [".sigmf-meta", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]
)
def test_random_damage(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(metadata, "_schema_fault", lambda document: None)
    path, rng = tmp_path / f"r{suffix}", random.Random(3)
    record(path)
    sound = path.read_bytes()
    outcomes = set()
    for _ in range(300):
        data = bytearray(sound[: rng.choice([len(sound), rng.randrange(len(sound)) + 1])])
        for _ in range(rng.randrange(4)):
            # Headers and indexes lie at the two ends.
            data[int(rng.betavariate(0.3, 0.3) * (len(data) - 1))] = rng.randrange(256)
        path.write_bytes(data)
        outcomes.add(is_refused(path))
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "streams", [None, [], 5, [[]], [{}], [5], ["r"], [{"name": "../r"}], [{"name": "r"}] * 5]
)
def test_bad_collections(meta, streams):
    path = meta.with_name("all.sigmf-collection")
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert is_refused(path)


def test_deep_nesting(meta):
    meta.write_text('{"global": ' + "[" * 1_000_000)
    assert is_refused(meta)


def test_annotations_are_never_loaded_unless_they_come_first(meta):
    document = json.loads(meta.read_text())
    document["annotations"] = [{"core:comment": "x" * metadata.MAX_HEAD_BYTES}]
    meta.write_text(json.dumps(document))
    assert count_samples(meta) == 2 * COUNT
    meta.write_text(json.dumps(document, sort_keys=True))
    with pytest.raises(ValueError, match="first 16 MiB"):
        count_samples(meta)


def test_archives_of_too_many_files(tmp_path):
    with (
        tarfile.open(tmp_path / "r.tar", "w") as tar,
        zipfile.ZipFile(tmp_path / "r.zip", "w") as z,
    ):
        for index in range(folders.MAX_MEMBERS + 1):
            tar.addfile(tarfile.TarInfo(str(index)))
            z.writestr(str(index), "")
    for name in ("r.tar", "r.zip"):
        with pytest.raises(ValueError, match="more than 1000 files"):
            count_samples(tmp_path / name)


def test_a_tar_header_that_claims_gigabytes(tmp_path):
    header = tarfile.TarInfo("huge")
    header.type, header.size = tarfile.XHDTYPE, 2**32
    (tmp_path / "r.sigmf.gz").write_bytes(gzip.compress(header.tobuf() + bytes(10_000)))
    with pytest.raises(ValueError, match="a header of 4294967296 bytes"):
        count_samples(tmp_path / "r.sigmf.gz")


def test_several_recordings_in_one_place(meta):
    record(meta.with_name("another"))
    with pytest.raises(ValueError, match="holds 2 recordings"):
        count_samples(meta.parent)


def test_metadata_without_samples(meta):
    meta.with_suffix(".sigmf-data").unlink()
    with pytest.raises(FileNotFoundError, match=r"samples are missing.*r\.sigmf-data"):
        count_samples(meta)
