"""Where everything lies in a burst, for both ends.

preamble | pilots header pilots | payload pilots | payload pilots | … | tail
"""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .. import dsp
from ..dsp.arrays import Bins, Complex, Real
from ..dsp.space_time import encode
from ..fec import Convolutional, Grid
from ..fec.scrambler import random_symbols
from ..waveform import Waveform
from .header import DENSE_SPACINGS, HEADER_BYTES, Header
from .mcs import MCS_TABLE, Mcs
from .modulator import slots_between
from .multicarrier import Multicarrier
from .ofdm import Ofdm
from .preamble import Preamble

CRC_BYTES = 4
# The CRC-32 of any bytes followed by their own CRC-32.
_CRC_RESIDUE = 0x2144DF1C
# Only a few carriers of a large L can get here, and a receiver holds a whole burst.
MAX_BURST_SAMPLES = 2**20
# Offset of the pilots in the sequence, chosen from 1500 for low estimation error and low peaks.
_PILOT_START = 30240
# Traffic repeats its headers, so both ends keep what follows from so many.
HEADERS_KEPT = 2048


def with_crc(payload: bytes) -> bytes:
    """The payload followed by its CRC-32."""
    return payload + zlib.crc32(payload).to_bytes(CRC_BYTES, "little")


def crc_holds(data: bytes) -> bool:
    """Whether `data` is what `with_crc` gives."""
    return zlib.crc32(data) == _CRC_RESIDUE


@dataclass(eq=False)
class Layout:
    """One field of a burst, the header or the payload, and the burst up to that field's end.

    grid: the field's symbols, which `space_time` turns into slots.
    pilot_spacing: the field's longest run in units. pilot_period: that and a group, in slots.
    pilot_starts: the first slot of every group of pilots from the burst's start.
    first_group: the group after which the field begins. It fills all the gaps from there on.
    slots: up to the last pilots' end. samples: from the preamble to the tail, before shaping.
    """

    mcs: Mcs
    grid: Grid
    space_time: dsp.SpaceTimeCode
    pilot_spacing: int
    pilot_period: int
    streams: int
    pilot_starts: Bins
    first_group: int
    group_slots: int
    slots: int
    samples: int

    @cached_property
    def data_slots(self) -> Bins:
        """The numbers of the field's slots."""
        return slots_between(self.pilot_starts[self.first_group :], self.group_slots)

    @cached_property
    def pilot_slots(self) -> Bins:
        """The numbers of the pilots' slots."""
        slots: Bins = np.add.outer(self.pilot_starts, range(self.group_slots), dtype="i4").ravel()
        return slots

    @cached_property
    def pilots_and_streams(self) -> tuple[int, int, int]:
        """What layouts must share to be read by the same filters."""
        return self.pilot_spacing, self.pilot_period, self.streams

    @cached_property
    def longest_gap(self) -> int:
        """The most slots from one group of pilots to the next."""
        return int(np.diff(self.pilot_starts).max())

    @cached_property
    def pilot_middles(self) -> Bins:
        """The middle slot of every group of pilots."""
        return self.pilot_starts + self.group_slots // 2

    @cached_property
    def place_among_pilots(self) -> tuple[Bins, Real]:
        """For each data slot, the group of pilots before it and its share of the way onward."""
        place = np.interp(self.data_slots, self.pilot_middles, range(len(self.pilot_middles)))
        before = place.astype(np.int32)
        return before, (place - before).astype(np.float32)


