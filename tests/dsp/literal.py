"""The paper's equations as it writes them: double sums and full matrices."""

import numpy as np
from gnuradio.oulp import dsp


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def dft_matrix(size):
    return np.exp(-2j * np.pi * np.outer(range(size), range(size)) / size) / np.sqrt(size)


def prototype_at(waveform, m):
    taps = dsp.prototype_taps(waveform)
    index = m + len(taps) // 2
    return np.where((index >= 0) & (index < len(taps)), taps[index % len(taps)], 0)


def basis(waveform, slots):
    """f_{k,l}(m) of eq. (1) as [k, l, m], from m = −K·L/2."""
    size = waveform.subchannels
    k, sub, m = np.ogrid[:slots, :size, : waveform.samples_for(slots)]
    m = m - waveform.filter_length // 2
    pulse = prototype_at(waveform, m - k * size // 2)
    return pulse * np.exp(2j * np.pi * sub * m / size) * np.exp(1j * np.pi * (sub + k) / 2)


def transmit(symbols, waveform):
    """Eqs. (15) and (1), for symbols on all M carriers."""
    size, half = waveform.subchannels, waveform.slot_samples
    n, i = np.ogrid[:half, -20:21]
    gain = size * (prototype_at(waveform, n - size // 4 + i * size) ** 2).sum(axis=1)
    samples = 0
    for k, pulses in enumerate(basis(waveform, len(symbols))):
        loaded = np.zeros(size, complex)
        loaded[k % 2 * half :][:half] = dft_matrix(half).conj() @ symbols[k] / gain
        samples = samples + dft_matrix(size) @ loaded @ pulses
    return samples


def eliminate(received, taps, ridge, k):
    """Eqs. (27) to (30) for one slot (rx, L), with all antennas stacked in one matrix."""
    rx, tx, _ = taps.shape
    size = received.shape[1]
    channel = np.block([[np.diag(np.fft.fft(link, size)) for link in row] for row in taps])
    mmse = np.linalg.inv(channel.conj().T @ channel + ridge * np.eye(tx * size)) @ channel.conj().T
    dft = np.kron(np.eye(tx), dft_matrix(size))
    selector = np.kron(np.eye(tx), np.diag(np.repeat([k % 2, 1 - k % 2], size // 2)))
    interference = selector @ dft.conj().T @ mmse @ received.ravel()
    return (received.ravel() - channel @ dft @ interference).reshape(rx, size)


def purify(cleaned, tap_count, k):
    """Eqs. (33), (34) and (37) for one slot."""
    half = cleaned.shape[1] // 2
    spill = np.diag(np.arange(half) < tap_count - 1)
    purifier = np.hstack([spill, np.eye(half)] if k % 2 else [np.eye(half), spill])
    return cleaned @ (dft_matrix(half) @ purifier @ dft_matrix(2 * half).conj().T).T
