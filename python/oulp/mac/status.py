"""What a station counts and reports."""

from __future__ import annotations

import math
from dataclasses import dataclass

AVERAGING_S = 0.5


@dataclass
class Counters:
    """Counts since the station was made.

    Each PDU that is `offered` is pending, or has ended as `acknowledged`, `dropped` or `given_up`.
    """

    offered: int = 0
    acknowledged: int = 0
    dropped: int = 0  # from the queue, never sent
    given_up: int = 0  # sent but not acknowledged in time, so it may or may not have arrived
    refused: int = 0  # by the block, as no PDU of 1 to 65,535 bytes; these are not offered
    delivered: int = 0
    missing: int = 0  # the peer's PDUs that were skipped
    frames_sent: int = 0
    retries: int = 0  # frames that held a retransmission
    frames_received: int = 0
    duplicates: int = 0  # frames heard before, or from a session that has ended
    foreign: int = 0  # our own frames, and those of other links
    malformed: int = 0
    peer_restarts: int = 0


@dataclass(frozen=True)
class Status:
    """The link as one end sees it. Figures are averaged over about half a second.

    up: the peer has lately acknowledged a frame, so both directions work.
    mcs, streams, mobility, pilot_spacing: what a full burst would be sent with.
    snr_db, peer_snr_db: of the peer's bursts here, and of ours there; NaN if none is known of.
    tx_goodput, rx_goodput: bits of PDUs per second, acknowledged by the peer and delivered here.
    retry_ratio: the share of data frames that held a retransmission.
    delay: seconds from a PDU's being offered to its acknowledgement.
    doppler_hz, peer_doppler_hz: of the peer's bursts here, and of ours there; NaN if not known.
    round_trip: seconds from making a frame to its acknowledgement; NaN before the first.
    starting: the link is not up, but it is too early to call it down.
    cause: why the link is likely to be down, if it is and anything shows.
    """

    up: bool
    mcs: str
    streams: int
    mobility: str
    snr_db: float
    peer_snr_db: float
    tx_goodput: float
    rx_goodput: float
    retry_ratio: float
    delay: float
    pilot_spacing: int = 16
    doppler_hz: float = math.nan
    peer_doppler_hz: float = math.nan
    round_trip: float = math.nan
    starting: bool = False
    cause: str = ""

    def __str__(self) -> str:
        if not self.up:
            state = "link starting" if self.starting else "link down"
            return f"{state}; {self.cause}" if self.cause else state
        return (
            f"{self.mcs}{' on 2 streams' * (self.streams == 2)}"
            f"{f', dense pilots (spacing {self.pilot_spacing})' * (self.mobility == 'high')}; "
            f"SNR {self.snr_db:.0f} dB here, {self.peer_snr_db:.0f} dB there; "
            f"{self.tx_goodput / 1e6:.2f} Mbit/s out, {self.rx_goodput / 1e6:.2f} in; "
            f"{self.retry_ratio:.0%} retries; delay {self.delay * 1e3:.0f} ms"
        )


class Average:
    """The mean of values that come at uneven times, and their sum per second.

    A value's weight falls by 1/e in each `time_constant`.
    """

    def __init__(self, time_constant: float = AVERAGING_S, initial: float = 0.0) -> None:
        self.mean = initial
        self._time_constant = time_constant
        self._weight, self._time = 0.0, -math.inf

    def add(self, value: float, now: float) -> None:
        self._weight = self._weight_at(now) + 1
        self._time = now
        self.mean += (value - self.mean) / self._weight

    @property
    def known(self) -> float | None:
        """The mean, or None before the first value."""
        return self.mean if self._weight else None

    def per_second(self, now: float) -> float:
        return self.mean * self._weight_at(now) / self._time_constant

    def _weight_at(self, now: float) -> float:
        return self._weight * math.exp(min(self._time - now, 0) / self._time_constant)
