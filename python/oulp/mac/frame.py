"""The link's frame, which is the payload of one burst. docs/link.md specifies it."""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

FRAME_VERSION = 2
MAX_PDU_BYTES = 65535
MAX_ADDRESS = 65535
ACK_BITS = 64
NUMBER_MODULUS = 2**32

_MAGIC = 0xA0  # shares the first byte with the version; no IP packet and no UTF-8 text starts so
_HEADER = struct.Struct(">BBHHIIIIIQh")
_EXTENSION = struct.Struct(">BBH")  # of version 2
_SEGMENT = struct.Struct(">HHHH")
_POLL, _DOPPLER, _ANTENNAS = 0x80, 0x7C, 0x03
_LOSSLESS, _EVM = 0x80, 0x7F
_SNR_STEPS_PER_DB, _EVM_STEPS_PER_DB = 16, 2
SHARE_STEPS, _PHASE_STEPS = 250, 2**16
_DOPPLER_STEPS_PER_OCTAVE, _LEAST_DOPPLER = 4, 2**-8

# The SNR of a frame that acknowledges nothing is never read. This one, which no station measures,
# says "I know version 2" in a way that a station of version 1 takes no offence at.
GREETING_SNR_DB = 0x7F02 / _SNR_STEPS_PER_DB

HEADER_BYTES = _HEADER.size + _EXTENSION.size
SEGMENT_HEADER_BYTES = _SEGMENT.size


class MalformedFrame(ValueError):
    """The bytes are not a frame that a station of this version could have sent."""


class Segment(NamedTuple):
    """`data` lies at `offset` in a PDU of `pdu_bytes`, whose number is the frame's base + `pdu`."""

    pdu: int
    pdu_bytes: int
    offset: int
    data: bytes


class Turn(NamedTuple):
    """What a frame says of the turns on one frequency, in shares of the period.

    share: from the leader, the split. From the follower, how much of the air it could use.
    phase: from the leader, the start of this frame's burst.
    """

    share: float
    phase: float = 0.0


