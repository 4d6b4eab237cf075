"""Pictures of sweeps. Matplotlib is imported on first use, and needs no screen."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import one_of
from .._files import check_writable, replacing
from ..dsp.custom import STAGES
from .points import RESULT_COLUMNS, Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]

PICTURE_TYPES = (".png", ".svg", ".pdf")
NAMES = {
    "oulp": "FBMC/OULP",
    "ofdm": "OFDM, L carriers",
    "ofdm-fair": "OFDM, L/2 carriers",
    "fft-fbmc": "FFT-FBMC (reconstructed)",
    "oqam": "FBMC/OQAM",
    "packet": "Packet modem",
    "packet-ofdm": "Packet modem, OFDM",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = {
    "oulp": "#d55e00",
    "ofdm": "#56b4e9",
    "ofdm-fair": "#0072b2",
    "fft-fbmc": "#009e73",
    "oqam": "#777777",
    "packet": "#cc79a7",
    "packet-ofdm": "#e69f00",
}
_RECEIVER_NAMES = {"flat": "no IE", "iterative": "iterative", "pair": "pair combiner"}
# The ways to say how fast the channel changes: each one's label as an axis, and its scale.
_MOTIONS = {
    "coherence_time": ("Coherence time (µs)", 1e6),
    "doppler_hz": ("Doppler shift (Hz)", 1),
    "speed_kmh": ("Speed (km/h)", 1),
}
_AXES = {
    "snr_db": ("SNR (dB)", 1),
    "ebn0_db": ("Eb/N0 (dB)", 1),
    "delay_spread": ("Delay spread (ns)", 1e9),
    "carrier_offset_hz": ("Carrier offset (Hz)", 1),
    "timing_offset": ("Timing offset (samples)", 1),
    "csi_error_db": ("Error in the CSI (dB)", 1),
    "phase_noise_hz": ("Linewidth (Hz)", 1),
    "iq_gain_db": ("I/Q gain imbalance (dB)", 1),
    "iq_phase_deg": ("I/Q phase imbalance (degrees)", 1),
    "backoff_db": ("Back-off (dB)", 1),
    **_MOTIONS,
}
QUANTITIES = {"ber": "Bit error rate", "per": "Packet error rate", "goodput": "Goodput (Mbit/s)"}
# Fields that follow from one another, so that with one on the axis none tells curves apart.
_TIED = (_MOTIONS, ("snr_db", "ebn0_db"), ("code", "tx_antennas"), ("mobility", "pilot_spacing"))
_EFFORT = ("frame_slots", "error_draws", "max_draws")
_OWN_CODE = (*STAGES, "estimator", "prototype")
_SPARE_COLOURS = ("#000000", "#332288", "#999933", "#882255", "#44aa99", "#8c564b", "#117733")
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


def plot(
    points: Iterable[Point],
    path: str | os.PathLike[str] | None = None,
    title: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
) -> Any:
    """Draw points with their intervals, and return the axes: one, or an array of several panels.

    path: where to save the figure. With neither this nor `ax`, the figure is pyplot's.
    x: a field of `Scenario`, or "ebn0_db". By default SNR, or else the field that was swept. A
        point that has no such field is a level line.
    y: "ber", or for the packet modem "per" or "goodput". By default each point's error rate.
    ax: axes to draw on. Without them BER and PER get a row of panels each, and each number of
        subchannels a column.

    Where a curve has no errors, a hollow triangle marks the upper bound.
    """
    rows = [point.row for point in dict.fromkeys(points)]
    if not rows:
        raise ValueError("points must hold at least one point")
    fields = [name for name in _columns(rows) if name not in RESULT_COLUMNS]
    x = _swept(rows, fields) if x is None else one_of("x", x, [*fields, "ebn0_db"])
    if all(row.get(x) is None for row in rows):
        raise ValueError(f"x must be a field that the points have; none has {x}")
    kinds = sorted({_quantity(row, y) for row in rows})
    in_columns = ax is None and x != "subchannels"
    sizes = list(dict.fromkeys(row["subchannels"] for row in rows)) if in_columns else [None]
    labels = _labels(rows, fields, x, in_columns)
    if path is not None:
        check_picture_path(path)
    with ExitStack() as stack:
        if ax is None:
            size = 5.2 + 3.2 * len(sizes), 0.6 + 4 * len(kinds)
            figure = (
                _pyplot_figure(size) if path is None else stack.enter_context(picture(path, *size))
            )
            grid = figure.subplots(len(kinds), len(sizes), sharey="row", squeeze=False)
            figure.suptitle(_literal(title or _description(rows)))
        else:
            _check_fits(ax, kinds, x)
            grid = np.array([[ax]])
            ax.set_title(_literal(title) if title else ax.get_title())
        for kind, panels in zip(kinds, grid, strict=True):
            chosen = [
                (a, row) for a, row in zip(labels, rows, strict=True) if _quantity(row, y) == kind
            ]
            _draw_panels(dict(zip(sizes, panels, strict=True)), chosen, x, kind)
        if ax is not None and path is not None:
            with replacing(path) as draft:
                ax.figure.figure.savefig(draft)
    return grid.item() if grid.size == 1 else grid.squeeze()


def _pyplot_figure(size: tuple[float, float]) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _columns(rows: list[Row]) -> list[str]:
    """Points from the files of several releases may have different ones."""
    return list(dict.fromkeys(name for row in rows for name in row))


def _quantity(row: Row, asked: str | None) -> str:
    own = "ber" if row["goodput_bps"] is None else "per"
    if asked is not None and (one_of("y", asked, QUANTITIES) == "ber") != (own == "ber"):
        has = "an uncoded BER" if own == "ber" else "a PER and a goodput"
        raise ValueError(f"y is {asked}, but the scheme {row['scheme']} has only {has}")
    return asked or own


def _axis_label(x: str) -> str:
    return _AXES[x][0] if x in _AXES else x


def _check_fits(ax: Axes, kinds: list[str], x: str) -> None:
    """Refuse to put two quantities on one axis, in one call or in several."""
    held = [line.get_gid().split() for line in _our_lines(ax)]
    kinds = sorted({*kinds, *(kind for _, kind, _ in held)})
    fields = sorted({x, *(field for _, _, field in held)})
    for names in kinds, fields:
        if len(names) > 1:
            raise ValueError(f"{' and '.join(names)} cannot share an axis: draw them on two")


def _our_lines(ax: Axes) -> list[Any]:
    return [line for line in ax.lines if str(line.get_gid()).startswith("oulp ")]


def _swept(rows: list[Row], fields: list[str]) -> str:
    """SNR, unless the fading has more values, or another number is all that was swept."""
    snrs = len({row["snr_db"] for row in rows})
    if len(set(map(describe_motion, rows))) > snrs:  # These are drawn the way that they were given.
        for name in "coherence_time", "speed_kmh":
            if all(row.get(name) is not None for row in rows):
                return name
        # A static channel has no place on an axis of coherence times.
        return "snr_db" if any(row["coherence_time"] for row in rows) else "doppler_hz"
    counts = {
        name: len({row[name] for row in rows if isinstance(row.get(name), int | float)})
        for name in _varying(rows, fields)
        if name not in (*_MOTIONS, "subchannels", "block_size", "seed", "prefix")
    }
    most = max(counts, key=counts.__getitem__, default="snr_db")
    return most if snrs == 1 and counts.get(most, 0) > 1 else "snr_db"


def _draw_panels(panels: dict[Any, Axes], rows: list[tuple[str, Row]], x: str, kind: str) -> None:
    """One row of panels, by their number of subchannels or by None, and its legend."""
    first, *_ = all_axes = list(panels.values())
    taken = [(a.get_color(), a.get_linestyle(), a.get_marker()) for a in _our_lines(first)]
    styles: dict[str, tuple[str, str, str]] = {}
    lines = {}
    for size, axes in panels.items():
        curves: dict[str, list[Row]] = {}
        for label, row in rows:
            if size in (None, row["subchannels"]):
                curves.setdefault(label, []).append(row)
        for label, curve in curves.items():
            if label not in styles:
                styles[label] = _next_style(curve[0], [*taken, *styles.values()])
            lines[label] = _draw_curve(axes, curve, x, kind, styles[label])
            lines[label].set(label=_literal(label), gid=f"oulp {kind} {x}")
        axes.set(xlabel=_axis_label(x), yscale="linear" if kind == "goodput" else "log")
        if size is not None:
            axes.set_title(f"L = {size}")
        if x == "coherence_time":
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(True, alpha=0.3)
    first.set_ylabel(QUANTITIES[kind])
    if kind != "goodput":
        first.autoscale(axis="y")  # for curves that an earlier call's limit would hide
        first.set_ylim(top=min(1.3, first.get_ylim()[1]))
        if any(not row["errors"] for _, row in rows):
            (lines[""],) = first.plot(
                [], "kv", markerfacecolor="none", label="No errors: upper bound"
            )
    earlier = first.get_legend_handles_labels()[0] if None in panels else []
    shown = {line.get_label(): line for line in (*earlier, *lines.values())}
    beside: dict[str, Any] = (
        {} if None in panels else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    )
    all_axes[-1].legend(shown.values(), shown.keys(), fontsize=9, **beside)


def _draw_curve(axes: Any, curve: list[Row], x: str, kind: str, style: tuple[str, str, str]) -> Any:
    def position(row: Row) -> Any:
        return _literal(row[x]) if isinstance(row[x], str) else row[x] * _AXES.get(x, ("", 1))[1]

    colour, dashes, marker = style
    for row in curve:
        if row.get(x) is None:
            level = _value(row, kind)[0] if row["errors"] or kind == "goodput" else row["ci_high"]
            axes.axhline(level, color=colour, linestyle=dashes, linewidth=0.8)
    curve = [row for row in curve if row.get(x) is not None]
    if not any(isinstance(row[x], str) for row in curve):
        curve.sort(key=position)
    else:  # names keep their order, errors or not
        axes.xaxis.update_units([position(row) for row in curve])
    seen = [row for row in curve if row["errors"] or kind == "goodput"]
    places = [position(row) for row in seen]
    values, lows, highs = np.reshape([_value(row, kind) for row in seen], (-1, 3)).T
    look = {"color": colour, "linestyle": dashes, "marker": marker}
    (line,) = axes.plot(places, values, markersize=4, linewidth=1.3, **look)
    axes.vlines(places, lows, highs, colour, alpha=0.35)
    if clean := [row for row in curve if not row["errors"] and kind != "goodput"]:
        bounds = [position(row) for row in clean], [row["ci_high"] for row in clean]
        axes.plot(*bounds, "v", color=colour, markerfacecolor="none")
    return line


def _value(row: Row, kind: str) -> tuple[float, float, float]:
    """A point's height, and the ends of its interval."""
    if kind != "goodput":
        # One clump of errors has an interval that reaches decades down, and would set the scale.
        return row["ber"], max(row["ci_low"], 0.3 / row["bits"]), row["ci_high"]
    sent = 10 ** ((row["snr_db"] - row["ebn0_db"]) / 10) * row["sample_rate"] / 1e6
    return row["goodput_bps"] / 1e6, sent * (1 - row["ci_high"]), sent * (1 - row["ci_low"])


