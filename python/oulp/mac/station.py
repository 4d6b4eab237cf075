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
    Turn,
    unwrap,
)
from .modes import Mode, Pins, control_mode, full_burst
from .peer import Peer
from .queue import Queue
from .status import Average, Counters, Status
from .timers import Timers

# Longer bursts spend less on preambles, and shorter ones follow the fading more closely. At a low
# sample rate a burst grows to so many frames with no data, and the intervals grow with it.
BURST_TIME_S = 0.006
MIN_BURST_IN_CONTROL_FRAMES = 6

# In cycles per unit of pilot spacing: above this, frames with no data take the densest pilots.
CONTROL_DOPPLER = 0.02

MAX_FRAMES_IN_FLIGHT = 2**14
CUT_SAMPLES = 64  # a burst that must end early is cut in such steps, whose sizes can be cached
SNR_LIMIT_DB = 60.0


class Transmission(NamedTuple):
    """A burst to send: `burst.Transmitter.modulate(payload, *mode)`."""

    payload: bytes
    mode: Mode


class _SentFrame(NamedTuple):
    number: int
    choice: Choice
    parts: list[ByteRange]
    sent_at: float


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
    lifetime: a PDU is given up this long after it was offered. Where the round trip is over 0.4 s,
        the lifetime grows in proportion.
    lossless: drop no PDU and give up none, however many wait and for however long.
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
        lossless: bool = False,
    ) -> None:
        if not isinstance(fmt, burst.Format):
            raise ValueError(f"fmt must be a burst.Format; got {fmt!r:.80}")
        self.address = whole_number("address", address, 0, MAX_ADDRESS)
        self.peer = whole_number("peer", peer, 0, MAX_ADDRESS)
        if address == peer:
            raise ValueError(f"address and peer must differ; both are {address}")
        sample_rate = real_number("sample_rate", sample_rate, 1e3, 1e10)
        self._rx_antennas = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS)
        lifetime = real_number("lifetime", lifetime, 0.01, 3600)
        queue_time = real_number("queue_time", queue_time, 0.001, 3600)
        if session is None:
            session = 1 + secrets.randbelow(NUMBER_MODULUS - 1)
        self._session = whole_number("session", session, 1, NUMBER_MODULUS - 1)

        shortest = MIN_BURST_IN_CONTROL_FRAMES * fmt.burst_samples(HEADER_BYTES, *control_mode())
        self._burst_time = max(BURST_TIME_S, shortest / sample_rate)
        burst_samples = round(self._burst_time * sample_rate)
        pins = Pins(mcs, streams, mobility, pilot_spacing)
        self._adaptation = LinkAdaptation(fmt, burst_samples, pins, peak)
        self._format, self._sample_rate, self._unit_samples = fmt, sample_rate, unit_samples(fmt)
        self._full_rate = self._adaptation.choose().full_rate
        self._timers = Timers(self._burst_time, lifetime)
        self._lossless, self._takes_turns = bool(lossless), False

        self.counters = Counters()
        self.last_fault = ""  # what was wrong with the last malformed frame
        self.receiver_fault: str | None = None  # for the status: why the receiver gets no packet
        self._stray = "", -math.inf  # what a frame that was of no use suggests, and when it came
        self._queue = Queue(queue_time, self.counters, self._lossless)
        self._sender = Sender(self._queue, self._session, self.counters)
        self._number = self._session
        self._in_flight: deque[_SentFrame] = deque()
        self._remote = Peer(0, self.counters)
        self._ended_sessions: deque[int] = deque(maxlen=16)
        self._inbox: list[bytes] = []
        self._polled = False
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
        return self._timers.is_recent(self._timers.acknowledged_at, now)

    def send(self, pdu: bytes, now: float) -> None:
        """Offer a PDU of 1 to 65,535 bytes."""
        if not isinstance(pdu, (bytes, bytearray, memoryview)):
            raise ValueError(f"a PDU must be bytes; got {type(pdu).__name__}")
        pdu = bytes(pdu)
        if not 1 <= len(pdu) <= MAX_PDU_BYTES:
            raise ValueError(f"a PDU must have 1 to {MAX_PDU_BYTES} bytes; got {len(pdu)}")
        self.counters.offered += 1
        self._queue.push(pdu, now, self._timers.round_trip)

    def transmit(self, now: float) -> Transmission | None:
        """The burst that should start now, if any."""
        self._age(now)
        return self._next_frame(now)

    def receive(
        self,
        payload: bytes,
        snr_db: float,
        now: float,
        doppler: float | None = None,
        evm_db: float | None = None,
        start: float | None = None,
    ) -> None:
        """Take the payload of a decoded burst, whoever sent it, and what its `Arrival` tells.

        Without `doppler` and `evm_db`, the peer must find its pilots and its radio's distortion by
        trial and loss. Only a station that takes turns needs `start`.
        """
        try:
            frame = Frame.unpack(payload)
            if (frame.source, frame.destination) != (self.peer, self.address):
                self.counters.foreign += 1
                self._stray = self._addresses_fault(frame), now
            elif self._is_stale(frame, now):
                self.counters.duplicates += 1
            else:
                evm_db = None if evm_db is None else _limited(evm_db)
                self._accept(frame, _limited(snr_db), evm_db, start, now)
                if doppler is not None and abs(doppler) <= 0.5:
                    self._remote.doppler.add(abs(doppler) * self._unit_samples, now)
                self.counters.frames_received += 1
        except MalformedFrame as fault:
            self.counters.malformed += 1
            self.last_fault = str(fault)
            self._stray = f"a frame is refused because {fault}", now

    def deliver(self, now: float) -> list[bytes]:
        """The peer's PDUs that have become ready, in order."""
        remote, timers = self._remote, self._timers
        if remote.bitmap and not remote.lossless and now - timers.heard_at >= timers.lifetime(now):
            self._inbox += remote.flush()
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
            round_trip=self._timers.round_trip or math.nan,
            starting=not up and self._timers.is_starting(now),
            cause="" if up else self._cause(now),
        )

    def _cause(self, now: float) -> str:
        timers, (stray, stray_at) = self._timers, self._stray
        if self._hears_peer(now):
            one_way = f"the peer is heard at {self._snr_db.mean:.0f} dB, but does not hear this end"
            return self.receiver_fault or ("" if timers.is_starting(now) else one_way)
        return stray if timers.is_recent(stray_at, now) else self.receiver_fault or ""

    def _addresses_fault(self, frame: Frame) -> str:
        if frame.session == self._session:
            return 'this end hears itself: use two frequencies, or duplex="tdd"'
        return (
            f"frames arrive from {frame.source} to {frame.destination}, not from {self.peer} to "
            f"{self.address}: the other end needs address and peer exchanged"
        )

    def _age(self, now: float) -> None:
        """Let go of the PDUs whose time is up."""
        timers, queue = self._timers, self._queue
        timers.began_at = min(timers.began_at, now)
        if not self._lossless:
            offered_by = now - timers.lifetime(now)
            queue.expire(offered_by)
            self._sender.advance(offered_by)
        queue.served_since = min(queue.served_since, now) if self.is_up(now) else math.inf

    def _next_frame(
        self, now: float, most_samples: float = math.inf, turn: Turn | None = None
    ) -> Transmission | None:
        timers, sender, up = self._timers, self._sender, self.is_up(now)
        # If all data is being lost, only a robust frame can find that out and fetch a new SNR.
        unanswered = now - max(timers.acknowledged_at, timers.control_at)
        probe = sender.unresolved and unanswered >= timers.poll_interval
        if up and not probe and (backlog := sender.backlog(burst.MAX_PAYLOAD_BYTES)):
            choice = self._adaptation.choose(backlog, sender.margin_db)
            if room := self._room(choice, most_samples):
                return self._frame(now, choice, turn, *sender.fill(room, now))
        interval = timers.answer_interval if self._polled else timers.idle_interval
        if not (up and probe) and now - timers.sent_at < interval:
            return None
        timers.control_at = now
        choice = self._adaptation.choose()._replace(mode=self._control_mode(now))
        return self._frame(now, choice, turn, [], ())

    def _room(self, choice: Choice, most_samples: float) -> int:
        if most_samples >= self._burst_time * self._sample_rate:
            return choice.room
        limit = int(most_samples // CUT_SAMPLES) * CUT_SAMPLES
        room, samples = full_burst(self._format, choice.mode, limit)
        return room if samples <= limit else 0

    def _in_hertz(self, doppler: float | None, fresh: bool) -> float:
        if doppler is None or not fresh:
            return math.nan
        return doppler * self._sample_rate / self._unit_samples

    def _control_mode(self, now: float) -> Mode:
        """The densest pilots, unless the peer cannot read them or is known not to need them."""
        if self._remote.version < 2 and not self.is_up(now):  # old or fast: try each in turn
            return control_mode(1) if self.counters.frames_sent % 2 else control_mode()
        doppler = self._adaptation.doppler
        answered = now - self._timers.acknowledged_at < 2 * self._timers.idle_interval
        slow = answered and doppler is not None and doppler < CONTROL_DOPPLER
        return control_mode() if slow or self._remote.version == 1 else control_mode(1)

    def _frame(
        self,
        now: float,
        choice: Choice,
        turn: Turn | None,
        parts: list[ByteRange],
        segments: tuple[Segment, ...],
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
            version=2 if turn else remote.version or 1,
            doppler=remote.doppler.known,
            evm_db=remote.evm_db,
            lossless=self._lossless,
            turn=turn,
        )
        self._in_flight.append(_SentFrame(self._number, choice, parts, now))
        if len(self._in_flight) > MAX_FRAMES_IN_FLIGHT:
            self._sender.repeat(self._in_flight.popleft().parts)
        self._number += 1
        self._timers.sent_at, self._polled, self._full_rate = now, False, choice.full_rate
        self.counters.frames_sent += 1
        return Transmission(frame.pack(), choice.mode)

    def _is_stale(self, frame: Frame, now: float) -> bool:
        if frame.session == self._remote.session:
            return self._remote.has_heard(frame)
        # A late frame of an unknown old session can displace the living one, which must come back.
        return frame.session in self._ended_sessions and self._hears_peer(now)

    def _hears_peer(self, now: float) -> bool:
        return self._timers.is_recent(self._timers.heard_at, now)

    def _accept(
        self, frame: Frame, snr_db: float, evm_db: float | None, start: float | None, now: float
    ) -> None:
        if bool(frame.turn) != self._takes_turns:
            raise MalformedFrame(f'its source has duplex="{"tdd" if frame.turn else "fdd"}"')
        if frame.session != self._remote.session:
            self._meet(frame.session, now)
        self._remote.version = max(self._remote.version, frame.source_version)
        is_newest, ack = self._remote.age_of(frame) < 0, None
        if frame.peer_session == self._session:
            ack = unwrap(frame.ack, self._number) if frame.ack_bitmap else None
            if ack is not None and ack >= self._number:
                raise MalformedFrame("it acknowledges a frame that was never sent")
            self._remote.take(frame, snr_db, evm_db, self._inbox)
            adaptation, abilities = self._adaptation, (frame.rx_antennas, self._remote.version)
            if abilities != (adaptation.peer_antennas, adaptation.peer_version):
                adaptation.configure(adaptation.pins, *abilities)
            if ack is not None:
                self._settle(ack, frame, now)
        if is_newest:
            self._follow(frame, start, ack, now)
        self._timers.heard_at = now
        self._polled |= frame.poll
        self._snr_db.add(snr_db, now)

    def _follow(self, frame: Frame, start: float | None, ack: int | None, now: float) -> None:
        """For a station that takes turns: this is the peer's newest frame."""

    def _meet(self, session: int, now: float) -> None:
        """The peer has started. What its last session may have delivered is not sent again."""
        if self._remote.session:
            self.counters.peer_restarts += 1
            self._ended_sessions.append(self._remote.session)
        self._inbox += self._remote.flush()
        self._remote = Peer(session, self.counters)
        self._sender.advance(math.inf)
        self._timers.meet(now)

    def _settle(self, ack: int, frame: Frame, now: float) -> None:
        """Learn the fate of every frame up to `ack`."""
        bitmap, snr_db = frame.ack_bitmap, _limited(frame.snr_db)
        # The report is of frame `ack`, and serves others once it is free of that one's power.
        acked = (sent.choice.mode for sent in self._in_flight if sent.number == ack)
        common_db = snr_db - self._adaptation.level_db(next(acked, control_mode()))
        was_up = self.is_up(now)  # what an outage took says nothing about its mode
        while self._in_flight and (age := ack - self._in_flight[0].number) >= 0:
            _, choice, parts, sent_at = self._in_flight.popleft()
            arrived = bool(bitmap >> age & 1)
            if arrived:
                self._sender.acknowledge(parts, now)
            elif parts:
                margin_db = self._adaptation.margin_db(choice, common_db) if was_up else -math.inf
                self._sender.repeat(parts, margin_db)
            if parts and was_up and age < ACK_BITS:
                self._adaptation.outcome(choice, arrived, common_db)
            if age == 0:
                self._timers.acknowledge(sent_at, now)
                self._adaptation.report_evm(frame.evm_db, snr_db)
                self._adaptation.report(common_db, frame.doppler, choice, now)
                self._peer_snr_db.add(snr_db, now)
        self._sender.advance()


def _limited(decibels: float) -> float:
    return 0.0 if math.isnan(decibels) else min(max(decibels, -SNR_LIMIT_DB), SNR_LIMIT_DB)
