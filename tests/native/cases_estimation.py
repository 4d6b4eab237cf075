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
