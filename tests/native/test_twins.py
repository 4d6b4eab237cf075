"""Each C++ kernel against its NumPy twin."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from draws import Draw
from gnuradio import oulp
from gnuradio.oulp.dsp.backend import numpy_kernels
from kernel_cases import CASES

SEEDS = range(40)
# The largest error allowed, as a share of the largest value in the twin's result. Bits, bytes and
# indices must be equal.
USUAL_TOLERANCE = 5e-6
TOLERANCES = {
    # These invert matrices, which magnifies the rounding.
    "combine_moving": 1e-4,
    "eliminate": 3e-5,
    "equalise_slots": 1e-4,
    "paper_front_end": 3e-5,
    # These take small differences of large values.
    "calibrate_variance": 1e-4,
    "fit_anchors": 3e-5,
    "measure_preamble": 1e-4,
    "smooth_groups": 3e-5,
    "soft_symbols": 1e-4,
}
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
            assert abs(ours - theirs)[~exact].max() <= tolerance * abs(theirs[~exact]).max()


def test_every_kernel_has_a_twin_and_a_case(extension):
    native = {name for name in vars(extension) if not name.startswith("_")} - {"use_avx2"}
    assert native == set(numpy_kernels) == set(CASES)


def test_the_build_under_test_is_the_one_asked_for(extension):
    assert extension.__file__.startswith(os.environ.get("OULP_TEST_EXTENSIONS", oulp.__path__[0]))


@pytest.mark.parametrize("name", sorted(CASES))
def test_kernel_agrees_with_its_twin(extension, name):
    for seed in SEEDS:
        arguments = CASES[name](Draw(seed))
        found = getattr(extension, name)(*arguments)
        expected = numpy_kernels[name](*arguments)
        assert_same(found, expected, TOLERANCES.get(name, USUAL_TOLERANCE))


def test_viterbi_keeps_its_metrics_in_range_over_the_longest_packet(extension):
    """Blocks of ratios at the limit, between weak ones, move the 16-bit metrics fastest."""
    draw, count = Draw(0), 4100
    placement = np.arange(0, 4 * (8 * count + 6), 2, dtype=np.int32)
    bits = numpy_kernels["convolve_bits"](draw.integers(256, count), placement)
    strong = np.arange(len(bits)) % 2000 < 200
    llr = np.where(strong, 100 - 200.0 * bits, draw.real(len(bits))).astype(np.float32)
    np.testing.assert_array_equal(
        extension.viterbi(llr, placement, count), numpy_kernels["viterbi"](llr, placement, count)
    )


def test_threads_share_more_fft_sizes_than_the_cache_holds(extension):
    rows = [Draw(size).complex(1, 5, size) for size in range(1, 90)] * 4
    with ThreadPoolExecutor(4) as pool:
        spectra = list(pool.map(lambda row: extension.dft(row, False), rows))
    for row, spectrum in zip(rows, spectra, strict=True):
        np.testing.assert_allclose(spectrum, np.fft.fft(row, norm="ortho"), atol=1e-5)


def test_denormals_are_flushed_inside_a_kernel_only(extension):
    extension.dft(np.ones((1, 1, 4), np.complex64), False)
    with pytest.raises(ValueError, match="DFT"):
        extension.dft(np.ones((1, 1, 0), np.complex64), False)
    assert np.float32(1e-38) * np.float32(0.01) > 0
