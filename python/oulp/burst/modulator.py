"""A burst's symbols to its samples, before the shaping filter."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Bins, Complex, Real
from ..dsp.backend import kernel
from ..dsp.mapper import map_and_synthesise
from ..dsp.space_time import encode


def slots_between(pilot_starts: Bins, group_slots: int) -> Bins:
    """The slots in the gaps between groups of pilots."""
    slots = np.arange(pilot_starts[0], pilot_starts[-1], dtype=np.int32)
    latest = pilot_starts[np.searchsorted(pilot_starts, slots, "right") - 1]
    between: Bins = slots[slots >= latest + group_slots]
    return between


@kernel
class Modulator:
    """preamble: (tx, n) samples. pilots: one group, (tx, slots, carriers). tail: in samples."""

    def __init__(
        self,
        *,
        preamble: Complex,
        pilots: Complex,
        header_dispersion: Complex,
        payload_dispersion: Complex,
        bins: Bins,
        pre_equaliser: Real,
        window: Real,
        tail: int,
    ) -> None:
        self._preamble, self._pilots, self._tail = preamble, pilots, tail
        self._dispersions = header_dispersion, payload_dispersion
        self._bins, self._pre_equaliser, self._window = bins, pre_equaliser, window

    def slots(self, header: Complex, payload: Complex, pilot_starts: Bins) -> Complex:
        """Every slot, (tx, slots, carriers). The rows of both fields fill the pilots' gaps."""
        antennas, group, carriers = self._pilots.shape
        sent = np.zeros((antennas, pilot_starts[-1] + group, carriers), np.complex64)
        sent[:, pilot_starts[:, None] + np.arange(group)] = self._pilots[:, None]
        fields = map(encode, (header, payload), self._dispersions)
        sent[:, slots_between(pilot_starts, group)] = np.concatenate(list(fields), axis=1)
        return sent

    def baseband(self, slots: Complex) -> Complex:
        """The preamble, the samples that belong to (tx, slots, carriers), and the tail."""
        size, tail = len(self._pre_equaliser), self._tail
        whole = map_and_synthesise(slots, self._bins, self._pre_equaliser, self._window, 0)
        # A short prototype ends within the tail.
        own = np.pad(whole[:, (len(self._window) - size) // 2 :], ((0, 0), (0, tail)))
        return np.hstack([self._preamble, own[:, : slots.shape[1] * size + tail]])

    def modulate(self, header: Complex, payload: Complex, pilot_starts: Bins) -> Complex:
        """`baseband` of `slots`."""
        return self.baseband(self.slots(header, payload, pilot_starts))
