"""What the decoder of the stages expects of each symbol, against the textbook's formulas."""

import numpy as np
import pytest
from gnuradio.oulp.burst.symbol_snr import combined_snr, erase_unusable, variance_between


@pytest.mark.parametrize("streams", [1, 2])
def test_the_snr_is_that_of_a_linear_mmse_combiner(streams):
    taps = np.random.default_rng(0).normal(size=(3, 2, 6, 10)).astype("f4").view("c8")
    slots, bins = np.array([1, 4], np.int32), np.array([0, 3, 15], np.int32)
    response = taps[:, :, slots] @ np.exp(-2j * np.pi * np.outer(np.arange(5) - 2, bins) / 16)
    gram = np.einsum("rigb,rjgb->gbij", response.conj(), response) / 0.5
    if streams == 1:
        expected = np.einsum("gbii->gb", gram)[:, None]
    else:
        expected = 1 / np.einsum("gbii->gib", np.linalg.inv(gram + np.eye(2))) - 1
    found = combined_snr(taps, slots, 2, 16, bins, 0.5, streams)
    np.testing.assert_allclose(found, expected.real, rtol=1e-4)


def test_the_snr_runs_straight_between_pilots_and_a_dead_carrier_is_erased():
    snr = np.array([[10, 0], [30, 0], [10, 0]], np.float32)
    before, weight = np.array([0, 0, 1], np.int32), np.array([0, 0.5, 0.25], np.float32)
    expected = [[1 / 10 + 0.01, 1e12], [1 / 20 + 0.01, 1e12], [1 / 25 + 0.01, 1e12]]
    np.testing.assert_allclose(variance_between(snr, before, weight, 0.01), expected, rtol=1e-6)


def test_only_what_is_not_a_usable_number_is_erased():
    symbols = np.array([[1j, np.nan, np.inf, 2, 3, -4]], np.complex64)
    variance = np.array([[0, 1, 1, np.nan, -1, 0.5]], np.float32)
    kept, kept_variance = erase_unusable(symbols, variance)
    np.testing.assert_array_equal(kept, [[1j, 0, 0, 0, 0, -4]])
    np.testing.assert_allclose(kept_variance, [[0, 1e12, 1e12, 1e12, 1e12, 0.5]], rtol=1e-6)
