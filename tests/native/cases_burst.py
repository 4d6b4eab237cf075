"""Valid arguments for the kernels of burst.h."""

import numpy as np
from gnuradio.oulp import dsp
from kernel_cases import CASES, case


@case("mean_distance")
def _(d):
    return tuple(d.complex(2, d.between(1, 5), d.length()))


@case("shape")
def _(d):
    factor = d.choice(1, 2, 3, 4)
    samples = d.complex(d.antennas(), d.length())
    return samples, d.real(factor + d.length() - 1), factor, d.choice(0.5, 100.0)


@case("decimate")
def _(d):
    factor = d.choice(1, 2, 3, 4)
    return d.complex(d.antennas(), d.between(0, 300)), d.real(factor + d.length() - 1), factor


def _starts(d):
    return np.cumsum([d.choice(3, 7, 7, 7) for _ in range(d.between(2, 20))], dtype=np.int32)


@case("project_pilots")
def _(d):
    starts, size, lead = _starts(d), d.length(), d.between(0, 50)
    projector = d.complex(d.length(), d.length())
    samples = d.complex(d.antennas(), lead + starts[-1] * size + projector.shape[1])
    return samples, starts, size, lead, projector


@case("smooth_groups", tolerance=3e-5)  # it takes small differences of large values
def _(d):
    starts, rx, count = _starts(d), d.antennas(), d.length()
    groups = d.complex(rx, 1, count) + d.complex(rx, len(starts), count) / 3
    groups *= np.exp(0.2j * starts)[:, None]
    return groups, starts, d.positive(count), 0.3


@case("colour_groups")
def _(d):
    tx, count = d.choice(1, 2), d.length()
    return (
        d.complex(d.antennas(), d.between(1, 9), count),
        d.complex(tx * d.length(), count),
        tx,
        0.7,
    )


@case("fit_anchors", tolerance=3e-5)  # it takes small differences of large values
def _(d):
    samples, starts, size, lead, projector = CASES["project_pilots"](d)
    count = len(projector)
    turn = np.pi / 2 + 0.1  # per slot: the pilots' own, and a carrier offset to be found
    samples = samples / 10 + np.exp(1j * turn * np.arange(samples.shape[1]) / size).astype("c8")
    fit = projector, d.complex(2 * d.length(), count), d.positive(count)
    return samples, starts, size, lead, *fit, 0.3, 2, 0.5


def _interpolation(d, anchors, slots):
    nearest = d.between(1, min(anchors, 6))
    first = d.integers(anchors - nearest + 1, slots, np.int32)
    return first, (1 + d.real(slots, nearest) / 5) / nearest, 0.07


@case("interpolate_taps")
def _(d):
    anchors = d.complex(d.antennas(), d.choice(1, 2), d.between(1, 9), d.length())
    return anchors, *_interpolation(d, anchors.shape[2], d.length())


@case("equalise_slots", tolerance=1e-4)  # it inverts matrices
def _(d):
    code, blocks = dsp.space_time_code(d.choice("none", "alamouti")), d.between(1, 7)
    samples, window, size = d.stream(blocks * code.slots)
    taps, precursors = d.channel(len(samples), 1, size)
    anchors = d.complex(len(samples), code.antennas, d.between(1, 9), taps.shape[3]) / 30
    anchors[:, :, :, precursors] += 1
    track = anchors, *_interpolation(d, anchors.shape[2], blocks * code.slots)
    wanted = np.arange(blocks * code.slots, dtype=np.int32).reshape(blocks, -1)
    wanted = d.rng.permutation(wanted)[: d.between(1, blocks)].ravel()
    front_end = samples, window, size, *track, precursors, 0.1, d.bins(size // 2)
    return *front_end, wanted, code.dispersion, 0.02, 0.003


@case("place_rows")
def _(d):
    known = d.complex(d.between(1, 9), d.length())
    places = d.rng.permutation(len(known))[: d.between(0, len(known))].astype(np.int32)
    return known, places, d.complex(len(places), known.shape[1])


@case("send_rows")
def _(d):
    code, size = dsp.space_time_code(d.choice("none", "alamouti")), d.subchannels()
    bins = d.bins(size // 2)
    preamble, rows = d.complex(code.antennas, d.length()), d.complex(2 * d.between(1, 4), len(bins))
    return preamble, rows, code.dispersion, bins, d.positive(size // 2), d.window(size), d.length()


@case("correlate_slots")
def _(d):
    size, lead, count = d.length(), d.between(0, 50), d.length()
    residual = d.complex(d.antennas(), size * d.between(1, 4))
    sent = d.complex(d.antennas(), lead + residual.shape[1] + d.between(0, 40))
    return residual, sent, size, lead, d.between(0, count - 1), count