def _next_style(row: Row, taken: list[tuple[str, str, str]]) -> tuple[str, str, str]:
    """A scheme's curves share its colour, while line styles last. A user's idea gets its own."""
    spare = [(colour, *variant) for variant in _VARIANTS for colour in _SPARE_COLOURS]
    is_own = any(row.get(name) for name in ("label", *_OWN_CODE[:-1]))
    colour = None if is_own else COLOURS.get(row["scheme"])
    styles = [(colour, *variant) for variant in _VARIANTS] + spare if colour else spare
    return next((style for style in styles if style not in taken), ("k", "-", "o"))


def _varying(rows: list[Row], fields: list[str]) -> list[str]:
    """The settings that tell apart two points of one scheme."""
    seen: dict[tuple[str, str], set[Any]] = {}
    for row in rows:
        for name in fields:
            # The releases' files have a coherence time alone.
            value = describe_motion(row) if name in _MOTIONS else row.get(name)
            seen.setdefault((row["scheme"], name), set()).add(value)
    names = (name for (_, name), values in seen.items() if len(values) > 1)
    return [name for name in dict.fromkeys(names) if name not in ("label", *_EFFORT)]


def _labels(rows: list[Row], fields: list[str], x: str, in_columns: bool) -> list[str]:
    """Each row's curve. No curve gets two points in one place, as from two unnamed functions."""
    hidden = {x, *(name for names in _TIED if x in names for name in names)}
    hidden |= {"subchannels"} if in_columns else set()
    varying = [name for name in _varying(rows, fields) if name not in hidden]
    if "subchannels" not in hidden and len({row["subchannels"] for row in rows}) > 1:
        varying.append("subchannels")

    def places(hide: set[str]) -> list[tuple[str, Any, Any]]:
        return [(_label(row, varying, hide), row["subchannels"], row.get(x)) for row in rows]

    # The fair prefix may follow the axis. It then names no curve.
    found, without = places(hidden), places(hidden | {"prefix"})
    if len(set(without)) == len(set(found)):
        prefixes = Counter(
            label for label, _ in {(a[0], b[0]) for a, b in zip(without, found, strict=True)}
        )
        found = [a if prefixes[a[0]] > 1 else b for a, b in zip(without, found, strict=True)]
    count: Counter[tuple[str, Any, Any]] = Counter()
    labels = []
    for place in found:
        count[place] += 1
        labels.append(place[0] + (f" ({count[place]})" if count[place] > 1 else ""))
    return labels


