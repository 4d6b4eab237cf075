"""The ways in which a burst can be sent, and what each of them carries."""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

from .. import burst
from .._checks import one_of, whole_number
from ..burst.format import checked_spacing
from ..burst.header import (
    DENSE_SPACINGS,
    MOBILITIES,
    PILOT_SPACINGS,
    SPACING_OF_MOBILITY,
    mobility_of,
)
from .frame import HEADER_BYTES, SEGMENT_HEADER_BYTES

# The densest pilots that a peer of version 1 can read.
VERSION_1_SPACING = SPACING_OF_MOBILITY["high"]
LEAST_ROOM = 2 * SEGMENT_HEADER_BYTES  # of a frame with data


class Mode(NamedTuple):
    """The arguments of `burst.Transmitter.modulate` that follow the payload.

    pilot_spacing: None unless the pilots are denser than `mobility` can say.
    """

    mcs: str
    streams: int
    mobility: str
    pilot_spacing: int | None = None

    @staticmethod
    def of(mcs: str, streams: int, spacing: int) -> Mode:
        """The mode with this pilot spacing."""
        dense = spacing if spacing in DENSE_SPACINGS else None
        return Mode(mcs, streams, mobility_of(spacing), dense)

    @property
    def spacing(self) -> int:
        """The pilot spacing, whichever field gives it."""
        return self.pilot_spacing or SPACING_OF_MOBILITY[self.mobility]


class Pins(NamedTuple):
    """The parts of a mode that the user has fixed. None leaves one to link adaptation."""

    mcs: str | None = None
    streams: int | None = None
    mobility: str | None = None
    pilot_spacing: int | None = None  # overrules the mobility

    def checked(self, fmt: burst.Format) -> Pins:
        if self.mcs is not None:
            one_of("mcs", self.mcs, burst.MCS_TABLE)
        if self.streams is not None:
            whole_number(
                "streams (one for each transmit antenna)", self.streams, 1, fmt.tx_antennas
            )
        if self.mobility is not None:
            one_of("mobility", self.mobility, MOBILITIES)
        checked_spacing("low", self.pilot_spacing)
        return self

    def modes(self, max_streams: int, least_spacing: int) -> list[list[list[Mode]]]:
        """Those left to choose from, by streams, by rising MCS and by widening pilot spacing.

        What the peer can receive overrules a pin.
        """
        streams = [min(self.streams, max_streams)] if self.streams else range(1, max_streams + 1)
        pinned = self.pilot_spacing or SPACING_OF_MOBILITY.get(self.mobility or "")
        spacings = {max(item, least_spacing) for item in ([pinned] if pinned else PILOT_SPACINGS)}
        mcss = [self.mcs] if self.mcs else adaptive_mcss()
        return [
            [[Mode.of(mcs, count, spacing) for spacing in sorted(spacings)] for mcs in mcss]
            for count in streams
        ]


def adaptive_mcss() -> list[str]:
    """The LDPC MCSs, from the most robust up. Each of the others needs more SNR for its rate."""
    names = [name for name in burst.MCS_TABLE if name.startswith("ldpc-")]
    return sorted(names, key=lambda name: burst.MCS_TABLE[name].efficiency)


@lru_cache
def control_mode(spacing: int = VERSION_1_SPACING) -> Mode:
    """For frames with no data: they are short, so the most robust MCS costs little."""
    return Mode.of(adaptive_mcss()[0], 1, spacing)


@lru_cache(maxsize=1024)
def full_burst(fmt: burst.Format, mode: Mode, max_samples: int) -> tuple[int, float]:
    """The bytes of segments in the longest burst of at most `max_samples`, and its samples."""

    def samples(room: int) -> float:
        try:
            return fmt.burst_samples(HEADER_BYTES + room, *mode)
        except ValueError:  # with few carriers, longer than any burst may be
            return math.inf

    rooms = range(LEAST_ROOM, burst.MAX_PAYLOAD_BYTES - HEADER_BYTES + 1)
    room = rooms[max(bisect_right(rooms, float(max_samples), key=samples) - 1, 0)]
    return room, samples(room)
