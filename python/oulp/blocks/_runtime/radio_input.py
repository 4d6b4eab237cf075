"""The one way in from a radio: its gaps and times, and the report of what goes wrong."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Any, NamedTuple

from ... import burst
from ..._checks import real_number
from ...burst.clocks import ReceiveClock
from ...burst.framing import BurstSync
from .block import Array
from .messages import Pmt, from_seconds, make_dict, to_number, to_seconds
from .queues import Outbox, Ports
from .stream import StreamBlock
from .tags import Tag

SILENCE_S = 1.0  # with no packet, after which the cause is looked for
_FINDERS_SHARE = 0.05  # of the time
RATE_TOLERANCE = 1e-6  # a driver's arithmetic, well below any crystal's error

TROUBLES = {
    "header_failures": "detections had no valid header (another format, or a weak signal)",
    "unsupported": "bursts were of a newer format version, or had more streams than antennas",
    "crc_failures": "packets failed their CRC (too weak or distorted for their MCS)",
    "iterations_skipped": "of those had no time for the iterative receiver",
    "cut_off": "bursts were cut off",
    "overlaps_skipped": "of those had no time to be tried (an overlap, or a gap)",
    "searches_skipped": "repeats of the search had no time (interference, or many bad headers)",
    "bad_samples": "samples were not finite",
}


def counted(count: int, phrase: str) -> str:
    """A count and a phrase that is written in the plural."""
    if count == 1:
        phrase = re.sub(r"^(\w+)s\b", r"\1", phrase).replace("were", "was").replace("their", "its")
    return f"{count} {phrase}"


def troubles_in(stats: object, troubles: dict[str, str]) -> list[str]:
    """A phrase for each kind of failure that `stats` has counted."""
    counts = {name: getattr(stats, name) for name in troubles}
    return [counted(counts[name], trouble) for name, trouble in troubles.items() if counts[name]]


def rate_warning(told: float | None, tagged: float) -> str | None:
    """What to say if a source's rx_rate tag is not the sample rate that the block was given."""
    if told is None or math.isclose(tagged, told, rel_tol=RATE_TOLERANCE):
        return None
    return (
        f"the source runs at {tagged:.9g} S/s, which is {100 * (tagged / told - 1):+.2g}% off the "
        f"sample_rate of {told:.9g}. A driver rounds a rate that its radio cannot make: give both "
        "ends one that divides both master clocks, such as 2.5e6 for most USRPs"
    )


class Stamp(NamedTuple):
    """What a source's tag says of the sample at `offset`: its rate, or else its time."""

    offset: int
    rate: float | None = None
    seconds: Fraction | None = None


def stamps_in(
    tags: Iterable[Tag], told_rate: float | None, warn: Callable[[str, str], None]
) -> Iterator[Stamp]:
    """The rx_rate and rx_time tags in order. One that is not valid is left out with a warning."""
    for tag in sorted(tags, key=attrgetter("offset", "key")):  # the rate before the time
        if tag.key == "rx_rate":
            if (rate := to_number(tag.value) or 0) < 1:
                warn("rate", "ignoring an rx_rate tag that is not a sample rate")
                continue
            if warning := rate_warning(told_rate, rate):
                warn("rate", warning)
            yield Stamp(tag.offset, rate=rate)
        elif tag.key == "rx_time":
            if (seconds := to_seconds(tag.value)) is None:
                warn("time", "ignoring an rx_time tag that is not a time")
            else:
                yield Stamp(tag.offset, seconds=seconds)


def _next_diagnosis(began: float) -> float:
    return began + max(SILENCE_S, (time.monotonic() - began) / _FINDERS_SHARE)


