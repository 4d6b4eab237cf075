"""What the LDPC decoder gets through, what it tells, and how soon it stops."""

import pickle

import numpy as np
import pytest
from fec_links import CARRIERS, grid_for, losses, receptions, with_crc
from gnuradio.oulp.dsp.backend import BACKEND
from gnuradio.oulp.fec import Grid, Ldpc

# Code rate, bits to a symbol, and the Es/N0 in dB at which 10% of 1000-byte packets are lost.
THRESHOLDS = [(1 / 3, 2, -1.6), (1 / 2, 4, 6.05), (3 / 4, 6, 14.75), (5 / 6, 8, 21.25)]
PACKETS = 60 if BACKEND == "native" else 4


@pytest.mark.parametrize("rate", [1 / 3, 2 / 3, 5 / 6])
def test_every_length_comes_back_from_the_fewest_bits(rate):
    code, rng = Ldpc(rate), np.random.default_rng(0)
    lengths = [*range(5, 130), *range(130, 4101, 10)]
    for byte_count in lengths[:: 1 if BACKEND == "native" else 29]:
        data, grid = with_crc(rng, byte_count), grid_for(code, byte_count, 1, carriers=1)
        decoding = code.decode(1 - np.float32(2) * code.encode(data, grid), byte_count, grid)
        assert (decoding.data, decoding.nearness, decoding.llr) == (data, 1, None)


@pytest.mark.statistical
@pytest.mark.parametrize("scale", [1, 0.25, 4])
@pytest.mark.parametrize(("rate", "width", "snr_db"), THRESHOLDS)
def test_the_threshold_holds_whatever_the_scale_of_the_llrs(rate, width, snr_db, scale):
    code = Ldpc(rate)
    grid = grid_for(code, 1004, width)
    lost = losses(code, 1004, grid, snr_db + 0.2, PACKETS, spoil=lambda llr: llr * scale)
    assert lost <= max(1, PACKETS // 10)


@pytest.mark.statistical
@pytest.mark.parametrize("above_db", [3, 60])
@pytest.mark.parametrize(("rate", "width", "snr_db"), THRESHOLDS)
def test_a_strong_packet_takes_few_iterations(rate, width, snr_db, above_db):
    code = Ldpc(rate)
    grid = grid_for(code, 1004, width)
    for data, llr in receptions(code, 1004, grid, snr_db + above_db, PACKETS):
        decoding = code.decode(llr, 1004, grid)
        assert decoding.data == data
        assert decoding.iterations <= (5 if above_db == 3 else 1)


@pytest.mark.parametrize(("rate", "width", "snr_db"), THRESHOLDS)
def test_a_hopeless_packet_stops_early_and_says_so(rate, width, snr_db):
    code = Ldpc(rate)
    grid = grid_for(code, 1004, width)
    far, near = (
        [code.decode(llr, 1004, grid) for _, llr in receptions(code, 1004, grid, level, 3)]
        for level in (snr_db - 4, snr_db - 0.5)
    )
    assert all(decoding.iterations <= 3 and decoding.nearness < 0.35 for decoding in far)
    assert all(0.5 < decoding.nearness < 1 for decoding in near)


@pytest.mark.parametrize("fade", ["start", "end", "band", "stream"])
def test_every_block_has_its_share_of_a_fade(fade):
    """None of the four blocks would survive half as much again."""
    code = Ldpc(1 / 2)
    grid = Grid(316, CARRIERS, 4)
    gains = np.ones(grid[:2])
    faded = {
        "start": np.s_[:110],
        "end": np.s_[-110:],
        "band": np.s_[:, 9:27],
        "stream": np.s_[::2],
    }
    gains[faded[fade]] = 0.02 if fade == "stream" else 1e-9
    assert losses(code, 4100, grid, 18, 1, gains) == 0


def test_confident_errors_and_values_that_are_no_numbers_are_corrected():
    def spoil(llr):
        llr[::97] *= -1e6
        llr[1::50], llr[2::301] = np.nan, np.inf
        return llr

    code = Ldpc(1 / 2)
    assert losses(code, 504, grid_for(code, 504, 2), 12, 3, spoil=spoil) == 0


@pytest.mark.parametrize("value", [0, np.nan, -np.inf])
def test_llrs_that_say_nothing_decode_to_nothing(value):
    code = Ldpc(1 / 2)
    grid = grid_for(code, 104, 2)
    decoding = code.decode(np.full(grid.bits, value, np.float32), 104, grid, soft=True)
    assert decoding.nearness < 0.5
    assert np.isfinite(decoding.llr).all()


@pytest.mark.parametrize("byte_count", [1004, 2204])
def test_soft_output_is_certain_after_success_and_better_after_a_near_miss(byte_count):
    code = Ldpc(1 / 2)
    grid = grid_for(code, byte_count, 4)
    for snr_db in (8, 5.5):
        ((data, llr),) = receptions(code, byte_count, grid, snr_db, 1)
        signs = 1 - 2.0 * code.encode(data, grid)
        decoding = code.decode(llr, byte_count, grid, soft=True)
        if snr_db == 8:
            assert (decoding.llr * signs > 15).all()
        else:
            assert decoding.data != data
            # The bits that stay unknown, which wrong confidence adds to as well.
            before, after = (np.logaddexp(0, -each * signs).mean() for each in (llr, decoding.llr))
            assert after < 0.85 * before


def test_a_code_is_a_value():
    assert pickle.loads(pickle.dumps(Ldpc(3 / 4))) == Ldpc(0.75)
    assert Ldpc(1 / 3).coded_bits(1004) == 24096


def test_bad_input_is_refused_with_its_cause():
    code, grid = Ldpc(1 / 2), Grid(2, CARRIERS, 2)
    with pytest.raises(ValueError, match="code_rate"):
        Ldpc(0.9)
    with pytest.raises(ValueError, match="CRC-32"):
        code.encode(bytes(4), grid)
    with pytest.raises(ValueError, match="too small"):
        code.encode(bytes(14), grid)
    with pytest.raises(ValueError, match="llr must have 208 values"):
        code.decode(np.ones(200, np.float32), 5, grid)
