"""OFDM with a cyclic prefix (CP), in the place of FBMC/OULP in the same modem.

Slot k sends j^k·IDFT_M(Q_k), after a copy of its last samples. The j^k is OULP's too, and lets both
share the fit to the pilots.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Complex
from ..dsp.equaliser import Equaliser
from ..dsp.filterbank import POWERS_OF_J
from ..dsp.fourier import dft, to_carriers
from ..link.cancellation import Canceller, SymbolRestorer
from ..waveform import Waveform
from .modulator import Modulator
from .multicarrier import Multicarrier

# The DFT starts up to so many samples inside the prefix, for the side lobes ahead of a first path.
_MOST_ADVANCE = 4


def longest_prefix(carriers: int) -> int:
    """Paths half a preamble's period apart could come in either order, and taps cost time."""
    return min(3 * carriers // 8, 112)


class Ofdm(Multicarrier):
    """Paths from the delay −advance to prefix − advance leave the slots apart."""

    def __init__(self, waveform: Waveform, prefix: int) -> None:
        self.waveform, self.prefix = waveform, prefix
        self.slot_samples = waveform.slot_samples + prefix
        self.sample_power = waveform.carrier_count / waveform.slot_samples
        self.noise_gain, self.leak = 1.0, 0.0
        self.envelope, self.lobes = np.ones(self.slot_samples), np.zeros(self.slot_samples)
        self.advance = min(prefix // 4, _MOST_ADVANCE)

    def echo_leak(self, delays: np.ndarray) -> np.ndarray:
        late = delays + self.advance
        beyond: np.ndarray = np.maximum(np.maximum(-late, late - self.prefix), 0)
        return np.minimum(2 * beyond / self.waveform.slot_samples, 0.5)

    def synthesise(self, slots: Complex) -> Complex:
        """Symbols (tx, slots, carriers) to samples (tx, slots·slot_samples)."""
        size, count = self.waveform.slot_samples, slots.shape[1]
        spectrum = np.zeros((len(slots), count, size), np.complex64)
        spectrum[..., self.waveform.carrier_bins] = slots * POWERS_OF_J[np.arange(count) % 4, None]
        samples = dft(spectrum, True).take(np.arange(-self.prefix, size), axis=2)
        return samples.reshape(len(slots), -1)

    def windows(self, samples: Complex, count: int) -> Complex:
        """The M samples that the DFT takes of each slot of a job, less its j^k: (rx, count, M)."""
        own = samples[:, self.waveform.lead_samples :][:, : count * self.slot_samples]
        slots = own.reshape(len(samples), count, -1)[..., self.prefix - self.advance :]
        turn = POWERS_OF_J[-np.arange(count) % 4, None]
        windows: Complex = slots[..., : self.waveform.slot_samples] * turn
        return windows

    def modulator(
        self, preamble: Complex, pilots: Complex, dispersions: tuple[Complex, Complex], tail: int
    ) -> Modulator:
        slots = super().modulator(preamble, pilots, dispersions, tail)
        return cast(Modulator, _Modulator(self, slots, preamble, tail))

    def equaliser(self, precursors: int) -> Equaliser:
        return _Equaliser(self, precursors)

    def canceller(
        self, code: dsp.SpaceTimeCode, precursors: int, tolerated_ici: float
    ) -> Canceller:
        return _Canceller(self, code, precursors, tolerated_ici)


class _Modulator:
    def __init__(self, ofdm: Ofdm, oulp: Modulator, preamble: Complex, tail: int) -> None:
        self.slots, self._ofdm, self._preamble = oulp.slots, ofdm, preamble
        self._tail = np.zeros((len(preamble), tail), np.complex64)

    def baseband(self, slots: Complex) -> Complex:
        return np.hstack([self._preamble, self._ofdm.synthesise(slots), self._tail])

    def modulate(self, header: Complex, payload: Complex, pilot_starts: Bins) -> Complex:
        return self.baseband(self.slots(header, payload, pilot_starts))


class _Equaliser(Equaliser):
    """The prefix does the work of the eliminator and the purifier."""

    def __init__(self, ofdm: Ofdm, precursors: int) -> None:
        self._ofdm, self.precursors = ofdm, precursors
        self.subchannels, self.bins = ofdm.waveform.subchannels, ofdm.waveform.carrier_bins

    def fits_bins(self, tap_count: int) -> bool:
        return False

    def process(self, samples: Complex, taps: Complex, ridge: float, first_slot: int) -> Complex:
        windows = self._ofdm.windows(samples, taps.shape[2])
        return to_carriers(np.roll(windows, -self._ofdm.advance, axis=2), self.bins)


class _Canceller(Canceller):
    """Counts the delays from the start of the DFT, so that those up to the prefix are harmless."""

    def __init__(
        self, ofdm: Ofdm, code: dsp.SpaceTimeCode, precursors: int, tolerated_ici: float
    ) -> None:
        waveform = ofdm.waveform
        super().__init__(waveform, code, precursors - ofdm.advance, tolerated_ici)
        self._ofdm = ofdm
        # A slope is the change across a whole slot, of which the DFT sees this share.
        self._slope_share = np.float32(waveform.slot_samples / ofdm.slot_samples)
        self._restorer = SymbolRestorer(
            bins=waveform.carrier_bins,
            noise_gain=np.ones(waveform.slot_samples, np.float32),
            leak=0.0,
            precursors=precursors - ofdm.advance,
            prefix=ofdm.prefix,
            block_rows=code.rows,
            block_slots=code.slots,
        )

    def own_samples(self, residual: Complex, first_slot: int) -> Complex:
        count = (
            residual.shape[1] - 2 * self._ofdm.waveform.lead_samples
        ) // self._ofdm.slot_samples
        return self._ofdm.windows(residual, count)

    def _slopes(self, terms: Complex, wanted: Bins) -> Complex:
        return super()._slopes(terms, wanted) * self._slope_share
