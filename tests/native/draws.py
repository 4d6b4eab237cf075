"""Seeded random arguments for the kernels, at awkward sizes."""

import numpy as np
from gnuradio.oulp import dsp
from gnuradio.oulp.burst.preamble import SIGNS


class Draw:
    """Random sizes and arrays. Sizes favour those around the widths of a vector."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def choice(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def length(self):
        return self.choice(1, 2, 3, 4, 5, 7, 8, 9, 12, 15, 16, 17, 31, 33, 52, 64, 100)

    def subchannels(self):
        return self.choice(16, 20, 28, 36, 64, 128, 132, 512)

    def antennas(self):
        return self.choice(1, 1, 2, 2, 3, 4)

    def width(self):
        return self.choice(1, 2, 4, 6, 8)

    def complex(self, *shape):
        return (self.rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)

    def real(self, *shape):
        return self.rng.normal(size=shape).astype(np.float32)

    def positive(self, *shape):
        return self.rng.uniform(0.02, 0.5, shape).astype(np.float32)

    def integers(self, limit, count, dtype=np.uint8):
        return self.rng.integers(limit, size=count).astype(dtype)

    def bins(self, size):
        every = np.arange(size, dtype=np.int32)
        count = self.between(1, size)
        return self.choice(every, np.roll(every, 3)[:count], self.rng.permutation(every)[:count])

    def window(self, size):
        return self.real(size * self.choice(1, 2, 3, 4, 4, 5))

    def stream(self, slots):
        """Samples that hold so many slots, their window and the number of subchannels."""
        size = self.subchannels()
        window = self.window(size)
        count = len(window) + (slots - 1) * size // 2 + self.between(0, size // 2 - 1)
        return self.complex(self.antennas(), count), window, size

    def channel(self, rx, slots, size, most=None):
        """Taps and their precursors."""
        count = min(self.choice(1, 2, 5, 14, 17, 31, size // 2, size // 2 + 1, size), most or size)
        taps = self.complex(rx, self.antennas(), self.choice(1, slots), count) / count**0.5
        return taps, self.between(0, min(count - 1, size // 4))

    def fold(self, size):
        before = self.choice(0, self.between(0, size // 4))
        return before, self.choice(0, self.between(0, size // 2 - before))

    def estimates(self, width, rows):
        """Noisy points of a constellation, and a rough idea of their variance."""
        name = dsp.CONSTELLATIONS[width // 2]
        shape = (rows, self.length())
        points = self.rng.choice(dsp.constellation(name).points, shape)
        variance = self.positive(*shape) * np.float32(self.choice(0.002, 0.05, 1))
        return points + self.complex(*shape) * variance**0.5, variance

    def preamble(self):
        """Samples that hold a preamble, its start, carrier offset and spectra."""
        rx, period = self.antennas(), self.choice(64, 64, 128)
        spectra = self.complex(self.choice(1, 2), period)
        start, turn = self.between(0, 700), self.rng.uniform(-0.04, 0.04)
        samples = self.complex(rx, start + self.between(4 * period, 12 * period)) * 0.05
        sent = np.kron(SIGNS, self.complex(rx, len(spectra)) @ np.fft.ifft(spectra, norm="ortho"))
        sent = (sent * np.exp(1j * turn * np.arange(5 * period)))[:, : samples.shape[1] - start]
        samples[:, start : start + 5 * period] += sent
        return samples + self.complex(rx, 1), start, turn, spectra
