"""What a USRP sink reports on its port "async_msgs": late bursts and underflows."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import pmt

from .messages import Pmt, to_seconds

ASYNC_MSGS = pmt.intern("async_msgs")
# A USRP reports each packet of a late burst on each channel, as fast as it can drop them.
SAME_EVENT_S = 0.002

_HEADING, _EVENTS, _TIME = map(pmt.intern, ("uhd_async_msg", "event_code", "time_spec"))
_COUNTERS = {
    "time_error": "late_bursts",
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
}


@dataclass
class SinkStats:
    """What the radio has reported. Reports that follow one within 2 ms are not counted again."""

    late_bursts: int = 0
    underflows: int = 0


class SinkReports:
    """Counts a sink's reports in `stats`, and words a warning that ends in the advice given."""

    def __init__(self, late_advice: str, underflow_advice: str) -> None:
        self.stats = SinkStats()
        self._warnings = {
            "late_bursts": ("dropped a burst that reached it late", late_advice),
            "underflows": ("ran out of samples while it was sending", underflow_advice),
        }
        self._counted_at: dict[str, Fraction | None] = {}

    def take(self, message: Pmt) -> dict[str, str]:
        """Count a message, and return the warnings that it calls for, by topic."""
        fields = _fields_of(message)
        if fields is None:
            return {"async_msgs": "ignoring a message on async_msgs that is not a USRP sink's"}
        events = pmt.write_string(pmt.dict_ref(fields, _EVENTS, pmt.PMT_NIL)).strip("()").split()
        warnings = {}
        for counter in {_COUNTERS[event] for event in events if event in _COUNTERS}:
            now = to_seconds(pmt.dict_ref(fields, _TIME, pmt.PMT_NIL))
            last = self._counted_at.get(counter)
            if now is None or last is None or abs(now - last) > SAME_EVENT_S:
                self._counted_at[counter] = now
                count = getattr(self.stats, counter) + 1
                setattr(self.stats, counter, count)
                what, advice = self._warnings[counter]
                warnings[counter] = f"the radio {what} ({count} so far). {advice}"
        return warnings


def _fields_of(message: Pmt) -> Pmt | None:
    is_report = pmt.is_pair(message) and pmt.eq(pmt.car(message), _HEADING)
    return pmt.cdr(message) if is_report and pmt.is_dict(pmt.cdr(message)) else None
