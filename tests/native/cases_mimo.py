"""Arguments for the kernels of two streams and of the iterative receivers."""

import numpy as np
from kernel_cases import case


@case("search_two_streams", tolerance=1e-4)
def _(d):
    rx, slots, carriers = d.between(2, 4), d.between(1, 4), d.length()
    response = d.complex(rx, 2, d.choice(1, slots), carriers)
    response[..., -1] *= d.choice(0, 1, 1)
    return d.complex(rx, slots, carriers), response, d.positive(d.choice(1, slots)), d.width()


@case("remap_llr", tolerance=2e-5)
def _(d):
    width = d.width()
    return d.real(d.between(0, 4), width * d.length()) * np.float32(d.choice(1, 5)), width


@case("demap_with_prior", tolerance=5e-5)  # it takes differences of large costs
def _(d):
    width, count = d.width(), d.choice(0, d.length())
    return d.complex(count), d.positive(count) + 0.1, 3 * d.real(width * count), 4.0, width


@case("significant_motion", tolerance=2e-5)
def _(d):
    slots = d.between(1, 7)
    taps = d.complex(d.antennas(), d.antennas(), slots, d.length())
    ramp = np.arange(slots, dtype=np.float32)[:, None] * taps[:, :, :1]
    return taps * np.float32(d.choice(1e-3, 1)) + ramp * np.float32(d.choice(0, 1)), 1e-3


@case("SymbolRestorer.restore", tolerance=2e-5)
def _(d):
    size, rx = d.subchannels() // 2, d.antennas()
    rows, block_slots = d.choice((1, 1), (2, 2), (2, 1), (3, 4))
    blocks = d.between(1, 5)
    slots, bins = blocks * block_slots + d.between(0, 3), d.bins(size)
    taps, precursors = d.channel(rx, slots, 2 * size)
    wanted = np.sort(d.rng.permutation(slots)[: blocks * block_slots]).astype(np.int32)
    settings = (
        bins,
        d.positive(size) + 1,
        0.01,
        precursors,
        d.choice(0, 0, 3, 50),
        rows,
        block_slots,
    )
    belief = (
        d.complex(taps.shape[1], slots, len(bins)),
        wanted,
        d.positive(blocks * rows, len(bins)),
    )
    return *settings, d.complex(rx, slots, size), *belief, taps, d.choice(0.01, 1.0)
