"""The last stage of the paper's receiver: χ and the channel in, symbols and variances out."""

from __future__ import annotations

from copy import copy
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, real_number, whole_number
from ..waveform import Waveform
from . import qam
from .arrays import Backlog, Complex, Real
from .detector import separate
from .fourier import frequency_response
from .prototype import branch_gain, self_interference
from .reception import Reception
from .space_time import SpaceTimeCode, space_time_code
from .stage import Bursts, checked_taps, checked_waveform, each_burst
from .variance import calibrate_variance, channel_leak


class Combiner:
    """χ (rx, slots, carriers) to a `Reception`, a block of the code at a time.

    noise_var: per sample. precursors: how many of the taps lie at negative delays.
    per_slot: allow for a channel that varies within a block; the paper takes it as static.
    eliminated: whether χ has been through the interference eliminator; it sets the variances.

    It holds back the slots of an unfinished block; `flush` treats the missing ones as lost.
    """

    def __init__(
        self,
        waveform: Waveform,
        noise_var: float,
        code: str = "none",
        constellation: str = "qam16",
        precursors: int = 0,
        *,
        per_slot: bool = False,
        eliminated: bool = True,
    ) -> None:
        self.waveform = checked_waveform(waveform)
        self.noise_var = real_number("noise_var", noise_var, 0)
        self.code = space_time_code(code)
        self.constellation = qam.constellation(constellation)
        self.precursors = whole_number("precursors", precursors, 0, waveform.subchannels // 4)
        self._per_slot, self._eliminated = per_slot, eliminated
        self.calibrated = True  # False is quicker: the same symbols, with only rough variances
        self._noise_gain = float(branch_gain(waveform).mean())
        self._leak = self_interference(waveform)
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""
        self._held: tuple[Backlog, Backlog] | None = None
        self._last_taps: Complex | None = None

    def process(self, chi: ArrayLike, taps: ArrayLike, bursts: Bursts = ()) -> Reception:
        """Detect every block that is now whole, given the taps as (rx, tx, slots or 1, taps).

        bursts: for several at once after a `flush`, each one's slots and its `noise_var`.
        """
        waveform = self.waveform
        chi = complex_array("chi", chi, rx=None, slots=None, carriers=waveform.carrier_count)
        slots = chi.shape[1]
        taps = checked_taps(
            taps, waveform, self.precursors, slots, rx=len(chi), tx=self.code.antennas
        )
        if self._held is None and slots % self.code.slots == 0:
            return self.detect(chi, taps, bursts=bursts)
        if bursts:
            raise ValueError("bursts must be whole blocks of the code, and none may be held back")
        held_chi, held_taps = self._held or (
            Backlog(chi[:, :0].shape, axis=1),
            Backlog(taps[:, :, :0].shape, axis=2),
        )
        held_chi.append(chi)
        held_taps.append(np.broadcast_to(taps, (*taps.shape[:2], slots, taps.shape[3])))
        whole = len(held_chi) - len(held_chi) % self.code.slots
        self._held = (held_chi, held_taps) if whole < len(held_chi) else None
        return self.detect(held_chi.take(whole), held_taps.take(whole))

    def flush(self) -> Reception:
        """End the stream."""
        last = Reception.empty(self.waveform.carrier_count, self.constellation)
        if self._held is not None:
            chi, taps = self._held
            chi.pad_to(self.code.slots)
            taps.pad_to(self.code.slots)
            last = self.detect(chi.items, taps.items, per_slot=True)
        self.reset()
        return last

    def detect(
        self, chi: Complex, taps: Complex, per_slot: bool = False, bursts: Bursts = ()
    ) -> Reception:
        """`process` without its checks, for whole blocks while none is held back."""
        waveform, code = self.waveform, self.code
        if not chi.shape[1]:
            return Reception.empty(waveform.carrier_count, self.constellation)
        if bursts:
            return self._detect_each(chi, taps, per_slot, bursts)
        per_slot |= self._per_slot
        # A matched filter needs the noise only to tell a dead channel.
        if self.calibrated or per_slot or code.rate > 1:
            noise = self._disturbance(taps)
        else:
            noise = np.full(1, self.noise_var * self._noise_gain, np.float32)
        found, predicted = self.estimate(chi, taps, noise, per_slot)
        return (
            found.with_variance(fitted_variance(found, predicted, code))
            if self.calibrated
            else found
        )

    def estimate(
        self, chi: Complex, taps: Complex, noise: Real, per_slot: bool
    ) -> tuple[Reception, Real]:
        """The symbols, and the variances that are predicted for them. It keeps no state.

        noise: the variance of Ψ, one for all blocks or one for each.
        """
        size, bins = self.waveform.slot_samples, self.waveform.carrier_bins
        response = frequency_response(taps, self.precursors, size, bins)
        found = separate(chi, response, noise, self.code, self.constellation, per_slot)
        return found, found.noise_var + self._leak

    def _detect_each(
        self, chi: Complex, taps: Complex, per_slot: bool, bursts: Bursts
    ) -> Reception:
        alone, found = copy(self), []
        for slots, alone.noise_var in each_burst(bursts, taps, self.code.slots):
            alone.reset()
            found.append(alone.detect(chi[:, slots], taps[:, :, slots], per_slot))
        return Reception.join(found)

    def _disturbance(self, taps: Complex) -> Real:
        """The variance of Ψ in each block: noise, and what echoes and motion leave behind."""
        rx, tx, slots, count = taps.shape
        # The eliminator can tell no more transmitters apart than it has antennas.
        unresolved = max(0, 1 - rx / tx) if self._eliminated else None
        cost = _echo_cost(count, self.precursors, self.waveform.slot_samples, unresolved)
        before = taps[:, :, :1] if self._last_taps is None else self._last_taps
        echoes = channel_leak(taps, before, cost)
        self._last_taps = taps[:, :, -1:].copy()
        if slots > 1:
            echoes = echoes.reshape(-1, self.code.slots).mean(axis=1)
        noise: Real = (self.noise_var * self._noise_gain + echoes).astype(np.float32)
        return noise


def fitted_variance(
    found: Reception, predicted: Real, code: SpaceTimeCode, margin: float = 0.0
) -> Real:
    """`calibrate_variance` for what the detector of that code has found."""
    bits = found.constellation.bits_per_symbol
    fitted = calibrate_variance(found.symbols, predicted, bits, code.rows, margin)
    # A joint search picks the pair of points that fits best, so its estimates lie near points even
    # when those are wrong. They can show that the noise is more than predicted, but never less.
    return np.maximum(fitted, predicted) if code.rate > 1 else fitted


@lru_cache(maxsize=16)
def _echo_cost(count: int, precursors: int, slot_samples: int, unresolved: float | None) -> Real:
    """The share of each tap's power that leaks. `unresolved` is None with no eliminator."""
    delay = abs(np.arange(count, dtype=np.float32) - precursors) / slot_samples
    # The square is from eq. (22), which takes the prototype to be the same τ samples later.
    cost = 2 * delay if unresolved is None else delay**2 / 2 + 2 * unresolved * delay
    limited: Real = np.minimum(cost, 2)
    return limited
