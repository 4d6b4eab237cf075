"""One end of the link: a state machine that is given the time, and never waits."""

from __future__ import annotations

import math
import secrets
from collections import deque
from typing import Any, NamedTuple

from .. import burst
from .._checks import real_number, whole_number
from ..waveform import MAX_ANTENNAS
from .adaptation import Choice, LinkAdaptation, unit_samples
from .arq import ByteRange, Sender
from .frame import (
    ACK_BITS,
    GREETING_SNR_DB,
    HEADER_BYTES,
    MAX_ADDRESS,
    MAX_PDU_BYTES,
    NUMBER_MODULUS,
    Frame,
    MalformedFrame,
    Segment,
    unwrap,
)
from .modes import Mode, Pins, control_mode
from .peer import Peer
from .queue import Queue
from .status import Average, Counters, Status

# Longer bursts spend less on preambles, and shorter ones follow the fading more closely. At a low
# sample rate a burst grows to so many frames with no data, and the intervals grow with it.
BURST_TIME_S = 0.006
MIN_BURST_IN_CONTROL_FRAMES = 6

# In full bursts: the longest silence towards the peer, by what the station is waiting for.
ANSWER_INTERVAL = 0.5  # the peer has polled
POLL_INTERVAL = 2  # an acknowledgement
IDLE_INTERVAL = 8  # nothing
DOWN_AFTER = 80

# In cycles per unit of pilot spacing: above this, frames with no data take the densest pilots.
CONTROL_DOPPLER = 0.02

MAX_FRAMES_IN_FLIGHT = 4096
SNR_LIMIT_DB = 60.0


class Transmission(NamedTuple):
    """A burst to send: `burst.Transmitter.modulate(payload, *mode)`."""

    payload: bytes
    mode: Mode


class _SentFrame(NamedTuple):
    number: int
    choice: Choice
    parts: list[ByteRange]


