"""What the streaming stages have in common."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from .._checks import complex_array, real_number, whole_number
from ..waveform import MAX_ANTENNAS, Waveform
from .arrays import Complex, all_within

# Whole bursts in a row, each as its number of slots and its noise variance per sample.
Bursts = Sequence[tuple[int, float]]


def checked_waveform(waveform: object) -> Waveform:
    """Return `waveform` if it is one."""
    if not isinstance(waveform, Waveform):
        raise ValueError(f"waveform must be an oulp.Waveform; got {waveform!r:.80}")
    return waveform


def checked_taps(
    taps: ArrayLike, waveform: Waveform, precursors: int, slots: int | None, /, **axes: int | None
) -> Complex:
    """Return a channel as (rx, tx, slots or 1, taps), or say what is wrong with it."""
    shape = {"rx": None, "tx": None, "slots": None, "taps": None} | axes
    taps = complex_array("channel", taps, "K", **shape)
    whole_number("the channel's rx antennas", taps.shape[0], 1, MAX_ANTENNAS)
    whole_number("the channel's tx antennas", taps.shape[1], 1, MAX_ANTENNAS)
    checked_span(waveform, taps.shape[3], precursors)
    if slots is not None and taps.shape[2] not in (1, slots):
        raise ValueError(f"channel must have 1 slot or {slots}; got {taps.shape[2]}")
    if not all_within(taps.ravel("K")[None], np.inf):
        raise ValueError("channel must be finite")
    return taps


def each_burst(bursts: Bursts, taps: Complex, multiple: int) -> list[tuple[slice, float]]:
    """The slots and noise variance of whole bursts of a `multiple` of slots that have `taps`."""
    lengths = [slots for slots, _ in bursts]
    if sum(lengths) != taps.shape[2] or any(slots < 1 or slots % multiple for slots in lengths):
        raise ValueError(
            f"bursts must each have a multiple of {multiple} slots, and in all the {taps.shape[2]} "
            f"of the taps; got {lengths}"
        )
    return [
        (slice(end - slots, end), real_number("noise_var", noise_var, 0))
        for end, (slots, noise_var) in zip(accumulate(lengths), bursts, strict=True)
    ]


def checked_span(waveform: Waveform, tap_count: int, precursors: int) -> None:
    """A channel may be L taps long, and up to L/4 of them may come before the main one."""
    whole_number("the channel's tap count", tap_count, 1, waveform.subchannels)
    whole_number("precursors", precursors, 0, min(tap_count - 1, waveform.subchannels // 4))


class SlotStage:
    """A stage that counts slots, since slot k has the phase j^k and the half k mod 2.

    `process` takes the stream in pieces of any size, `flush` ends it and returns what was held
    back, and `reset` drops that. Both start the next stream at slot 0.
    """

    delay_samples = 0

    def __init__(self, waveform: Waveform, antennas: int = 1) -> None:
        self.waveform = checked_waveform(waveform)
        self.antennas = whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        self.reset()

    def reset(self) -> None:
        """Forget the stream so far."""
        self._slot = 0

    def flush(self) -> Complex:
        """End the stream."""
        self.reset()
        return np.zeros((self.antennas, 0, self._output_width()), np.complex64)

    def _output_width(self) -> int:
        return self.waveform.subchannels

    def _count(self, slots: Complex) -> int:
        """Count (antennas, slots, n) as passed, and return the first one's index modulo 4."""
        first, self._slot = self._slot, (self._slot + slots.shape[1]) % 4
        return first
