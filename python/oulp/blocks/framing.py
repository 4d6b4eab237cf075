"""The two ends of a packet transmitter, for the paper's stages to go between."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from functools import partial

import pmt

from .. import burst
from .._checks import whole_number
from ..burst.frame import MAX_BURST_SAMPLES
from ..burst.framing import BurstShaper, PacketEncoder
from ..burst.peaks import FRAILEST
from ..dsp.arrays import scrubbed
from ..waveform import Waveform
from ._runtime.block import Array
from ._runtime.bursts import BurstGatherer
from ._runtime.messages import Pmt
from ._runtime.queues import Loss, Outbox, Ports
from ._runtime.radio_output import RadioOutbox
from ._runtime.stream import StreamBlock
from ._runtime.tags import BURST_SLOTS, MCS, TX_TIME, Tag, count_in
from .packet_transmitter import PduSource, TransmitStats, spacing_in, streams_in

_SYMBOL_BUFFER_ITEMS = 2**17
_TIME = pmt.intern(TX_TIME)


class packet_encoder(PduSource):
    """Message port "pdus" in; the symbols of each burst out: pilots, header and payload.

    They go to the mapper if the format has one antenna, and to the Alamouti encoder if it has two.
    With `streams=2` they go to the space-time encoder "multiplex2". A burst's first symbol is
    tagged `burst_slots`, `mcs`, and `tx_time` if its PDU has one. It takes PDUs as `packet_tx`.
    """

    def __init__(
        self, fmt: burst.Format, mcs: str = "qam16-1/2", *, streams: int = 1, max_queue: int = 16384
    ) -> None:
        encoder = PacketEncoder(fmt, streams)
        super().__init__(
            "oulp_packet_encoder", Outbox([Ports(1)], _SYMBOL_BUFFER_ITEMS), mcs, max_queue
        )
        self._encoder, self._format = encoder, fmt

    def encode(self, payload: bytes, mcs: str, metadata: Pmt) -> None:
        streams = whole_number("streams", streams_in(metadata, self._encoder.streams), 1, 2)
        rows = self._encoder.encode(payload, mcs, streams, None, spacing_in(metadata, self._format))
        tags = [Tag(0, BURST_SLOTS, pmt.from_long(len(rows) // self._encoder.streams))]
        tags.append(Tag(0, MCS, pmt.intern(mcs)))
        if pmt.dict_has_key(metadata, _TIME):
            tags.append(Tag(0, TX_TIME, pmt.dict_ref(metadata, _TIME, pmt.PMT_NIL)))
        self.outbox.put([rows], tags)
        self.outbox.end_burst()


class burst_shaper(StreamBlock):
    """The synthesis bank's samples per antenna in; bursts out, as `packet_tx` gives them.

    A burst starts at a `burst_slots` tag, where a `tx_time` tag may say when it is to leave. No
    other tag reaches the radio. The keywords are those of `RadioOutbox`. `stats` counts the bursts
    that were sent, refused for their time, and dropped for being too short or by a stop.

    peak: as in `burst.Transmitter`. A burst with no `mcs` tag gets the least power of any MCS.
    """

    def __init__(
        self,
        fmt: burst.Format,
        *,
        mode: str = "length",
        length_tag: str = "packet_len",
        guard_samples: int = 0,
        pad_multiple: int = 1,
        sample_rate: float | None = None,
        lead_time: float | None = None,
        clock: Callable[[], float] = time.time,
        buffer_samples: int | None = None,
        buffer_time: float = 0.02,
        peak: float | None = None,
    ) -> None:
        shaper = BurstShaper(fmt, peak=peak)
        radio = RadioOutbox(
            fmt.tx_antennas,
            mode=mode,
            length_tag=length_tag,
            guard_samples=guard_samples,
            pad_multiple=pad_multiple,
            sample_rate=sample_rate,
            lead_time=lead_time,
            clock=clock,
            buffer_samples=buffer_samples,
            buffer_time=buffer_time,
        )
        super().__init__([Ports(fmt.tx_antennas)], radio)
        self.stats, self._radio = TransmitStats(), radio
        self._shaper, self._bursts = shaper, BurstGatherer(partial(_samples_for, fmt.waveform))

    def process(self, *chunks: Array) -> Iterable[Array]:
        stray = self._bursts.stray
        for tags, (gathered,) in self._bursts.add(chunks, self.tags):
            samples, bad = scrubbed(gathered)
            if bad:
                self.warn("bad", "sending zeros in place of samples that are not finite")
            try:
                tx_time = tags[TX_TIME].value if TX_TIME in tags else None
                mcs = pmt.write_string(tags[MCS].value) if MCS in tags else FRAILEST
                mcs = mcs if mcs in burst.RATES else FRAILEST
                self._radio.tell_power(self._shaper.transmitter, mcs)
                self._radio.send(self._shaper.shape(samples, mcs), tx_time)
            except ValueError as error:
                self.stats.refused += 1
                self.warn("refused", f"burst refused ({self.stats.refused} so far): {error}")
            else:
                self.stats.sent += 1
        if self._bursts.stray > stray:
            self.warn(
                "stray",
                f"dropped {self._bursts.stray} samples that lay in no burst. They must come from "
                f"packet_encoder, through stages that pass on its {BURST_SLOTS} tags, and its "
                "format and streams must suit the space-time encoder",
            )
        self._count_short()
        return []

    def flush(self) -> Iterable[Array]:
        self._bursts.end()
        self._count_short()
        return []

    def halt(self, lost: Loss) -> None:
        super().halt(lost)
        self._bursts.end()
        self.stats.drop_sent(lost.bursts_out)
        self.stats.dropped += lost.bursts_in + self._bursts.short
        self._bursts.short = 0

    def _count_short(self) -> None:
        if self._bursts.short:
            self.stats.dropped += self._bursts.short
            self._bursts.short = 0
            self.warn(
                "short",
                f"dropped {self.stats.dropped} bursts that were shorter than their {BURST_SLOTS} "
                "tags say. Every stage needs the format's waveform, and must give a whole burst",
            )


def _samples_for(waveform: Waveform, tags: dict[str, Tag]) -> int:
    slots = count_in(tags[BURST_SLOTS])
    if 0 < slots * waveform.slot_samples <= MAX_BURST_SAMPLES:
        return waveform.samples_for(slots)
    return 0