def _label(row: Row, varying: list[str], hidden: set[str]) -> str:
    parts = [row.get("label") or NAMES.get(row["scheme"], row["scheme"])]
    if row.get("label"):  # which says in the user's words what the names of their code would
        hidden = hidden | {*_OWN_CODE}
    for name in dict.fromkeys(("block_size", "prefix", "receiver", *varying, *_OWN_CODE[:-1])):
        if name in _MOTIONS:
            parts.append(describe_motion(row))
        elif name not in hidden and row.get(name) is not None:
            parts.append(_describe_setting(row, name))
    return ", ".join(filter(None, dict.fromkeys(parts)))


def _describe_setting(row: Row, name: str) -> str:
    value = row[name]
    if name == "receiver":
        return "" if value in ("paper", "modem") else str(_RECEIVER_NAMES.get(value, value))
    if name == "delay_spread":
        return f"spread {value * 1e9:g} ns"
    if name == "code" and row["goodput_bps"] is not None:
        return "two streams" if value == "multiplex2" else "one stream"
    if name == "mobility" and row.get("pilot_spacing"):
        return ""
    forms = {"snr_db": "{:g} dB", "block_size": "N = {}", "subchannels": "L = {}"}
    return forms[name].format(value) if name in forms else f"{name} {value}"


