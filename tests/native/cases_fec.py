"""Valid arguments for the kernels of fec.h."""

import zlib

import numpy as np
from gnuradio.oulp import dsp
from gnuradio.oulp.dsp.backend import numpy_kernels
from gnuradio.oulp.fec import Convolutional
from gnuradio.oulp.fec.ldpc import TUNING
from gnuradio.oulp.fec.ldpc_graphs import lifted_edges
from kernel_cases import case, kernel_of


def _points(width):
    return dsp.constellation(dsp.CONSTELLATIONS[width // 2]).points


def _convolutional(d):
    """A codec's settings, and bytes, rows, carriers and bits to a symbol that suit them."""
    puncturing = d.choice((1, 1), (1, 1), (1, 1, 1, 0), (1, 1, 1, 0, 0, 1), (0, 1, 1))
    count, carriers, width = d.length(), d.length(), d.width()
    bits = Convolutional(puncturing).coded_bits(count) * d.choice(1, 1, 3)
    settings = np.uint8(puncturing), d.integers(2, d.choice(100, 4096)), d.choice(14.0, 50.0)
    settings += (d.choice(100, 1024),)
    return settings, d.integers(256, count), -(-bits // (carriers * width)), carriers, width


@case("ConvolutionalCodec.encode")
def _(d):
    settings, data, rows, carriers, width = _convolutional(d)
    return *settings, data, rows, carriers * width


@case("ConvolutionalCodec.modulate")
def _(d):
    settings, data, rows, carriers, width = _convolutional(d)
    return *settings, data, rows, carriers, _points(width)


@case("ConvolutionalCodec.decode")
def _(d):
    settings, data, rows, carriers, width = _convolutional(d)
    # Noise alone makes every comparison count. Cubed, some of it reaches the soft bits' limit.
    llr = d.real(rows * carriers * width) ** d.choice(1, 3) * np.float32(d.choice(1e-6, 1, 1e20))
    llr[0] = d.choice(llr[0], np.nan, -np.inf)
    return *settings, llr, len(data), rows


@case("ConvolutionalCodec.demodulate")
def _(d):
    """With no noise, since the two back ends round their LLRs differently."""
    settings, data, rows, carriers, width = _convolutional(d)
    modulate = kernel_of(numpy_kernels, "ConvolutionalCodec.modulate")
    symbols = modulate(*settings, data, rows, carriers, _points(width)).ravel()
    return *settings, symbols, d.positive(len(symbols)) + 1, len(data), rows, width


@case("bytes_to_points")
def _(d):
    rows, carriers, width = d.length(), d.length(), d.width()
    data = d.integers(256, max(0, rows * carriers * width // 8 - d.choice(0, 0, 5)))
    return data, d.integers(256, d.length()), rows, carriers, _points(width)


@case("decide_bytes")
def _(d):
    width, count = d.width(), d.length() * d.choice(1, 9)
    byte_count = max(0, count * width // 8 - d.choice(0, 0, 1, 5))
    return d.complex(count), byte_count, width, d.integers(256, d.length())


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
    tuning = TUNING._replace(iterations=d.choice(1, 3, 6), largest_input=d.choice(64, 127))
    tuning = tuning._replace(patience=d.choice(1, 2, 12), growth=d.choice(1.08, 1.5))
    tuning = tuning._replace(sampled_llrs=d.choice(100, 1024), head_start=d.choice(0.0, 3.0))
    settings = (lifted_edges(base_graph, lifting), lifting, sequence, *tuning)
    return settings, data, blocks, symbols, width


@case("LdpcCodec.encode")
def _(d):
    settings, *arguments = _ldpc(d)
    return *settings, *arguments


@case("LdpcCodec.modulate")
def _(d):
    settings, data, blocks, symbols, width = _ldpc(d)
    return *settings, data, blocks, 1, symbols, _points(width)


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
    symbols = modulate(*settings, data, blocks, count, 1, _points(width)).ravel()
    settings = (*settings[:3], *TUNING)
    return *settings, symbols, d.positive(count) / 100, len(data), blocks, width, True
