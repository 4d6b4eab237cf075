"""Valid arguments for the kernels of iterations.h."""

from kernel_cases import case


@case("subtract_burst", tolerance=2e-5)
def _(d):
    start, count = d.between(0, 20), d.length() + 3
    samples, rebuilt = d.complex(2, d.antennas(), start + count + d.between(0, 20))
    return samples + 1, rebuilt, start, start + count, d.choice(0.0, 0.01, -0.3)


@case("mean_capacity")
def _(d):
    return (d.positive(d.between(1, 5), d.length()) * d.choice(0, 1, 1, 10),)


@case("unknown_share")
def _(d):
    return tuple(d.positive(2, d.between(0, 5), d.length()))


@case("excess_by_carrier")
def _(d):
    shape = d.between(1, 5), d.length()
    return *d.complex(2, *shape), d.positive(*shape)


@case("delay_drift", tolerance=1e-4)
def _(d):
    slots = d.between(2, 9)
    taps = d.complex(d.antennas(), d.antennas(), slots, slots + d.length()) / 4
    taps[:, :, range(slots), range(slots)] = 3
    return (taps,)
