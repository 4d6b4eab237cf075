"""What the two ends of a link must agree on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import one_of, whole_number
from ..waveform import Waveform
from .frame import Frame, frame_of
from .header import (
    DENSE_SPACINGS,
    FORMAT_VERSION,
    MAX_PAYLOAD_BYTES,
    MOBILITIES,
    PILOT_SPACINGS,
    SPACING_OF_MOBILITY,
    Header,
    mobility_of,
)
from .mcs import MCS_TABLE
from .ofdm import longest_prefix
from .shaping import BAND_EDGE, SHAPING_DELAY

_FEWEST_CARRIERS = 6
_FIELDS = (
    "tx_antennas",
    "mobility",
    "subchannels",
    "carriers",
    "prototype",
    "overlap",
    "oversampling",
)


@dataclass(frozen=True, init=False)
class Format:
    """The format of a link's bursts.

    tx_antennas: 1, or 2 with Alamouti.
    mobility: "low", or "high", which spends more on pilots. The header tells the receiver.
    pilot_spacing: in place of `mobility`, the units of data between groups of pilots: 16 ("low"),
        6 ("high"), 3, 2 or 1. A unit is one slot, or as many as last 56 samples.
    subchannels, prototype, overlap: as in `Waveform`.
    carriers: the active ones, within ±0.42 of the sample rate. None is those within ±13/32 but
        for DC: 52 of the default 64.
    oversampling: 1, 2 or 4 samples on the air for each of the waveform's.
    cyclic_prefix: None for FBMC/OULP. A number of samples, up to 3·L/16 and 112, gives the same
        modem with OFDM of L/2 carriers, which has no use for the prototype.
    """

    tx_antennas: int
    mobility: str
    waveform: Waveform = field(init=False)
    oversampling: int
    cyclic_prefix: int | None
    # What the waveform was made from, for `dataclasses.replace`.
    subchannels: int = field(repr=False, compare=False)
    carriers: tuple[int, ...] | None = field(repr=False, compare=False)
    prototype: str | tuple[float, ...] = field(repr=False, compare=False)
    overlap: int = field(repr=False, compare=False)
    # Only a spacing that no mobility names is a field, so that `replace` can change either.
    _dense_spacing: int | None

    def __init__(
        self,
        tx_antennas: int = 1,
        mobility: str = "low",
        *,
        subchannels: int = 128,
        carriers: Iterable[int] | None = None,
        prototype: str | ArrayLike = "iota",
        overlap: int = 4,
        oversampling: int = 1,
        pilot_spacing: int | None = None,
        cyclic_prefix: int | None = None,
        _dense_spacing: int | None = None,
    ) -> None:
        if not isinstance(oversampling, (int, np.integer)) or oversampling not in (1, 2, 4):
            raise ValueError(f"oversampling must be 1, 2 or 4; got {oversampling!r:.80}")
        waveform = _guarded(Waveform(subchannels, prototype, overlap, carriers))
        spacing = checked_spacing(
            mobility, _dense_spacing if pilot_spacing is None else pilot_spacing
        )
        if cyclic_prefix is not None:
            longest = longest_prefix(waveform.slot_samples)
            cyclic_prefix = whole_number(
                "cyclic_prefix, unless it is None,", cyclic_prefix, 1, longest
            )
        vars(self).update(
            tx_antennas=whole_number("tx_antennas", tx_antennas, 1, 2),
            mobility=mobility_of(spacing),
            waveform=waveform,
            oversampling=int(oversampling),
            cyclic_prefix=cyclic_prefix,
            subchannels=waveform.subchannels,
            carriers=None if carriers is None else waveform.carriers,
            prototype=waveform.prototype,
            overlap=waveform.overlap,
            _dense_spacing=spacing if spacing in DENSE_SPACINGS else None,
        )

    def __repr__(self) -> str:
        shown = "tx_antennas", "pilot_spacing", "waveform", "oversampling", "cyclic_prefix"
        return f"Format({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @property
    def pilot_spacing(self) -> int:
        """The units of data between groups of pilots, unless a burst is given its own."""
        return self._dense_spacing or SPACING_OF_MOBILITY[self.mobility]

    def burst_samples(
        self,
        payload_bytes: int,
        mcs: str = "qam16-1/2",
        streams: int = 1,
        mobility: str | None = None,
        pilot_spacing: int | None = None,
    ) -> int:
        """The length on each antenna of the burst that `Transmitter.modulate` would make."""
        length = whole_number("payload_bytes", payload_bytes, 1, MAX_PAYLOAD_BYTES)
        header = header_for(self, length, mcs, streams, mobility, pilot_spacing)
        layout = frame_for(self).layout(header)
        return (layout.samples + 2 * SHAPING_DELAY) * self.oversampling

    def to_dict(self) -> dict[str, Any]:
        """The format as plain values that JSON can store, with the least version that has it."""
        values = vars(self) | vars(self.waveform)
        plain = {name: values[name] for name in _FIELDS}
        lists = {name: list(value) for name, value in plain.items() if isinstance(value, tuple)}
        later = {"pilot_spacing": self._dense_spacing, "cyclic_prefix": self.cyclic_prefix}
        later = {name: value for name, value in later.items() if value}
        return {"version": 2 if later else 1} | plain | lists | later

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> Format:
        """The format that `to_dict` described. Fields that are left out take their defaults."""
        if not isinstance(values, Mapping):
            raise ValueError(f"a burst format must be a dictionary; got {type(values).__name__}")
        fields = dict(values)
        whole_number("the burst format's version", fields.pop("version", 1), 1, FORMAT_VERSION)
        for name in fields:
            one_of(
                "each field of a burst format", name, (*_FIELDS, "pilot_spacing", "cyclic_prefix")
            )
        return Format(**fields)


def changed_format(fmt: Format, changes: Mapping[str, Any]) -> Format:
    """`fmt` with `changes`. Another number of subchannels gets its default carriers."""
    settings = fmt.to_dict()
    if changes.get("subchannels", settings["subchannels"]) != settings["subchannels"]:
        del settings["carriers"]
    return Format.from_dict(settings | dict(changes))


def frame_for(fmt: Format) -> Frame:
    """The frame of a format, once it is known to be one."""
    if not isinstance(fmt, Format):
        raise ValueError(f"fmt must be a burst.Format; got {fmt!r:.80}")
    return frame_of(fmt.waveform, fmt.tx_antennas, fmt.cyclic_prefix)


def header_for(
    fmt: Format, length: int, mcs: str, streams: int, mobility: str | None, spacing: int | None
) -> Header:
    """The header for a user's choices, once they are checked."""
    if mobility is None and spacing is None:
        spacing = fmt.pilot_spacing
    else:
        spacing = checked_spacing(fmt.mobility if mobility is None else mobility, spacing)
    return Header(
        one_of("mcs", mcs, MCS_TABLE), length, spacing, whole_number("streams", streams, 1, 2)
    )


