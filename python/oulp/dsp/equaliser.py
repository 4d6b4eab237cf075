"""The paper's figure 6 up to the combiner, in one go: analysis, eliminator and purifier."""

from __future__ import annotations

import numpy as np
import scipy.fft

from .arrays import Bins, Complex, Real
from .backend import kernel
from .eliminator import eliminate, mmse_inverse
from .filterbank import analyse, swap_odd_halves
from .fourier import dft, frequency_response, to_carriers
from .linear import product
from .purifier import fold_lengths, purify


class Equaliser:
    """window: from `polyphase_window`. precursors: how many taps lie at negative delays."""

    def __init__(self, *, window: Real, subchannels: int, bins: Bins, precursors: int) -> None:
        self.window, self.subchannels = window, subchannels
        self.bins, self.precursors = bins, precursors
        self.on_bins = BinEqualiser(
            window=window, subchannels=subchannels, bins=bins, precursors=precursors
        )

    def fits_bins(self, tap_count: int) -> bool:
        """Whether `on_bins` can serve a channel so long."""
        return tap_count <= self.subchannels // 2 + 1

    def process(self, samples: Complex, taps: Complex, ridge: float, first_slot: int) -> Complex:
        """Samples (rx, n) to χ (rx, slots, carriers), given taps (rx, tx, slots or 1, taps).

        ridge: the eliminator's MMSE regularisation, tx antennas / SNR.
        """
        if self.fits_bins(taps.shape[3]):
            return self.on_bins.process(samples, taps, ridge, first_slot)
        received = dft(analyse(samples, self.window, self.subchannels, first_slot), False)
        cleaned = eliminate(received, taps, self.precursors, ridge, first_slot)
        before, after = fold_lengths(self.subchannels // 2, taps.shape[3], self.precursors)
        return purify(cleaned, self.bins, before, after, first_slot)


@kernel
class BinEqualiser:
    """The same with DFTs of M = L/2 points alone, for a channel of at most M + 1 taps.

    The even bins of L are the DFT of the two halves' sum, and the odd ones that of their difference
    shifted by half a carrier. Eq. (30) needs only the estimate's other half. After the fold, that
    half's convolution with the channel is circular, and so a product on the even bins.
    """

    def __init__(self, *, window: Real, subchannels: int, bins: Bins, precursors: int) -> None:
        self.window, self.subchannels = window, subchannels
        self.bins, self.precursors = bins, precursors

    def process(self, samples: Complex, taps: Complex, ridge: float, first_slot: int) -> Complex:
        """As `Equaliser.process`."""
        size, half, before = self.subchannels, self.subchannels // 2, self.precursors
        fft, ifft, after = scipy.fft.fft, scipy.fft.ifft, taps.shape[3] - 1 - before
        branches = swap_odd_halves(analyse(samples, self.window, size, first_slot), first_slot)
        own, other = branches[:, None, :, :half], branches[:, None, :, half:]
        shift = np.exp(-2j * np.pi * np.arange(half) / size).astype(np.complex64)
        response = frequency_response(taps, before, size, np.arange(size, dtype=np.int32))
        inverse = mmse_inverse(response, ridge)
        even = product(inverse[..., 0::2], fft(own + other))  # (27)
        odd = product(inverse[..., 1::2], fft((own - other) * shift))
        neighbours = (even - fft(ifft(odd) / shift)) / 2  # (28)
        rest = other - ifft(product(response[..., 0::2], neighbours))  # (30)
        own[..., :after] += rest[..., :after]  # (34)
        own[..., half - before :] += rest[..., half - before :]
        return to_carriers(np.ascontiguousarray(own[:, 0]), self.bins)
