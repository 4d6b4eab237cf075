"""Faults of real front ends. Each takes its strength and gives a `spoil` for `send_packets`."""

import numpy as np
from gnuradio.oulp import burst

LEVEL = burst.Transmitter.sample_power**0.5


def amplitude(decibels):
    return 10 ** (decibels / 20)


def dc_offset(db):
    return lambda rng, samples: samples + LEVEL * amplitude(db) * np.exp(2j * np.pi * rng.uniform())


def iq_imbalance(image_db):
    return lambda rng, samples: (
        samples + amplitude(image_db) * np.exp(2j * np.pi * rng.uniform()) * samples.conj()
    )


def phase_noise(linewidth):
    """A random walk with this 3 dB linewidth, as a share of the sample rate."""
    step = np.sqrt(2 * np.pi * linewidth)
    return lambda rng, samples: samples * np.exp(1j * rng.normal(0, step, len(samples.T)).cumsum())


def clipping(headroom_db):
    """I and Q each limited to so much above their RMS."""
    limit = LEVEL / np.sqrt(2) * amplitude(headroom_db)
    return lambda rng, samples: np.clip(samples.view(float), -limit, limit).view(complex)


def converter(bits):
    """Full scale is ±1, where the transmitter's level puts the signal 14 dB down."""
    step = 2 / 2**bits
    return lambda rng, samples: ((np.floor(samples.view(float) / step) + 0.5) * step).view(complex)


def gain_step(db):
    def spoil(rng, samples):
        after = np.arange(len(samples.T)) > rng.integers(len(samples.T))
        return samples * np.where(after, amplitude(db * rng.choice([-1, 1])), 1)

    return spoil


def dead_antenna(noise_db):
    """The second antenna hears only noise, this much above the first one's signal."""

    def spoil(rng, samples):
        noise = rng.normal(0, LEVEL * amplitude(noise_db) / np.sqrt(2), 2 * len(samples.T))
        return np.stack([samples[0], noise.view(complex)])

    return spoil


def collision(db):
    """Another burst, cut to fit, that starts anywhere within this one."""

    def spoil(rng, samples):
        other = burst.Transmitter(burst.Format()).modulate(rng.bytes(4096)) * amplitude(db)
        start = rng.integers(len(samples.T))
        return samples + np.pad(other, ((0, 0), (start, 0)))[:, : len(samples.T)]

    return spoil


def early_end(share):
    """The transmitter stops this share of the burst too soon."""
    return lambda rng, samples: samples * (np.arange(len(samples.T)) < (1 - share) * len(samples.T))
