"""Valid arguments for the kernels of burst.h."""

import numpy as np
from gnuradio.oulp import dsp
from kernel_cases import Part, case

ONE_BYTE = 28  # code bits, with the tail


def _taps(d, factor):
    """Symmetric ones, of an even or an odd length, go their own way."""
    taps = d.real(factor + d.length() - 1)
    return d.choice(taps, taps + taps[::-1])


@case("shape")
def _(d):
    factor = d.choice(1, 2, 3, 4)
    samples = d.complex(d.antennas(), d.length())
    return samples, _taps(d, factor), factor, d.choice(0.5, 100.0)


@case("clip_and_filter")
def _(d):
    half = d.positive(d.between(1, 50))
    taps = np.concatenate([half, half[-2::-1]]) / (2 * half.sum())
    samples = d.complex(d.antennas(), d.length())
    return samples, d.choice(0.3, 2.0), 0.9, 1.0, taps, d.between(0, 3)


@case("decimate")
def _(d):
    factor = d.choice(1, 2, 3, 4)
    return d.complex(d.antennas(), d.between(0, 300)), _taps(d, factor), factor


def _pilot_starts(d, group_slots, block_slots=1):
    gaps = [group_slots + block_slots * d.choice(1, 3, 3, 3) for _ in range(d.between(1, 15))]
    return np.cumsum([0, *gaps], dtype=np.int32)


def _interpolator(d, group_slots):
    correlation = np.sinc(np.arange(d.choice(150, 200)) * d.choice(0.01, 0.03))
    return correlation.astype(np.float32), group_slots, d.between(1, 8), 3e-3


def _fit(d, tx, taps, length, size, lead):
    """Settings, which find taps of about unit gain in samples of about unit power."""
    count = d.length()
    projector = d.complex(count, length) / length**0.5
    colouring = d.complex(tx * taps, count) / (count * taps) ** 0.5
    return projector, colouring, d.positive(count), tx, size, lead, d.between(0, 6), 1.3


def _with_cfo(samples, size):
    """The pilots' own quarter circle in each slot, and a CFO to be found."""
    return samples / 10 + np.exp(
        1j * (np.pi / 2 + 0.1) * np.arange(samples.shape[1]) / size
    ).astype("c8")


@case("PilotFit.process", tolerance=3e-5)  # it takes small differences of large values
def _(d):
    starts, length, size, lead = _pilot_starts(d, 2), d.length(), d.length(), d.between(0, 50)
    samples = d.complex(d.antennas(), lead + starts[-1] * size + length)
    settings = _fit(d, d.choice(1, 2), d.length(), length, size, lead)
    return *settings, _with_cfo(samples, size), starts, 0.01, d.choice(0.01, 9.0)


@case("Interpolator.taps")
def _(d):
    group_slots = d.between(1, 4)
    starts = _pilot_starts(d, group_slots)
    estimates = d.complex(d.antennas(), d.choice(1, 2), len(starts), d.length())
    slots = d.integers(starts[-1] + group_slots, d.length(), np.int32)
    return *_interpolator(d, group_slots), estimates, starts, 0.07, d.choice(slots, np.sort(slots))


def _symbol_chain(d):
    """Settings, samples with their pilots' places, and the (rows, carriers) between those."""
    code = dsp.space_time_code(d.choice("none", "alamouti", "multiplex2"))
    starts = _pilot_starts(d, code.antennas, code.slots)
    samples, window, size = d.stream(int(starts[-1]) + code.antennas)
    taps, precursors = d.channel(1, 1, size, size // 2 + 1)
    half = size // 2
    fit = _fit(d, code.antennas, taps.shape[3], code.antennas * half, half, d.between(0, half))
    bins = d.bins(half)
    parts = (
        Part("PilotFit", fit),
        Part("Interpolator", _interpolator(d, code.antennas)),
        Part("BinEqualiser", (window, size, bins, precursors)),
    )
    rows = int(starts[-1] - (len(starts) - 1) * code.antennas) // code.slots * code.rows
    settings = *parts, code.dispersion, 9.0, 0.1, 0.8, 0.003
    return settings, _with_cfo(4 * samples, half), starts, (rows, len(bins))


@case("SymbolChain.process", tolerance=2e-3)  # it inverts matrices that are fitted to noise
def _(d):
    settings, samples, starts, _ = _symbol_chain(d)
    return *settings, samples, starts, d.between(0, len(starts) - 2), 0.01


def _codec(d):
    return Part("ConvolutionalCodec", (np.ones(2, np.uint8), d.integers(2, 100), 20.0, 1024))


@case("HeaderChain.process")
def _(d):
    shape = (0, 0)
    while shape[0] * shape[1] < ONE_BYTE:
        settings, samples, starts, shape = _symbol_chain(d)
    parts = Part("SymbolChain", settings), Part("VarianceFit", (2.0, 0.25, 2)), _codec(d)
    return *parts, starts, 1, 2.5, 1, samples, 0.01, d.positive(*d.choice(shape, (0, 0)))


def _modulator(d):
    """Settings, and the rows of a header and a payload with their pilots' places."""
    names = d.choice(("none", "none"), ("alamouti", "alamouti"), ("alamouti", "multiplex2"))
    first, second = map(dsp.space_time_code, names)
    size, antennas = d.subchannels(), first.antennas
    bins, starts = d.bins(size // 2), _pilot_starts(d, antennas, 2)
    header = d.complex(int(starts[1]) - antennas, len(bins))
    slots = int(starts[-1] - starts[1]) - (len(starts) - 2) * antennas
    payload = d.complex(slots // second.slots * second.rows, len(bins))
    known = d.complex(antennas, d.length()), d.complex(antennas, antennas, len(bins))
    waveform = bins, d.positive(size // 2), d.window(size), d.choice(d.length(), 2000)
    return (*known, first.dispersion, second.dispersion, *waveform), (header, payload, starts)


@case("Modulator.slots", "Modulator.modulate")
def _(d):
    settings, fields = _modulator(d)
    return *settings, *fields


@case("Modulator.baseband")
def _(d):
    settings, _ = _modulator(d)
    antennas, _, carriers = settings[1].shape
    return *settings, d.complex(antennas, d.between(1, 9), carriers)


@case("TransmitChain.process")
def _(d):
    settings, fields = _modulator(d)
    factor = d.choice(1, 2)
    shaping = d.real(factor + d.length()), factor, d.choice(0.5, 1e4)
    return Part("Modulator", settings), *shaping, *fields
