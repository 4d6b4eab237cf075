"""Valid arguments for the kernels of sync.h."""

import numpy as np
from kernel_cases import case


@case("find_preamble")
def _(d):
    samples, _, _, spectra = d.preamble()
    return samples, spectra.shape[1], d.choice(0.22, 0.22, 1.5)


@case("match_preamble")
def _(d):
    samples, start, turn, spectra = d.preamble()
    turn += 2 * np.pi * d.between(-2, 2) / spectra.shape[1]
    return samples, start + d.between(-20, 20), turn, spectra, d.between(2, 4), d.between(0, 11)


@case("measure_preamble", tolerance=1e-4)  # it takes small differences of large values
def _(d):
    samples, start, turn, spectra = d.preamble()
    span = d.between(0, 16), d.between(0, 30)
    return samples, start + d.between(-3, 3), turn + 1e-3, spectra.shape[1], *span


@case("derotate")
def _(d):
    rx = d.antennas()
    samples, count = d.complex(rx, d.choice(0, 50, 5000)), d.choice(d.length(), 4000)
    turn, level = d.rng.uniform(-0.3, 0.3), d.choice(1.0, 3000.0)
    return samples, d.between(-60, 60), count, turn, d.complex(rx), d.positive(rx), level
