"""The paper's tables and figures measured anew, and those that it left out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..._checks import one_of
from ..sweeps import sweep
from . import curves, properties, signals, waveforms
from .effort import Effort

_TABLES = {
    "table1": properties.interference_table,
    "figure1": properties.branch_gains,
    "bandwidth": properties.bandwidth_losses,
    "noise": properties.noise_correlation,
    "interference": signals.self_interference,
    "spectrum": signals.spectra,
    "papr": signals.peak_ratios,
    "users": signals.shared_band,
    "ofdm": waveforms.against_ofdm,
}
PARTS = (*_TABLES, *curves.SWEEPS)


def reproduce(
    folder: Path,
    parts: Iterable[str] = PARTS,
    *,
    quick: bool = False,
    seed: int = 0,
    **running: Any,
) -> Iterator[str]:
    """Write `<part>.csv` and `<part>.png` for each part, yielding its name just before.

    `running` goes to `sweep`, which resumes from the CSV files that are there.
    """
    names = [one_of("part", name, PARTS) for name in parts]
    effort = Effort(quick, seed)
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        yield name
        data, picture = folder / f"{name}.csv", folder / f"{name}.png"
        if name in _TABLES:
            _TABLES[name](data, picture, effort)
        else:
            title, scenarios, draw = curves.SWEEPS[name]
            draw(sweep(scenarios(effort), out=data, **running), picture, title)
