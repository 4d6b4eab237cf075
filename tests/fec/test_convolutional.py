"""The convolutional code and the uncoded path. Their bits on the air are in test_frame_spec.py."""

import numpy as np
import pytest
from fec_links import grid_for, losses
from gnuradio.oulp import dsp
from gnuradio.oulp.dsp.backend import BACKEND
from gnuradio.oulp.fec import Convolutional, Grid, Uncoded

CODES = [Uncoded(), *map(Convolutional, [(1, 1), (1, 1, 1, 0), (1, 1, 1, 0, 0, 1)])]


@pytest.mark.parametrize("code", CODES[1:])
def test_viterbi_finds_the_best_of_all_code_words(code):
    rng, grid = np.random.default_rng(0), Grid(4, 7, 1)
    words = np.array([code.encode(bytes([byte]), grid) for byte in range(256)])
    for _ in range(100):
        llr = (rng.choice([-1, 1], 28) * rng.uniform(0.1, 1, 28)).astype(np.float32)
        scores = (1 - 2.0 * words) @ llr
        # The decoder rounds each LLR to about 1/30.
        assert scores[code.decode(llr, 1, grid).data[0]] > scores.max() - 0.2


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("name", dsp.CONSTELLATIONS)
def test_bits_and_symbols_agree_and_come_back(code, name):
    rng, qam = np.random.default_rng(1), dsp.constellation(name)
    # One carrier, an odd number, and so many that the bits are repeated dozens of times.
    for byte_count, carriers in [(5, 1), (11, 416), (15, 416), (77, 13), (300, 52)]:
        data = rng.bytes(byte_count)
        grid = grid_for(code, byte_count, qam.bits_per_symbol, carriers)
        symbols, variance = code.modulate(data, grid), np.ones(grid[:2], np.float32)
        np.testing.assert_array_equal(symbols.ravel(), qam.modulate(code.encode(data, grid)))
        assert code.demodulate(symbols, variance, byte_count, grid).data == data
        assert code.decode(qam.llr(symbols, 1).ravel(), byte_count, grid).data == data


@pytest.mark.statistical
def test_weak_carriers_count_beside_ones_that_are_50_db_stronger():
    code = Convolutional((1, 1, 1, 0, 0, 1))
    gains = np.where(np.arange(52) % 5, 1, 1e5)
    count = 40 if BACKEND == "native" else 4
    assert losses(code, 204, grid_for(code, 204, 6), 20, count, gains) <= 1


@pytest.mark.parametrize("code", CODES)
def test_a_grid_of_the_wrong_size_is_refused(code):
    grid = Grid(2, 52, 2)
    with pytest.raises(ValueError, match="too small"):
        code.modulate(bytes(27), grid)
    with pytest.raises(ValueError, match="too small"):
        code.decode(np.ones(208, np.float32), 27, grid)
    with pytest.raises(ValueError, match="symbols must have 104 values"):
        code.demodulate(np.ones((4, 52), np.complex64), np.ones((4, 52), np.float32), 5, grid)