class RadioInput(StreamBlock):
    """One stream of samples per antenna in, with the gaps and times that a radio's tags tell.

    `overflows` and `lost_samples` count the gaps that rx_time tags reveal.
    """

    found = "packets received"  # what `stats.packets` counts

    def __init__(
        self,
        receiver: burst.Receiver | BurstSync,
        outputs: Sequence[Ports] | Outbox,
        required_outputs: int | None,
        sample_rate: float | None,
    ) -> None:
        if sample_rate is not None:
            sample_rate = real_number("sample_rate", sample_rate, 1, 1e12)
        super().__init__([Ports(receiver.rx_antennas)], outputs, required_outputs)
        self.timeline, self._told_rate = ReceiveClock(sample_rate), sample_rate
        self.has_radio_tags = False
        self._position = self.overflows = self.lost_samples = 0
        self._searcher = receiver
        self._fault: str | None = None
        self._cause: str | None = None
        self._failures = 0  # at the last review
        self._reported: list[str] = []

    @property
    def stats(self) -> burst.Statistics:
        """How each detection ended."""
        return self._searcher.stats

    def summary(self) -> str:
        """The counters in one line, for a label or a log, and the likely cause of losses."""
        counters = "; ".join([counted(self.stats.packets, self.found), *self.troubles(self.stats)])
        return f"{counters}. {self._fault}" if self._fault else counters

    def receive(self, samples: Array) -> None:
        """Take (antennas, n) samples that follow the last without a gap."""
        raise NotImplementedError

    def gap(self) -> None:
        """Samples were lost here, or the flowgraph has been restarted."""
        raise NotImplementedError

    def troubles(self, stats: burst.Statistics) -> list[str]:
        """A phrase for each kind of failure that has been counted."""
        return troubles_in(stats, TROUBLES) + troubles_in(self, {"overflows": "overflows"})

    def arrival(
        self, start: int, length: int, carrier_offset: float, *, doppler: float = 0.0, **more: Any
    ) -> Pmt:
        """The metadata of a burst's place, time, carrier offset and Doppler (cycles per sample).

        more: numbers and names, of which those that are None are left out.
        """
        fields: dict[str, Any] = {
            "start": start,
            "length": length,
            "carrier_offset": carrier_offset,
            "doppler": doppler,
        }
        if rate := self.timeline.sample_rate:
            fields["carrier_offset_hz"] = carrier_offset * rate
            fields["doppler_hz"] = doppler * rate
        if (seconds := self.timeline.start_of(start, length)) is not None:
            fields["rx_time"] = from_seconds(seconds)
        return make_dict(fields | more)

    def begin(self) -> None:
        self._diagnose_at = self._review_at = time.monotonic() + SILENCE_S

    def flush(self) -> Iterable[Array]:
        if not self.stats.packets:
            self._diagnose_at = -math.inf
        self.gap()
        return []

    def reset(self) -> None:
        self.gap()  # the counters and sample indices run on
        self.timeline = ReceiveClock(self.timeline.sample_rate)

    def process(self, *chunks: Array) -> Iterable[Array]:
        samples, used = chunks[0][..., 0], 0
        for offset in self._gaps([tag for tag in self.tags if tag.port == 0]):
            self.receive(samples[:, used:offset])
            self.gap()
            used = offset
        self.receive(samples[:, used:])
        self._position += samples.shape[1]
        return []

    def _report(self, arrived: bool) -> None:
        """Log the counters when they tell of new trouble, and its likely cause."""
        now, fault = time.monotonic(), self._fault
        if arrived:
            sentences = self._searcher.mended(), self._cause_of_losses(now)
            self._fault = " ".join(filter(None, sentences)) or None
            self._diagnose_at = now + SILENCE_S
        elif now >= self._diagnose_at:
            self._fault, self._diagnose_at = self._searcher.likely_fault(), _next_diagnosis(now)
        troubles = self.troubles(self.stats)
        if self._fault and not fault:  # a topic of its own, which the counters cannot crowd out
            self.warn("fault", self.summary())
        elif troubles != self._reported:
            self.warn("trouble", self.summary())
        self._reported = troubles

    def _cause_of_losses(self, now: float) -> str | None:
        """Why packets fail while others arrive. An answer stands for as long as more do.

        The whole of `likely_fault` would take so long that a radio overflows, and loses good ones.
        """
        if now >= self._review_at and isinstance(self._searcher, burst.Receiver):
            losing = self.stats.crc_failures > self._failures
            self._cause = (self._cause or self._searcher.cause_of_losses()) if losing else None
            self._failures, self._review_at = self.stats.crc_failures, _next_diagnosis(now)
        return self._cause

    def _gaps(self, tags: list[Tag]) -> Iterator[int]:
        """Follow the tags, and yield where samples were lost."""
        for offset, rate, seconds in stamps_in(tags, self._told_rate, self.warn):
            self.has_radio_tags = True
            self.timeline.sample_rate = rate or self.timeline.sample_rate
            if seconds is not None and self._is_gap(self._position + offset, seconds):
                yield offset

    def _is_gap(self, sample: int, seconds: Fraction) -> bool:
        lost = self.timeline.stamp(sample, seconds)
        if lost != 0:
            self.overflows += 1
            self.lost_samples += lost or 0
            self.warn("gap", f"the source lost samples ({self.overflows} times so far)")
        return lost != 0
