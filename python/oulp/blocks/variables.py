"""What a flowgraph's variables hold: constellations, and the format that its blocks share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from .. import blocks, burst, dsp
from ..waveform import Waveform

_Kind = TypeVar("_Kind")
_TABLE_BITS = 7  # on each axis


def constellation(name: str = "qam16") -> Any:
    """One of `dsp.CONSTELLATIONS` as a `digital.constellation`, with the same points and labels.

    A symbol's label is its bits, the first one highest. GNU Radio's soft decoder gives its LLRs
    in the order of ours, but with the sign that gr-fec expects: positive favours 1. Their size
    is not that of ours, since it is not told the noise.
    """
    from gnuradio import digital  # only this function needs so large a module

    points = dsp.constellation(name).points.tolist()
    symmetry = 2 if len(points) == 2 else 4
    unscaled = digital.constellation.NO_NORMALIZATION
    stock = digital.constellation_calcdist(points, [], symmetry, 1, unscaled).base()
    if len(points) > 4:
        # The soft decoder assumes a noise power of 1, at which far points outvote the nearest.
        spacing = min(abs(point - points[0]) for point in points[1:])
        if hasattr(stock, "set_npwr"):
            stock.set_npwr(spacing**2 / 4)
        else:  # only a table can hold another, and this version's distances are not squared
            stock.gen_soft_dec_lut(_TABLE_BITS, spacing / 4)
    return stock


def format_in(variables: Mapping[str, object]) -> burst.Format:
    """The one burst format among a flowgraph's variables, or the default format if it has none.

    GRC chooses a new variable's name, so a block's default cannot name it. Of several formats,
    the one called `fmt` is meant.
    """
    return _find(burst.Format, "fmt", variables)


def waveform_in(variables: Mapping[str, object]) -> Waveform:
    """Like `format_in`, for a Waveform, which is the burst format's if there is only that."""
    if _has_only_a_format(variables):
        return format_in(variables).waveform
    return _find(Waveform, "waveform", variables)


def tap_count_in(variables: Mapping[str, Any]) -> int:
    """The taps that `fading_channel` gives by default or, with only a format, `burst_sync`."""
    if _has_only_a_format(variables):
        return int(blocks.burst_sync.span(format_in(variables)).tap_count)
    return int(blocks.fading_channel.span("paper", variables.get("samp_rate", 10e6)).tap_count)


def _has_only_a_format(variables: Mapping[str, object]) -> bool:
    kinds = set(map(type, variables.values()))
    return burst.Format in kinds and Waveform not in kinds


def _find(kind: type[_Kind], usual_name: str, variables: Mapping[str, object]) -> _Kind:
    found = {name: value for name, value in variables.items() if isinstance(value, kind)}
    if usual_name in found:
        return found[usual_name]
    if len(found) > 1:
        raise ValueError(f"type the ID of the {kind.__name__} to use: {' or '.join(sorted(found))}")
    return next(iter(found.values()), None) or kind()
