"""Other people's recordings and channels, for tolerances.py. docs/tolerances.md names the sources.

They are not part of this project, and no test needs them.
"""

import numpy as np

# Each file's type, and the value that stands for zero.
RECORDINGS = {
    "homematic.complex32s": ("<i2", 0),
    "rtlsdr_868.625M_2M4_issue48.cu8": ("u1", 127.5),
    "rtlsdr_868.950M_1M6_samples2.cu8": ("u1", 127.5),
    "ook_overshoot.complex16s": ("i1", 0),
    "enocean.complex": ("<f4", 0),
    "dot11n_6.5mbps.dat": ("<i2", 0),
}
CHANNELS = ["walk_1590161182.npy", "cook_1590161749.npy", "sample_0x1_ap.npy"]
# Those of 64 that an Intel 5300 reports.
SUBCARRIERS = np.r_[-28:-1:2, -1:28:2, 28]


def recording(folder, name):
    """A source of excerpts, sample for sample, each on the air within its middle half.

    It is on the air where its power over 64 samples is within 6 dB of the highest.
    """
    dtype, zero = RECORDINGS[name]
    samples = (np.fromfile(folder / name, dtype).astype(float) - zero).view(complex)
    powers = (abs(samples[: len(samples) // 64 * 64]) ** 2).reshape(-1, 64).mean(axis=1)
    on = np.flatnonzero(powers > powers.max() / 4)
    samples /= powers[on].mean() ** 0.5

    def source(rng, count):
        first = 64 * rng.choice(on) - rng.integers(count // 4, 3 * count // 4)
        return samples.take(first + np.arange(count), mode="wrap")

    return source


def channel(folder, name, rx, tx):
    """A function of rng that gives the taps (rx, tx, n) of one measurement, at 20 MS/s.

    The taps are a regularised least-squares fit to the subcarriers, with a mean gain of 1.
    """
    responses = np.load(folder / name)[:, :, :rx, :tx]
    dft = np.exp(-2j * np.pi * np.outer(SUBCARRIERS, np.arange(-6, 18)) / 64)
    fit = np.linalg.solve(dft.conj().T @ dft + 0.03 * np.eye(24), dft.conj().T)

    def draw(rng):
        response = responses[rng.integers(len(responses))]
        return np.einsum("ks,srt->rtk", fit, response / np.mean(abs(response) ** 2) ** 0.5)

    return draw
