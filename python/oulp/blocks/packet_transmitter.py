"""PDUs to bursts, marked as radio sinks expect."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import pmt

from .. import burst
from .._checks import one_of, whole_number
from ..burst.format import checked_spacing
from ._runtime.messages import DONE, PDUS, SYSTEM, Pmt, as_pdu, make_pdu, payload_of, to_number
from ._runtime.queues import Loss, Outbox
from ._runtime.radio_output import RadioOutbox
from ._runtime.task import Source

MAX_QUEUE = 2**20

_MCS, _STREAMS, _SPACING, _TIME = map(pmt.intern, ("mcs", "streams", "pilot_spacing", "tx_time"))


@dataclass
class TransmitStats:
    """What became of the messages so far."""

    sent: int = 0
    refused: int = 0  # not a PDU or text, empty, too long, or with a bad MCS or time
    dropped: int = 0  # the queue was full, or a stop or a lock came before the burst had left

    def drop_sent(self, count: int) -> None:
        self.sent -= count
        self.dropped += count


class PduSource(Source):
    """Message port "pdus" in and complex streams out: a bounded queue, its counters and its end.

    A subclass writes `encode`. The stream ends when the block that sends the PDUs has ended, or
    after `close`.
    """

    def __init__(self, name: str, outbox: Outbox, mcs: str, max_queue: int) -> None:
        super().__init__(name, outbox)
        self.set_mcs(mcs)
        self._max_queue = whole_number("max_queue", max_queue, 1, MAX_QUEUE)
        self.stats = TransmitStats()
        self._queue: deque[Pmt] = deque()
        self._closing = self._closed = False
        self.listen(PDUS, self._on_message)

    def encode(self, payload: bytes, mcs: str, metadata: Pmt) -> None:
        """Put one PDU's items into `outbox`, or raise a ValueError that says what to change."""
        raise NotImplementedError

    @property
    def queued(self) -> int:
        """PDUs that wait. Message ports never push back, so a fast sender should watch this."""
        return len(self._queue) + int(self.gateway.nmsgs(PDUS))

    def set_mcs(self, mcs: str) -> None:
        """Change the MCS of PDUs that do not name their own."""
        self._mcs = one_of("mcs", mcs, burst.RATES)

    def send(self, payload: bytes) -> None:
        """Post `payload` to this block as a PDU."""
        self.gateway._post(PDUS, make_pdu(memoryview(payload).tobytes()))

    def close(self) -> None:
        """End the stream once every PDU so far has left."""
        self._closing = True
        self.gateway._post(SYSTEM, DONE)

    def start(self) -> bool:
        super().start()
        if self._closing or (self._closed and self.unlocked):
            self.close()  # the scheduler has forgotten it
        self._closed = False
        return True

    def step(self) -> bool:
        self._accept_waiting()  # the sender's end can overtake its last PDUs
        while self._queue:
            pdu = self._queue.popleft()
            metadata, mcs = pmt.car(pdu), self._mcs
            if pmt.dict_has_key(metadata, _MCS):
                mcs = pmt.write_string(pmt.dict_ref(metadata, _MCS, pmt.PMT_NIL))[:40]
            try:
                self.encode(payload_of(pdu), mcs, metadata)
            except ValueError as error:
                self._refuse(str(error))
            else:
                self.stats.sent += 1
                return True
        return False

    def is_over(self) -> bool:
        return bool(self.gateway.finished())

    def halt(self, lost: Loss) -> None:
        if self.has_ended:
            self._closing, self._closed = False, self._closing
        worth_telling = self.stats.refused or self.stats.dropped or self.queued
        self.stats.drop_sent(lost.bursts_out)
        if worth_telling:
            self.warn("stop", f"stopped with {self.queued} PDUs waiting; {self.stats}")

    def _on_message(self, message: Pmt) -> None:
        self._accept(message)
        self._accept_waiting()

    def _accept_waiting(self) -> None:
        # The scheduler lets a block work only once its port is empty, so under a flood the surplus
        # must go faster than it comes, with not so much as a look at each message.
        for _ in range(self.gateway.nmsgs(PDUS)):
            if len(self._queue) >= self._max_queue:
                self._drop(self.discard_waiting(PDUS))
                return
            self._accept(self.gateway.delete_head_nowait(PDUS))

    def _accept(self, message: Pmt) -> None:
        if len(self._queue) >= self._max_queue:
            self._drop(1)
            return
        try:
            message = as_pdu(message)
        except ValueError as error:
            self._refuse(str(error))
            return
        if not (size := pmt.length(pmt.cdr(message))):
            self._refuse(f"it has 0 bytes, not 1 to {burst.MAX_PAYLOAD_BYTES}; give it a payload")
        elif size > burst.MAX_PAYLOAD_BYTES:
            self._refuse(
                f"it has {size} bytes, not 1 to {burst.MAX_PAYLOAD_BYTES}. Lower the sender's MTU "
                "or packet length (Socket PDU's MTU is 10000 by default), or use stream_tx"
            )
        else:
            self._queue.append(message)

    def _drop(self, count: int) -> None:
        self.stats.dropped += count
        self.warn(
            "full",
            f"the queue is full: {self.stats.dropped} PDUs dropped so far. Send more slowly, raise "
            "max_queue, or use stream_tx, which holds its source back",
        )

    def _refuse(self, reason: str) -> None:
        self.stats.refused += 1
        self.warn("refused", f"PDU refused ({self.stats.refused} so far): {reason}")


