"""What NumPy, MATLAB and SDRangel save."""

import struct
import zlib

import numpy as np
import pytest
from gnuradio.oulp import recording
from scipy.io import savemat

X = np.random.default_rng(0).integers(-100, 100, (2, 70_000, 2)) @ [1, 1j] / 128
PAIRS = X.view(float).reshape(2, -1, 2)


def read(path):
    with recording.read(path) as reader:
        samples = np.concatenate(list(reader), axis=1)
        assert (reader.channels, reader.sample_count) == samples.shape
        return samples, reader.sample_rate


@pytest.mark.parametrize("save", ["npy", "npz", "mat", "compressed mat"])
@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (X[0], X[:1]),
        (X[:1].astype("c8"), X[:1]),
        (X[:1].T.astype(">c16"), X[:1]),
        (X, X),
        (X.T, X),
        (X.T.copy(), X),
        (PAIRS[0], X[:1]),
        (PAIRS[0].T.copy(), X[:1]),
        (PAIRS, X),
        ((PAIRS[0] * 2**15).astype("i2"), X[:1]),
        ((PAIRS[0] * 128 + 128).astype("u1"), X[:1]),
    ],
)
def test_arrays_of_every_layout(tmp_path, save, array, expected):
    path = tmp_path / f"a.{save[-3:]}"
    if save == "npy":
        np.save(path, array)
    elif save == "npz":
        np.savez(path, x=array, samp_rate=2e6)
    else:
        savemat(path, {"note": "text", "x": array, "Fs": 2e6}, do_compression=save != "mat")
    samples, rate = read(path)
    assert np.array_equal(samples, expected)
    assert rate == (None if save == "npy" else 2e6)


def test_the_variable_that_holds_the_samples_is_found(tmp_path):
    savemat(tmp_path / "a.mat", {"t": np.arange(70_000), "Q": X[0].imag, "I": X[0].real})
    assert np.array_equal(read(tmp_path / "a.mat")[0], X[:1])
    savemat(tmp_path / "a.mat", {"t": np.arange(99_000), "taps": X[1, :9], "y": X[0]})
    with pytest.warns(UserWarning, match="2 arrays; reading 'y'"):
        assert np.array_equal(read(tmp_path / "a.mat")[0], X[:1])


def test_an_array_that_is_cut_off_or_flat(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, PAIRS[0].ravel())
    with pytest.warns(UserWarning, match="I and Q in turn"):
        assert np.array_equal(read(path)[0], X[:1])
    np.save(path, X.T.copy())
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.warns(UserWarning, match="cut off"):
        assert np.array_equal(read(path)[0], X[:, :-2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda file: np.save(file, X[0].reshape(7, -1)), r"shape \(7, 10000\)"),
        (lambda file: np.save(file, X[0, :300].real.reshape(-1, 3)), "I and Q"),
        (lambda file: np.save(file, {"x": X}), "type object"),
        (lambda file: (np.save(file, X), file.truncate(9999)), "a part of every sample"),
        (lambda file: file.write(b"\x93NUMPY\1\0\5\0{'a':"), "header that cannot be read"),
        (lambda file: savemat(file, {"s": {"x": X}}), "plain variable"),
        (lambda file: (savemat(file, {"x": X}), file.truncate(9999)), "MATLAB file that cannot"),
        (lambda file: file.write(b"MATLAB 7.3 MAT-file".ljust(999)), "-v7"),
        (lambda file: file.write(b"# Created by Octave 8.4.0\n"), "-v7"),
        (lambda file: (savemat(file, {"x": 1}), file.truncate(2**31 + 1)), "2 GiB"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, make, message):
    with (tmp_path / "a").open("wb") as file:
        make(file)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "a")


@pytest.mark.parametrize(("bits", "stored"), [(16, "<i2"), (24, "<i4")])
def test_sdrangels_files(tmp_path, bits, stored):
    head = struct.pack("<IQQII", 2_400_000, 915_000_000, 1_700_000_000_000, bits, 0)
    samples = (PAIRS[0] * 2 ** (bits - 1)).astype(stored).tobytes()
    (tmp_path / "a").write_bytes(head + struct.pack("<I", zlib.crc32(head)) + samples)
    found, rate = read(tmp_path / "a")
    assert (np.array_equal(found, X[:1]), rate) == (True, 2.4e6)
    (tmp_path / "b.sdriq").write_bytes(head + bytes(4) + samples)
    with pytest.warns(UserWarning, match="damaged SDRangel header"):
        assert np.array_equal(read(tmp_path / "b.sdriq")[0], X[:1])
