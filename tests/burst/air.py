"""What lies between two radios, written without the module's own channel code."""

import numpy as np
from gnuradio.oulp import burst

PAPER_DELAYS = [0, 1, 3, 5, 8, 13]
PAPER_POWERS = 10 ** (np.array([0, -1, -9, -10, -15, -20]) / 10)
PAPER_POWERS /= PAPER_POWERS.sum()


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def delayed(samples, delay):
    """A delay between samples, for samples that start and end in silence."""
    size = 1 << samples.shape[1].bit_length()
    turn = np.exp(-2j * np.pi * np.fft.fftfreq(size) * delay)
    return np.fft.ifft(np.fft.fft(samples, size) * turn)[:, : samples.shape[1]]


def reclocked(samples, ppm):
    """What a converter reads whose clock is slow by so many parts per million."""
    time = np.arange(samples.shape[1]) * (1 + ppm * 1e-6)
    padded = np.pad(samples, ((0, 0), (16, 32 + int(abs(time[-1] - len(time))))))
    result = 0
    for tap in range(-15, 17):
        offset = time % 1 - tap
        weight = np.sinc(offset) * np.cos(np.pi * offset / 32) ** 2
        result = result + padded[:, time.astype(int) + tap + 16] * weight
    return result


def faded(rng, samples, rx, coherence_time):
    """The paper's channel at 10 MS/s, with Jakes fading; static if the time is None."""
    tx, length = samples.shape
    doppler = 0.423 / coherence_time / 10e6 if coherence_time else 0
    coarse = np.arange(0, length + 16, 16)
    received = np.zeros((rx, length), complex)
    for delay, share in zip(PAPER_DELAYS, PAPER_POWERS, strict=True):
        shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, (rx, tx, 8, 1)))
        gains = gaussian(rng, rx, tx, 8, 1) * np.sqrt(share / 8)
        tap = (gains * np.exp(2j * np.pi * shifts * coarse)).sum(axis=2)
        tap = (tap[..., :-1, None] + np.diff(tap)[..., None] * np.arange(16) / 16).reshape(
            rx, tx, -1
        )
        received += (tap[..., :length] * np.roll(samples, delay, axis=1)).sum(axis=1)
    return received


def over_the_air(rng, samples, snr_db, rx=1, fading=False, offset=0.04, ppm=0):
    """A burst at a random start, fractional delay, phase and carrier offset, in noise.

    fading: False for none, None for a static draw, or the coherence time in seconds.
    """
    samples = delayed(np.pad(samples, ((0, 0), (rng.integers(40, 400), 100))), rng.uniform())
    if fading is False:
        samples = np.exp(2j * np.pi * rng.uniform(size=(rx, len(samples)))) @ samples
    else:
        samples = faded(rng, samples, rx, fading)
    if ppm:
        samples = reclocked(samples, ppm * rng.choice([-1, 1]))
    samples = samples * np.exp(
        2j * np.pi * rng.uniform(-offset, offset) * np.arange(len(samples.T))
    )
    noise_var = burst.Transmitter.sample_power / 10 ** (snr_db / 10)
    return samples + gaussian(rng, *samples.shape) * np.sqrt(noise_var)


def send_packets(fmt, mcs, count, snr_db, *, size=1000, rx=1, seed=0, spoil=None, **air):
    """Returns the packets that arrived, each checked, and the receiver's counts."""
    rng = np.random.default_rng(seed)
    transmitter, receiver = burst.Transmitter(fmt), burst.Receiver(fmt, rx)
    arrived = []
    for _ in range(count):
        payload = rng.bytes(size)
        samples = over_the_air(rng, transmitter.modulate(payload, mcs), snr_db, rx, **air)
        packets = receiver.process(spoil(rng, samples) if spoil else samples) + receiver.flush()
        assert [packet.payload for packet in packets] in ([], [payload])
        arrived += packets
    return arrived, receiver.stats
