"""Valid arguments for the kernels of sim.h."""

import numpy as np
from gnuradio.oulp import sim  # noqa: F401 (it defines the kernels)
from kernel_cases import case


@case("multipath", tolerance=2e-5)
def _(d):
    rx, tx, paths, order = (d.between(1, 4) for _ in range(4))
    length, taps = d.length(), d.real(paths, d.between(1, 20))
    taps[:, 1::3] = 0
    samples = d.complex(tx, length + taps.shape[1] - 1)
    return samples, taps, d.complex(rx, tx, paths, order), np.tanh(d.real(length))
