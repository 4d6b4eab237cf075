"""Interferers, and a link that they disturb, written without the module's own channel code.

A source is a function (rng, n) that gives n samples, of power 1 while it is on.
"""

import numpy as np
from air import delayed, gaussian, reclocked
from gnuradio.oulp import burst

POWER = burst.Transmitter.sample_power


def tone(rng, count):
    return np.exp(1j * (2 * np.pi * rng.uniform(-0.5, 0.5) * np.arange(count) + rng.uniform(0, 7)))


def noise_band(share, centre=None):
    def source(rng, count):
        size = 1 << count.bit_length()
        middle = rng.uniform(-0.4, 0.4) if centre is None else centre
        inside = abs((np.fft.fftfreq(size) - middle + 0.5) % 1 - 0.5) < share / 2
        return np.fft.ifft(gaussian(rng, size) * inside, norm="ortho")[:count] / share**0.5

    return source


def neighbour(oversampling):
    """A signal as wide as ours, one sample rate of the waveform above it."""
    return noise_band(0.82 / oversampling, 1 / oversampling)


def fsk(rng, count):
    """Binary, at 24 samples a bit with a modulation index of 1, as a utility meter sends it."""
    steps = rng.choice([-1, 1], count // 24 + 1).repeat(24)[:count] / 48 + rng.uniform(-0.3, 0.3)
    return np.exp(2j * np.pi * steps.cumsum())


def impulses(length):
    """Pulses of noise, each so many samples long, for 1% of the time."""

    def source(rng, count):
        starts = rng.random(count) < 0.01 / length
        return gaussian(rng, count) * (np.convolve(starts, np.ones(length), "same") > 0)

    return source


def wideband(rng, count):
    return gaussian(rng, count)


def wifi(rng, count):
    """OFDM frames of 64 carriers back to back, from two stations 10 dB apart."""
    frames = []
    while sum(map(len, frames)) < count + 4000:
        symbols = gaussian(rng, rng.integers(10, 60), 64) * (abs(np.fft.fftfreq(64)) < 0.42)
        symbols = np.fft.ifft(symbols, norm="ortho") / 0.83**0.5
        training = np.tile(symbols[0, :16], 10)
        frame = np.hstack([training, np.hstack([symbols[:, -16:], symbols]).ravel()])
        frames += [frame * rng.choice([1, 1, 0.32]), np.zeros(rng.integers(100, 400))]
    return np.hstack(frames)[rng.integers(4000) :][:count]


def starting_within(source, first=0.0, last=1.0):
    """A source that comes on between those shares of its samples."""
    return lambda rng, count: (
        source(rng, count) * (np.arange(count) >= rng.uniform(first, last) * count)
    )


def short(source, length):
    """A source that is on for so many samples, somewhere in the last half."""

    def pulse(rng, count):
        time = np.arange(count) - rng.integers(count // 2, count - length)
        return source(rng, count) * ((time >= 0) & (time < length))

    return pulse


def direction(rng, antennas):
    """A gain for each antenna, with a mean power of 1."""
    gains = gaussian(rng, antennas, 1)
    return gains / np.sqrt(np.mean(abs(gains) ** 2))


def added(source, db):
    """A `spoil` that adds a source from one direction, at this level against the signal."""
    level = (POWER * 10 ** (db / 10)) ** 0.5
    return lambda rng, samples, start: (
        samples + level * direction(rng, len(samples)) * source(rng, samples.shape[1])
    )


def scattered(source, db, channel):
    """The same through multipath. channel: a function of rng that gives taps (rx, 1, n)."""
    level = (POWER * 10 ** (db / 10)) ** 0.5
    return lambda rng, samples, start: (
        samples + level * filtered([source(rng, samples.shape[1])], channel(rng))
    )


def settling(db, samples_until):
    """A `spoil` whose gain is so much too high, and clips, for that long after the burst starts."""

    def spoil(rng, samples, start):
        late = np.arange(samples.shape[1]) < start + samples_until(rng)
        values = (samples * np.where(late, 10 ** (db / 20), 1)).view(float)
        return np.clip(values, -1, 1).view(complex)

    return spoil


def filtered(samples, taps):
    """Through static taps (rx, tx, n)."""
    return np.array(
        [
            sum(np.convolve(sent, h)[: len(sent)] for sent, h in zip(samples, row, strict=True))
            for row in taps
        ]
    )


def heard(rng, fmt, payload, mcs, *, rx=1, snr_db=25, spoil=None, cfo=None, ppm=0, channel=None):
    """One burst with idle time around it, at a random delay, direction and carrier offset.

    snr_db: in the waveform's bandwidth. cfo: in cycles per input sample, with either sign; None is
    any within ±0.04 of the waveform's rate. channel: a function of rng that gives the taps.
    """
    factor = fmt.oversampling
    start = int(rng.integers(400, 1500)) * factor
    sent = np.pad(burst.Transmitter(fmt).modulate(payload, mcs), ((0, 0), (start, 500 * factor)))
    samples = delayed(sent, rng.uniform())
    if channel:
        samples = filtered(samples, channel(rng))
    else:
        samples = np.hstack([direction(rng, rx) for _ in samples]) @ samples
    sign = rng.choice([-1, 1])
    if ppm:
        samples = reclocked(samples, sign * ppm)
    cfo = sign * (rng.uniform(0, 0.04) / factor if cfo is None else cfo)
    samples = samples * np.exp(2j * np.pi * cfo * np.arange(samples.shape[1]))
    samples += gaussian(rng, *samples.shape) * np.sqrt(POWER * factor / 10 ** (snr_db / 10))
    return spoil(rng, samples, start) if spoil else samples


def outcomes(count, mcs, *, fmt=None, seed=0, size=500, receiver=None, **link):
    """Yields so many packets, each checked, with None for one that is lost."""
    rng, fmt = np.random.default_rng(seed), fmt or burst.Format()
    receiver = receiver or burst.Receiver(fmt, link.get("rx", 1))
    for _ in range(count):
        payload = rng.bytes(size)
        packets = receiver.process(heard(rng, fmt, payload, mcs, **link)) + receiver.flush()
        assert [packet.payload for packet in packets] in ([], [payload])
        yield packets[0] if packets else None


def arrivals(count, mcs="qpsk-1/2", **link):
    """The packets that arrive of so many."""
    return [packet for packet in outcomes(count, mcs, **link) if packet]


def per(count, mcs="qpsk-1/2", **link):
    """The packet error rate."""
    return (count - len(arrivals(count, mcs, **link))) / count
