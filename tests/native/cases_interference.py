"""Valid arguments for the kernels of interference.h."""

import numpy as np
from gnuradio.oulp.burst.interference.excision import vorbis_window
from kernel_cases import case


def disturbed(d, count):
    """Noise that, from somewhere on, has a tone, impulses or a source in one direction."""
    rx = d.antennas()
    tone = 3 * np.exp(1j * d.rng.uniform(-3, 3) * np.arange(count))
    impulses = 30 * d.complex(count) * (d.rng.random(count) < 0.01)
    added = d.choice(tone, impulses, d.complex(count), np.zeros(count))
    added = d.complex(rx, 1) * added * (np.arange(count) >= d.between(0, count))
    return ((d.complex(rx, count) + added) * d.choice(1e-8, 1, 1e9)).astype(np.complex64)


@case("find_interference")
def _(d):
    samples = disturbed(d, d.choice(0, 255, 256, 3000, 4096))
    samples += d.choice(0, 100) * samples[:, :1]
    samples[1 : d.choice(1, 2)] = 0
    return samples, d.choice(8.0, 1e9), d.choice(2.7, 1e9), d.choice(1.25, 1e9)


@case("find_activity")
def _(d):
    count = d.choice(0, 255, 256, 3000)
    growing = d.complex(d.antennas(), count) * np.linspace(0, d.choice(0.3, 1, 3), count)
    steps = np.round(growing + d.choice(0, 3 - 2j)).astype(np.complex64)
    return steps, d.choice(1, 100, 256), d.choice(0.1, 0.3, 1.0)


@case("blank_impulses")
def _(d):
    samples = disturbed(d, d.choice(0, 15, 64, 101, 3003))
    rule = d.choice(16, 32, 64), d.choice(0, 3, 8), 40.0, d.choice(3.0, 12.0)
    return samples, *rule, d.choice(0.03, 0.7, np.inf)


@case("without_dc")
def _(d):
    return (d.complex(d.antennas(), d.choice(0, 2, 7, 3003)) + np.complex64(d.choice(0, 3 - 2j)),)


@case("cleaning_error", tolerance=5e-5)
def _(d):
    size, factor = d.choice(6, 64), d.choice(1, 2, 4)
    gains = d.rng.uniform(0.3, 1, (d.choice(0, 2, 9), 8 * size)).astype(np.float32)
    early, late = (np.flatnonzero(d.rng.random(2000 * n) < 0.02).astype("i4") for n in (factor, 1))
    slots = d.between(-100, 500), d.choice(1, 5, 40), size + d.choice(0, 3)
    bins = d.rng.permutation(size)[: d.between(1, size)].astype(np.int32)
    return gains, early, late, factor, *slots, size, bins, d.rng.uniform(-1, 1), d.choice(0.5, 20)


@case("block_means")
def _(d):
    profile, block = abs(d.complex(50, d.choice(1, 13, 52))), d.choice(1, 2, 4)
    slots = d.rng.integers(50, size=block * d.choice(0, 1, 9)).astype(np.int32)
    return profile, slots, block, d.choice(1, 2, 4)


@case("excise", tolerance=5e-5)  # what is left is far smaller than what was rounded
def _(d):
    samples = disturbed(d, d.choice(1, 255, 256, 3003))
    return (
        samples,
        vorbis_window(d.choice(32, 96, 512)),
        d.choice(1, 32),
        d.choice(0.0, 0.6, 1.0),
        6.0,
        3.0,
    )
