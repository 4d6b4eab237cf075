"""Valid arguments for the kernels of dsp.h."""

import numpy as np
from gnuradio.oulp import dsp
from kernel_cases import case


@case("all_within")
def _(d):
    samples = d.complex(d.antennas(), d.length())
    samples[-1, -1] = d.choice(0, 0, np.nan, 1j * np.inf, -100)
    return samples, 100.0


@case("dft")
def _(d):
    return d.complex(d.antennas(), d.between(0, 9), d.length()), d.choice(False, True)


@case("to_carriers")
def _(d):
    size = d.length()
    return d.complex(d.antennas(), d.between(0, 9), size), d.bins(size)


@case("frequency_response")
def _(d):
    size = d.subchannels()
    return *d.channel(d.antennas(), d.between(1, 6), size), size // 2, d.bins(size // 2)


@case("bits_to_points")
def _(d):
    width = d.width()
    return d.integers(2, width * d.length()), d.complex(1 << width)


@case("max_log_llr")
def _(d):
    width = d.width()
    symbols, variance = d.estimates(width, 1)
    return symbols[0] * np.float32(d.choice(1, 3)), variance[0], width


@case("soft_symbols", tolerance=1e-4)  # it takes small differences of large values
def _(d):
    width = d.width()
    return *d.estimates(width, d.between(1, 4)), width


@case("VarianceFit.process", tolerance=1e-4)  # it takes small differences of large values
def _(d):
    width, rows = d.width(), d.between(1, 3)
    symbols, variance = d.estimates(width, rows * d.between(1, 19))
    variance[0, 0] = d.choice(variance[0, 0], 1e12)
    predicted = variance * np.float32(d.choice(0.3, 1, 4))
    return 2.0, d.choice(0.25, 0.5), 2, symbols, predicted, width, rows, d.choice(0.0, 2.5)


@case("encode")
def _(d):
    code = dsp.space_time_code(d.choice(*dsp.CODES))
    return d.complex(code.rows * d.between(0, 4), d.length()), code.dispersion


@case("combine_static")
@case("combine_time_varying", tolerance=1e-4)  # it inverts matrices
def _(d):
    code = dsp.space_time_code(d.choice("none", "alamouti", "alamouti", "ostbc3", "ostbc4"))
    rx, blocks, carriers = d.antennas(), d.between(1, 4), d.length()
    slots = blocks * code.slots
    links = (rx, code.antennas)
    response = d.complex(*links, 1, carriers) + d.complex(*links, d.choice(1, slots), carriers) / 4
    response[..., -1] *= d.choice(0, 1, 1)
    chi = d.complex(rx, slots, carriers)
    noise = d.positive(d.choice(1, blocks) if response.shape[2] > 1 else 1)
    return chi, response, code.dispersion, noise


@case("channel_leak")
def _(d):
    taps = d.complex(d.antennas(), d.antennas(), d.between(2, 6), d.length())
    return taps[:, :, 1:], taps[:, :, :1], d.positive(taps.shape[3])


def _mapping(d, size):
    bins = d.bins(size // 2)
    return d.complex(d.antennas(), d.between(1, 9), len(bins)), bins, d.positive(size // 2)


@case("map_slots")
def _(d):
    return *_mapping(d, d.subchannels()), d.between(0, 3)


@case("map_and_synthesise")
def _(d):
    size = d.subchannels()
    return *_mapping(d, size), d.window(size), d.between(0, 3)


@case("synthesise")
def _(d):
    size = d.subchannels()
    return d.complex(d.antennas(), d.between(1, 9), size), d.window(size), d.between(0, 3)


@case("analyse")
def _(d):
    return *d.stream(d.between(0, 9)), d.between(0, 3)


@case("analyse_and_fold")
def _(d):
    samples, window, size = d.stream(d.between(0, 9))
    return samples, window, size, *d.fold(size), d.between(0, 3)


@case("BinEqualiser.process", tolerance=3e-5)  # it inverts matrices
def _(d):
    slots = d.between(1, 9)
    samples, window, size = d.stream(slots)
    taps, precursors = d.channel(len(samples), slots, size, size // 2 + 1)
    return window, size, d.bins(size // 2), precursors, samples, taps, 0.1, d.between(0, 3)


@case("eliminate", tolerance=3e-5)  # it inverts matrices
def _(d):
    rx, slots, size = d.antennas(), d.between(1, 9), d.subchannels()
    taps, precursors = d.channel(rx, slots, size)
    ridge = d.rng.uniform(0.1, 1)
    return d.complex(rx, slots, size), taps, precursors, ridge, d.between(0, 3)


@case("fold")
def _(d):
    size = d.subchannels()
    return d.complex(d.antennas(), d.between(0, 9), size), *d.fold(size), d.between(0, 3)


@case("purify")
def _(d):
    size = d.subchannels()
    received = d.complex(d.antennas(), d.between(0, 9), size)
    return received, d.bins(size // 2), *d.fold(size), d.between(0, 3)


@case("propagate")
def _(d):
    tx, count = d.antennas(), d.length()
    terms = d.complex(d.antennas(), tx, d.between(1, 5), d.between(1, 3), count)
    samples = d.complex(tx, d.between(1, 300))
    return samples, terms, d.between(0, count - 1), d.length(), d.between(0, 100)


@case("mean_distance")
def _(d):
    return tuple(d.complex(2, d.between(1, 5), d.length()))
