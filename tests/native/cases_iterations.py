"""Valid arguments for the kernels of iterations.h."""

from kernel_cases import case


@case("correlate_slots")
def _(d):
    size, lead, count = d.length(), d.between(0, 50), d.length()
    residual = d.complex(d.antennas(), size * d.between(1, 4))
    sent = d.complex(d.antennas(), lead + residual.shape[1] + d.between(0, 40))
    return residual, sent, size, lead, d.between(0, count - 1), count
