"""From a preamble that a search found to the burst's header."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Complex, Real
from .acquisition import SyncEstimate, acquirer_for, derotate, noise_covariance
from .demodulator import demodulator_of
from .frame import Frame, Layout
from .header import Header

# A preamble fades fast if a curve through its periods leaves this many times less than a line.
_FADING = 1.5
# What a line leaves above this SNR is too little to matter.
_STEADY_SNR = 50.0
# The other carrier offsets that are then tried, in cycles from one group of pilots to the next.
_OFF_CENTRE = 0.25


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

    @property
    def start(self) -> int:
        """The preamble's first sample in the stream."""
        return self.first + self.sync.start


class HeaderReader:
    """The steps after a detection. Carrier frequency offsets (CFO) are in radians per sample."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._demodulator = demodulator_of(frame)
        self._taps = self._demodulator.estimator.before, self._demodulator.estimator.after
        self._acquirer, self._fading_acquirer = (
            acquirer_for(frame, *self._taps, fast_fading=fast) for fast in (False, True)
        )
        self._period, self._level = frame.preamble.period, frame.sample_power**0.5
        self._to_slots = frame.preamble.length - frame.lead_samples
        layouts = frame.header_layout, frame.dense_header_layout
        self._header_samples = [frame.samples_for(layout.slots) for layout in layouts]

    def reach(self, max_cfo: float) -> int:
        """The tones to search on each side for a CFO of up to so many cycles per sample."""
        return math.ceil(max_cfo * self._period - 0.5) + 1

    def acquire(
        self, samples: Complex, guess: int, cfo: float, reach: int, dense: bool = False
    ) -> tuple[SyncEstimate, float, Complex]:
        """`match`, `measure` and the header's `slots` in one step, with the match's sharpness.

        dense: allow for the fast fading that a burst with dense pilots is meant for.
        """
        found = (self._fading_acquirer if dense else self._acquirer).acquire(
            samples, guess, cfo, reach, self._to_slots, self._header_samples[dense], self._level
        )
        return SyncEstimate._make(found[:7]), found[7], found[8]

    def match(
        self, samples: Complex, guess: int, cfo: float, reach: int
    ) -> tuple[int, float, float]:
        """The start, the whole CFO and the match's sharpness, from what `find_preamble` gave."""
        return self._acquirer.match(samples, guess, cfo, reach)

    def measure(self, samples: Complex, start: int, cfo: float) -> SyncEstimate:
        """The preamble that `match` found."""
        return SyncEstimate._make(self._acquirer.measure(samples, start, cfo))

    def noise_covariance(self, samples: Complex, sync: SyncEstimate) -> np.ndarray:
        """That of all in the preamble but the burst itself, as (antennas, antennas)."""
        return noise_covariance(samples, sync, self._period, *self._taps)

    def slots(self, samples: Complex, sync: SyncEstimate, layout: Layout) -> Complex:
        """The samples of a layout's slots, as a job holds them."""
        start, cfo, dc, scale, _, _, _ = sync
        count = self._frame.samples_for(layout.slots)
        return derotate(samples, start + self._to_slots, count, cfo, dc, scale, self._level)

    def fades_fast(self, samples: Complex, sync: SyncEstimate) -> bool:
        """Whether the channel changes much within a preamble that was acquired as `dense`."""
        line_snr = self.measure(samples, sync.start, sync.cfo).snr
        return _FADING * line_snr < min(sync.snr, _STEADY_SNR)

    def read_off_centre(self, samples: Complex, first: int, sync: SyncEstimate) -> Detection | None:
        """A header with dense pilots at other CFOs, if the preamble shows fast fading.

        That preamble's CFO is the mean Doppler shift of one moment, and the next's is another.
        """
        if not self.fades_fast(samples, sync):
            return None
        layout = self._frame.dense_header_layout
        step = _OFF_CENTRE * math.tau / (layout.pilot_period * self._frame.slot_samples)
        for cfo in (sync.cfo - step, sync.cfo + step):
            moved = sync._replace(cfo=cfo)
            if (found := self.read(self.slots(samples, moved, layout), layout, first, moved)).valid:
                return found
        return None

    def read(
        self,
        slots: Complex,
        layout: Layout,
        first: int,
        sync: SyncEstimate,
        noise_profile: Real | None = None,
    ) -> Detection:
        """What the slots hold, if they are a header of that layout."""
        data = self._demodulator.read_header(slots, layout, sync.snr, noise_profile)
        return Detection(first, sync, *self._frame.announced(data))