class Station:
    """One end of a point-to-point link on two frequencies. Times are seconds on any steady clock.

    Give it PDUs with `send` and the payloads of decoded bursts with `receive`. Ask `transmit`
    whenever the air is free, and take the peer's PDUs from `deliver`. It is not thread-safe.

    Frames are numbered and the air keeps their order, so a frame is lost once a later one is
    acknowledged. Both ends always send some, and so no retransmission timer is needed.

    address, peer: 0 to 65535, and different.
    mcs, streams, pilot_spacing: pin that part of the mode for data. None adapts it.
    mobility: "low" and "high" pin the pilot spacings 16 and 6.
    peak: that of the `burst.Transmitter` which sends the bursts, whose power then differs by MCS.
    queue_time: how long PDUs may wait under a lasting overload.
    lifetime: a PDU is given up this long after it was offered.
    session: tells the peer of a restart, so it must differ each time. None draws one.
    """

    def __init__(
        self,
        fmt: burst.Format,
        address: int = 1,
        peer: int = 2,
        sample_rate: float = 2e6,
        *,
        rx_antennas: int = 1,
        mcs: str | None = None,
        streams: int | None = None,
        mobility: str | None = None,
        queue_time: float = 0.1,
        lifetime: float = 3.0,
        session: int | None = None,
        pilot_spacing: int | None = None,
        peak: float | None = None,
    ) -> None:
        if not isinstance(fmt, burst.Format):
            raise ValueError(f"fmt must be a burst.Format; got {fmt!r:.80}")
        self.address = whole_number("address", address, 0, MAX_ADDRESS)
        self.peer = whole_number("peer", peer, 0, MAX_ADDRESS)
        if address == peer:
            raise ValueError(f"address and peer must differ; both are {address}")
        sample_rate = real_number("sample_rate", sample_rate, 1e3, 1e10)
        self._rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        self._lifetime = real_number("lifetime", lifetime, 0.01, 3600)
        queue_time = real_number("queue_time", queue_time, 0.001, 3600)
        if session is None:
            session = 1 + secrets.randbelow(NUMBER_MODULUS - 1)
        self._session = whole_number("session", session, 1, NUMBER_MODULUS - 1)

        shortest = MIN_BURST_IN_CONTROL_FRAMES * fmt.burst_samples(HEADER_BYTES, *control_mode())
        burst_samples = max(round(BURST_TIME_S * sample_rate), shortest)
        self._burst_time = burst_samples / sample_rate
        pins = Pins(mcs, streams, mobility, pilot_spacing)
        self._adaptation = LinkAdaptation(fmt, burst_samples, pins, peak)
        self._unit_samples, self._sample_rate = unit_samples(fmt), sample_rate

        self.counters = Counters()
        self.last_fault = ""  # what was wrong with the last malformed frame
        self._queue = Queue(queue_time, self._lifetime, self.counters)
        self._sender = Sender(self._queue, self._lifetime, self._session, self.counters)
        self._number = self._session
        self._in_flight: deque[_SentFrame] = deque()
        self._remote = Peer(0, self.counters)
        self._ended_sessions: deque[int] = deque(maxlen=16)
        self._inbox: list[bytes] = []
        self._polled = False
        self._sent_at = self._control_at = self._heard_at = self._acknowledged_at = -math.inf
        self._snr_db, self._peer_snr_db, self._delivered_bits = Average(), Average(), Average()

    @property
    def pending(self) -> int:
        """PDUs that are queued, or sent and not yet acknowledged."""
        return len(self._queue) + self._sender.unresolved

    @property
    def queued(self) -> int:
        """PDUs that wait for their first transmission."""
        return len(self._queue)

    def pin(self, **pins: Any) -> None:
        """Fix a part of the mode by its keyword, or with None set it free. The others stay."""
        adaptation = self._adaptation
        pinned = adaptation.pins._replace(**pins)
        if pinned != adaptation.pins:
            adaptation.configure(pinned, adaptation.peer_antennas, adaptation.peer_version)

    def is_up(self, now: float) -> bool:
        """Whether both directions work. While they do not, PDUs wait."""
        return now - self._acknowledged_at < DOWN_AFTER * self._burst_time

    def send(self, pdu: bytes, now: float) -> None:
        """Offer a PDU of 1 to 65,535 bytes."""
        if not isinstance(pdu, (bytes, bytearray, memoryview)):
            raise ValueError(f"a PDU must be bytes; got {type(pdu).__name__}")
        pdu = bytes(pdu)
        if not 1 <= len(pdu) <= MAX_PDU_BYTES:
            raise ValueError(f"a PDU must have 1 to {MAX_PDU_BYTES} bytes; got {len(pdu)}")
        self.counters.offered += 1
        self._queue.push(pdu, now)

    def transmit(self, now: float) -> Transmission | None:
        """The burst that should start now, if any."""
        self._queue.expire(now)
        self._sender.advance(now)
        up = self.is_up(now)
        self._queue.served_since = min(self._queue.served_since, now) if up else math.inf
        # If all data is being lost, only a robust frame can find that out and fetch a new SNR.
        unanswered = now - max(self._acknowledged_at, self._control_at)
        probe = self._sender.unresolved and unanswered >= POLL_INTERVAL * self._burst_time
        if up and not probe and (backlog := self._sender.backlog(burst.MAX_PAYLOAD_BYTES)):
            choice = self._adaptation.choose(backlog)
            return self._frame(now, choice, *self._sender.fill(choice.room, now))
        interval = ANSWER_INTERVAL if self._polled else IDLE_INTERVAL
        if not (up and probe) and now - self._sent_at < interval * self._burst_time:
            return None
        self._control_at = now
        choice = self._adaptation.choose()._replace(mode=self._control_mode(now))
        return self._frame(now, choice, [], ())

    def receive(
        self, payload: bytes, snr_db: float, now: float, doppler: float | None = None
    ) -> None:
        """Take the payload of a decoded burst, whoever sent it, and its `Packet.snr_db`.

        doppler: its `Packet.doppler`. Without it, the peer must find its pilots by trial and loss.
        """
        try:
            frame = Frame.unpack(payload)
            if (frame.source, frame.destination) != (self.peer, self.address):
                self.counters.foreign += 1
            elif self._is_stale(frame, now):
                self.counters.duplicates += 1
            else:
                self._accept(frame, _limited(snr_db), now)
                if doppler is not None and abs(doppler) <= 0.5:
                    self._remote.doppler.add(abs(doppler) * self._unit_samples, now)
                self.counters.frames_received += 1
        except MalformedFrame as fault:
            self.counters.malformed += 1
            self.last_fault = str(fault)

    def deliver(self, now: float) -> list[bytes]:
        """The peer's PDUs that have become ready, in order."""
        if self._remote.bitmap and now - self._heard_at >= self._lifetime:
            self._inbox += self._remote.flush()
        pdus, self._inbox = self._inbox, []
        if pdus:
            self.counters.delivered += len(pdus)
            self._delivered_bits.add(8 * sum(map(len, pdus)), now)
        return pdus

    def status(self, now: float) -> Status:
        up, sender, mode = self.is_up(now), self._sender, self._adaptation.choose().mode
        return Status(
            up,
            *mode[:3],
            snr_db=self._snr_db.mean if self._hears_peer(now) else math.nan,
            peer_snr_db=self._peer_snr_db.mean if up else math.nan,
            tx_goodput=sender.acknowledged_bits.per_second(now),
            rx_goodput=self._delivered_bits.per_second(now),
            retry_ratio=sender.retry_ratio.mean,
            delay=sender.delay.mean,
            pilot_spacing=mode.spacing,
            doppler_hz=self._in_hertz(self._remote.doppler.known, self._hears_peer(now)),
            peer_doppler_hz=self._in_hertz(self._adaptation.doppler, up),
        )

    def _in_hertz(self, doppler: float | None, fresh: bool) -> float:
        if doppler is None or not fresh:
            return math.nan
        return doppler * self._sample_rate / self._unit_samples

    def _control_mode(self, now: float) -> Mode:
        """The densest pilots, unless the peer cannot read them or is known not to need them."""
        if not self._remote.version:  # it may be either old or fast, so try each in turn
            return control_mode(1) if self.counters.frames_sent % 2 else control_mode()
        doppler = self._adaptation.doppler
        answered = now - self._acknowledged_at < 2 * IDLE_INTERVAL * self._burst_time
        slow = answered and doppler is not None and doppler < CONTROL_DOPPLER
        return control_mode() if slow or self._remote.version == 1 else control_mode(1)

    def _frame(
        self, now: float, choice: Choice, parts: list[ByteRange], segments: tuple[Segment, ...]
    ) -> Transmission:
        remote = self._remote
        frame = Frame(
            destination=self.peer,
            source=self.address,
            session=self._session,
            peer_session=remote.session,
            number=self._number,
            base=self._sender.base,
            ack=remote.newest,
            ack_bitmap=remote.bitmap,
            snr_db=remote.snr_db if remote.bitmap else GREETING_SNR_DB,
            rx_antennas=self._rx_antennas,
            poll=self._sender.unresolved > 0 or not self.is_up(now),
            segments=segments,
            version=remote.version or 1,
            doppler=remote.doppler.known,
        )
        self._in_flight.append(_SentFrame(self._number, choice, parts))
        if len(self._in_flight) > MAX_FRAMES_IN_FLIGHT:
            self._sender.repeat(self._in_flight.popleft().parts)
        self._number += 1
        self._sent_at, self._polled = now, False
        self.counters.frames_sent += 1
        return Transmission(frame.pack(), choice.mode)

    def _is_stale(self, frame: Frame, now: float) -> bool:
        if frame.session == self._remote.session:
            return self._remote.has_heard(frame)
        # A late frame of an unknown old session can displace the living one, which must come back.
        return frame.session in self._ended_sessions and self._hears_peer(now)

    def _hears_peer(self, now: float) -> bool:
        return now - self._heard_at < DOWN_AFTER * self._burst_time

    def _accept(self, frame: Frame, snr_db: float, now: float) -> None:
        if frame.session != self._remote.session:
            self._meet(frame.session)
        self._remote.version = max(self._remote.version, frame.source_version)
        if frame.peer_session == self._session:
            ack = unwrap(frame.ack, self._number)
            if frame.ack_bitmap and ack >= self._number:
                raise MalformedFrame("it acknowledges a frame that was never sent")
            self._remote.take(frame, snr_db, self._inbox)
            adaptation, abilities = self._adaptation, (frame.rx_antennas, self._remote.version)
            if abilities != (adaptation.peer_antennas, adaptation.peer_version):
                adaptation.configure(adaptation.pins, *abilities)
            if frame.ack_bitmap:
                self._settle(ack, frame, now)
        self._heard_at = now
        self._polled |= frame.poll
        self._snr_db.add(snr_db, now)

    def _meet(self, session: int) -> None:
        """The peer has started. What its last session may have delivered is not sent again."""
        if self._remote.session:
            self.counters.peer_restarts += 1
            self._ended_sessions.append(self._remote.session)
        self._inbox += self._remote.flush()
        self._remote = Peer(session, self.counters)
        self._sender.advance(math.inf)
        self._acknowledged_at = -math.inf

    def _settle(self, ack: int, frame: Frame, now: float) -> None:
        """Learn the fate of every frame up to `ack`."""
        bitmap, snr_db = frame.ack_bitmap, _limited(frame.snr_db)
        # The report is of frame `ack`, and serves others once it is free of that one's power.
        acked = (sent.choice.mode for sent in self._in_flight if sent.number == ack)
        common_db = snr_db - self._adaptation.level_db(next(acked, control_mode()))
        was_up = self.is_up(now)  # what an outage took says nothing about its mode
        while self._in_flight and (age := ack - self._in_flight[0].number) >= 0:
            _, choice, parts = self._in_flight.popleft()
            arrived = bool(bitmap >> age & 1)
            if arrived:
                self._sender.acknowledge(parts, now)
            else:
                self._sender.repeat(parts)
            if parts and was_up and age < ACK_BITS:
                self._adaptation.outcome(choice, arrived, common_db)
            if age == 0:
                self._acknowledged_at = now
                self._adaptation.report(common_db, frame.doppler, choice, now)
                self._peer_snr_db.add(snr_db, now)
        self._sender.advance(now)


def _limited(snr_db: float) -> float:
    return 0.0 if math.isnan(snr_db) else min(max(snr_db, -SNR_LIMIT_DB), SNR_LIMIT_DB)
