"""Where everything lies in a burst, for both ends.

preamble | pilots header pilots | payload pilots | payload pilots | … | tail
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Complex, Real
from ..dsp.backend import kernel
from ..dsp.filterbank import polyphase_window
from ..dsp.mapper import map_and_synthesise, pre_equaliser
from ..dsp.space_time import encode
from ..fec.scrambler import random_symbols
from ..waveform import Waveform
from .coding import Codec, rows_for
from .header import HEADER_BYTES, Header
from .preamble import Preamble
from .rates import rate_of

CRC_BYTES = 4
# Units of data between pilots. A unit is one slot, or as many as last 56 samples.
RUN_UNITS = {"low": 16, "high": 6}
# Only a few carriers of a large L can get here, and a receiver holds a whole burst.
MAX_BURST_SAMPLES = 2**20
# Of 1500 places in the sequence, this gives the default format good taps and low peaks.
_PILOT_START = 30240


@dataclass(frozen=True, eq=False)
class Layout:
    """Slot numbers of a burst, or of its part up to the header's last pilots."""

    mobility: str
    pilot_starts: Bins
    data_slots: Bins  # the header's in the header's layout, the payload's in a whole burst's
    slots: int
    samples: int  # from the preamble to the tail, before the shaping filter


@dataclass(frozen=True, eq=False)
class Plan:
    """All that follows from a header. `known_rows` holds its pilots and itself, and zeros."""

    layout: Layout
    codec: Codec
    known_rows: Complex


class Frame:
    """The parts of a burst that a waveform and a number of transmit antennas fix."""

    def __init__(self, waveform: Waveform, tx_antennas: int) -> None:
        size, carriers = waveform.slot_samples, waveform.carrier_count
        self.waveform = waveform
        self.code = dsp.space_time_code("alamouti" if tx_antennas == 2 else "none")
        self.sample_power = dsp.sample_power(waveform)
        self.preamble = Preamble(waveform, tx_antennas)
        self.unit = math.ceil(56 / size)
        self.tail_samples = self.unit * size
        self.pilots = random_symbols(self.unit * self.code.rows, carriers, _PILOT_START)
        self._window, self._pre_equaliser = polyphase_window(waveform), pre_equaliser(waveform)

        rate = rate_of("bpsk-1/2")
        rows = rows_for(rate, HEADER_BYTES, carriers, self.code.rows, copies=2)
        self.header_codec = Codec(rate, HEADER_BYTES, rows, carriers)
        self.header_layout = self._extend(np.zeros(1, np.int32), rows, "high")
        self.plan = lru_cache(maxsize=32)(self._plan)
        self._layout = lru_cache(maxsize=256)(self._whole_layout)

    def baseband(self, rows: Complex) -> Complex:
        """Rows of symbols to a whole burst (tx, n) before the shaping filter."""
        return send_rows(
            self.preamble.samples,
            rows,
            self.code.dispersion,
            self.waveform.carrier_bins,
            self._pre_equaliser,
            self._window,
            self.tail_samples,
        )

    def _plan(self, header: Header) -> Plan:
        rate, carriers = rate_of(header.mcs), self.waveform.carrier_count
        rows = rows_for(rate, header.length + CRC_BYTES, carriers, self.code.rows)
        layout = self._layout(rows, header.mobility)
        if layout.samples > MAX_BURST_SAMPLES:
            raise ValueError(
                f"a burst may have {MAX_BURST_SAMPLES} samples, and {header.length} bytes at "
                f"{header.mcs} need {layout.samples}: send fewer, or use more carriers"
            )
        known = np.zeros((layout.slots, carriers), np.complex64)
        known[layout.pilot_starts[:, None] + np.arange(len(self.pilots))] = self.pilots
        known[self.header_layout.data_slots] = self.header_codec.modulate(header.pack())
        return Plan(layout, Codec(rate, header.length + CRC_BYTES, rows, carriers), known)

    def _whole_layout(self, rows: int, mobility: str) -> Layout:
        return self._extend(self.header_layout.pilot_starts, rows, mobility)

    def _extend(self, pilot_starts: Bins, rows: int, mobility: str) -> Layout:
        """Add rows after the last pilots, in runs that each end with pilots."""
        run, group = RUN_UNITS[mobility] * self.unit, len(self.pilots)
        row = np.arange(rows)
        data = pilot_starts[-1] + group + row + row // run * group
        ends = np.unique(np.append(data[run - 1 :: run], data[-1])) + 1
        slots = int(ends[-1]) + group
        samples = self.preamble.length + slots * self.waveform.slot_samples + self.tail_samples
        starts = np.append(pilot_starts, ends).astype(np.int32)
        return Layout(mobility, starts, data.astype(np.int32), slots, samples)


frame_of = lru_cache(maxsize=8)(Frame)


@kernel
def place_rows(known: Complex, places: Bins, rows: Complex) -> Complex:
    """A copy of the `known` rows, with `rows` in the given places."""
    every = known.copy()
    every[places] = rows
    return every


@kernel
def send_rows(
    preamble: Complex,
    rows: Complex,
    dispersion: Complex,
    bins: Bins,
    pre_equaliser: Real,
    window: Real,
    tail: int,
) -> Complex:
    """The preamble (tx, n), then the samples of the rows' own slots, then `tail` more."""
    sent, size = encode(rows, dispersion), len(pre_equaliser)
    whole = map_and_synthesise(sent, bins, pre_equaliser, window, 0)
    # A short prototype ends within the tail.
    slots = np.pad(whole[:, (len(window) - size) // 2 :], ((0, 0), (0, tail)))
    return np.hstack([preamble, slots[:, : sent.shape[1] * size + tail]])