class Frame:
    """The parts of a burst that a waveform and a number of transmit antennas fix.

    slot_samples: how long a slot lasts. With a cyclic prefix that is more than the waveform's M.
    space_time: the code of the pilots, the header and a payload of one stream.
    space_time_codes, modulators: for a payload of each number of streams.
    pilots: the rows of one group, which lasts `group_slots`.
    header_layout, dense_header_layout: the header of a burst with sparse pilots, and with dense.
    announced: from a header's bytes to whether its CRC holds, the header and its payload's layout.
        Those two are None for a later version, or for a burst that this frame cannot have.
    """

    def __init__(self, waveform: Waveform, tx_antennas: int, cyclic_prefix: int | None) -> None:
        size, carriers = waveform.slot_samples, waveform.carrier_count
        self.waveform, self.tx_antennas = waveform, tx_antennas
        names = ("alamouti", "multiplex2") if tx_antennas == 2 else ("none",)
        self.space_time_codes = {
            count: dsp.space_time_code(name) for count, name in enumerate(names, 1)
        }
        self.space_time = code = self.space_time_codes[1]
        self.cyclic_prefix = cyclic_prefix
        self.multicarrier = (
            Ofdm(waveform, cyclic_prefix) if cyclic_prefix else Multicarrier(waveform)
        )
        self.slot_samples, self.lead_samples = self.multicarrier.slot_samples, waveform.lead_samples
        self.sample_power = self.multicarrier.sample_power
        self.preamble = Preamble(waveform, tx_antennas, self.sample_power)
        self.unit = math.ceil(56 / size)
        self.tail_samples = self.unit * size
        self.spare_samples = self.tail_samples // 2  # at the end, which are not worth waiting for
        self.pilots = random_symbols(self.unit * code.rows, carriers, _PILOT_START)
        self.group_slots = self.unit * code.slots
        self.modulators = {
            streams: self.multicarrier.modulator(
                self.preamble.samples,
                encode(self.pilots, code.dispersion),
                (code.dispersion, payload_code.dispersion),
                self.tail_samples,
            )
            for streams, payload_code in self.space_time_codes.items()
        }
        # Each MCS, with the bits in a block of the space-time code.
        self._modes = {
            (name, streams): (mcs, payload_code.rows * carriers * mcs.bits_per_symbol)
            for name, mcs in MCS_TABLE.items()
            for streams, payload_code in self.space_time_codes.items()
        }
        mcs, block_bits = self._modes["bpsk-1/2", 1]
        blocks = math.ceil(2 * mcs.code.coded_bits(HEADER_BYTES) / block_bits)  # sent twice
        assert isinstance(mcs.code, Convolutional)
        self.header_codec = mcs.code.codec
        self.header_layout = self._append([0], mcs, blocks, 6, 1)
        self.dense_header_layout = self._append([0], mcs, blocks, 1, 1)
        self._payload_layout = lru_cache(maxsize=1024)(self._after_header)
        self.announced = lru_cache(maxsize=HEADERS_KEPT)(self._announced)

    def __reduce__(self) -> tuple[Any, ...]:
        return frame_of, (self.waveform, self.tx_antennas, self.cyclic_prefix)

    def samples_for(self, slots: int) -> int:
        """The length of a job's samples: the slots' own, and `lead_samples` on each side."""
        return slots * self.slot_samples + 2 * self.lead_samples

    def layout(self, header: Header) -> Layout:
        """The layout of the payload that a header announces; a ValueError if there is none."""
        name, length, spacing, streams = header
        if streams > self.tx_antennas:
            raise ValueError("two streams need a format with tx_antennas=2")
        mcs, block_bits = self._modes[name, streams]
        blocks = -(-mcs.code.coded_bits(length + CRC_BYTES) // block_bits)
        layout = self._payload_layout(mcs, blocks, spacing, streams)
        if layout.samples > MAX_BURST_SAMPLES:
            raise ValueError(
                f"a burst may have {MAX_BURST_SAMPLES} samples, and {length} bytes at "
                f"{name} need {layout.samples}: send fewer, or use more carriers"
            )
        return layout

    def header_layout_for(self, pilot_spacing: int) -> Layout:
        """The header of a burst whose payload has this spacing."""
        return self.dense_header_layout if pilot_spacing in DENSE_SPACINGS else self.header_layout

    def pilot_period(self, pilot_spacing: int, streams: int) -> int:
        """The slots from one group of pilots to the next. They never split a block of the code."""
        block = self.space_time_codes[streams].slots
        return -(-pilot_spacing * self.unit // block) * block + self.group_slots

    def header_rows(self, header: Header) -> Complex:
        """The header's symbols, (rows, carriers)."""
        layout = self.header_layout
        return layout.mcs.code.modulate(header.pack(), layout.grid)

    def _announced(self, data: bytes) -> tuple[bool, Header | None, Layout | None]:
        try:
            header = Header.unpack(data)
            return (False, None, None) if header is None else (True, header, self.layout(header))
        except ValueError:
            return True, None, None

    def _after_header(self, mcs: Mcs, blocks: int, spacing: int, streams: int) -> Layout:
        starts = self.header_layout_for(spacing).pilot_starts.tolist()
        return self._append(starts, mcs, blocks, spacing, streams)

    def _append(
        self, pilot_starts: list[int], mcs: Mcs, blocks: int, spacing: int, streams: int
    ) -> Layout:
        """Add a field after the last pilots, in runs that each end with pilots."""
        code, group = self.space_time_codes[streams], self.group_slots
        run, count = self.pilot_period(spacing, streams) - group, blocks * code.slots
        last = pilot_starts[-1] + count + -(-count // run) * group
        starts = [*pilot_starts, *range(pilot_starts[-1] + group + run, last, group + run), last]
        slots = last + group
        return Layout(
            mcs,
            Grid(blocks * code.rows, self.pilots.shape[1], mcs.bits_per_symbol),
            code,
            spacing,
            group + run,
            streams,
            np.array(starts, np.int32),
            len(pilot_starts) - 1,
            group,
            slots,
            self.preamble.length + slots * self.slot_samples + self.tail_samples,
        )


@lru_cache(maxsize=8)
def frame_of(waveform: Waveform, tx_antennas: int, cyclic_prefix: int | None) -> Frame:
    """The frame, shared by all who ask for it."""
    return Frame(waveform, tx_antennas, cyclic_prefix)
