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
from .header import FORMAT_VERSION, MAX_PAYLOAD_BYTES, MOBILITIES, Header
from .mcs import MCS_TABLE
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
    subchannels, prototype, overlap: as in `Waveform`.
    carriers: the active ones, within ±0.42 of the sample rate. None is those within ±13/32 but
        for DC: 52 of the default 64.
    oversampling: 1, 2 or 4 samples on the air for each of the waveform's.
    """

    tx_antennas: int
    mobility: str
    waveform: Waveform = field(init=False)
    oversampling: int
    # What the waveform was made from, for `dataclasses.replace`.
    subchannels: int = field(repr=False, compare=False)
    carriers: tuple[int, ...] | None = field(repr=False, compare=False)
    prototype: str | tuple[float, ...] = field(repr=False, compare=False)
    overlap: int = field(repr=False, compare=False)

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
    ) -> None:
        if not isinstance(oversampling, (int, np.integer)) or oversampling not in (1, 2, 4):
            raise ValueError(f"oversampling must be 1, 2 or 4; got {oversampling!r}")
        waveform = _guarded(Waveform(subchannels, prototype, overlap, carriers))
        vars(self).update(
            tx_antennas=whole_number("tx_antennas", tx_antennas, 1, 2),
            mobility=one_of("mobility", mobility, MOBILITIES),
            waveform=waveform,
            oversampling=int(oversampling),
            subchannels=waveform.subchannels,
            carriers=None if carriers is None else waveform.carriers,
            prototype=waveform.prototype,
            overlap=waveform.overlap,
        )

    def burst_samples(
        self,
        payload_bytes: int,
        mcs: str = "qam16-1/2",
        streams: int = 1,
        mobility: str | None = None,
    ) -> int:
        """The length on each antenna of the burst that `Transmitter.modulate` would make."""
        length = whole_number("payload_bytes", payload_bytes, 1, MAX_PAYLOAD_BYTES)
        layout = frame_for(self).layout(header_for(self, length, mcs, streams, mobility))
        return (layout.samples + 2 * SHAPING_DELAY) * self.oversampling

    def to_dict(self) -> dict[str, Any]:
        """The format as plain values that JSON can store, with the format's version."""
        values = vars(self) | vars(self.waveform)
        plain = {name: values[name] for name in _FIELDS}
        lists = {name: list(value) for name, value in plain.items() if isinstance(value, tuple)}
        return {"version": FORMAT_VERSION} | plain | lists

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> Format:
        """The format that `to_dict` described. Fields that are left out take their defaults."""
        if not isinstance(values, Mapping):
            raise ValueError(f"a burst format must be a dictionary; got {type(values).__name__}")
        fields = dict(values)
        whole_number("the burst format's version", fields.pop("version", 1), 1, FORMAT_VERSION)
        for name in fields:
            one_of("each field of a burst format", name, _FIELDS)
        return Format(**fields)


def frame_for(fmt: Format) -> Frame:
    """The frame of a format, once it is known to be one."""
    if not isinstance(fmt, Format):
        raise ValueError(f"fmt must be a burst.Format; got {fmt!r}")
    return frame_of(fmt.waveform, fmt.tx_antennas)


def header_for(fmt: Format, length: int, mcs: str, streams: int, mobility: str | None) -> Header:
    """The header for a user's choices, once they are checked."""
    return Header(
        one_of("mcs", mcs, MCS_TABLE),
        length,
        fmt.mobility if mobility is None else one_of("mobility", mobility, MOBILITIES),
        whole_number("streams", streams, 1, 2),
    )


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
