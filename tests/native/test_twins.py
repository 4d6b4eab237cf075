"""Each C++ kernel against its NumPy twin."""

import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from draws import Draw
from gnuradio import oulp
from gnuradio.oulp.dsp.backend import numpy_kernels
from gnuradio.oulp.dsp.filterbank import polyphase_window
from kernel_cases import CASES, TOLERANCES, kernel_of

SEEDS = range(40)
ERASED = 1e12


def as_tuple(result):
    return result if isinstance(result, tuple) else (result,)


def assert_same(found, expected, tolerance):
    for ours, theirs in zip(as_tuple(found), as_tuple(expected), strict=True):
        if isinstance(theirs, np.ndarray):
            assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        else:
            assert type(ours) is type(theirs)
        ours, theirs = np.atleast_1d(ours, theirs)  # noqa: PLW2901
        exact = np.full(theirs.shape, theirs.dtype.kind in "biu") | (theirs == np.float32(ERASED))
        np.testing.assert_array_equal(ours[exact], theirs[exact])
        if not exact.all():
            sizes = abs(theirs[~exact])
            typical = np.median(sizes[sizes > 0]) if sizes.any() else 0
            assert (abs(ours - theirs)[~exact] / (sizes + typical + 1e-37)).max() <= tolerance


def test_one_large_value_hides_no_error_in_the_others():
    with pytest.raises(AssertionError):
        assert_same(np.float32([1e6, 1, 1.001]), np.float32([1e6, 1, 1]), 1e-5)


def test_every_kernel_has_a_twin_and_a_case(extension):
    native = {name for name in vars(extension) if not name.startswith("_")} - {"use_avx2"}
    cases = {name.partition(".")[0] for name in CASES}
    assert native == set(numpy_kernels) == cases


def test_the_build_under_test_is_the_one_asked_for(extension):
    assert extension.__file__.startswith(os.environ.get("OULP_TEST_EXTENSIONS", oulp.__path__[0]))


@pytest.mark.parametrize("name", sorted(CASES))
def test_kernel_agrees_with_its_twin(extension, name):
    for seed in SEEDS:
        arguments = CASES[name](Draw(seed))
        found = kernel_of(vars(extension), name)(*arguments)
        expected = kernel_of(numpy_kernels, name)(*arguments)
        assert_same(found, expected, TOLERANCES[name])


@pytest.mark.parametrize("subchannels", [32, 128, 512])
@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (2, 2), (1, 2), (4, 3)])
def test_a_static_channel_gives_what_its_taps_do_in_every_slot(extension, subchannels, rx, tx):
    waveform, draw = oulp.Waveform(subchannels), Draw(0)
    settings = {"window": polyphase_window(waveform), "bins": waveform.carrier_bins}
    for count, precursors in (1, 0), (2, 1), (3, 0), (4, 3), (6, 2), (15, 3):
        equaliser = extension.BinEqualiser(
            subchannels=subchannels, precursors=precursors, **settings
        )
        samples, taps = draw.complex(rx, waveform.samples_for(7)), draw.complex(rx, tx, 1, count)
        time_varying = equaliser.process(samples, taps.repeat(7, axis=2), 0.1, 1)
        assert_same(equaliser.process(samples, taps, 0.1, 1), time_varying, 1e-5)


def test_threads_share_more_fft_sizes_than_the_cache_holds(extension):
    rows = [Draw(size).complex(1, 5, size) for size in range(1, 90)] * 4
    with ThreadPoolExecutor(4) as pool:
        spectra = list(pool.map(lambda row: extension.dft(row, False), rows))
    for row, spectrum in zip(rows, spectra, strict=True):
        np.testing.assert_allclose(spectrum, np.fft.fft(row, norm="ortho"), atol=1e-5)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "aarch64"), reason="only these flush")
def test_denormals_are_flushed_inside_a_kernel_only(extension):
    denormals = np.full((1, 1, 4), 1e-40, np.complex64)
    assert not extension.dft(denormals, False).any()
    with pytest.raises(ValueError, match="DFT"):
        extension.dft(np.ones((1, 1, 0), np.complex64), False)
    assert (denormals * np.float32(2)).all()


def test_a_daemon_thread_in_a_kernel_does_not_abort_the_exit(extension):
    program = f"""
import threading, time, numpy as np
from gnuradio import oulp
oulp.__path__.insert(0, {str(Path(extension.__file__).parent)!r})
from {extension.__name__} import dft
def transform(values=np.ones((1, 500, 64), np.complex64)):
    while True:
        dft(values, False)
for _ in range(3):
    threading.Thread(target=transform, daemon=True).start()
time.sleep(0.1)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60, check=False).returncode == 0
