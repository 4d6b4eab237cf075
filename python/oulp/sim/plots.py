"""Pictures of sweeps. Matplotlib is imported on first use, and needs no screen."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import one_of
from .._files import check_writable, replacing
from ..dsp.custom import STAGES
from .points import Point
from .scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_TYPES = (".png", ".svg", ".pdf")
NAMES = {
    "oulp": "FBMC/OULP",
    "ofdm": "OFDM, L carriers",
    "ofdm-fair": "OFDM, L/2 carriers",
    "fft-fbmc": "FFT-FBMC (reconstructed)",
    "oqam": "FBMC/OQAM",
    "packet": "Packet modem",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "oulp": "#d55e00",
    "ofdm": "#56b4e9",
    "ofdm-fair": "#0072b2",
    "fft-fbmc": "#009e73",
    "oqam": "#777777",
    "packet": "#cc79a7",
}
_RECEIVER_NAMES = {"flat": "no IE", "iterative": "iterative", "pair": "pair combiner"}
# The ways to say how fast the channel changes: each one's label as an axis, and its scale.
_MOTIONS = {
    "coherence_time": ("Coherence time (µs)", 1e6),
    "doppler_hz": ("Doppler shift (Hz)", 1),
    "speed_kmh": ("Speed (km/h)", 1),
}
_AXES = {"snr_db": ("SNR (dB)", 1), **_MOTIONS}
_VARIANTS = (("-", "o"), ("--", "s"), (":", "D"), ("-.", "P"))


def check_picture_path(path: str | os.PathLike[str]) -> None:
    """Refuse, before any long work, a path at which no picture can be saved."""
    one_of("a picture's file type", Path(path).suffix.lower(), PICTURE_TYPES)
    if Path(path).is_dir() or not Path(path).parent.is_dir():
        raise ValueError(f"a picture must be a file in a folder that exists; got {path}")
    check_writable(path)


@contextmanager
def picture(path: str | os.PathLike[str], width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of that size in inches, and save it afterwards."""
    from matplotlib.figure import Figure

    check_picture_path(path)
    figure = Figure((width, height), dpi=100, layout="constrained")
    yield figure
    with replacing(path) as draft:
        figure.savefig(draft)


def plot(points: Sequence[Point], path: str | os.PathLike[str], title: str | None = None) -> None:
    """Draw error rates with their intervals, against SNR or else against the fading's speed.

    Each number of subchannels gets a panel. Where a curve has no errors, a hollow triangle marks
    the upper bound.
    """
    if not points:
        raise ValueError("points must hold at least one point")
    scenarios = [point.scenario for point in points]
    axis = _axis(scenarios)
    on_axis = _MOTIONS if axis in _MOTIONS else [axis]
    varying = _varying(scenarios, (*on_axis, "subchannels", "scheme", "receiver", "block_size"))
    panels: dict[int, dict[str, list[Point]]] = {}
    for point in points:
        curves = panels.setdefault(point.scenario.subchannels, {})
        curves.setdefault(_label(point.scenario, varying), []).append(point)

    with picture(path, 5.2 + 3.2 * len(panels), 4.6) as figure:
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        styles: dict[str, dict[str, Any]] = {}
        lines = {}
        for axes, (subchannels, curves) in zip(row, panels.items(), strict=True):
            for label, curve in curves.items():
                if label not in styles:
                    styles[label] = _next_style(
                        curve[0].scenario.scheme_name, list(styles.values())
                    )
                lines[label] = _draw_curve(axes, curve, axis, styles[label])
            axes.set(title=f"L = {subchannels}", yscale="log")
            if axis == "coherence_time":
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")
            axes.set_xlabel(_AXES[axis][0])
            axes.grid(alpha=0.3)
        row[0].set_ylabel(_quantity(scenarios))
        row[0].set_ylim(top=min(1.3, row[0].get_ylim()[1]))
        if any(not point.errors for point in points):
            (lines["No errors: upper bound"],) = row[0].plot([], "kv", markerfacecolor="none")
        labels = map(_literal, lines)
        row[-1].legend(lines.values(), labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9)
        figure.suptitle(_literal(title or _description(scenarios)))


def _axis(scenarios: list[Scenario]) -> str:
    """SNR, unless the fading has more values. Those are drawn the way that they were given."""
    dopplers = {item.largest_doppler_hz for item in scenarios}
    if len(dopplers) <= len({item.snr_db for item in scenarios}):
        return "snr_db"
    for name in "coherence_time", "speed_kmh":
        if all(getattr(item, name) is not None for item in scenarios):
            return name
    # A static channel has no place on an axis of coherence times.
    return "snr_db" if any(item.coherence_time for item in scenarios) else "doppler_hz"