class packet_tx(PduSource):
    """Message port "pdus" in; one stream of samples per transmit antenna out.

    Each PDU, or text as UTF-8, becomes one burst. A PDU's metadata may set its "mcs",
    "streams" and "tx_time", and a "pilot_spacing" below the format's. Nothing else becomes a tag.

    streams: 1, or 2 spatial streams from two antennas, for PDUs that do not say.
    max_queue: PDUs that may wait. Further ones are dropped and counted.
    peak: as in `burst.Transmitter`.
    The other keywords are those of `RadioOutbox`.

    Message port "async_msgs" takes a USRP sink's reports, which `sink_stats` counts.
    """

    def __init__(
        self,
        fmt: burst.Format,
        mcs: str = "qam16-1/2",
        *,
        mode: str = "length",
        length_tag: str = "packet_len",
        guard_samples: int = 0,
        pad_multiple: int = 1,
        sample_rate: float | None = None,
        lead_time: float | None = None,
        clock: Callable[[], float] = time.time,
        max_queue: int = 16384,
        buffer_samples: int | None = None,
        buffer_time: float = 0.02,
        streams: int = 1,
        peak: float | None = None,
    ) -> None:
        transmitter = burst.Transmitter(fmt, peak=peak)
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
        super().__init__("oulp_packet_tx", radio, mcs, max_queue)
        self._transmitter, self._radio = transmitter, radio
        self._streams = checked_streams(fmt, streams)
        self.listen_to_sink(radio.reports)
        self.sink_stats = radio.reports.stats

    def encode(self, payload: bytes, mcs: str, metadata: Pmt) -> None:
        timed = pmt.dict_has_key(metadata, _TIME)
        tx_time = pmt.dict_ref(metadata, _TIME, pmt.PMT_NIL) if timed else None
        fmt = self._transmitter.format
        streams = checked_streams(fmt, streams_in(metadata, self._streams))
        samples = self._transmitter.modulate(payload, mcs, streams, None, spacing_in(metadata, fmt))
        self._radio.tell_power(self._transmitter, self._mcs)
        self._radio.send(samples, tx_time)


def streams_in(metadata: Pmt, default: int) -> object:
    """The number of spatial streams that a PDU asks for, unchecked."""
    if not pmt.dict_has_key(metadata, _STREAMS):
        return default
    return to_number(pmt.dict_ref(metadata, _STREAMS, pmt.PMT_NIL))


def spacing_in(metadata: Pmt, fmt: burst.Format) -> int | None:
    """The pilot spacing that a PDU asks for, but none wider than the format's.

    A relay's PDUs carry the spacing of the hop before, which must not thin this hop's pilots.
    """
    if not pmt.dict_has_key(metadata, _SPACING):
        return None
    asked = to_number(pmt.dict_ref(metadata, _SPACING, pmt.PMT_NIL))
    spacing = checked_spacing(fmt.mobility, whole_number("pilot_spacing", asked, 1, 16))
    return min(spacing, fmt.pilot_spacing)


def checked_streams(fmt: burst.Format, streams: object) -> int:
    return whole_number("streams, at most one for each TX antenna,", streams, 1, fmt.tx_antennas)
