"""The packet modem's goodput against SNR for every MCS, beside the Shannon limit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ... import burst
from ..plots import picture
from ..points import Point
from ..scenario import Scenario
from .effort import Effort

TITLE = "Goodput of 1000-byte packets in white noise, one antenna, every overhead counted"
_SNR_RANGE_DB = (-4, 30)
# Where each MCS is measured, from its threshold. A stronger code's curve is steeper.
_OFFSETS_DB = {
    "LDPC": (-1.25, -0.75, -0.5, -0.25, 0, 0.25, 0.75, 3),
    "Convolutional": (-2.5, -1.5, -1, -0.5, 0, 0.5, 1.5, 3),
    "Uncoded": (-3, -2, -1.25, -0.5, 0, 0.75, 1.5, 3),
}
_COLOURS = {"LDPC": "#d55e00", "Convolutional": "#0072b2", "Uncoded": "#999999"}


def _family(name: str) -> str:
    return "LDPC" if name.startswith("ldpc") else "Convolutional" if "/" in name else "Uncoded"


def scenarios(effort: Effort) -> Iterator[Scenario]:
    """Points along each MCS's rise."""
    rule: dict[str, Any] = {"error_draws": effort.draws(30), "max_draws": effort.draws(100)}
    for name, mcs in burst.MCS_TABLE.items():
        for offset in _OFFSETS_DB[_family(name)]:
            snr_db = round(mcs.threshold_db + offset, 2)
            yield Scenario(
                "packet", None, snr_db, channel="awgn", mcs=name, seed=effort.seed, **rule
            )


def draw(points: Sequence[Point], path: Path, title: str) -> None:
    """A curve for each MCS, named where it levels off."""
    with picture(path, 9.6, 7.2) as figure:
        axes, grid = figure.subplots(), np.linspace(*_SNR_RANGE_DB)
        waveform = points[0].scenario.burst_format.waveform
        band = waveform.carrier_count / waveform.slot_samples
        limit = band * np.log2(1 + 10 ** (grid / 10) / band)
        label = f"Shannon limit of the {waveform.carrier_count} active carriers"
        lines = {label: axes.plot(grid, limit, "k--", linewidth=1)[0]}
        for name, group in groupby(points, lambda point: point.scenario.mcs):
            curve, family = list(group), _family(name)
            snrs = [point.scenario.snr_db for point in curve]
            rates = [(1 - point.ber) * point.scenario.bits_per_sample for point in curve]
            style = {"color": _COLOURS[family], "zorder": 3 if family == "LDPC" else 2}
            (lines[family],) = axes.plot(snrs, rates, ".-", linewidth=1.2, markersize=3, **style)
            # The LDPC curves lie furthest left, so their names have room there.
            place, side = (snrs[0] + 1.75, "right") if family == "LDPC" else (snrs[-1], "center")
            text = name.removeprefix("ldpc-")
            axes.text(place, rates[-1] + 0.04, text, ha=side, fontsize=8, **style)
        axes.set(xlabel="SNR (dB)", ylabel="Payload bits per sample", title=title)
        axes.set(xlim=_SNR_RANGE_DB, ylim=(0, 5))
        axes.grid(alpha=0.3)
        axes.legend(lines.values(), lines, loc="upper left")
