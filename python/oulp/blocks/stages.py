"""Blocks for the steps that need no knowledge of the channel.

Symbols travel as plain complex streams, a row of active carriers after another, so that any sink
can show them. The L values of a slot between the filter banks' ends travel as one vector.
"""

from __future__ import annotations

from .. import dsp, link
from .._checks import whole_number
from ..dsp.stage import checked_waveform
from ..waveform import MAX_ANTENNAS, Waveform
from ._runtime.slots import SlotBlock, sample_ports, slot_ports, symbol_ports
from ._runtime.tags import CHANNEL_SPAN, ChannelSpan, Tag


class space_time_encoder(SlotBlock):
    """Symbols in; one stream of symbols per antenna out. `code` is one of `dsp.CODES`."""

    def __init__(self, waveform: Waveform, code: str = "alamouti") -> None:
        stage = dsp.Encoder(code, checked_waveform(waveform).carrier_count)
        outputs = symbol_ports(waveform, stage.code.antennas)
        inputs = symbol_ports(waveform, 1, stage.code.rows, stage.code.slots)
        super().__init__(stage, inputs, [outputs], axes=0)


class alamouti_encoder(space_time_encoder):
    """Rows a and b in; (a, −b*)/√2 and (b, a*)/√2 out."""

    def __init__(self, waveform: Waveform) -> None:
        super().__init__(waveform, "alamouti")


class mapper(SlotBlock):
    """Symbols Q in and vectors D of eq. (15) out, one port of each per antenna."""

    def __init__(self, waveform: Waveform, antennas: int = 1) -> None:
        stage = dsp.Mapper(waveform, antennas)
        super().__init__(stage, symbol_ports(waveform, antennas), [slot_ports(waveform, antennas)])


class synthesis(SlotBlock):
    """Vectors D in and the samples of eq. (1) out, one port of each per antenna."""

    def __init__(self, waveform: Waveform, antennas: int = 1) -> None:
        stage = dsp.Synthesis(waveform, antennas)
        super().__init__(stage, slot_ports(waveform, antennas), [sample_ports(waveform, antennas)])


class transmitter(SlotBlock):
    """Encoder, mapper and synthesis in one: symbols in, samples per antenna out."""

    def __init__(self, waveform: Waveform, code: str = "none") -> None:
        stage = link.Transmitter(waveform, code)
        outputs = sample_ports(waveform, stage.code.antennas)
        inputs = symbol_ports(waveform, 1, stage.code.rows, stage.code.slots)
        super().__init__(stage, inputs, [outputs], axes=0)


class analysis(SlotBlock):
    """Samples in and the vectors r of eq. (3) out, one port of each per antenna."""

    def __init__(self, waveform: Waveform, antennas: int = 1) -> None:
        stage = dsp.Analysis(waveform, antennas)
        inputs, outputs = sample_ports(waveform, antennas), slot_ports(waveform, antennas)
        super().__init__(stage, inputs, [outputs], axes=(..., 0))


class purifier(SlotBlock):
    """Vectors r̃ in and the symbols χ of eq. (39) out, one port of each per antenna.

    tap_count: the channel's length; 1 gives the flat channel's purifier, eq. (19). None takes it
        and `precursors` from the eliminator before this block, and is 1 if there is none.
    precursors: how many of those taps lie at negative delays.
    """

    obeyed: tuple[str, ...] = (CHANNEL_SPAN,)

    def __init__(
        self, waveform: Waveform, antennas: int = 1, tap_count: int | None = 1, precursors: int = 0
    ) -> None:
        self._waveform, self._follows = waveform, tap_count is None
        self._span = (1, 0) if tap_count is None else (tap_count, precursors)
        stage = dsp.Purifier(waveform, *self._span)
        antennas = whole_number("antennas", antennas, 1, MAX_ANTENNAS)
        super().__init__(stage, slot_ports(waveform, antennas), [symbol_ports(waveform, antennas)])

    def obey(self, tag: Tag) -> None:
        span = ChannelSpan.read(tag.value)
        if span is None or span[:2] == self._span:
            return
        if self._follows and not self.rows_read:
            self._span = span.tap_count, span.precursors
            self._use_span()
        else:
            self.warn(
                "span",
                f"tap_count and precursors are {self._span}, but the channel's are {span[:2]}; "
                "set tap_count to None to follow the channel",
            )

    def _use_span(self) -> None:
        self.stage = dsp.Purifier(self._waveform, *self._span)
