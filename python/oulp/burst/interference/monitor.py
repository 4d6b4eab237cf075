"""The look that comes before any filtering: does this part of the stream hold more than noise?"""

from __future__ import annotations

import numpy as np

from ...dsp.arrays import Complex, power
from ...dsp.backend import kernel

BLOCK_SAMPLES = 256
_STEP, _DFT_SIZE = 16, 64
# White noise passes each of these in about one block of 100 000.
_TIME, FREQUENCY, _SPACE = 8.0, 2.7, 1.25
# The rare steps of a converter whose noise is under one step look like impulses, and through a
# filter like preambles. Where it stays within a step of one value, and fewer than these shares of
# its values change, no burst lies beneath an interferer, and none is there at all.
QUIET, SILENT = 0.3, 0.08


def first_uneven(
    samples: Complex, frequency: float = FREQUENCY, space: float = _SPACE
) -> tuple[bool, int]:
    """Whether `find_interference` finds an uneven block, and what it returns."""
    offset = find_interference(samples, _TIME, frequency, space)
    return offset + BLOCK_SAMPLES <= samples.shape[1], offset


@kernel
def find_activity(samples: Complex, block: int, share: float) -> int:
    """Where the first active block of (antennas, n) samples starts, or the last whole one ends.

    In an active block, more than this share of an antenna's I and Q differ from the value before,
    or one lies further from the block's first than 2.5 times the smallest such difference.
    """
    count = samples.shape[1] // block
    blocks = samples[:, : count * block].reshape(len(samples), count, block)
    parts = np.stack([blocks.real, blocks.imag])
    changes = abs(np.diff(parts))
    step = changes.min(axis=(0, 3), where=changes > 0, initial=np.inf)
    wanders = abs(parts - parts[..., :1]).max(axis=(0, 3)) > np.float32(2.5) * step
    active = wanders | ((changes > 0).sum(axis=(0, 3)) > share * 2 * block)
    return block * int(np.append(active.any(axis=0), True).argmax())


@kernel
def find_interference(samples: Complex, time: float, frequency: float, space: float) -> int:
    """Where the first uneven block of (antennas, n) samples starts, or the last whole one ends.

    A block has 256 samples and is taken without its DC. It is uneven if one of these passes its
    limit. time: the highest energy in 16 samples over the lowest. frequency: mean(P²) / mean(P)²
    of the power spectrum P, summed over the first and the third 64 samples. space:
    N·tr(R²) / tr(R)² of the covariance R of the N antennas that are not silent.
    """
    count = samples.shape[1] // BLOCK_SAMPLES
    blocks = samples[:, : count * BLOCK_SAMPLES].reshape(len(samples), count, BLOCK_SAMPLES)
    blocks = (blocks - blocks.mean(axis=2, keepdims=True)).astype(complex)
    energies = power(blocks).reshape(len(samples), count, BLOCK_SAMPLES // _STEP, _STEP)
    steps = energies.sum(axis=(0, 3))
    uneven = steps.max(axis=1) > time * steps.min(axis=1)

    quarters = blocks.reshape(len(samples), count, BLOCK_SAMPLES // _DFT_SIZE, _DFT_SIZE)
    spectrum = (abs(np.fft.fft(quarters[:, :, ::2])) ** 2).sum(axis=(0, 2))
    uneven |= (spectrum**2).mean(axis=1) / frequency > spectrum.mean(axis=1) ** 2

    covariance = blocks.swapaxes(0, 1) @ blocks.conj().transpose(1, 2, 0)
    live = np.count_nonzero(energies.sum(axis=(2, 3)), axis=0)
    uneven |= live * power(covariance).sum(axis=(1, 2)) / space > steps.sum(axis=1) ** 2
    return BLOCK_SAMPLES * int(np.append(uneven, True).argmax())
