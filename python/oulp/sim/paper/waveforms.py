"""FBMC/OULP against CP-OFDM in the same modem, each in the format that suits it best."""

from __future__ import annotations

from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ... import burst
from ...burst.ofdm import longest_prefix
from ..csv_files import write_csv
from ..plots import COLOURS, picture
from .effort import Effort
from .modes import Air

_PROFILES = {"tdla30": "TDLA30, 0.3 µs long", "etu": "ETU, 5 µs long"}
# The first of each is where the other is varied.
_DOPPLERS_HZ, _SNRS_DB = (500, 2700, 9000, 18000, 26000), (20, 0, 10, 30)
_SUBCHANNELS, _PREFIXES = (128, 256, 64, 512), (1, 4, 8, 16, 24, 40)
_PAYLOAD_BYTES, _PACKETS = 1500, 300
_LINES = {"FBMC/OULP": ("oulp", "-o"), "CP-OFDM": ("ofdm-fair", "--s")}


def formats(waveform: str, air: Air) -> list[burst.Format]:
    """Every L and prefix, each with the two sparsest pilots that follow the Doppler shift."""
    found = []
    for size, prefix in product(_SUBCHANNELS, _PREFIXES if waveform == "CP-OFDM" else [None]):
        if prefix is None or prefix <= longest_prefix(size // 2):
            every = (
                burst.Format(subchannels=size, cyclic_prefix=prefix, pilot_spacing=spacing)
                for spacing in burst.PILOT_SPACINGS
            )
            found += [*filter(air.follows, every)][:2]
    return found


def against_ofdm(data: Path, path: Path, effort: Effort) -> None:
    """Coded goodput against SNR and against Doppler shift, on a short and a long profile."""
    conditions = [(_DOPPLERS_HZ[0], snr_db) for snr_db in _SNRS_DB]
    conditions += [(doppler_hz, _SNRS_DB[0]) for doppler_hz in _DOPPLERS_HZ[1:]]
    rows = []
    for profile, condition, waveform in product(_PROFILES, conditions, _LINES):
        air = Air(profile, *condition, _PAYLOAD_BYTES)
        choices = formats(waveform, air)[: 1 if effort.quick else None]
        rows.append(
            {"waveform": waveform, **air.measure(choices, effort.draws(_PACKETS), effort.seed)}
        )
    write_csv(data, rows)
    _draw(rows, path)


def _draw(rows: list[dict[str, Any]], path: Path) -> None:
    views = (
        ("snr_db", 1, "SNR (dB)", "doppler_hz", _DOPPLERS_HZ[0], "Hz"),
        ("doppler_hz", 1e3, "Doppler shift (kHz)", "snr_db", _SNRS_DB[0], "dB"),
    )
    with picture(path, 9.6, 7.2) as figure:
        panels = figure.subplots(2, 2, sharey=True).flat
        for axes, (profile, view) in zip(panels, product(_PROFILES, views), strict=True):
            varied, scale, label, fixed, value, unit = view
            for waveform, (colour, style) in _LINES.items():
                wanted = {"waveform": waveform, "profile": profile, fixed: value}.items()
                curve = sorted(
                    (row for row in rows if wanted <= row.items()), key=itemgetter(varied)
                )
                x, y, low, high = (
                    np.array([row[name] for row in curve])
                    for name in (varied, "bits_per_sample", "ci_low", "ci_high")
                )
                line = {"fmt": style, "color": COLOURS[colour], "label": waveform}
                axes.errorbar(x / scale, y, (y - low, high - y), **line)
            axes.set(xlabel=label, title=f"{_PROFILES[profile]}, at {value} {unit}", ylim=(0, 4.5))
            axes.grid(alpha=0.3)
        for axes in figure.axes[::2]:
            axes.set_ylabel("Payload bits delivered per sample")
        figure.axes[0].legend()
