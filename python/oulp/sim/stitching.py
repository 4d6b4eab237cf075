"""The bursts of a CSI file as one channel.

Each burst has the delay at which the receiver happened to find it, and the phase and carrier offset
of two free-running radios. Those are taken out, so that each carries on where the last one ended.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Complex, power

_MOST_SHIFT, _SHIFT_STEP = 12, 1 / 16  # samples
# The bursts on each side whose mean is the radios' own carrier offset, and their own delay.
_OFFSET_REACH, _DELAY_REACH = 200, 16
# Against the strongest delay: the least power that another is taken to hold, and the noise.
_LEAST_POWER, _NOISE = 1e-4, 1e-6
_UNUSED = 1e-5  # the share of the power in the taps that are dropped at each end

Times = NDArray[np.float64]


def stitched(
    csi: Mapping[str, Any], carrier_offset_hz: float | None
) -> tuple[Complex, Times, int, Times]:
    """The taps, their times, the precursors, and when each burst starts, from `read_csi`."""
    taps, times, rate = csi["taps"], csi["times"].astype(float), csi["sample_rate"]
    counts, offsets, band = csi["burst_count"], csi["burst_carrier_offset_hz"], csi["carriers_hz"]
    is_whole = counts.sum() == len(times) == taps.shape[2] and len(counts) == len(offsets)
    if not (is_whole and all(counts >= 0) and not any(counts % 1) and 0 < len(band) <= 4096):
        raise ValueError("its taps, times, burst_count and carriers_hz do not fit each other")
    offsets, counts = offsets[counts > 0], counts[counts > 0].astype(int)
    firsts, lasts = counts.cumsum() - counts, counts.cumsum() - 1

    own: Times | float = carrier_offset_hz or 0.0
    if carrier_offset_hz is None:
        mean = _local_mean(offsets, _OFFSET_REACH)
        # An offset within the Doppler spread may well be the channel's, and is harmless if not.
        if abs(mean).max() > np.nanmedian(csi["burst_doppler_hz"]) + (offsets - mean).std():
            own = mean
    cycles = (offsets - own).repeat(counts) * (times - times[firsts].repeat(counts))
    taps = taps * np.exp(2j * np.pi * cycles).astype(np.complex64)[:, None]

    def tones(delays: np.ndarray) -> np.ndarray:
        return np.exp(-2j * np.pi * np.outer(delays, band / rate))

    delays = np.arange(taps.shape[3]) - csi["precursors"]
    to_band, steps = tones(delays), np.arange(-_MOST_SHIFT, _MOST_SHIFT, _SHIFT_STEP)
    trials = tones(steps)
    jumps = [0.0]
    for last, first in zip(lasts, firsts[1:], strict=False):
        product = (taps[:, :, first] @ to_band * (taps[:, :, last] @ to_band).conj()).sum((0, 1))
        jumps.append(steps[abs(trials @ product).argmax()])
    shifts = np.cumsum(jumps)
    shifts = (shifts - _local_mean(shifts, _DELAY_REACH)).clip(-_MOST_SHIFT, _MOST_SHIFT)

    # The taps are fitted anew to the active carriers. Favouring the delays that hold power then
    # continues the response over the carriers that were not sent.
    wider = np.arange(delays[0] - _MOST_SHIFT, delays[-1] + _MOST_SHIFT + 1)
    profile = np.zeros(len(wider))
    for first, shift in zip(firsts, shifts, strict=True):
        powers = power(taps[:, :, first]).sum(axis=(0, 1))
        profile += np.interp(wider, delays + shift, powers / (powers.sum() + 1e-36), 0, 0)
    prior, echoes = (profile / profile.max()) ** 2 + _LEAST_POWER, tones(wider)
    fit = np.linalg.solve(echoes.conj() @ echoes.T + np.diag(_NOISE / prior), echoes.conj()).T

    joined = np.empty((*taps.shape[:3], len(wider)), np.complex64)
    for first, last, shift in zip(firsts, lasts, shifts, strict=True):
        own_taps = joined[:, :, first : last + 1]
        own_taps[:] = taps[:, :, first : last + 1] @ (tones(delays + shift) @ fit)
        if first:
            own_taps *= np.exp(1j * np.angle(np.vdot(own_taps[:, :, 0], joined[:, :, first - 1])))

    shares = power(joined).sum(axis=(0, 1, 2), dtype=float).cumsum()
    begin, end = np.searchsorted(shares / shares[-1], [_UNUSED, 1 - _UNUSED])
    begin, end = min(begin, -wider[0]), max(end, -wider[0])
    # Of two bursts that overlap, the later gives only what follows the earlier.
    rising = np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
    return joined[:, :, rising, begin : end + 1], times[rising], int(-wider[begin]), times[firsts]


def _local_mean(values: Times, reach: int) -> Times:
    """Over as many neighbours on each side, or that many in all near the ends."""
    width = min(2 * reach + 1, len(values))
    first = np.clip(np.arange(len(values)) - reach, 0, len(values) - width)
    sums = np.append(0, values.cumsum())
    mean: Times = (sums[first + width] - sums[first]) / width
    return mean
