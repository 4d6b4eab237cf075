"""Valid arguments for the kernels of fec.h."""

import zlib

import numpy as np
from gnuradio.oulp import dsp
from gnuradio.oulp.dsp.backend import numpy_kernels
from gnuradio.oulp.fec.ldpc import TUNING
from gnuradio.oulp.fec.ldpc_graphs import lifted_edges
from kernel_cases import case, kernel_of


def _placement(d, byte_count):
    """Some code bits are left out and some are repeated."""
    code_bits = 2 * (8 * byte_count + 6)
    count = int(code_bits * d.choice(0.7, 1, 2.3))
    sources = np.resize(d.rng.permutation(code_bits), count)
    return (2 * sources + d.integers(2, count)).astype(np.int32)


@case("convolve_bits")
def _(d):
    count = d.length()
    return d.integers(256, count), _placement(d, count)


@case("viterbi")
def _(d):
    count = d.length()
    placement = _placement(d, count)
    # Noise alone makes every comparison count. Cubed, some of it reaches the soft bits' limit.
    llr = d.real(len(placement)) ** d.choice(1, 3) * np.float32(d.choice(1e-6, 1, 1e20))
    llr[0] = d.choice(llr[0], np.nan, -np.inf)
    return llr, placement, count


@case("place_code_bits")
def _(d):
    row_bits = d.length()
    places, kept = row_bits * d.between(1, 5), np.uint8([1, *d.integers(2, d.between(0, 5))])
    first_row = d.integers(places, row_bits, np.int32)
    return kept, d.between(1, 2 * places), first_row, d.integers(2, places)


@case("scramble_bytes")
def _(d):
    count = d.length()
    return d.integers(256, count), d.integers(2, 8 * count + d.between(0, 20))


@case("decide_bytes")
def _(d):
    width, count = d.width(), d.length()
    return d.complex(count), width, d.integers(2, width * count)


def _ldpc(d):
    """A codec's settings, and bytes, blocks, symbols and bits to a symbol that suit them."""
    base_graph, lifting = d.choice(1, 2), d.choice(7, 8, 15, 16, 18, 30, 32, 36, 52, 72, 384)
    most = (22 if base_graph == 1 else 10) * lifting // 8
    message = d.between(max(5, most * 3 // 4), most)
    blocks = d.choice(1, 1, 2, 3) if 8 < message < 200 else 1
    count = message if blocks == 1 else blocks * (message - 3) - d.between(0, blocks - 1)
    payload = d.rng.bytes(count - 4)
    data = np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "little"), np.uint8)
    width = d.width()
    symbols = int(8 * message * blocks / d.choice(0.1, 0.33, 0.5, 0.7, 0.85) / width) + 1
    sequence = d.integers(2, d.choice(100, 4096))
    tuning = TUNING._replace(iterations=d.choice(1, 3, 6), largest_input=d.choice(64, 126))
    settings = (lifted_edges(base_graph, lifting), lifting, sequence, *tuning)
    return settings, data, blocks, symbols, width


def _points(width):
    return dsp.constellation(dsp.CONSTELLATIONS[width // 2]).points


@case("LdpcCodec.encode")
def _(d):
    settings, *arguments = _ldpc(d)
    return *settings, *arguments


@case("LdpcCodec.modulate")
def _(d):
    settings, data, blocks, symbols, width = _ldpc(d)
    return *settings, data, blocks, symbols, _points(width)


@case("LdpcCodec.decode", tolerance=0)
def _(d):
    settings, data, blocks, symbols, width = _ldpc(d)
    bits = kernel_of(numpy_kernels, "LdpcCodec.encode")(*settings, data, blocks, symbols, width)
    llr = (1 - np.float32(2) * bits + d.real(len(bits)) * d.choice(0.3, 0.6, 1, 3)) ** d.choice(
        1, 3
    )
    llr *= np.float32(d.choice(1e-6, 1, 3, 1e20))
    llr[:2] = d.choice(llr[0], np.nan, -np.inf)
    return *settings, llr, len(data), blocks, width, d.choice(False, True)


@case("LdpcCodec.demodulate", tolerance=0)
def _(d):
    """With no noise, since the two back ends round their LLRs differently."""
    settings, data, blocks, count, width = _ldpc(d)
    modulate = kernel_of(numpy_kernels, "LdpcCodec.modulate")
    count += 4 * len(data) // width
    symbols = modulate(*settings, data, blocks, count, _points(width))
    settings = (*settings[:3], *TUNING)
    return *settings, symbols, d.positive(count) / 100, len(data), blocks, width, True
