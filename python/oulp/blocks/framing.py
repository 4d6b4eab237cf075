"""The two ends of a packet transmitter, for the paper's stages to go between."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import pmt

from .. import burst
from .._checks import whole_number
from ..burst.frame import MAX_BURST_SAMPLES
from ..burst.framing import BurstShaper, PacketEncoder
from ..burst.peaks import FRAILEST
from ..dsp.arrays import scrubbed
from ._runtime.block import Array
from ._runtime.messages import Pmt
from ._runtime.queues import Loss, Outbox, Ports
from ._runtime.radio_output import RadioOutbox
from ._runtime.stream import BurstBlock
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


class burst_shaper(BurstBlock):
    """The synthesis bank's samples per antenna in; bursts out, as `packet_tx` gives them.

    A burst starts at a `burst_slots` tag, where a `tx_time` tag may say when it is to leave. No
    other tag reaches the radio. The keywords are those of `RadioOutbox`. `stats` counts the bursts
    that were sent, refused for their time, and dropped for being too short or by a stop.
    Message port "async_msgs" and `sink_stats` are as in `packet_tx`.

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
        self._shaper, self._waveform = shaper, fmt.waveform
        self.worker.listen_to_sink(radio.reports)
        self.expose_input(self.worker, "async_msgs")
        self.sink_stats = radio.reports.stats

    def items_for(self, tags: dict[str, Tag]) -> int:
        slots = count_in(tags[BURST_SLOTS])
        fits = 0 < slots * self._waveform.slot_samples <= MAX_BURST_SAMPLES
        return self._waveform.samples_for(slots) if fits else 0

    def take_burst(self, tags: dict[str, Tag], chunks: Sequence[Array]) -> None:
        samples, bad = scrubbed(chunks[0][..., 0])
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

    def leave_out(self, items: int, is_burst: bool) -> None:
        self.stats.dropped += is_burst
        self.warn(
            "left out",
            f"dropped {items} samples that made no whole burst. They must come from "
            "packet_encoder, through stages that have the format's waveform and pass on its "
            f"{BURST_SLOTS} tags. Its format and streams must suit the space-time encoder",
        )

    def halt(self, lost: Loss) -> None:
        super().halt(lost)
        self.stats.drop_sent(lost.bursts_out)
        self.stats.dropped += lost.bursts_in
