"""Valid arguments for the kernels of estimation.h."""

import numpy as np
from kernel_cases import case


@case("correlate_slots")
def _(d):
    size, lead, count = d.length(), d.between(0, 50), d.length()
    length = d.between(0, 20) * size + d.between(0, size - 1)
    residual = d.complex(d.antennas(), length)
    sent = d.complex(d.antennas(), lead + length + d.between(0, 40))
    return residual, sent, size, lead, d.between(0, count - 1), count


@case("wiener_smooth", tolerance=2e-4)  # it inverts matrices
def _(d):
    count, coordinates, bins = d.between(1, 30), d.length(), d.between(1, 20)
    times, middle = np.cumsum(d.positive(count) + 1, dtype=np.float32), d.between(0, count)
    segments = np.array([[0, count, 0, 20], [middle, count, 20, 50]], np.int32)
    seen = d.complex(d.antennas(), count, coordinates), times, d.positive(count)
    doppler = d.positive(bins, coordinates) + 0.01, -0.3, 0.07
    return *seen, *doppler, segments, d.choice(0, 7, 50), d.positive(coordinates), 1e-5


@case("power_by_slot")
def _(d):
    return (d.complex(d.antennas(), d.between(0, 9), d.length()),)


@case("common_phase")
def _(d):
    smooth = d.complex(d.antennas(), d.choice(1, 2, 40), d.length())
    turned = smooth * np.exp(d.choice(0, 0.3j) * d.rng.normal(size=(smooth.shape[1], 1)))
    seen = (turned + 0.1 * d.complex(*smooth.shape)).astype(np.complex64)
    return seen, smooth, 100 * d.positive(smooth.shape[1]) + 10, 1.3


@case("better_prior")
def _(d):
    shape = d.between(1, 20), d.length()
    shares, powers = (d.positive(count) + 0.01 for count in shape)
    return d.positive(*shape), d.positive(*shape), shares, powers, 0.15, d.choice(1e-9, 0.5)
