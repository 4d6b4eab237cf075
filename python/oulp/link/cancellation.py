"""One pass of soft interference cancellation: rebuild what arrived, and detect what is left."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Complex, Real, power
from ..dsp.backend import kernel
from ..dsp.detector import separate
from ..dsp.filterbank import polyphase_window
from ..dsp.fourier import frequency_response, to_carriers
from ..dsp.mapper import map_and_synthesise, pre_equaliser
from ..dsp.propagation import motion, propagate
from ..dsp.prototype import self_interference
from ..dsp.purifier import analyse_and_fold
from ..dsp.qam import soft_symbols
from ..dsp.remapper import remap_llr
from ..waveform import Waveform
from .doppler import add_slope_branches

# Motion within a slot is left out where it adds less than this share to the noise.
NEGLIGIBLE = 0.02


class Belief(NamedTuple):
    """What a receiver takes to have been sent.

    sent: the mean on each antenna, (tx, slots, carriers). wanted: the slots that are not known,
    which are whole blocks of the code. variance: of the symbols in those, (rows, carriers).
    """

    sent: Complex
    wanted: Bins
    variance: Real


def posterior(found: dsp.Reception, code: dsp.SpaceTimeCode) -> tuple[Complex, Real]:
    """The mean and variance of each symbol sent."""
    bits = found.constellation.bits_per_symbol
    if code.rate > 1:  # Each estimate leans on the other stream's decision. The LLRs do not.
        return remap_llr(found.llr, bits)
    return soft_symbols(found.symbols, found.noise_var, bits)


class Canceller:
    """The halves of a pass. With the symbols right, it leaves χ = H·Q + Ψ and nothing else.

    tolerated_ici: the share of the noise up to which uncertain symbols may disturb their
        neighbours before a channel's slope is put to use.
    """

    def __init__(
        self,
        waveform: Waveform,
        code: dsp.SpaceTimeCode,
        precursors: int,
        tolerated_ici: float = NEGLIGIBLE,
    ) -> None:
        self._tolerated_ici = tolerated_ici
        self._waveform, self._code, self._precursors = waveform, code, precursors
        self._window = polyphase_window(waveform)
        self._pre_equaliser = pre_equaliser(waveform)
        self._restorer = SymbolRestorer(
            bins=waveform.carrier_bins,
            noise_gain=dsp.branch_gain(waveform).astype(np.float32),
            leak=self_interference(waveform),
            precursors=precursors,
            prefix=0,
            block_rows=code.rows,
            block_slots=code.slots,
        )

    def rebuild(self, sent: Complex, terms: Complex, first_slot: int) -> Complex:
        """The samples (rx, n) that symbols (tx, slots, carriers) give through time-varying taps."""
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
        belief: Belief,
        terms: Complex,
        noise_var: float,
        constellation: dsp.Constellation,
    ) -> tuple[dsp.Reception, Real]:
        """Detect the wanted slots anew. Returns them, and the variance of Ψ in each block.

        residual: from `own_samples`. terms: the channel, from `significant_motion`.
        """
        code, waveform = self._code, self._waveform
        chi, response, noise, weight = self._restorer.restore(
            residual, *belief, terms[:, :, :, 0], noise_var
        )
        branch_noise = noise
        if terms.shape[3] > 1 and slope_leak(terms) * belief.variance.mean() > (
            self._tolerated_ici * noise.mean()
        ):
            sent, wanted, variance = belief
            chi, response = add_slope_branches(
                (chi, response, noise.repeat(code.slots)),
                (residual[:, wanted], weight),
                (sent[:, wanted], _by_slot(variance, code.rows, code.slots)),
                self._slopes(terms, wanted),
                waveform.carrier_bins,
            )
            branch_noise = np.ones(1, np.float32)
        return separate(chi, response, branch_noise, code, constellation, per_slot=True), noise

    def _slopes(self, terms: Complex, wanted: Bins) -> Complex:
        """How much each carrier's gain changes across the samples that its DFT takes."""
        size, bins = self._waveform.slot_samples, self._waveform.carrier_bins
        return frequency_response(terms[:, :, wanted, 1], self._precursors, size, bins)


def slope_leak(terms: Complex) -> float:
    """The power that a link's motion within a slot spreads from each carrier to the others."""
    slopes = terms[:, :, :, 1:2].ravel()
    return float(np.vdot(slopes, slopes).real) / (12 * math.prod(terms.shape[:3]))


