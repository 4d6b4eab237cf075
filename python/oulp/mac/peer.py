"""What a station has heard from one session of its peer."""

from __future__ import annotations

from .arq import Reassembler
from .frame import ACK_BITS, Frame, unwrap
from .status import Average, Counters

DOPPLER_TIME_S = 0.1


class Peer:
    """The frames heard, to be acknowledged, and the PDUs that they carried."""

    def __init__(self, session: int, counters: Counters) -> None:
        self.session, self._counters = session, counters
        self.newest = self.bitmap = 0  # as in `Frame.ack`; an empty bitmap acknowledges nothing
        self.snr_db = 0.0
        self.evm_db: float | None = None
        self.lossless = False
        self.version = 0  # the latest that it knows, once it has been heard
        self.doppler = Average(DOPPLER_TIME_S)  # of its bursts, as in `Frame`
        self._base = 0
        self._reassembler: Reassembler | None = None

    def age_of(self, frame: Frame) -> int:
        """How many frames it lies behind the newest one heard: negative for a newer one."""
        return self.newest - unwrap(frame.number, self.newest) if self.bitmap else -1

    def has_heard(self, frame: Frame) -> bool:
        """Whether it is a duplicate, or too old to tell."""
        age = self.age_of(frame)
        return age >= ACK_BITS or (age >= 0 and bool(self.bitmap >> age & 1))

    def take(
        self, frame: Frame, snr_db: float, evm_db: float | None, delivered: list[bytes]
    ) -> None:
        """Add to `delivered` the PDUs that a frame releases, even if it then proves malformed."""
        age, base = self.age_of(frame), unwrap(frame.base, self._base)
        # A base never moves back, so the frame that moved ours ahead was not the peer's.
        if self._reassembler is None or (age < 0 and base < self._base):
            self._reassembler, self._base = Reassembler(base, self._counters), base
        self._base = max(self._base, base)
        delivered += self._reassembler.release(self._base)
        self._reassembler.insert(base, frame.segments)
        delivered += self._reassembler.release(self._base)
        if age < 0:
            self.bitmap = (self.bitmap << min(-age, ACK_BITS) | 1) % 2**ACK_BITS
            self.newest, self.snr_db, self.evm_db = frame.number, snr_db, evm_db
            self.lossless = frame.lossless
        else:
            self.bitmap |= 1 << age

    def flush(self) -> list[bytes]:
        """The peer has gone: release what waits behind gaps, and accept any frame number next."""
        self.bitmap = 0
        return self._reassembler.flush() if self._reassembler else []