def checked_spacing(mobility: str, pilot_spacing: int | None) -> int:
    """The spacing that is given, or else the mobility's."""
    one_of("mobility", mobility, MOBILITIES)
    if pilot_spacing is None:
        return SPACING_OF_MOBILITY[mobility]
    if whole_number("pilot_spacing", pilot_spacing, 1, max(PILOT_SPACINGS)) not in PILOT_SPACINGS:
        raise ValueError(f"pilot_spacing must be 16, 6, 3, 2 or 1; got {pilot_spacing}")
    return int(pilot_spacing)


def _guarded(waveform: Waveform) -> Waveform:
    """The waveform with carriers that the shaping filter lets through, from the lowest up."""
    size = waveform.slot_samples
    if waveform.carriers is None:
        carriers = [index for index in range(-size, size) if 0 < abs(index) <= size * 13 / 32]
    else:
        carriers = sorted((index + size // 2) % size - size // 2 for index in waveform.carriers)
    highest = int(BAND_EDGE * size)
    if len(carriers) < _FEWEST_CARRIERS or max(map(abs, carriers)) > highest:
        raise ValueError(
            f"carriers must be at least {_FEWEST_CARRIERS} from {-highest} to {highest}, "
            "which leaves the shaping filter its guard band"
        )
    return Waveform(waveform.subchannels, waveform.prototype, waveform.overlap, carriers)
