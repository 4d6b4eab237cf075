"""Bytes to a burst."""

from __future__ import annotations

import math
from typing import Any

from .._checks import one_of, real_number
from ..dsp.arrays import Bins, Complex, Real, power
from ..dsp.backend import definition_of, kernel
from .format import Format, frame_for, header_for
from .frame import HEADERS_KEPT, Layout, with_crc
from .header import MAX_PAYLOAD_BYTES, Header
from .mcs import MCS_TABLE
from .modulator import Modulator
from .peaks import FRAILEST, PeakReducer
from .shaping import shape, shaping_taps

_PEAK = 0.99


class Transmitter:
    """Makes whole bursts, each by itself.

    Their mean power, summed over the antennas, is `sample_power`: 14 dB below full scale. The rare
    burst whose I or Q would pass ±0.99 at that level is sent a little weaker, never clipped.

    peak: instead, send each burst with as much mean power as its MCS bears, and with no |sample|
        above this on any antenna. `mean_power` then tells how much, and `sample_power` is that of
        the default MCS.
    """

    sample_power = 0.04

    def __init__(self, fmt: Format, *, peak: float | None = None) -> None:
        self._frame = frame = frame_for(fmt)
        self.format, self.peak = fmt, peak
        self._factor, self._limit, self._reducer = fmt.oversampling, _PEAK, None
        if peak is not None:
            self.peak = real_number("peak", peak, 1e-6, 1e6)
            self._reducer = PeakReducer(fmt.waveform, fmt.oversampling, self.peak)
            self._factor, self._limit = self._reducer.factor, math.inf
        level = (self.sample_power / frame.sample_power) ** 0.5
        self._rms = (self.sample_power / fmt.tx_antennas) ** 0.5
        self._taps = shaping_taps(self._factor) * level
        # The C++ chain holds OULP's modulator.
        chain = definition_of(TransmitChain) if fmt.cyclic_prefix else TransmitChain
        self._chains = {
            streams: chain(
                modulator=modulator,
                taps=self._taps,
                factor=self._factor,
                peak=self._limit,
            )
            for streams, modulator in frame.modulators.items()
        }
        self._plans: dict[tuple[int, Any], tuple[Layout, Complex]] = {}
        self._powers: dict[str, float] = {}
        self.sample_power = self.mean_power()

    def mean_power(self, mcs: str = "qam16-1/2") -> float:
        """That of the bursts of an MCS, summed over the antennas."""
        one_of("mcs", mcs, MCS_TABLE)
        if not self._reducer:
            return self.sample_power
        if mcs not in self._powers:
            # All payloads look alike, so one of some tens of slots stands for the rest.
            payload = bytes(min(16 * self.format.waveform.carrier_count, MAX_PAYLOAD_BYTES))
            burst = self._reduced(self._linear(payload, "qam16-1/2", 1, None, None), mcs)
            middle = burst[:, burst.shape[1] // 8 : -burst.shape[1] // 8]
            self._powers[mcs] = float(power(middle).mean(axis=1, dtype=float).sum())
        return self._powers[mcs]

    def modulate(
        self,
        payload: bytes | bytearray | memoryview,
        mcs: str = "qam16-1/2",
        streams: int = 1,
        mobility: str | None = None,
        pilot_spacing: int | None = None,
    ) -> Complex:
        """The burst (tx antennas, n) for 1 to 4096 bytes, at one of `RATES`.

        streams: 2 sends a spatial stream from each of two antennas, in place of Alamouti's code.
        mobility, pilot_spacing: this burst's pilots, if they are not to be the format's.
        """
        return self._reduced(self._linear(payload, mcs, streams, mobility, pilot_spacing), mcs)

    def encode(
        self,
        payload: bytes | bytearray | memoryview,
        mcs: str,
        streams: int,
        mobility: str | None,
        pilot_spacing: int | None = None,
    ) -> tuple[Header, Layout, Complex]:
        """The first step: the header and layout of a payload's burst, and its symbols."""
        data = _as_bytes(payload)
        header, layout = self._header(len(data), mcs, streams, mobility, pilot_spacing)
        return header, layout, layout.mcs.code.modulate(with_crc(data), layout.grid)

    def shape(self, baseband: Complex, mcs: str = FRAILEST) -> Complex:
        """The last step: a burst (tx antennas, n) at the waveform's rate, filtered and scaled.

        mcs: the burst's, which only `peak` needs.
        """
        return self._reduced(shape(baseband, self._taps, self._factor, self._limit), mcs)

    def _linear(self, payload: bytes | bytearray | memoryview, *choices: Any) -> Complex:
        data = payload if type(payload) is bytes else _as_bytes(payload)
        try:
            layout, header_rows = self._plans[len(data), choices]
        except (KeyError, TypeError):  # one that cannot be a key is refused by name below
            header, layout = self._header(len(data), *choices)
            header_rows = self._frame.header_rows(header)
            if len(self._plans) >= HEADERS_KEPT:
                self._plans.clear()
            self._plans[len(data), choices] = layout, header_rows
        rows = layout.mcs.code.modulate(with_crc(data), layout.grid)
        return self._chains[layout.streams].process(header_rows, rows, layout.pilot_starts)

    def _header(self, length: int, *choices: Any) -> tuple[Header, Layout]:
        if not 1 <= length <= MAX_PAYLOAD_BYTES:
            raise ValueError(f"payload must have 1 to {MAX_PAYLOAD_BYTES} bytes; got {length}")
        header = header_for(self.format, length, *choices)
        return header, self._frame.layout(header)

    def _reduced(self, burst: Complex, mcs: str) -> Complex:
        return self._reducer.process(burst, self._rms, mcs) if self._reducer else burst


@kernel
class TransmitChain:
    """The modulator and the shaping filter in a row."""

    def __init__(self, *, modulator: Modulator, taps: Real, factor: int, peak: float) -> None:
        self._modulator, self._shaping = modulator, (taps, factor, peak)

    def process(self, header: Complex, payload: Complex, pilot_starts: Bins) -> Complex:
        """The burst (tx antennas, n) for the two fields' (rows, carriers)."""
        return shape(self._modulator.modulate(header, payload, pilot_starts), *self._shaping)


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
