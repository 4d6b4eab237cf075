"""The LDPC encoder against py3gpp's steps of TS 38.212, and the manual's way from there."""

import hashlib
import importlib
import math

import numpy as np
import py3gpp
import pytest
from fec_links import grid_for, with_crc
from gnuradio.oulp.fec import Ldpc

ENCODER = importlib.import_module("py3gpp.nrLDPCEncode")
SIZES = importlib.import_module("py3gpp.nrDLSCHInfo")
MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16QAM", 6: "64QAM", 8: "256QAM"}
SEQUENCE = np.unpackbits(np.frombuffer(hashlib.shake_128(b"OULP").digest(4096), np.uint8))


def code_block(message, base_graph):
    """nrLDPCEncode, which by itself picks the wrong set of shifts for short blocks."""
    lifting = len(message) // (22 if base_graph == 1 else 10)
    (number,) = [i for i, sizes in enumerate(SIZES.getZarray()) if lifting in sizes]
    shifts = ENCODER._load_basegraph(number, base_graph)
    shifts = np.where(shifts < 0, -1, shifts % lifting)
    block = ENCODER._encode_thangaraj(shifts, lifting, np.maximum(message, 0))
    block[: len(message)] = message  # with −1 for a filler bit
    return block[2 * lifting :]


def standard_bits(data, rate, grid):
    # Our CRC-32 takes the place of the standard's 16 or 24 bits.
    base_graph = SIZES.getBGNInfo(8 * len(data) - 16, rate)["BGN"]
    blocks = SIZES.getCBSInfo(8 * len(data), base_graph)["C"]
    bits = np.unpackbits(np.frombuffer(data + bytes(-len(data) % blocks), np.uint8)).astype(int)
    messages = py3gpp.nrCodeBlockSegmentLDPC(bits, base_graph)
    coded = np.column_stack([code_block(message, base_graph) for message in messages.T])
    return py3gpp.nrRateMatchLDPC(coded, grid.bits, 0, MODULATIONS[grid.bits_per_symbol], 1)


def on_the_air(bits, grid):
    count, width = grid.rows * grid.carriers, grid.bits_per_symbol
    step = next(s for s in range(count * 382 // 1000, count + 1) if math.gcd(s, count) == 1)
    symbols = np.empty((count, width), np.uint8)
    for n, label in enumerate(bits.reshape(count, width)):
        symbols[n * step % count] = [*label[0::2], *label[1::2]]
    return symbols.ravel() ^ np.resize(SEQUENCE, grid.bits)


# Each side of every limit in the choice of graph, of its columns and of the number of blocks.
LIMITS = (5, 24, 25, 38, 39, 70, 71, 80, 81, 480, 481, 1056, 1057, 2106, 2107, 3159, 3160, 4100)
# With these, every set of shifts is used in both graphs.
OTHERS = (13, 33, 48, 56, 130, 150, 220, 275, 560, 600, 650, 700, 780, 870, 960)


@pytest.mark.parametrize("byte_count", LIMITS + OTHERS)
def test_the_bits_on_the_air_are_the_standards(byte_count):
    rng = np.random.default_rng(byte_count)
    for rate in (rng.choice([1 / 3, 1 / 2, 2 / 3]), rng.choice([3 / 4, 5 / 6])):
        code, data = Ldpc(rate), with_crc(rng, byte_count)
        grid = grid_for(code, byte_count, int(rng.choice(list(MODULATIONS))))
        expected = on_the_air(standard_bits(data, rate, grid), grid)
        np.testing.assert_array_equal(code.encode(data, grid), expected)


def test_a_large_grid_goes_round_the_circular_buffer():
    code, data = Ldpc(1 / 3), with_crc(np.random.default_rng(0), 9)
    grid = grid_for(code, 9, 8, carriers=416)
    np.testing.assert_array_equal(
        code.encode(data, grid), on_the_air(standard_bits(data, 1 / 3, grid), grid)
    )
