"""The ways in which a burst can be sent, and what each of them carries."""

from __future__ import annotations

from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

from .. import burst
from .._checks import one_of, whole_number
from .frame import HEADER_BYTES, SEGMENT_HEADER_BYTES

MOBILITIES = ("low", "high")


class Mode(NamedTuple):
    """The arguments of `burst.Transmitter.modulate` that follow the payload."""

    mcs: str
    streams: int
    mobility: str


class Pins(NamedTuple):
    """The parts of a mode that the user has fixed. None leaves one to link adaptation."""

    mcs: str | None = None
    streams: int | None = None
    mobility: str | None = None

    def checked(self, fmt: burst.Format) -> Pins:
        if self.mcs is not None:
            one_of("mcs", self.mcs, burst.MCS_TABLE)
        if self.streams is not None:
            whole_number(
                "streams (one for each transmit antenna)", self.streams, 1, fmt.tx_antennas
            )
        if self.mobility is not None:
            one_of("mobility", self.mobility, MOBILITIES)
        return self

    def modes(self, max_streams: int) -> list[Mode]:
        """Those that are left to choose from. A peer with one antenna overrules two streams."""
        streams = [min(self.streams, max_streams)] if self.streams else range(1, max_streams + 1)
        return [
            Mode(mcs, count, mobility)
            for mcs in ([self.mcs] if self.mcs else adaptive_mcss())
            for count in streams
            for mobility in ([self.mobility] if self.mobility else MOBILITIES)
        ]


def adaptive_mcss() -> list[str]:
    """The LDPC MCSs, from the most robust up. Each of the others needs more SNR for its rate."""
    names = [name for name in burst.MCS_TABLE if name.startswith("ldpc-")]
    return sorted(names, key=lambda name: burst.MCS_TABLE[name].efficiency)


def control_mode() -> Mode:
    """For frames with no data: they are short, so the most robust mode costs little."""
    return Mode(adaptive_mcss()[0], 1, "high")


@lru_cache(maxsize=1024)
def full_burst(fmt: burst.Format, mode: Mode, max_samples: int) -> tuple[int, int]:
    """The bytes of segments in the longest burst of at most `max_samples`, and its samples."""

    def samples(room: int) -> int:
        return fmt.burst_samples(HEADER_BYTES + room, *mode)

    rooms = range(2 * SEGMENT_HEADER_BYTES, burst.MAX_PAYLOAD_BYTES - HEADER_BYTES + 1)
    room = rooms[max(bisect_right(rooms, max_samples, key=samples) - 1, 0)]
    return room, samples(room)
