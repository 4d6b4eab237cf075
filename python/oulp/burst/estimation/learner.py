"""The estimator that learns a burst's channel: first from its pilots, and then from all of it.

Each step makes noisy observations of the taps, in coordinates whose noise is white, and leaves the
rest to `scattering.py`.
"""

from __future__ import annotations

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.arrays import Complex, Real, power
from ...dsp.backend import kernel
from ...dsp.filterbank import POWERS_OF_J
from ..frame import Frame, Layout
from .pilots import matrix_power, pilots_of, power_by_slot, snr_decades
from .scattering import Observations, Spectrum, flat_spectrum, learn_and_filter

# One edge in each slot drives the whole guard band, so steps there need this much damping.
_DAMPING = 0.03
# Soft symbols lean towards the taps that gave them, so what they lack counts this many times.
_DOUBT = 3.0
# A slot's own phase is followed where it strays by this many times what noise explains.
_PHASE_MARGIN = 1.3


class ChannelEstimate(NamedTuple):
    """taps: (rx, tx, slots, taps), each the mean over its slot.

    error: the power that their error leaves in a received sample, in each slot.
    noise_var: the power in a sample that no such taps explain. It includes what a channel that
        moves within a slot spreads over the carriers.
    """

    taps: Complex
    error: Real
    noise_var: float
    spectrum: Spectrum


def as_learnt(taps: Complex, layout: Layout, phase_step: float, doppler: float) -> ChannelEstimate:
    """Taps from elsewhere for `refine` to start from. Their error and the noise are not known."""
    spectrum = flat_spectrum(layout.longest_gap, phase_step, doppler)
    return ChannelEstimate(taps, np.zeros(layout.slots, np.float32), math.inf, spectrum)


