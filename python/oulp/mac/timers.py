"""The link's intervals, which follow the length of a burst and the measured round trip."""

from __future__ import annotations

import math
import statistics
from collections import deque

# In full bursts: the longest silence towards the peer, by what the station is waiting for.
ANSWER_INTERVAL = 0.5  # the peer has polled
POLL_INTERVAL = 2  # an acknowledgement
IDLE_INTERVAL = 8  # nothing
DOWN_AFTER = 80  # and a round trip

# A link is starting, and not down, for so long before the peer is heard, and so long after.
SILENT_START_S, HANDSHAKE_S = 3.0, 6.0
# A lifetime holds up to this round trip and then grows with it, so the default allows seven tries.
USUAL_ROUND_TRIP_S = 0.4
ROUND_TRIPS_KEPT = 9  # their median passes over the frame that waited out an outage


class Timers:
    """When things last happened at one station, and what follows from that. All in seconds."""

    def __init__(self, burst_time: float, lifetime: float) -> None:
        self.answer_interval = ANSWER_INTERVAL * burst_time
        self.poll_interval = POLL_INTERVAL * burst_time
        self.idle_interval = IDLE_INTERVAL * burst_time
        self._down_after, self._lifetime = DOWN_AFTER * burst_time, lifetime
        self.round_trip = 0.0  # from asking for a frame to its acknowledgement; 0 if not known
        self._round_trips: deque[float] = deque(maxlen=ROUND_TRIPS_KEPT)
        self.began_at = math.inf
        self.sent_at = self.control_at = self.heard_at = self.acknowledged_at = -math.inf
        self._met_at = -math.inf

    def meet(self, now: float) -> None:
        """A new session of the peer has been heard."""
        self._met_at, self.acknowledged_at = now, -math.inf

    def acknowledge(self, sent_at: float, now: float) -> None:
        """The peer's newest frame was the one of `sent_at`."""
        self.acknowledged_at = now
        self._round_trips.append(now - sent_at)
        self.round_trip = statistics.median(self._round_trips)

    def is_recent(self, time: float, now: float) -> bool:
        return now - time < self._down_after + self.round_trip

    def is_starting(self, now: float) -> bool:
        """Whether it is too early to expect a first acknowledgement."""
        if self._met_at == -math.inf:
            return now - self.began_at < SILENT_START_S
        patience = max(HANDSHAKE_S, self._down_after)
        return self.acknowledged_at == -math.inf and now - self._met_at < patience

    def lifetime(self, now: float) -> float:
        round_trip = self.round_trip
        if not round_trip and self.is_starting(now) and self._met_at > -math.inf:
            round_trip = now - self._met_at  # it is at least what the handshake has taken so far
        return self._lifetime * max(round_trip / USUAL_ROUND_TRIP_S, 1)
