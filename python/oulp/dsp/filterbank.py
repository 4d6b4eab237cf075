"""The polyphase synthesis bank of eq. (1) and the analysis bank of eq. (3).

With d_k = DFT_L(D_k), the sum over subchannels in eq. (1) undoes that DFT:

    s(m) = Σ_k j^k · √L·f(m − kM) · D_k[(m + L/4) mod L]

so the transmitter needs no L-point FFT. Sample 0 of a stream is m = −K·L/2.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, whole_number
from ..waveform import Waveform
from .arrays import Complex, Real
from .backend import kernel
from .fourier import dft
from .prototype import prototype_taps
from .stage import SlotStage

POWERS_OF_J = np.array([1, 1j, -1, -1j], np.complex64)


class Synthesis(SlotStage):
    """Branch inputs D (antennas, slots, L) to samples (antennas, slots·M).

    A slot's own M samples start `delay_samples` after the first one it touches. `flush` gives
    the last K·L − M.
    """

    def __init__(self, waveform: Waveform, antennas: int = 1) -> None:
        super().__init__(waveform, antennas)
        self._window = polyphase_window(waveform)
        self.delay_samples = waveform.lead_samples

    def reset(self) -> None:
        super().reset()
        self._tail: Complex = np.zeros((self.antennas, 0), np.complex64)

    def process(self, branches: ArrayLike) -> Complex:
        """Synthesise the next slots."""
        size = self.waveform.subchannels
        branches = complex_array("branches", branches, antennas=self.antennas, slots=None, L=size)
        if not branches.shape[1]:
            return self._tail[:, :0]
        samples = synthesise(branches, self._window, self._count(branches))
        samples[:, : self._tail.shape[1]] += self._tail
        finished = branches.shape[1] * self.waveform.slot_samples
        self._tail = samples[:, finished:].copy()
        return samples[:, :finished]

    def flush(self) -> Complex:
        tail = self._tail
        self.reset()
        return tail


class Analysis(SlotStage):
    """Samples (antennas, n) to the matched filters' outputs r (antennas, slots, L).

    A slot comes out `delay_samples` after its own M samples. `flush` still gives a last slot
    that lacks up to `slack` samples, L/8 by default, since channel blocks cut a few.
    """

    def __init__(self, waveform: Waveform, antennas: int = 1, slack: int | None = None) -> None:
        super().__init__(waveform, antennas)
        slack = waveform.subchannels // 8 if slack is None else slack
        self._slack = whole_number("slack", slack, 0, waveform.slot_samples - 1)
        self._window = polyphase_window(waveform)
        self.delay_samples = waveform.lead_samples

    def reset(self) -> None:
        super().reset()
        self._rest: Complex = np.zeros((self.antennas, 0), np.complex64)

    def process(self, samples: ArrayLike) -> Complex:
        """Analyse every slot that the samples so far complete."""
        waveform = self.waveform
        samples = complex_array("samples", samples, antennas=self.antennas, n=None)
        if self._rest.size:
            samples = np.concatenate([self._rest, samples], axis=1)
        branches = analyse(samples, self._window, waveform.subchannels, self._slot)
        self._rest = samples[:, branches.shape[1] * waveform.slot_samples :].copy()
        return self._from_branches(branches, self._count(branches))

    def flush(self) -> Complex:
        if not self.waveform.slots_in(self._rest.shape[1] + self._slack):
            return super().flush()
        last = self.process(np.zeros((self.antennas, self._slack), np.complex64))
        self.reset()
        return last

    def _from_branches(self, branches: Complex, first_slot: int) -> Complex:
        return dft(branches, False)


def polyphase_window(waveform: Waveform) -> Real:
    """√L·f, the taps of both banks."""
    return (prototype_taps(waveform) * waveform.subchannels**0.5).astype(np.float32)


@kernel
def synthesise(branches: Complex, window: Real, first_slot: int) -> Complex:
    """D (antennas, slots, L) to all of its samples, (antennas, (slots − 1)·M + K·L)."""
    antennas, slots, size = branches.shape
    pieces = window.reshape(-1, size // 2)
    slot = np.arange(slots) + first_slot
    in_time = np.roll(branches * POWERS_OF_J[slot % 4, None], len(window) // 2 - size // 4, -1)
    halves = swap_odd_halves(in_time, first_slot).reshape(antennas, slots, 2, size // 2)
    samples = np.zeros((antennas, slots + len(pieces) - 1, size // 2), np.complex64)
    for index, piece in enumerate(pieces):
        samples[:, index : index + slots] += halves[:, :, index % 2] * piece
    return samples.reshape(antennas, -1)


@kernel
def analyse(samples: Complex, window: Real, subchannels: int, first_slot: int) -> Complex:
    """Samples (antennas, n) to R = IDFT_L(r) of eq. (24), (antennas, whole slots, L).

    R_k[p] = j^−k · Σ y(m) · √L·f(m − kM), over the m with (m + L/4) mod L = p.
    """
    antennas, size = len(samples), subchannels // 2
    pieces = window.reshape(-1, size)
    count = samples.shape[1] // size
    rows = samples[:, : count * size].reshape(antennas, count, size)
    slots = max(0, count - len(pieces) + 1)
    halves = np.zeros((antennas, slots, 2, size), np.complex64)
    for index, piece in enumerate(pieces):
        halves[:, :, index % 2] += rows[:, index : index + slots] * piece
    in_time = swap_odd_halves(halves.reshape(antennas, slots, subchannels), first_slot)
    turn = POWERS_OF_J[-(np.arange(slots) + first_slot) % 4, None]
    return np.roll(in_time, subchannels // 4 - len(window) // 2, -1) * turn


def swap_odd_halves(slots: Complex, first_slot: int) -> Complex:
    """A copy of (antennas, slots, L) with the two halves of each odd slot exchanged."""
    swapped = slots.copy()
    odd = slice(1 - first_slot % 2, None, 2)
    swapped[:, odd] = np.roll(slots[:, odd], slots.shape[-1] // 2, -1)
    return swapped
