"""A data-aided channel estimate: once the symbols are roughly known, every slot is a pilot."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from .. import dsp
from ..dsp.arrays import Complex, Real, power
from ..dsp.backend import kernel
from .acquisition import tone
from .channel_estimator import matrix_power
from .frame import Frame

# A part of the channel is kept where it and its neighbours hold this many times the noise.
_SIGNIFICANT = 2.0
# Its neighbours lie within so many Doppler bins, and so many coordinates along the delay.
_DOPPLER_REACH, _DELAY_REACH = 2, 1
# One edge in each slot drives the whole guard band, so steps there need this much damping.
_DAMPING = 0.03
# The filter runs over segments of at most this many samples, within these numbers of slots.
_SEGMENT_SAMPLES, _SEGMENT_SLOTS = 8192, (128, 256)


def tap_refiner(frame: Frame, before: int, after: int) -> TapRefiner:
    """For `before` taps ahead of delay 0 and `after` behind it."""
    waveform, count = frame.waveform, before + 1 + after
    size = waveform.slot_samples
    envelope = np.pad(dsp.branch_gain(waveform) ** -0.5, (0, count))
    overlap = np.correlate(envelope, envelope[:size], "valid")[:count]
    tones = np.exp(2j * np.pi * np.outer(range(count), waveform.carrier_bins) / size)
    # The mean Gram matrix of one antenna's delayed samples in a slot.
    gram = scipy.linalg.toeplitz(overlap * tones.sum(axis=1) / size / frame.tx_antennas)
    gram += _DAMPING * gram[0, 0] * np.eye(count)
    return TapRefiner(
        whitening=matrix_power(gram, 0.5).astype(np.complex64),
        colouring=matrix_power(gram, -0.5).astype(np.complex64),
        slot_samples=size,
        lead=waveform.lead_samples,
        precursors=before,
        segment_slots=int(np.clip(_SEGMENT_SAMPLES // size, *_SEGMENT_SLOTS)),
        doppler_reach=_DOPPLER_REACH,
        delay_reach=_DELAY_REACH,
        significant=_SIGNIFICANT,
    )


@kernel
class TapRefiner:
    """A least-squares step for each slot, then a Wiener filter over Doppler and delay.

    whitening: takes taps to coordinates in which the step's noise is white. colouring: its
    inverse. lead: the samples before slot 0's own.
    """

    def __init__(
        self,
        *,
        whitening: Complex,
        colouring: Complex,
        slot_samples: int,
        lead: int,
        precursors: int,
        segment_slots: int,
        doppler_reach: int,
        delay_reach: int,
        significant: float,
    ) -> None:
        self._whitening, self._colouring = whitening, colouring
        self._slot_samples, self._lead, self._precursors = slot_samples, lead, precursors
        self._segment_slots, self._significant = segment_slots, significant
        self._window = 2 * doppler_reach + 1, 2 * delay_reach + 1

    def refine(
        self, taps: Complex, sent: Complex, residual: Complex, known: Real, phase_step: float
    ) -> Complex:
        """New taps (rx, tx, slots, taps).

        sent: the transmitted samples as believed, (tx, n). residual: what is left of the received
        ones after `taps`, (rx, n). known: the share of each slot's power that `sent` holds.
        phase_step: the taps' steady rotation in radians per slot.
        """
        size, slots = self._slot_samples, taps.shape[2]
        own = residual[:, self._lead : self._lead + slots * size]
        gradient = self._correlate(own, sent)
        rotation = tone(phase_step, slots)[:, None]
        noisy = taps * known[:, None] @ self._whitening.T + gradient @ self._colouring.T
        noisy *= rotation.conj()
        count, noise = -(-slots // self._segment_slots), float(power(own).mean())
        segments = np.split(noisy, np.arange(1, count) * slots // count, axis=2)
        smooth = np.concatenate([self._filter(part, noise) for part in segments], axis=2)
        refined: Complex = smooth @ self._colouring.T * rotation
        return refined

    def _correlate(self, own: Complex, sent: Complex) -> Complex:
        """Σ_m own[m]·conj(sent[lead + m − τ]) over each slot, as (rx, tx, slots, taps)."""
        count, size, lead = len(self._whitening), self._slot_samples, self._lead
        padded = np.pad(sent.conj(), ((0, 0), (count - 1 - self._precursors, self._precursors)))
        history = sliding_window_view(padded, count, axis=1)[:, lead : lead + own.shape[1], ::-1]
        history = np.ascontiguousarray(history).reshape(len(sent), -1, size, count)
        rows = np.ascontiguousarray(own.reshape(len(own), -1, size).swapaxes(0, 1))
        sums: Complex = (rows @ history).transpose(2, 0, 1, 3)
        return sums

    def _filter(self, noisy: Complex, noise: float) -> Complex:
        spectrum = scipy.fft.dct(noisy, axis=2, norm="ortho")
        cells = power(spectrum).mean(axis=(0, 1), dtype=float)
        found = scipy.ndimage.uniform_filter(cells, self._window)
        # A channel fills few Doppler bins, so the median shows what the step itself stirs up.
        floor = self._significant * np.maximum(noise, np.sort(found, axis=0)[len(found) // 2])
        spectrum *= np.maximum(0, 1 - (floor / np.maximum(found, 1e-30)) ** 2).astype(np.float32)
        smooth: Complex = scipy.fft.idct(spectrum, axis=2, norm="ortho")
        return smooth