class LearningEstimator:
    """Takes a job's samples (rx, n). It has no state."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._pilots = frame, pilots_of(frame)
        waveform, count = frame.waveform, self._pilots.tap_count
        size, envelope = waveform.slot_samples, frame.multicarrier.envelope
        overlap = np.correlate(np.pad(envelope, (0, count)), envelope, "valid")[:count]
        tones = np.exp(2j * np.pi * np.outer(range(count), waveform.carrier_bins) / size)
        # The mean Gram matrix of one antenna's delayed samples in a slot.
        gram = scipy.linalg.toeplitz(overlap * tones.sum(axis=1) / size / frame.tx_antennas)
        self._tap_cost = (gram * frame.tx_antennas / frame.slot_samples).astype(np.complex64)
        gram += _DAMPING * gram[0, 0] * np.eye(count)
        self._whitening = matrix_power(gram, 0.5).astype(np.complex64)
        self._colouring = matrix_power(gram, -0.5).astype(np.complex64)
        self._cost = self._colouring @ self._tap_cost @ self._colouring

    def from_pilots(self, samples: Complex, layout: Layout, snr: float) -> ChannelEstimate:
        """The channel, while nothing is known of the data."""
        design, starts = self._pilots.design(snr_decades(snr)), layout.pilot_starts
        rx, tx, count = len(samples), self._frame.tx_antennas, len(self._cost)
        groups = self._pilots.groups(samples, layout)
        noise, noise_var = design.unexplained(groups)
        values = groups @ design.projector.T * POWERS_OF_J[-starts % 4, None]
        by_link = values.reshape(rx, -1, tx, count).swapaxes(1, 2).reshape(rx * tx, -1, count)
        colouring = design.colouring[:count, :count]
        seen = Observations(
            by_link,
            (starts + (layout.group_slots - 1) / 2).astype(np.float32),
            _precision(noise),
            colouring @ self._tap_cost @ colouring,
            power_by_slot(self._pilots.slots(samples, layout)),
        )
        gains, axes, error, spectrum = learn_and_filter(seen, layout.slots, layout.longest_gap)
        # Each antenna's coordinates reach a little into the other's taps.
        to_taps = design.colouring.reshape(-1, tx, count)
        to_taps = (to_taps if axes is None else to_taps @ axes).reshape(tx, count, -1)
        gains = gains.reshape(rx, tx, layout.slots, -1).swapaxes(1, 2)
        taps = gains.reshape(rx, 1, layout.slots, -1) @ to_taps.swapaxes(1, 2)
        return ChannelEstimate(taps, error, noise_var, spectrum)

    def refine(
        self, last: ChannelEstimate, sent: Complex, residual: Complex, known: Real
    ) -> ChannelEstimate:
        """A better estimate, with every slot as a pilot.

        sent: the transmitted samples as believed, (tx, n). residual: what is left of the received
        ones after the `last` taps, (rx, n). known: the share of each slot's power in `sent`.
        """
        rx, tx, slots, count = last.taps.shape
        size, lead = self._frame.slot_samples, self._frame.lead_samples
        own = residual[:, lead : lead + slots * size]
        gradient = correlate_slots(own, sent, size, lead, self._pilots.before, count)
        # A step of expectation maximisation, with the mean Gram matrix for each slot's own.
        values = last.taps @ self._whitening.T * known[:, None] + gradient @ self._colouring.T
        left = power_by_slot(own.reshape(rx, slots, size))
        gain = power_by_slot(last.taps.reshape(-1, slots, count))
        noise = left + _DOUBT * self._frame.sample_power * tx * count * gain * (1 - known)
        seen = Observations(
            values.reshape(rx * tx, slots, count),
            np.arange(slots, dtype=np.float32),
            _precision(noise),
            self._cost,
        )
        gains, axes, error, spectrum = learn_and_filter(seen, slots, last.spectrum)
        smooth = gains if axes is None else gains @ axes.T
        smooth *= common_phase(seen.values, smooth, seen.precision, _PHASE_MARGIN)[:, None]
        taps = (smooth @ self._colouring.T).reshape(last.taps.shape)
        return ChannelEstimate(taps, error, _mean(left), spectrum)


@kernel
def common_phase(seen: Complex, smooth: Complex, precision: Real, margin: float) -> Complex:
    """The phasor of each slot that turns all taps alike: phase noise, which no band contains.

    It is the part of the angle from `smooth` to `seen`, both (links, slots, coordinates), that
    `margin` times their noise does not explain, smoothed over three slots.
    """
    energy = power(smooth).sum(axis=(0, 2), dtype=float) + 1e-30
    phase = (seen * smooth.conj()).imag.sum(axis=(0, 2)) / energy
    noise = margin / (2 * precision * energy)
    signal = max(np.average(phase**2 - noise, weights=1 / noise), 0)
    phase = np.convolve(phase * signal / (signal + noise), [0.25, 0.5, 0.25])[1:-1]
    phasor: Complex = np.exp(1j * phase).astype(np.complex64)
    return phasor


def _precision(noise: Real) -> Real:
    """One slot's noise is measured roughly, so the mean of all counts for as much."""
    precision: Real = 2 / (noise + (_mean(noise) + 1e-9))
    return precision


def _mean(values: Real) -> float:
    """Of a few values, for which NumPy's takes several times as long."""
    return fmean(values.tolist())


@kernel
def correlate_slots(
    residual: Complex, sent: Complex, slot_samples: int, lead: int, precursors: int, count: int
) -> Complex:
    """Σ_m residual[m]·conj(sent[lead + m − τ]) over each whole slot, as (rx, tx, slots, count).

    residual: (rx, n), from slot 0's own samples on. sent: (tx, lead + n or more).
    """
    slots = residual.shape[1] // slot_samples
    length = slots * slot_samples
    padded = np.pad(sent.conj(), ((0, 0), (count - 1 - precursors, precursors)))
    history = sliding_window_view(padded, count, axis=1)[:, lead : lead + length, ::-1]
    history = np.ascontiguousarray(history).reshape(len(sent), slots, slot_samples, count)
    rows = residual[:, :length].reshape(len(residual), slots, slot_samples).swapaxes(0, 1)
    return np.ascontiguousarray((np.ascontiguousarray(rows) @ history).transpose(2, 0, 1, 3))
