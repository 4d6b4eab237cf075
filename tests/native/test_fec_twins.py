"""The decoders' twins at the limits of their arithmetic."""

import numpy as np
from draws import Draw
from gnuradio.oulp.dsp.backend import numpy_kernels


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
