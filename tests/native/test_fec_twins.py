"""The decoders' twins at the limits of their arithmetic."""

import numpy as np
import pytest
from draws import Draw
from gnuradio.oulp.dsp.backend import numpy_kernels


@pytest.mark.parametrize("flipped", [0, 0.1, 0.5])
def test_viterbi_keeps_its_costs_in_range_with_every_llr_at_the_limit(extension, flipped):
    """Runs of ones move all costs fastest, and runs of zeros move them furthest apart."""
    draw, count = Draw(0), 1100
    settings = {"puncturing": np.uint8([1, 1]), "sequence": np.uint8([0]), "reference": 100.0}
    settings["sampled_llrs"] = 1024
    ours, twin = (
        kernels["ConvolutionalCodec"](**settings) for kernels in (vars(extension), numpy_kernels)
    )
    data = np.concatenate([np.repeat(np.uint8([255, 0] * 25), 2), draw.integers(256, count - 100)])
    rows = 2 * (8 * count + 6)
    bits = twin.encode(data, rows, 1) ^ (draw.rng.random(rows) < flipped)
    llr = 1 - np.float32(2) * bits
    np.testing.assert_array_equal(ours.decode(llr, count, rows), twin.decode(llr, count, rows))
