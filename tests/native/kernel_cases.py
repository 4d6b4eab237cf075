"""Valid arguments for every kernel, at seeded and awkward sizes."""

import numpy as np
from gnuradio.oulp import dsp

CASES = {}


def case(*names):
    def register(make):
        CASES.update(dict.fromkeys(names, make))

    return register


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


@case("soft_symbols")
def _(d):
    width = d.width()
    return *d.estimates(width, d.between(1, 4)), width


@case("calibrate_variance")
def _(d):
    width, rows = d.width(), d.between(1, 3)
    symbols, variance = d.estimates(width, rows * d.between(1, 19))
    variance[0, 0] = d.choice(variance[0, 0], 1e12)
    return symbols, variance * np.float32(d.choice(0.3, 1, 4)), width, rows


@case("encode")
def _(d):
    code = dsp.space_time_code(d.choice(*dsp.CODES))
    return d.complex(code.rows * d.between(0, 4), d.length()), code.dispersion


@case("combine_still", "combine_moving")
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


def _stream(d, slots):
    size = d.subchannels()
    window = d.window(size)
    count = len(window) + (slots - 1) * size // 2 + d.between(0, size // 2 - 1)
    return d.complex(d.antennas(), count), window, size


@case("analyse")
def _(d):
    return *_stream(d, d.between(0, 9)), d.between(0, 3)


@case("analyse_and_fold")
def _(d):
    samples, window, size = _stream(d, d.between(0, 9))
    return samples, window, size, *d.fold(size), d.between(0, 3)


@case("paper_front_end")
def _(d):
    slots = d.between(1, 9)
    samples, window, size = _stream(d, slots)
    channel = d.channel(len(samples), slots, size)
    return samples, window, size, *channel, 0.1, d.bins(size // 2), d.between(0, 3)


@case("eliminate")
def _(d):
    rx, slots, size = d.antennas(), d.between(1, 9), d.subchannels()
    return d.complex(rx, slots, size), *d.channel(rx, slots, size), 0.1, d.between(0, 3)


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


def _placement(d, byte_count):
    """Some code bits are left out and some are repeated."""
    code_bits = 2 * (8 * byte_count + 6)
    count = int(code_bits * d.choice(0.7, 1, 2.3))
    sources = np.resize(d.rng.permutation(code_bits), count)
    return (2 * sources + d.integers(2, count)).astype(np.int32)


@case("convolve_bits")
def _(d):
    count = d.length()
    return d.integers(256, count), _placement(d, count)


@case("viterbi")
def _(d):
    count = d.length()
    placement = _placement(d, count)
    # Noise alone makes every comparison count. Cubed, some of it reaches the soft bits' limit.
    llr = d.real(len(placement)) ** d.choice(1, 3) * np.float32(d.choice(1e-6, 1, 1e20))
    llr[0] = d.choice(llr[0], np.nan, -np.inf)
    return llr, placement, count


@case("place_code_bits")
def _(d):
    row_bits = d.length()
    places, kept = row_bits * d.between(1, 5), np.uint8([1, *d.integers(2, d.between(0, 5))])
    first_row = d.integers(places, row_bits, np.int32)
    return kept, d.between(1, 2 * places), first_row, d.integers(2, places)


@case("scramble_bytes")
def _(d):
    count = d.length()
    return d.integers(256, count), d.integers(2, 8 * count + d.between(0, 20))


@case("decide_bytes")
def _(d):
    width, count = d.width(), d.length()
    return d.complex(count), width, d.integers(2, width * count)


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


@case("find_preamble")
def _(d):
    samples, _, _, spectra = d.preamble()
    return samples, spectra.shape[1], d.choice(0.22, 0.22, 1.5)


@case("match_preamble")
def _(d):
    samples, start, turn, spectra = d.preamble()
    turn += 2 * np.pi * d.between(-2, 2) / spectra.shape[1]
    return samples, start + d.between(-20, 20), turn, spectra, d.between(2, 4), d.between(0, 11)


@case("measure_preamble")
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


def _starts(d):
    return np.cumsum([d.choice(3, 7, 7, 7) for _ in range(d.between(2, 20))], dtype=np.int32)


@case("project_pilots")
def _(d):
    starts, size, lead = _starts(d), d.length(), d.between(0, 50)
    projector = d.complex(d.length(), d.length())
    samples = d.complex(d.antennas(), lead + starts[-1] * size + projector.shape[1])
    return samples, starts, size, lead, projector


@case("smooth_groups")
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


@case("fit_anchors")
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


@case("equalise_slots")
def _(d):
    code, blocks = dsp.space_time_code(d.choice("none", "alamouti")), d.between(1, 7)
    samples, window, size = _stream(d, blocks * code.slots)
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
