"""The bursts whose headers are read, until their samples are in and they become jobs."""

from __future__ import annotations

from collections import deque

from .budget import Budget
from .frame import Frame
from .front_end import FrontEnd
from .header_reader import Detection, HeaderReader
from .job import Job
from .packet import Statistics
from .recovery import OFF_CENTRE, Recovery
from .shaping import SHAPING_DELAY

# What the budget pays for each sample of a burst that has to be cleaned, or is likely to fail.
_BURST_COST = 3


class AwaitedBursts:
    """queue: each burst, oldest first, with the index in the front end's output that it needs.

    origin: the input's index of the front end's first sample.
    """

    def __init__(
        self,
        frame: Frame,
        front_end: FrontEnd,
        reader: HeaderReader,
        recovery: Recovery,
        budget: Budget,
        origin: int,
    ) -> None:
        self._frame, self._front_end, self._reader = frame, front_end, reader
        self._recovery, self._budget, self.origin = recovery, budget, origin
        self.queue: deque[tuple[int, Detection]] = deque()

    def take(self, stats: Statistics) -> Job | None:
        """The oldest one's job. None, and counted, if the budget has no room for it."""
        stop, (first, sync, _, header, layout, cleaned) = self.queue.popleft()
        assert header is not None
        assert layout is not None
        frame, front_end, start = self._frame, self._front_end, first + sync.start
        end, factor = start + layout.samples - frame.spare_samples, front_end.oversampling
        # Of two bursts that overlap, the first has most often been cut short or drowned.
        overlapped = bool(self.queue) and self.queue[0][1].start < end
        if overlapped or front_end.stream_end < (start + end) // 2:
            if not self._budget.allows(_BURST_COST * layout.samples):
                stats.cut_off += 1
                stats.overlaps_skipped += 1
                return None
        elif cleaned:
            self._budget.charge(_BURST_COST * layout.samples)
        profile, interference_db, whitener = None, None, None
        if cleaned or (factor > 1 and abs(sync.cfo) > OFF_CENTRE):
            first = max(0, first, start - self._recovery.margin)
            samples, sync, profile, interference_db, whitener = self._recovery.restore(
                front_end.input(first, stop), start - first, sync.cfo, layout, cleaned
            )
        else:
            samples = self._reader.slots(front_end.output.view(first, stop), sync, layout)
        return Job(
            frame,
            samples,
            header,
            layout,
            sync.snr,
            sync.cfo,
            self.origin + (start - SHAPING_DELAY) * factor,
            (layout.samples + 2 * SHAPING_DELAY) * factor,
            front_end.stream_end < end,
            profile,
            interference_db,
            whitener,
            sync.scale,
            overlapped,
        )
