"""Stream tags, and those among them that carry a burst through the paper's stages."""

from __future__ import annotations

from typing import Any, NamedTuple

import pmt
from gnuradio import gr

from .messages import Pmt, make_dict, text_of, to_number

BURST_SLOTS = "burst_slots"
BURST_NUMBER = "burst_number"
NOISE_VAR = "noise_var"
CODE = "code"
CONSTELLATION = "constellation"
CHANNEL_SPAN = "channel_span"
TX_TIME = "tx_time"
MCS = "mcs"
SIGNAL_POWER = "signal_power"


class Tag:
    """A stream tag with its key as text. `port` is the input on which it came."""

    __slots__ = ("_source", "_symbol", "key", "offset", "port", "value")

    def __init__(self, offset: int, key: str, value: Pmt) -> None:
        self.offset, self.key, self.value, self.port = offset, key, value, 0
        self._symbol, self._source = pmt.intern(key), pmt.PMT_F

    @staticmethod
    def received(stock: Any, port: int) -> Tag:
        tag = Tag(stock.offset, text_of(stock.key).decode(errors="backslashreplace"), stock.value)
        tag.port, tag._symbol, tag._source = port, stock.key, stock.srcid
        return tag

    def at(self, offset: int) -> Any:
        """GNU Radio's own tag, on another item."""
        stock = gr.tag_t()
        stock.offset, stock.srcid = offset, self._source
        stock.key, stock.value = self._symbol, self.value
        return stock


class ChannelSpan(NamedTuple):
    """The shape of a stream of taps, which a tag tells."""

    tap_count: int
    precursors: int
    rx_antennas: int
    tx_antennas: int

    @staticmethod
    def read(value: Pmt) -> ChannelSpan | None:
        if not pmt.is_dict(value):
            return None
        numbers = [pmt.dict_ref(value, pmt.intern(key), pmt.PMT_NIL) for key in ChannelSpan._fields]
        return (
            ChannelSpan(*map(pmt.to_long, numbers)) if all(map(pmt.is_integer, numbers)) else None
        )


def span_tag(tap_count: int, precursors: int, rx_antennas: int, tx_antennas: int) -> Tag:
    span = ChannelSpan(tap_count, precursors, rx_antennas, tx_antennas)
    return Tag(0, CHANNEL_SPAN, make_dict(span._asdict()))


def count_in(tag: Tag) -> int:
    """The value of a tag, or 0 if it is not a count."""
    count = to_number(tag.value)
    return max(count, 0) if isinstance(count, int) else 0


def merged(tags: list[Tag]) -> list[Tag]:
    """The tags of all antennas, in order, with those that several have alike given once."""
    kept: list[Tag] = []
    here: list[Tag] = []  # those kept at the present offset
    for tag in tags:
        if here and here[0].offset != tag.offset:
            here = []
        if not any(
            other.port != tag.port and other.key == tag.key and pmt.equal(other.value, tag.value)
            for other in here
        ):
            here.append(tag)
            kept.append(tag)
    return kept
