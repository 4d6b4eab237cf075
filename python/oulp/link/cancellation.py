"""One pass of soft interference cancellation: rebuild what arrived, and detect what is left."""

from __future__ import annotations

import numpy as np

from .. import dsp
from ..dsp.arrays import Complex, Real, power
from ..dsp.detector import separate
from ..dsp.filterbank import polyphase_window
from ..dsp.fourier import frequency_response, to_carriers
from ..dsp.mapper import map_and_synthesise, pre_equaliser
from ..dsp.propagation import propagate
from ..dsp.prototype import self_interference
from ..dsp.purifier import analyse_and_fold
from ..dsp.variance import calibrate_variance
from ..waveform import Waveform


class Canceller:
    """The halves of a pass. With the symbols right, it leaves χ = H·Q + Ψ and nothing else."""

    def __init__(self, waveform: Waveform, code: dsp.SpaceTimeCode, precursors: int) -> None:
        self._waveform, self._code, self._precursors = waveform, code, precursors
        self._window = polyphase_window(waveform)
        self._pre_equaliser = pre_equaliser(waveform)
        self._noise_gain = dsp.branch_gain(waveform).astype(np.float32)
        self._leak = self_interference(waveform)

    def rebuild(self, sent: Complex, terms: Complex, first_slot: int) -> Complex:
        """The samples (rx, n) that symbols (tx, slots, carriers) give through moving taps."""
        waveform = self._waveform
        samples = map_and_synthesise(
            sent, waveform.carrier_bins, self._pre_equaliser, self._window, first_slot
        )
        return propagate(
            samples, terms, self._precursors, waveform.slot_samples, waveform.lead_samples
        )

    def own_samples(self, residual: Complex, first_slot: int) -> Complex:
        """A residual (rx, n) through the flat receiver, short of its DFT: (rx, slots, M)."""
        size = self._waveform.subchannels
        return analyse_and_fold(residual, self._window, size, 0, 0, first_slot)

    def detect(
        self,
        residual: Complex,
        sent: Complex,
        doubt: Real,
        taps: Complex,
        noise_var: float,
        constellation: dsp.Constellation,
    ) -> tuple[dsp.Reception, Real]:
        """Detect anew. Returns the symbols, and the variance of Ψ in each block of the code.

        residual: from `own_samples`. sent: what `rebuild` was given. doubt: the variance of the
        symbols that it encodes, (rows, carriers).
        """
        code = self._code
        chi, response, noise = self._restore(residual, sent, doubt, taps, noise_var)
        found = separate(chi, response, noise, code, constellation, per_slot=True)
        variance = found.noise_var
        if taps.shape[2] > 1:
            # Taps that move within a slot carry a wrong symbol onto the carriers beside it.
            slope = power(np.diff(taps, axis=2)).sum(axis=3).mean(axis=(0, 1))
            leak = np.append(slope, slope[-1]).reshape(len(noise), -1).mean(axis=1) / 12
            beside = (np.roll(doubt, 1, axis=1) + np.roll(doubt, -1, axis=1)) / 2
            variance = variance * (1 + beside * (leak / noise).repeat(code.rows)[:, None])
        bits = constellation.bits_per_symbol
        return found.with_variance(
            calibrate_variance(found.symbols, variance, bits, code.rows)
        ), noise

    def _restore(
        self, residual: Complex, sent: Complex, doubt: Real, taps: Complex, noise_var: float
    ) -> tuple[Complex, Complex, Real]:
        """Put each symbol back beside the residual. Returns χ, its H and each block's variance.

        A wrong symbol on a faded carrier hardly arrives, except where echoes cross a slot's edge.
        There it would swamp the faded carriers of both slots, and the passes would feed on their
        own errors. So each sample counts by the inverse of its expected disturbance: the edges
        act as a prefix while symbols are in doubt, and count in full once they are not.
        """
        waveform, code, precursors = self._waveform, self._code, self._precursors
        size, bins = waveform.slot_samples, waveform.carrier_bins
        slots = residual.shape[1]
        doubt = np.repeat(doubt.reshape(-1, code.rows, len(bins)).mean(axis=1), code.slots, axis=0)
        response = frequency_response(taps, precursors, size, bins)
        inside = (power(response).mean(axis=(0, 1)) * doubt).sum(axis=1, keepdims=True) / size

        # Whether tap τ brings sample n something from the slot before, or from the one after.
        source = np.arange(size) - (np.arange(taps.shape[3]) - precursors)[:, None]
        early, late = (source < 0).astype(np.float32), (source >= size).astype(np.float32)
        profile = power(taps).mean(axis=(0, 1))
        own = doubt.sum(axis=1, keepdims=True) / size
        around = np.pad(own, ((1, 1), (0, 0)))
        edges = (profile @ early) * (own + around[:-2]) + (profile @ late) * (own + around[2:])
        disturbance = noise_var * self._noise_gain + edges + self._leak * inside + 1e-30

        weight = 1 / (noise_var * self._noise_gain.mean() + edges + inside + 1e-30)
        weight /= weight.mean(axis=1, keepdims=True)
        kept = weight @ (1 - early - late).T / size
        response = frequency_response(taps * kept, precursors, size, bins)
        chi = to_carriers(residual * weight, bins) + (response * sent).sum(axis=1)
        noise = (weight**2 * disturbance + (weight - 1) ** 2 * inside).mean(axis=1)
        return chi, response, noise.reshape(slots // code.slots, -1).mean(axis=1)
