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
_SEGMENT = struct.Struct(">HHHH")
_POLL, _DOPPLER, _ANTENNAS = 0x80, 0x7C, 0x03
_SNR_STEPS_PER_DB = 16
_DOPPLER_STEPS_PER_OCTAVE, _LEAST_DOPPLER = 4, 2**-8

# The SNR of a frame that acknowledges nothing is never read. This one, which no station measures,
# says "I know version 2" in a way that a station of version 1 takes no offence at.
GREETING_SNR_DB = 0x7F02 / _SNR_STEPS_PER_DB

HEADER_BYTES = _HEADER.size
SEGMENT_HEADER_BYTES = _SEGMENT.size


class MalformedFrame(ValueError):
    """The bytes are not a frame that a station of this version could have sent."""


class Segment(NamedTuple):
    """`data` lies at `offset` in a PDU of `pdu_bytes`, whose number is the frame's base + `pdu`."""

    pdu: int
    pdu_bytes: int
    offset: int
    data: bytes


class Frame(NamedTuple):
    """Who speaks, what it has heard, and any data. Numbers go on the air modulo 2³².

    session: drawn at random when the source started. peer_session: the destination's, or 0.
    number: of this frame. No number is used twice, even if the data is a retransmission.
    base: the oldest PDU that the source may still send. It is done with all before it.
    ack, ack_bitmap: the newest frame heard; bit i is set if frame `ack` − i was heard.
    snr_db: of frame `ack`. rx_antennas: the source's. poll: the source wants an answer at once.
    doppler: of the destination's bursts, in cycles per unit of pilot spacing, if the source knows
        it. Only version 2 carries it.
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
        return header + b"".join(
            _SEGMENT.pack(pdu, pdu_bytes, offset, len(data)) + data
            for pdu, pdu_bytes, offset, data in self.segments
        )

    @staticmethod
    def unpack(payload: bytes) -> Frame:
        """The frame that `payload` holds. Anything else raises `MalformedFrame`."""
        if len(payload) < HEADER_BYTES or payload[0] & 0xF0 != _MAGIC:
            raise MalformedFrame("it does not start with a frame's header")
        first, flags, *fields, snr = _HEADER.unpack_from(payload)
        if not 1 <= (version := first & 0x0F) <= FRAME_VERSION:
            raise MalformedFrame(f"its version is {version}; 1 to {FRAME_VERSION} are known")
        if (code := (flags & _DOPPLER) >> 2) and version == 1:
            raise MalformedFrame("a reserved flag is set")
        doppler = _LEAST_DOPPLER * 2 ** ((code - 1) / _DOPPLER_STEPS_PER_OCTAVE) if code else None
        report = snr / _SNR_STEPS_PER_DB, (flags & _ANTENNAS) + 1, bool(flags & _POLL)
        frame = Frame._make((*fields, *report, _segments(payload), version, doppler))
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


def _segments(payload: bytes) -> tuple[Segment, ...]:
    segments, position = [], HEADER_BYTES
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
