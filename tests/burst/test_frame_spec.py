"""A second transmitter, written from docs/frame.md with none of the modem's code.

Only the LDPC code's bits are ours: tests/fec/test_ldpc_standard.py holds those to the page.
"""

import hashlib
import math
import re
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from gnuradio.oulp import Waveform, burst, dsp, fec, link

P = [int(bit) for byte in hashlib.shake_128(b"OULP").digest(4096) for bit in f"{byte:08b}"] * 3

# Bits of a symbol and the kept code bits, in the order of the header's numbers.
RATES = {
    "bpsk-1/2": (1, "11"),
    "qpsk-1/2": (2, "11"),
    "qpsk-3/4": (2, "111001"),
    "qam16-1/2": (4, "11"),
    "qam16-3/4": (4, "111001"),
    "qam64-2/3": (6, "1110"),
    "qam64-3/4": (6, "111001"),
    "qpsk": (2, None),
    "qam16": (4, None),
    "qam64": (6, None),
} | {
    f"ldpc-{name}-{rate}": (width, Fraction(rate))
    for name, width, rates in [
        ("qpsk", 2, "1/3 1/2 2/3 3/4"),
        ("qam16", 4, "1/2 2/3 3/4 5/6"),
        ("qam64", 6, "2/3 3/4 5/6"),
        ("qam256", 8, "3/4 5/6"),
    ]
    for rate in rates.split()
}
LABELS = {
    1: "0 1",
    2: "00 01 11 10",
    3: "000 001 011 010 110 111 101 100",
    4: "0000 0001 0011 0010 0110 0111 0101 0100 1100 1101 1111 1110 1010 1011 1001 1000",
}