class Frame(NamedTuple):
    """Who speaks, what it has heard, and any data. Numbers go on the air modulo 2³².

    session: drawn at random when the source started. peer_session: the destination's, or 0.
    number: of this frame. No number is used twice, even if the data is a retransmission.
    base: the oldest PDU that the source may still send. It is done with all before it.
    ack, ack_bitmap: the newest frame heard; bit i is set if frame `ack` − i was heard.
    snr_db: of frame `ack`. rx_antennas: the source's. poll: the source wants an answer at once.

    Only version 2 carries the rest, each if the source has it:
    doppler: of the destination's bursts, in cycles per unit of pilot spacing.
    evm_db: of frame `ack`. lossless: the source gives up no PDU. turn: on one frequency.
    """

    destination: int
    source: int
    session: int
    peer_session: int
    number: int
    base: int
    ack: int
    ack_bitmap: int
    snr_db: float
    rx_antennas: int
    poll: bool
    segments: tuple[Segment, ...] = ()
    version: int = 1
    doppler: float | None = None
    evm_db: float | None = None
    lossless: bool = False
    turn: Turn | None = None

    @property
    def source_version(self) -> int:
        """The latest version that the source knows."""
        greets = not self.ack_bitmap and self.snr_db == GREETING_SNR_DB
        return 2 if greets else self.version

    def pack(self) -> bytes:
        """The frame's bytes."""
        doppler = _doppler_code(self.doppler) if self.version > 1 else 0
        header = _HEADER.pack(
            _MAGIC | self.version,
            _POLL * self.poll | doppler << 2 | self.rx_antennas - 1,
            self.destination,
            self.source,
            self.session,
            self.peer_session,
            self.number % NUMBER_MODULUS,
            self.base % NUMBER_MODULUS,
            self.ack % NUMBER_MODULUS,
            self.ack_bitmap,
            round(self.snr_db * _SNR_STEPS_PER_DB),
        )
        if self.version > 1:
            header += self._extension()
        return header + b"".join(
            _SEGMENT.pack(pdu, pdu_bytes, offset, len(data)) + data
            for pdu, pdu_bytes, offset, data in self.segments
        )

    def _extension(self) -> bytes:
        evm = share = phase = 0
        if self.evm_db is not None:
            evm = round(min(max(-self.evm_db * _EVM_STEPS_PER_DB, 1), _EVM))
        if self.turn:
            share = 1 + round(self.turn.share * SHARE_STEPS)
            phase = round(self.turn.phase * _PHASE_STEPS) % _PHASE_STEPS
        return _EXTENSION.pack(_LOSSLESS * self.lossless | evm, share, phase)

    @staticmethod
    def unpack(payload: bytes) -> Frame:
        """The frame that `payload` holds. Anything else raises `MalformedFrame`."""
        if len(payload) < _HEADER.size or payload[0] & 0xF0 != _MAGIC:
            raise MalformedFrame("it does not start with a frame's header")
        first, flags, *fields, snr = _HEADER.unpack_from(payload)
        if not 1 <= (version := first & 0x0F) <= FRAME_VERSION:
            raise MalformedFrame(f"its version is {version}; 1 to {FRAME_VERSION} are known")
        if (code := (flags & _DOPPLER) >> 2) and version == 1:
            raise MalformedFrame("a reserved flag is set")
        doppler = _LEAST_DOPPLER * 2 ** ((code - 1) / _DOPPLER_STEPS_PER_OCTAVE) if code else None
        report = snr / _SNR_STEPS_PER_DB, (flags & _ANTENNAS) + 1, bool(flags & _POLL)
        later = _extension(payload) if version > 1 else (None, False, None)
        segments = _segments(payload, HEADER_BYTES if version > 1 else _HEADER.size)
        frame = Frame._make((*fields, *report, segments, version, doppler, *later))
        if not frame.session:
            raise MalformedFrame("its session is 0")
        return frame


def unwrap(number: int, near: int) -> int:
    """The integer nearest to `near` that equals `number` modulo 2³²."""
    half = NUMBER_MODULUS // 2
    return near + (number - near + half) % NUMBER_MODULUS - half


def _doppler_code(doppler: float | None) -> int:
    if doppler is None:
        return 0
    octaves = math.log2(max(doppler / _LEAST_DOPPLER, 1))
    return min(1 + round(_DOPPLER_STEPS_PER_OCTAVE * octaves), _DOPPLER >> 2)


def _extension(payload: bytes) -> tuple[float | None, bool, Turn | None]:
    if len(payload) < HEADER_BYTES:
        raise MalformedFrame("it ends within its header")
    flags, share, phase = _EXTENSION.unpack_from(payload, _HEADER.size)
    if share > SHARE_STEPS + 1 or (phase and not share):
        raise MalformedFrame("its turn lies outside the period")
    evm_db = -(flags & _EVM) / _EVM_STEPS_PER_DB if flags & _EVM else None
    turn = Turn((share - 1) / SHARE_STEPS, phase / _PHASE_STEPS) if share else None
    return evm_db, bool(flags & _LOSSLESS), turn


def _segments(payload: bytes, position: int) -> tuple[Segment, ...]:
    segments = []
    while position < len(payload):
        start = position + SEGMENT_HEADER_BYTES
        if start > len(payload):
            raise MalformedFrame("it ends within a segment's header")
        pdu, pdu_bytes, offset, length = _SEGMENT.unpack_from(payload, position)
        position = start + length
        if position > len(payload):
            raise MalformedFrame("it ends within a segment")
        if not 0 < length <= pdu_bytes - offset:
            raise MalformedFrame("a segment is empty or lies outside its PDU")
        segments.append(Segment(pdu, pdu_bytes, offset, payload[start:position]))
    return tuple(segments)
