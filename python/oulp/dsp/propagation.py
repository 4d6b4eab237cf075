"""A signal through taps that move, when all that is known of them is their mean in each slot."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Complex
from .backend import kernel


def motion(taps: Complex) -> Complex:
    """Slot means (rx, tx, slots, taps) to a parabola for each slot, (rx, tx, slots, terms, taps).

    With t from −½ to ½ across a slot, h(t) = mean + slope·t + bend·(t² − 1/12), which keeps the
    mean. Static taps have the first term alone.
    """
    if taps.shape[2] < 3 or (taps == taps[:, :, :1]).all():
        return taps[:, :, :, None]
    bend = np.diff(taps, 2, axis=2) / 2
    bend = np.concatenate([bend[:, :, :1], bend, bend[:, :, -1:]], axis=2)
    # The central difference alone is 11% short when the channel turns 0.85 rad in a slot.
    slope = np.gradient(taps, axis=2, edge_order=2) - np.gradient(bend, axis=2) * (11 / 30)
    return np.stack([taps, slope, bend], axis=3).astype(np.complex64)


@kernel
def propagate(
    samples: Complex, terms: Complex, precursors: int, slot_samples: int, lead: int
) -> Complex:
    """y(m) = Σ_tx Σ_τ h_τ(m)·s(m − τ): samples (tx, n) to (rx, n), with zeros around them.

    terms: from `motion`, with 1 to 3 terms. Slot k starts at sample lead + k·slot_samples, and the
    first and last slots' terms also serve the slots beyond them.
    """
    rx, tx, slots, order, count = terms.shape
    length, early = samples.shape[1], -lead % slot_samples
    rows = (early + length) // slot_samples + 1
    late = rows * slot_samples - early - length
    padded = np.pad(samples, ((0, 0), (early + count - 1 - precursors, late + precursors)))
    history = sliding_window_view(padded, count, axis=1).reshape(tx, rows, slot_samples, count)
    slot = np.clip(np.arange(rows) - (lead + early) // slot_samples, 0, slots - 1)
    weights = terms[:, :, slot, :, ::-1].transpose(1, 2, 4, 0, 3).reshape(tx, rows, count, -1)
    echoes = (np.ascontiguousarray(history) @ weights).sum(axis=0)
    time = (np.arange(slot_samples, dtype=np.float32) + 0.5) / slot_samples - 0.5
    basis = np.stack([np.ones_like(time), time, time**2 - 1 / 12], axis=1)[:, None, :order]
    received = (echoes.reshape(rows, slot_samples, rx, order) * basis).sum(axis=-1)
    return np.ascontiguousarray(received.reshape(-1, rx)[early : early + length].T)
