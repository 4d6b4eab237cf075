"""The two ends of a packet receiver, for the paper's stages to go between."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pmt

from .. import burst
from ..burst.format import frame_for
from ..burst.frame import Frame
from ..burst.parts import AlignedBurst, BurstSync, PacketDecoder
from ._block import Array
from ._burst_info import BURST_INFO, for_decoder, read_info
from ._bursts import Burst, BurstGatherer
from ._messages import PDUS, Pmt, make_pdu
from ._queues import Ports, Tag
from ._slots import BURST_SLOTS, CODE, CONSTELLATION, NOISE_VAR, span_tag
from ._stream import StreamBlock
from .channel import Span
from .packet_receiver import SILENCE_S, RadioInput

_TROUBLES = {
    "crc_failures": "packets failed their CRC (too weak or distorted for their MCS)",
    "cut_off": "bursts were cut off",
    "short": "bursts had too few symbols (two streams need space_time_detector)",
    "stray_symbols": "symbols lay in no burst (the stages must pass on burst_sync's tags)",
}
_key = cache(pmt.intern)


class burst_sync(RadioInput):
    """Samples per receive antenna in; each burst's aligned samples per antenna, then its taps, out.

    The bursts are at the waveform's rate, free of carrier offset, and follow each other with no
    gap. The last output has a vector of (rx, tx, tap_count) for each slot, as `fading_channel`
    gives it, and may be left open. On antenna 0, a burst's first sample has these tags:

    burst_slots: its length in slots. mcs, payload_bytes: from its header.
    snr_db, noise_var: measured in its preamble.
    constellation, code: for the detector, where they differ from the last burst's.
    burst_info: a dictionary for `packet_decoder`, most of which becomes the PDU's metadata.

    The keywords are those of `packet_rx`.
    """

    def __init__(
        self,
        fmt: burst.Format,
        rx_antennas: int = 1,
        *,
        sample_rate: float | None = None,
        max_carrier_offset: float | None = None,
    ) -> None:
        sync = BurstSync(fmt, rx_antennas, max_carrier_offset=max_carrier_offset)
        taps = Ports(1, rx_antennas * fmt.tx_antennas * sync.tap_count, flat=True)
        # A call gets half a buffer, and the bursts of one batch should fit that with their tails.
        room = 2 * Ports(1).buffer_items
        super().__init__(rx_antennas, [Ports(rx_antennas), taps], rx_antennas, sample_rate, room)
        self.tap_count, self.precursors = sync.tap_count, sync.precursors
        self.tx_antennas, self.rx_antennas = fmt.tx_antennas, rx_antennas
        self.work_in_turn()
        self._sync = sync
        self._fault: str | None = None
        self._reported: list[str] = []

    @staticmethod
    def span(fmt: burst.Format) -> Span:
        """What the stages must be told about the taps of this format."""
        sync = BurstSync(fmt)
        return Span(sync.tap_count, sync.precursors)

    @property
    def stats(self) -> burst.Statistics:
        """How each detection ended. `packets` counts the bursts that were passed on."""
        return self._sync.stats

    def summary(self) -> str:
        """The counters in one line, for a label or a log."""
        counters = "; ".join([f"{self.stats.packets} bursts found", *self.troubles(self.stats)])
        return f"{counters}. {self._fault}" if self._fault else counters

    def begin(self) -> None:
        super().begin()
        self._sent_as: dict[str, str] = {}
        self._diagnose_at = time.monotonic() + SILENCE_S
        span = self.tap_count, self.precursors, self.rx_antennas, self.tx_antennas
        self.outbox.tag(self.rx_antennas, 0, span_tag(*span))

    def receive(self, samples: Array) -> None:
        self._give(self._sync.process(samples))

    def gap(self) -> None:
        self._give(self._sync.flush())

    def flush(self) -> Iterable[Array]:
        if not self.stats.packets:
            self._diagnose_at = -math.inf
        self.gap()
        return []

    def _give(self, bursts: Iterator[AlignedBurst]) -> None:
        now, fault = time.monotonic(), self._fault
        for aligned in list(bursts):  # all found first: each loop's code then stays in the cache
            for key, value in self._tags(aligned).items():
                self.outbox.tag(0, self.outbox.positions[0], Tag(0, key, value))
            self.outbox.put([*aligned.job.samples, aligned.taps.transpose(2, 0, 1, 3)])
            self._fault, self._diagnose_at = None, now + SILENCE_S
        if now >= self._diagnose_at:
            self._fault, self._diagnose_at = self._sync.likely_fault(), now + SILENCE_S
        troubles = self.troubles(self.stats)
        if self._fault and not fault:  # a topic of its own, which the counters cannot crowd out
            self.worker.warn("fault", self.summary())
        elif troubles != self._reported:
            self.worker.warn("trouble", self.summary())
        self._reported = troubles

    def _tags(self, aligned: AlignedBurst) -> dict[str, Pmt]:
        # Every tag costs time in every stage, so what only the decoder needs travels as one.
        job, layout = aligned.job, aligned.job.layout
        snr_db = 10 * math.log10(job.snr)
        tags = {
            "mcs": _key(job.header.mcs),
            "payload_bytes": pmt.from_long(job.header.length),
            "snr_db": pmt.from_double(snr_db),
            BURST_INFO: self._info(aligned, snr_db),
            BURST_SLOTS: pmt.from_long(layout.slots),
            NOISE_VAR: pmt.from_double(aligned.noise_var),
        }
        sent_as = {CONSTELLATION: layout.mcs.constellation.name, CODE: layout.space_time.name}
        tags |= {key: _key(name) for key, name in sent_as.items() - self._sent_as.items()}
        self._sent_as = sent_as
        return tags

    def _info(self, aligned: AlignedBurst, snr_db: float) -> Pmt:
        job = aligned.job
        info = self.arrival(
            job.start,
            job.length,
            aligned.carrier_offset,
            streams=job.header.streams,
            mobility=job.header.mobility,
            interference_db=job.interference_db,
            mcs=job.header.mcs,
            payload_bytes=job.header.length,
            snr_db=snr_db,
            for_decoder=for_decoder(aligned),
        )
        return pmt.dict_add(info, _key("cut_off"), pmt.PMT_T) if job.cut_off else info


@dataclass
class DecoderStats:
    """What became of the bursts so far."""

    packets: int = 0
    crc_failures: int = 0
    cut_off: int = 0  # the CRC failed, and the source had lost samples within the burst
    short: int = 0  # the stages gave fewer symbols than the burst has
    stray_symbols: int = 0  # they came with no tags from burst_sync, or after a burst's last


class packet_decoder(StreamBlock):
    """Each burst's symbols, and optionally their variances, in; message port "pdus" out.

    With no variances, it takes those that ideal combining would give on the estimated channel, and
    fits them to the symbols. An optional output gives the payload's symbols, for a plot.

    pass_failed: also give the packets whose CRC fails. The metadata's crc_ok tells them apart; the
        rest of it is as `packet_rx` gives it.
    """

    def __init__(self, fmt: burst.Format, *, pass_failed: bool = False) -> None:
        frame = frame_for(fmt)
        super().__init__([Ports(1), Ports(1, dtype=np.float32)], [Ports(1)], 0, required_inputs=1)
        self.expose_output(self.worker, "pdus")
        self.work_in_turn()
        self.stats = DecoderStats()
        self._decoder, self._pass_failed = PacketDecoder(fmt), bool(pass_failed)
        self._carriers = fmt.waveform.carrier_count
        self._bursts = BurstGatherer(partial(_symbols_for, frame))
        self._reported: list[str] = []

    def summary(self) -> str:
        """The counters in one line, for a label or a log."""
        return "; ".join([f"{self.stats.packets} packets received", *self._troubles()])

    def process(self, *chunks: Array) -> Iterable[Array]:
        for gathered in self._bursts.add(chunks, self.tags):
            self._decode(gathered)
        self._report()
        return []

    def flush(self) -> Iterable[Array]:
        self.reset()
        return []

    def reset(self) -> None:
        self._bursts.end()
        self._report()

    def _decode(self, gathered: Burst) -> None:
        info, header, symbol_snr, profile = read_info(gathered.tags[BURST_INFO].value)
        rows = [chunk.reshape(-1, self._carriers) for chunk in gathered.chunks]
        found = self._decoder.decode(header, *rows, symbol_snr=symbol_snr, noise_profile=profile)
        if found.crc_ok:
            self.stats.packets += 1
        elif pmt.dict_has_key(info, _key("cut_off")):
            self.stats.cut_off += 1
        else:
            self.stats.crc_failures += 1
        if found.crc_ok or self._pass_failed:
            info = pmt.dict_add(info, _key("evm_db"), pmt.from_double(found.evm_db))
            info = pmt.dict_add(info, _key("crc_ok"), pmt.from_bool(found.crc_ok))
            self.worker.gateway.message_port_pub(PDUS, make_pdu(found.data, info))
        self.outbox.put([found.symbols])

    def _troubles(self) -> list[str]:
        counts = vars(self.stats)
        return [f"{counts[name]} {trouble}" for name, trouble in _TROUBLES.items() if counts[name]]

    def _report(self) -> None:
        self.stats.short, self.stats.stray_symbols = self._bursts.short, self._bursts.stray
        if (troubles := self._troubles()) != self._reported:
            self._reported = troubles
            self.worker.warn("trouble", self.summary())


def _symbols_for(frame: Frame, tags: dict[str, Tag]) -> int:
    if BURST_INFO not in tags:
        return 0
    layout = frame.layout(read_info(tags[BURST_INFO].value).header)
    if layout.slots != pmt.to_long(tags[BURST_SLOTS].value):
        raise ValueError("packet_decoder and burst_sync must have the same format")
    return layout.slots * layout.streams * layout.grid.carriers