def _draw_curve(axes: Any, curve: list[Point], axis: str, style: dict[str, Any]) -> Any:
    def position(point: Point) -> float:
        return float(point.row[axis] * _AXES[axis][1])

    curve = sorted(curve, key=position)
    seen = [point for point in curve if point.errors]
    x = [position(point) for point in seen]
    (line,) = axes.plot(x, [point.ber for point in seen], markersize=4, linewidth=1.3, **style)
    # One clump of errors has an interval that reaches decades down, and would set the scale.
    lows = [max(point.ci_low, 0.3 / point.bits) for point in seen]
    axes.vlines(x, lows, [point.ci_high for point in seen], style["color"], alpha=0.35)
    clean = [point for point in curve if not point.errors]
    bounds = [position(point) for point in clean], [point.ci_high for point in clean]
    axes.plot(*bounds, "v", color=style["color"], markerfacecolor="none")
    return line


def _next_style(scheme: str, taken: list[dict[str, Any]]) -> dict[str, Any]:
    """A scheme's curves share its colour, until they run out of line styles."""
    for colour in (COLOURS.get(scheme, "k"), *(f"C{index}" for index in range(10))):
        for line, marker in _VARIANTS:
            style = {"color": colour, "linestyle": line, "marker": marker}
            if style not in taken:
                return style
    return taken[-1]


def _varying(scenarios: list[Scenario], but: tuple[str, ...]) -> list[str]:
    """The settings that tell apart two curves of one scheme."""
    seen: dict[tuple[str, str], set[Any]] = {}
    for scenario in scenarios:
        for name, value in scenario.settings().items():
            seen.setdefault((scenario.scheme_name, name), set()).add(value)
    ignored = (*but, "label", "frame_slots", "error_draws", "max_draws")
    names = (name for (_, name), values in seen.items() if len(values) > 1)
    return [name for name in dict.fromkeys(names) if name not in ignored]


def _label(scenario: Scenario, varying: list[str]) -> str:
    settings, parts = (
        scenario.settings(),
        [scenario.label or NAMES.get(scenario.scheme_name, scenario.scheme_name)],
    )
    if scenario.label:  # which says in the user's words what these would
        varying = [name for name in varying if name not in STAGES]
    if settings["block_size"]:
        parts.append(f"N = {scenario.block_size}")
    if settings["prefix"] is not None and "prefix" not in varying:
        parts.append(f"prefix {settings['prefix']}")
    if scenario.receiver in _RECEIVER_NAMES:
        parts.append(_RECEIVER_NAMES[scenario.receiver])
    for name in varying:
        if name in _MOTIONS:
            parts.append(describe_motion(scenario))
        elif name == "delay_spread" and settings[name]:
            parts.append(f"spread {settings[name] * 1e9:g} ns")
        elif name == "code" and scenario.scheme == "packet":
            parts.append("two streams" if scenario.streams > 1 else "one stream")
        elif name == "snr_db":
            parts.append(f"{scenario.snr_db:g} dB")
        elif settings[name] is not None:
            parts.append(f"{name} {settings[name]}")
    return ", ".join(dict.fromkeys(parts))


def describe_motion(scenario: Scenario) -> str:
    """Return "static", "80 µs", "2700 Hz" or "150 km/h", as the scenario was given."""
    if scenario.speed_kmh is not None:
        return f"{scenario.speed_kmh:g} km/h"
    if scenario.coherence_time is None and scenario.largest_doppler_hz:
        return f"{scenario.largest_doppler_hz:g} Hz"
    return describe_fading(scenario.coherence_time)


def describe_fading(coherence_time: float | None) -> str:
    """Return "static", "80 µs" or "80 ms"."""
    if coherence_time is None:
        return "static"
    scale, unit = (1e6, "µs") if coherence_time < 1e-3 else (1e3, "ms")
    return f"{coherence_time * scale:.4g} {unit}"


def _quantity(scenarios: list[Scenario]) -> str:
    kinds = (
        "packet error rate" if item.scheme == "packet" else "bit error rate" for item in scenarios
    )
    return " or ".join(sorted(set(kinds))).capitalize()


def _description(scenarios: list[Scenario]) -> str:
    """What all the points have in common."""
    facts = (
        (
            f"{item.tx_antennas}×{item.rx_antennas}",
            item.mcs if item.scheme == "packet" else item.constellation,
            f"channel {item.profile.name}",
            describe_motion(item),
            f"SNR {item.snr_db:g} dB",
        )
        for item in scenarios
    )
    return ", ".join(fact[0] for fact in zip(*facts, strict=True) if len(set(fact)) == 1)


def _literal(text: str) -> str:
    """Matplotlib would read a file name with two dollar signs as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")
