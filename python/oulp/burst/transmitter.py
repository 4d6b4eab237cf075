"""Bytes to a burst."""

from __future__ import annotations

from ..dsp.arrays import Complex
from .format import Format, frame_for, header_for
from .frame import Layout, with_crc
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

    def modulate(
        self,
        payload: bytes | bytearray | memoryview,
        mcs: str = "qam16-1/2",
        streams: int = 1,
        mobility: str | None = None,
    ) -> Complex:
        """The burst (tx antennas, n) for 1 to 4096 bytes, at one of `RATES`.

        streams: 2 sends a spatial stream from each of two antennas, in place of Alamouti's code.
        mobility: the density of this burst's pilots, if it is not to be the format's.
        """
        header, layout, rows = self.encode(payload, mcs, streams, mobility)
        modulator = self._frame.modulators[layout.streams]
        header_rows = self._frame.header_rows(header)
        return self.shape(modulator.modulate(header_rows, rows, layout.pilot_starts))

    def encode(
        self, payload: bytes | bytearray | memoryview, mcs: str, streams: int, mobility: str | None
    ) -> tuple[Header, Layout, Complex]:
        """The first step: the header and layout of a payload's burst, and its symbols."""
        data = payload if type(payload) is bytes else _as_bytes(payload)
        if not 1 <= len(data) <= MAX_PAYLOAD_BYTES:
            raise ValueError(f"payload must have 1 to {MAX_PAYLOAD_BYTES} bytes; got {len(data)}")
        header = header_for(self.format, len(data), mcs, streams, mobility)
        layout = self._frame.layout(header)
        return header, layout, layout.mcs.code.modulate(with_crc(data), layout.grid)

    def shape(self, baseband: Complex) -> Complex:
        """The last step: a burst (tx antennas, n) at the waveform's rate, filtered and scaled."""
        return shape(baseband, self._taps, self.format.oversampling, _PEAK)


def _as_bytes(payload: bytes | bytearray | memoryview) -> bytes:
    try:
        view = memoryview(payload)
    except TypeError:
        raise ValueError(f"payload must be bytes; got {type(payload).__name__}") from None
    if view.itemsize != 1:
        raise ValueError(f"payload must be bytes; got items of {view.itemsize} bytes each")
    if view.nbytes > MAX_PAYLOAD_BYTES:  # refused before it is copied
        raise ValueError(f"payload must have 1 to {MAX_PAYLOAD_BYTES} bytes; got {view.nbytes}")
    return view.tobytes()