def symbols_of(bits, width):
    def level(label):
        return 2 ** len(label) - 1 - 2 * LABELS[len(label)].split().index("".join(map(str, label)))

    if width == 1:
        return np.array([level([bit]) for bit in bits])
    axes = np.array([level(label) for label in np.reshape(bits, (-1, width // 2))])
    return (axes[::2] + 1j * axes[1::2]) / math.sqrt({2: 2, 4: 10, 6: 42, 8: 170}[width])


def rows_of(data, mcs, carriers, antennas, copies=1):
    width, kept = RATES[mcs]
    if isinstance(kept, Fraction):
        count = math.ceil(8 * len(data) / kept / (carriers * width * antennas)) * antennas
        bits = fec.Ldpc(float(kept)).encode(data, fec.Grid(count, carriers, width))
        return symbols_of(bits, width).reshape(count, carriers)
    bits = [byte >> shift & 1 for byte in data for shift in range(7, -1, -1)]
    if kept:
        register, coded = 0, []
        for bit in bits + [0] * 6:
            register = register >> 1 | bit << 6
            coded += [(register & generator).bit_count() % 2 for generator in (0o133, 0o171)]
        bits = [bit for index, bit in enumerate(coded) if kept[index % len(kept)] == "1"]
    row_bits = carriers * width
    count = math.ceil(copies * len(bits) / row_bits / antennas) * antennas
    grid = np.zeros((count, row_bits), int)
    if kept:
        step = next(s for s in range(382 * row_bits // 1000, 10**6) if math.gcd(s, row_bits) == 1)
        for a, b in np.ndindex(grid.shape):
            row = (a + b * (618 * count // 1000)) % count
            grid[row, b * step % row_bits] = bits[(a * row_bits + b) % len(bits)]
    else:
        grid.flat[: len(bits)] = bits
    return symbols_of(grid.ravel() ^ P[: grid.size], width).reshape(count, carriers)


def header_of(mcs, spacing, streams, length):
    number = list(RATES).index(mcs)
    mode = f"0001{number:06b}{spacing == 6:d}" if spacing > 3 else f"0010{number:05b}{spacing:02b}"
    text = f"{mode}{streams - 1}{length - 1:012b}"
    crc = 0xFFFF
    for bit in text:
        crc = (crc << 1 & 0xFFFF) ^ (0x1021 if crc >> 15 != int(bit) else 0)
    return (int(text, 2) << 16 | crc).to_bytes(5, "big")


def preamble_of(size, carriers, antennas, power):
    period = next(2**n for n in range(6, 12) if 2**n >= size)
    tones = [
        tone
        for tone in range(-period // 2, period // 2)
        if tone and np.sign(tone) * int(Fraction(abs(tone) * size, period) + 0.5) in carriers
    ]
    values = symbols_of(P[10000 : 10000 + 2 * antennas * len(tones)], 2).reshape(antennas, -1)
    one = values @ np.exp(2j * np.pi * np.outer(tones, range(period)) / period)
    one *= np.sqrt(power / np.mean(abs(one) ** 2) / antennas)
    return np.hstack([one, one, -one, one, one])


def slots_of(rows, antennas, streams=1):
    """(slots, antennas, carriers)"""
    if antennas == 1:
        return rows[:, None]
    slots = []
    for a, b in zip(rows[::2], rows[1::2], strict=True):
        slots += [(a, b)] if streams == 2 else [(a, b), (-b.conj(), a.conj())]
    return np.array(slots) / math.sqrt(2)


def burst_of(payload, mcs, streams=1, tx_antennas=1, mobility="low", subchannels=128, **others):
    size, factor = subchannels // 2, others.get("oversampling", 1)
    default = [index for index in range(-size, size) if 0 < 32 * abs(index) <= 13 * size]
    carriers = sorted(others.get("carriers", default))
    waveform, count = Waveform(subchannels, carriers=carriers), len(carriers)
    unit = math.ceil(56 / size)
    pilots = symbols_of(P[30240 : 30240 + 2 * unit * tx_antennas * count], 2).reshape(-1, count)
    spacing = others.get("pilot_spacing", {"low": 16, "high": 6}[mobility])
    header = header_of(mcs, spacing, streams, len(payload))
    header = rows_of(header, "bpsk-1/2", count, tx_antennas, 2)
    data = rows_of(payload + zlib.crc32(payload).to_bytes(4, "little"), mcs, count, tx_antennas)
    pilots, header = slots_of(pilots, tx_antennas), slots_of(header, tx_antennas)
    data = slots_of(data, tx_antennas, streams)
    rows = list(pilots)
    for part, units in ((header, 6 if spacing > 3 else 1), (data, spacing)):
        alamouti = tx_antennas == 2 and (part is header or streams == 1)
        run = units * unit + (units * unit % 2 if alamouti else 0)
        for first in range(0, len(part), run):
            rows += [*part[first : first + run], *pilots]
    stream = np.vstack([link.transmit(own, waveform, "none") for own in np.swapaxes(rows, 0, 1)])
    stream = np.pad(stream, ((0, 0), (0, unit * size)))[:, 2 * subchannels - subchannels // 4 :]
    power = count / size * np.mean(1 / dsp.branch_gain(waveform))
    preamble = preamble_of(size, carriers, tx_antennas, power)
    whole = np.hstack([preamble, stream[:, : (len(rows) + unit) * size]])
    taps = factor * scipy.signal.firwin(46 * factor + 1, 0.89 / factor, window=("kaiser", 3.5))
    shaped = scipy.signal.upfirdn(taps, whole, factor) * np.sqrt(0.04 / power)
    shaped *= min(1, 0.99 / max(abs(shaped.real).max(), abs(shaped.imag).max()))
    return np.pad(shaped, ((0, 0), (0, factor - 1)))


@pytest.mark.parametrize(
    ("mcs", "settings"),
    [(mcs, {}) for mcs in RATES]
    + [
        ("qam16-3/4", {"tx_antennas": 2}),
        ("qpsk-1/2", {"tx_antennas": 2, "mobility": "high", "oversampling": 2}),
        ("qpsk", {"subchannels": 16, "tx_antennas": 2}),
        ("qam64-2/3", {"subchannels": 100, "oversampling": 4}),
        ("qam16-1/2", {"subchannels": 1024}),
        ("qpsk-3/4", {"carriers": [9, 3, -7, 4, 5, 6, 20]}),
    ]
    + [
        ("ldpc-qam16-1/2", {"pilot_spacing": spacing, "tx_antennas": tx, "subchannels": size})
        for spacing in (3, 2, 1)
        for tx, size in ((1, 128), (2, 128), (2, 16), (1, 512))
    ],
)
def test_the_documented_burst_is_ours(mcs, settings):
    payload = np.random.default_rng(0).bytes(301)
    fmt, expected = burst.Format(**settings), burst_of(payload, mcs, **settings)
    np.testing.assert_allclose(burst.Transmitter(fmt).modulate(payload, mcs), expected, atol=1e-5)
    assert fmt.burst_samples(len(payload), mcs) == expected.shape[1]
    (packet,) = burst.Receiver(fmt).process(expected.sum(axis=0, keepdims=True))
    assert (packet.payload, packet.mcs) == (payload, mcs)


@pytest.mark.parametrize("mcs", ["qpsk-1/2", "qam16", "ldpc-qam16-1/2", "ldpc-qam64-3/4"])
@pytest.mark.parametrize(
    "settings", [{}, {"mobility": "high"}, {"subchannels": 36}, {"pilot_spacing": 3}]
)
def test_the_documented_burst_of_two_streams_is_ours(mcs, settings):
    payload, fmt = np.random.default_rng(0).bytes(1301), burst.Format(2, **settings)
    expected = burst_of(payload, mcs, 2, 2, **settings)
    sent = burst.Transmitter(fmt).modulate(payload, mcs, streams=2)
    np.testing.assert_allclose(sent, expected, atol=1e-5)
    (packet,) = burst.Receiver(fmt, 2).process(np.array([[1, 0.4j], [0.3, -1]]) @ expected)
    assert (packet.payload, packet.mcs, packet.streams) == (payload, mcs, 2)


def test_the_documented_numbers_are_those_of_every_mcs():
    page = (Path(__file__).parents[2] / "docs" / "frame.md").read_text("utf-8")
    listed = {int(number): name for number, name in re.findall(r"\| (\d+) \| `(\S+)`", page)}
    assert listed == dict(enumerate(RATES)) == dict(enumerate(burst.RATES))
