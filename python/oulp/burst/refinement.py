"""Better taps once the symbols are roughly known, since then every slot is a pilot."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from .. import dsp
from ..dsp.arrays import Complex, power
from ..dsp.backend import kernel
from .acquisition import tone
from .channel_estimator import matrix_power
from .frame import Frame

# A part of the channel is kept where it and its neighbours hold this many times the noise.
_SIGNIFICANT = 2.0


class TapRefiner:
    """A least-squares step for each slot, then a Wiener filter over Doppler and delay."""

    def __init__(self, frame: Frame, before: int, after: int) -> None:
        self._waveform, self._before = frame.waveform, before
        self._count = count = before + 1 + after
        size = frame.waveform.slot_samples
        envelope = np.pad(dsp.branch_gain(frame.waveform) ** -0.5, (0, count))
        overlap = np.correlate(envelope, envelope[:size], "valid")[:count]
        tones = np.exp(2j * np.pi * np.outer(range(count), frame.waveform.carrier_bins) / size)
        # The mean Gram matrix of one antenna's delayed samples in a slot.
        gram = scipy.linalg.toeplitz(overlap * tones.sum(axis=1) / size / frame.tx_antennas)
        # One edge in each slot drives the whole guard band, so steps there need damping.
        gram += 0.03 * gram[0, 0] * np.eye(count)
        self._whiten = matrix_power(gram, 0.5).T.astype(np.complex64)
        self._colour = matrix_power(gram, -0.5).T.astype(np.complex64)

    def refine(self, taps: Complex, sent: Complex, residual: Complex, phase_step: float) -> Complex:
        """New taps (rx, tx, slots, taps).

        sent: the transmitted samples as believed, (tx, n). residual: what is left of the received
        ones after `taps`, (rx, n). phase_step: the taps' residual CFO in radians per slot.
        """
        size, lead, slots = self._waveform.slot_samples, self._waveform.lead_samples, taps.shape[2]
        own = residual[:, lead : lead + slots * size]
        gradient = correlate_slots(own, sent, size, lead, self._before, self._count)
        rotation = tone(phase_step, slots)[:, None]
        noisy = (taps @ self._whiten + gradient @ self._colour) * rotation.conj()
        spectrum = scipy.fft.dct(noisy, axis=2, norm="ortho")
        found = scipy.ndimage.uniform_filter(power(spectrum).mean(axis=(0, 1), dtype=float), (5, 3))
        # A channel fills few Doppler bins, so the median shows what the step itself stirs up.
        noise = _SIGNIFICANT * np.maximum(power(own).mean(), np.median(found, axis=0))
        spectrum *= np.maximum(0, 1 - (noise / np.maximum(found, 1e-30)) ** 2).astype(np.float32)
        refined: Complex = scipy.fft.idct(spectrum, axis=2, norm="ortho") @ self._colour * rotation
        return refined


@kernel
def correlate_slots(
    residual: Complex, sent: Complex, slot_samples: int, lead: int, precursors: int, count: int
) -> Complex:
    """Σ_m residual[m]·conj(sent[lead + m − τ]) over each slot, as (rx, tx, slots, count).

    residual: (rx, slots·slot_samples). sent: (tx, n), with zeros around it. τ starts at
    −precursors.
    """
    rx, length = residual.shape
    padded = np.pad(sent.conj(), ((0, 0), (count - 1 - precursors, precursors)))
    history = sliding_window_view(padded, count, axis=1)[:, lead : lead + length, ::-1]
    history = np.ascontiguousarray(history).reshape(len(sent), -1, slot_samples, count)
    rows = np.ascontiguousarray(residual.reshape(rx, -1, slot_samples).swapaxes(0, 1))
    return np.ascontiguousarray((rows @ history).transpose(2, 0, 1, 3))
