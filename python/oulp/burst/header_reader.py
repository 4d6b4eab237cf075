"""From a measured preamble to the burst's header."""

from __future__ import annotations

from typing import NamedTuple

from ..dsp.arrays import Complex, Real
from .acquisition import Acquirer, SyncEstimate, derotate
from .demodulator import demodulator_of
from .frame import Frame, Layout
from .header import HEADER_BYTES, Header


class Detection(NamedTuple):
    """A preamble, and what followed it. `sync.start` counts from the stream's sample `first`.

    valid: the header's CRC holds. If the header and the payload's layout are None all the same,
        it is of a later version, or announces a burst that this format cannot have.
    cleaned: interference had to be removed first.
    """

    first: int
    sync: SyncEstimate
    valid: bool
    header: Header | None = None
    layout: Layout | None = None
    cleaned: bool = False


class HeaderReader:
    """The steps that every search takes after it finds a preamble."""

    def __init__(self, frame: Frame) -> None:
        self._frame, waveform = frame, frame.waveform
        self._demodulator = demodulator_of(frame)
        estimator = self._demodulator.estimator
        self.acquirer = Acquirer(frame.preamble, estimator.before, estimator.after)
        self._level = frame.sample_power**0.5
        self._to_slots = frame.preamble.length - waveform.lead_samples
        self._slot_samples, self._one_slot = waveform.slot_samples, waveform.samples_for(1)

    def slots(self, samples: Complex, sync: SyncEstimate, layout: Layout) -> Complex:
        """The samples of a layout's slots, as a job holds them."""
        start, cfo, dc, scale, _, _, _ = sync
        count = self._one_slot + (layout.slots - 1) * self._slot_samples
        return derotate(samples, start + self._to_slots, count, cfo, dc, scale, self._level)

    def read(
        self, slots: Complex, first: int, sync: SyncEstimate, noise_profile: Real | None = None
    ) -> Detection:
        """What the header's slots hold."""
        frame = self._frame
        attempt = self._demodulator.read(
            slots, frame.header_layout, HEADER_BYTES, sync.snr, noise_profile
        )
        try:
            header = Header.unpack(attempt.decoding.data)
            if header is None:
                return Detection(first, sync, False)
            return Detection(first, sync, True, header, frame.layout(header))
        except ValueError:
            return Detection(first, sync, True)