def describe_motion(row: Row) -> str:
    """Return "static", "80 µs", "2700 Hz" or "150 km/h", as a point's scenario was given."""
    if row.get("speed_kmh") is not None:
        return f"{row['speed_kmh']:g} km/h"
    if row["coherence_time"] is None and row.get("doppler_hz"):
        return f"{row['doppler_hz']:g} Hz"
    return describe_fading(row["coherence_time"])


def describe_fading(coherence_time: float | None) -> str:
    """Return "static", "80 µs" or "80 ms"."""
    if coherence_time is None:
        return "static"
    scale, unit = (1e6, "µs") if coherence_time < 1e-3 else (1e3, "ms")
    return f"{coherence_time * scale:.4g} {unit}"


def _description(rows: list[Row]) -> str:
    """What all the points have in common."""
    facts = (
        (
            f"{row['tx_antennas']}×{row['rx_antennas']}",
            row["mcs"] or row["constellation"],
            f"channel {row['channel']}",
            describe_motion(row),
            f"SNR {row['snr_db']:g} dB",
        )
        for row in rows
    )
    return ", ".join(fact[0] for fact in zip(*facts, strict=True) if len(set(fact)) == 1)


def _literal(text: str) -> str:
    """Matplotlib would read a file name with two dollar signs as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")
