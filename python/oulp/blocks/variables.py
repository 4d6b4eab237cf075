"""What a flowgraph's variables hold: constellations, and what its blocks find on the canvas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from gnuradio import gr

from .. import blocks, burst, dsp
from ..dsp.space_time import orthogonal_code
from ..waveform import Waveform
from .channel import ChannelSetting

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
    """The taps that `fading_channel` gives or, with only a format, that `burst_sync` does."""
    if _has_only_a_format(variables):
        return int(blocks.burst_sync.span(format_in(variables)).tap_count)
    channels = _all(ChannelSetting, variables).values()
    if len(counts := {channel.tap_count for channel in channels}) == 1:
        return counts.pop()
    return int(blocks.fading_channel.span("paper", variables.get("samp_rate", 10e6)).tap_count)


def setting_in(variables: Mapping[str, Any], name: str, otherwise: Any) -> Any:
    """What the canvas has already said of tx_antennas, rx_antennas, code or waveform.

    The antennas are the channel's, and the transmitter's the burst format's if there is only that.
    The code is the orthogonal one for them. A waveform counts only where no burst format does.
    Where the canvas says nothing, or several things, it is `otherwise`.
    """
    if name == "code":
        antennas = setting_in(variables, "tx_antennas", None)
        return otherwise if antennas is None else orthogonal_code(antennas)
    if name == "waveform":
        is_bare = _all(Waveform, variables) and not _all(burst.Format, variables)
        return waveform_in(variables) if is_bare else otherwise
    kind: Any = (
        burst.Format if name == "tx_antennas" and _has_only_a_format(variables) else ChannelSetting
    )
    said = {getattr(value, name) for value in _all(kind, variables).values()}
    return said.pop() if len(said) == 1 else otherwise


def _all(kind: type[_Kind], variables: Mapping[str, object]) -> dict[str, _Kind]:
    return {name: value for name, value in variables.items() if isinstance(value, kind)}


def _has_only_a_format(variables: Mapping[str, object]) -> bool:
    return bool(_all(burst.Format, variables)) and not _all(Waveform, variables)


def _find(kind: type[_Kind], usual_name: str, variables: Mapping[str, object]) -> _Kind:
    found = _all(kind, variables)
    if usual_name in found:
        return found[usual_name]
    if len(found) > 1:
        raise ValueError(f"type the ID of the {kind.__name__} to use: {' or '.join(sorted(found))}")
    owner = variables.get("self")
    if not found and isinstance(owner, gr.hier_block2) and not isinstance(owner, gr.top_block):
        gr.logger(type(owner).__name__).warn(
            f"a hier block cannot see the variables around it, so this one has the default "
            f"{kind.__name__}. Give it a Parameter block with the ID {usual_name}, and pass yours"
        )
    return next(iter(found.values()), None) or kind()
