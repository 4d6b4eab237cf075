"""Valid arguments for the kernels of fec.h."""

import numpy as np
from kernel_cases import case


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
