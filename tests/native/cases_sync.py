"""Valid arguments for the kernels of sync.h."""

import numpy as np
from kernel_cases import case


def unsettled(d):
    """A preamble whose gain may be far off at first."""
    samples, start, cfo, spectra = d.preamble()
    samples[:, : start + d.between(0, 2 * spectra.shape[1])] *= d.choice(1, 1, 0.2, 10)
    return samples, start, cfo, spectra


@case("find_preamble")
def _(d):
    samples, _, _, spectra = unsettled(d)
    return samples, spectra.shape[1], d.choice(0.26, 0.26, 1.5)


def acquirer(d, spectra):
    timing = (
        d.between(0, 16),
        d.between(0, 30),
        3.0,
        d.positive(5) + 0.5,
        7.0,
        d.choice(0.04, 0.5),
        d.positive(spectra.shape[1]),
    )
    return spectra, *timing, d.choice(10.0, 1e9), 1.6, d.choice(1, 3), 1e5


@case("Acquirer.match")
def _(d):
    samples, start, cfo, spectra = unsettled(d)
    cfo += 2 * np.pi * d.between(-2, 2) / spectra.shape[1]
    return *acquirer(d, spectra), samples, start + d.between(-20, 20), cfo, d.between(2, 4)


@case("Acquirer.measure", tolerance=1e-4)  # it takes small differences of large values
def _(d):
    samples, start, cfo, spectra = unsettled(d)
    return *acquirer(d, spectra), samples, start + d.between(-3, 3), cfo + 1e-3


@case("Acquirer.acquire", tolerance=1e-4)
def _(d):
    samples, start, cfo, spectra = unsettled(d)
    return *acquirer(d, spectra), samples, start, cfo, 2, d.between(-9, 99), d.length(), 0.9


@case("derotate")
def _(d):
    rx = d.antennas()
    samples, count = d.complex(rx, d.choice(0, 50, 5000)), d.choice(d.length(), 4000)
    cfo, level = d.rng.uniform(-0.3, 0.3), d.choice(1.0, 3000.0)
    return samples, d.between(-60, 60), count, cfo, d.complex(rx), d.positive(rx), level