@kernel
def significant_motion(taps: Complex, floor: float) -> Complex:
    """The terms of `motion`, less the last ones if they add no more than `floor` to a link."""
    terms = motion(taps)
    # The mean squares of t and of t² − 1/12 across a slot.
    added = power(terms).sum(axis=4).mean(axis=(0, 1, 2))[1:] / [12, 180][: terms.shape[3] - 1]
    kept = 1 + np.count_nonzero(added[::-1].cumsum() > floor)
    return np.ascontiguousarray(terms[:, :, :, :kept])


def _by_slot(variance: Real, block_rows: int, block_slots: int) -> Real:
    """The mean over each block's rows, for each of its slots."""
    blocks = variance.reshape(-1, block_rows, variance.shape[1])
    by_slot: Real = blocks.mean(axis=1).repeat(block_slots, axis=0)
    return by_slot


@kernel
class SymbolRestorer:
    """Puts each symbol back beside the residual that is left once all are cancelled.

    A wrong symbol on a faded carrier hardly arrives, except where echoes cross a slot's edge.
    There it would swamp the faded carriers of both slots, and the passes would feed on their own
    errors. So each sample counts by the inverse of its expected disturbance: the edges act as a
    prefix while symbols are uncertain, and count in full once they are not.

    noise_gain: v[n]. leak: the prototype's self-interference. prefix: the samples of a
    cyclic prefix. block_rows, block_slots: the code's.
    """

    def __init__(
        self,
        *,
        bins: Bins,
        noise_gain: Real,
        leak: float,
        precursors: int,
        prefix: int,
        block_rows: int,
        block_slots: int,
    ) -> None:
        self._bins, self._noise_gain, self._leak = bins, noise_gain, leak
        self._precursors, self._prefix, self._block = precursors, prefix, (block_rows, block_slots)

    def restore(
        self,
        residual: Complex,
        sent: Complex,
        wanted: Bins,
        variance: Real,
        taps: Complex,
        noise_var: float,
    ) -> tuple[Complex, Complex, Real, Real]:
        """χ of the wanted slots, its H, each block's variance, and the weights (wanted, M).

        residual: (rx, slots, M). sent, wanted, variance: a `Belief`. taps: of 1 slot or of each.
        """
        bins, precursors, (block_rows, block_slots) = self._bins, self._precursors, self._block
        _, slots, size = residual.shape
        taps = np.broadcast_to(taps, (*taps.shape[:2], slots, taps.shape[3]))[:, :, wanted]
        variance = _by_slot(variance, block_rows, block_slots)
        response = frequency_response(taps, precursors, size, bins)
        inside = (power(response).mean(axis=(0, 1)) * variance).sum(axis=1, keepdims=True) / size

        # Whether tap τ brings sample n something from the slot before, or from the one after.
        source = np.arange(size) - (np.arange(taps.shape[3]) - precursors)[:, None]
        early = (source < -self._prefix).astype(np.float32)
        late = (source >= size).astype(np.float32)
        profile = power(taps).mean(axis=(0, 1))
        errors = np.zeros((slots + 2, 1), np.float32)
        errors[wanted + 1] = own = variance.sum(axis=1, keepdims=True) / size
        edges = (profile @ early) * (own + errors[wanted])
        edges += (profile @ late) * (own + errors[wanted + 2])
        if block_rows > block_slots:
            # Two streams err together, in ways that the channel hides beneath the noise.
            hidden = noise_var + edges.mean(axis=1, keepdims=True)
            inside *= hidden / (inside + hidden + 1e-30)
        disturbance = noise_var * self._noise_gain + edges + self._leak * inside + 1e-30

        weight = 1 / (noise_var * self._noise_gain.mean() + edges + inside + 1e-30)
        weight /= weight.mean(axis=1, keepdims=True)
        kept = weight @ (1 - early - late).T / size
        response = frequency_response(taps * kept, precursors, size, bins)
        chi = to_carriers(residual[:, wanted] * weight, bins)
        chi += (response * sent[:, wanted]).sum(axis=1)
        noise = (weight**2 * disturbance + (weight - 1) ** 2 * inside).mean(axis=1)
        return chi, response, noise.reshape(-1, block_slots).mean(axis=1), weight
