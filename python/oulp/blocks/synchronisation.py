"""The two ends of a packet receiver, for the paper's stages to go between."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pmt

from .. import burst
from ..burst.format import frame_for
from ..burst.framing import AlignedBurst, BurstSync, PacketDecoder
from ._runtime.block import Array
from ._runtime.burst_info import BURST_INFO, read_header, read_info, write_info
from ._runtime.messages import PDUS, make_pdu
from ._runtime.pace import Pace
from ._runtime.queues import Outbox, Ports
from ._runtime.radio_input import TROUBLES, RadioInput, troubles_in
from ._runtime.stream import BurstBlock
from ._runtime.tags import BURST_NUMBER, BURST_SLOTS, CODE, CONSTELLATION, NOISE_VAR, Tag, span_tag
from .channel import Span

_TROUBLES = {
    **{name: TROUBLES[name] for name in ("crc_failures", "cut_off")},
    "short": "bursts had too few symbols (two streams need space_time_detector)",
    "stray_symbols": "symbols lay in no burst (the stages must pass on burst_sync's tags)",
}


class burst_sync(RadioInput):
    """Samples per receive antenna in; each burst's aligned samples per antenna, then its taps, out.

    The bursts are at the waveform's rate, free of carrier offset, and follow each other with no
    gap. The last output has a vector of (rx, tx, tap_count) for each slot, as `fading_channel`
    gives it, and may be left open. On antenna 0, a burst's first sample has these tags:

    burst_number, burst_slots, channel_span: which burst it is, its length in slots, and the shape
        of its taps. Its first vector of taps has these three too.
    mcs, payload_bytes, constellation, code: from its header.
    snr_db, noise_var: measured in its preamble.
    burst_info: a dictionary for `packet_decoder`, most of which becomes the PDU's metadata.

    The keywords are those of `packet_rx`. `stats.packets` counts the bursts that were passed on.
    """

    found = "bursts found"

    def __init__(
        self,
        fmt: burst.Format,
        rx_antennas: int = 1,
        *,
        sample_rate: float | None = None,
        max_carrier_offset: float | None = None,
        live: bool | None = None,
    ) -> None:
        self._pace = Pace(live)
        sync = BurstSync(fmt, rx_antennas, max_carrier_offset=max_carrier_offset)
        taps = Ports(1, rx_antennas * fmt.tx_antennas * sync.tap_count, flat=True)
        # A call gets half a buffer, and the bursts of one batch should fit that with their tails.
        outbox = Outbox([Ports(rx_antennas), taps], 2 * Ports(1).buffer_items)
        super().__init__(sync, outbox, rx_antennas, sample_rate)
        self.tap_count, self.precursors = sync.tap_count, sync.precursors
        self.tx_antennas, self.rx_antennas = fmt.tx_antennas, rx_antennas
        self._sync, self._bursts_given = sync, 0
        self._span = span_tag(sync.tap_count, sync.precursors, rx_antennas, fmt.tx_antennas)

    @staticmethod
    def span(fmt: burst.Format) -> Span:
        """What the stages must be told about the taps of this format."""
        sync = BurstSync(fmt)
        return Span(sync.tap_count, sync.precursors)

    def begin(self) -> None:
        super().begin()
        self._pace.begin()

    def receive(self, samples: Array) -> None:
        self._give(self._sync.process(samples, self._pace.spare_seconds(self)))

    def gap(self) -> None:
        self._give(self._sync.flush())

    def _give(self, bursts: Iterator[AlignedBurst]) -> None:
        outbox, before = self.outbox, self._bursts_given
        for aligned in bursts:
            marks = [
                Tag(0, BURST_NUMBER, pmt.from_long(self._bursts_given)),
                Tag(0, BURST_SLOTS, pmt.from_long(aligned.job.layout.slots)),
                self._span,
            ]
            for port, tags in (0, marks + self._tags(aligned)), (self.rx_antennas, marks):
                for tag in tags:
                    outbox.tag(port, outbox.positions[port], tag)
            outbox.put([*aligned.job.samples, aligned.taps.transpose(2, 0, 1, 3)])
            outbox.end_burst()
            self._bursts_given += 1
        self._report(self._bursts_given > before)

    def _tags(self, aligned: AlignedBurst) -> list[Tag]:
        job, layout = aligned.job, aligned.job.layout
        snr_db = 10 * math.log10(job.snr)
        metadata = self.arrival(
            job.start,
            job.length,
            aligned.carrier_offset,
            doppler=aligned.doppler,
            delay_spread=aligned.delay_spread,
            pilot_spacing=job.header.pilot_spacing,
            streams=job.header.streams,
            mobility=job.header.mobility,
            interference_db=job.interference_db,
            mcs=job.header.mcs,
            payload_bytes=job.header.length,
            snr_db=snr_db,
            cut_off=True if job.cut_off else None,
        )
        values = {
            "mcs": pmt.intern(job.header.mcs),
            "payload_bytes": pmt.from_long(job.header.length),
            CONSTELLATION: pmt.intern(layout.mcs.constellation.name),
            CODE: pmt.intern(layout.space_time.name),
            "snr_db": pmt.from_double(snr_db),
            NOISE_VAR: pmt.from_double(aligned.noise_var),
            BURST_INFO: write_info(metadata, aligned),
        }
        return [Tag(0, key, value) for key, value in values.items()]


@dataclass
class DecoderStats:
    """What became of the bursts so far."""

    packets: int = 0
    crc_failures: int = 0
    cut_off: int = 0  # the CRC failed, and the source had lost samples within the burst
    short: int = 0  # the stages gave fewer symbols than the burst has
    stray_symbols: int = 0  # they came with no tags from burst_sync, or after a burst's last


class packet_decoder(BurstBlock):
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
        self.stats = DecoderStats()
        self._decoder, self._pass_failed = PacketDecoder(fmt), bool(pass_failed)
        self._frame, self._carriers = frame, fmt.waveform.carrier_count

    def summary(self) -> str:
        """The counters in one line, for a label or a log."""
        return "; ".join(
            [f"{self.stats.packets} packets received", *troubles_in(self.stats, _TROUBLES)]
        )

    def items_for(self, tags: dict[str, Tag]) -> int:
        if BURST_INFO not in tags:
            return 0
        layout = self._frame.layout(read_header(tags[BURST_INFO].value))
        if layout.slots != pmt.to_long(tags[BURST_SLOTS].value):
            raise ValueError("packet_decoder and burst_sync must have the same format")
        return layout.slots * layout.streams * layout.grid.carriers

    def leave_out(self, items: int, is_burst: bool) -> None:
        self.stats.short += is_burst
        self.stats.stray_symbols += 0 if is_burst else items
        self.warn("trouble", self.summary())

    def take_burst(self, tags: dict[str, Tag], chunks: Sequence[Array]) -> None:
        info, header, symbol_snr, profile = read_info(tags[BURST_INFO].value)
        rows = [chunk.reshape(-1, self._carriers) for chunk in chunks]
        found = self._decoder.decode(header, *rows, symbol_snr=symbol_snr, noise_profile=profile)
        if found.crc_ok:
            self.stats.packets += 1
        elif pmt.dict_has_key(info, pmt.intern("cut_off")):
            self.stats.cut_off += 1
        else:
            self.stats.crc_failures += 1
        if not found.crc_ok:
            self.warn("trouble", self.summary())
        if found.crc_ok or self._pass_failed:
            info = pmt.dict_add(info, pmt.intern("evm_db"), pmt.from_double(found.evm_db))
            info = pmt.dict_add(info, pmt.intern("crc_ok"), pmt.from_bool(found.crc_ok))
            self.worker.gateway.message_port_pub(PDUS, make_pdu(found.data, info))
        self.outbox.put([found.symbols])
