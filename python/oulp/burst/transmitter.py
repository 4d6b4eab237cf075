"""Bytes to a burst."""

from __future__ import annotations

import zlib

from ..dsp.arrays import Complex
from .format import Format, frame_for
from .frame import CRC_BYTES, place_rows
from .header import MAX_PAYLOAD_BYTES, Header
from .shaping import shape, shaping_taps

_PEAK = 0.99


class Transmitter:
    """Makes whole bursts, each by itself.

    Their mean power, summed over the antennas, is `sample_power`: 14 dB below full scale. The rare
    burst whose I or Q would pass ±0.99 at that level is sent a little weaker, never clipped.
    """

    sample_power = 0.04

    def __init__(self, fmt: Format) -> None:
        self._frame = frame_for(fmt)
        self.format = fmt
        level = (self.sample_power / self._frame.sample_power) ** 0.5
        self._taps = shaping_taps(fmt.oversampling) * level

    def modulate(self, payload: bytes | bytearray | memoryview, mcs: str = "qam16-1/2") -> Complex:
        """The burst (tx antennas, n) for 1 to 4096 bytes, at one of `RATES`."""
        try:
            view = memoryview(payload)
        except TypeError:
            raise ValueError(f"payload must be bytes; got {type(payload).__name__}") from None
        if view.itemsize != 1:
            raise ValueError(f"payload must be bytes; got items of {view.itemsize} bytes each")
        if not 1 <= view.nbytes <= MAX_PAYLOAD_BYTES:
            raise ValueError(f"payload must have 1 to {MAX_PAYLOAD_BYTES} bytes; got {view.nbytes}")
        data = view.tobytes()
        plan = self._frame.plan(Header(mcs, len(data), self.format.mobility))
        symbols = plan.codec.modulate(data + zlib.crc32(data).to_bytes(CRC_BYTES, "little"))
        rows = place_rows(plan.known_rows, plan.layout.data_slots, symbols)
        return shape(self._frame.baseband(rows), self._taps, self.format.oversampling, _PEAK)
