"""The file of channel state information (CSI): each packet's taps. docs/csi.md describes it."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import burst
from .._checks import real_number, whole_number
from ..burst.error_rate import MIN_PAYLOAD_BYTES, ErrorCounter
from ..burst.estimation.pilots import pilots_of
from ..burst.format import frame_for
from ..dsp.arrays import Complex, power
from ..waveform import MAX_ANTENNAS
from . import arrays, columns, names

VERSION = 1
# MATLAB reads no larger variable from such a file, and we replay no larger file.
MAX_BYTES = arrays.MAX_LOADED_BYTES - 2**16
_BURST_FIELDS = (
    *("count", "lost", "missed", "start", "time", "rx_time", "delay"),
    *("power_db", "snr_db", "carrier_offset_hz", "doppler_hz"),
)
# Slots are left out while straight lines between the others give them to within this share.
_THINNING_ERROR = 1e-4


class CsiWriter:
    """Saves the taps of packets, and marks lost bursts, in a .npz or .mat file.

    Add them in the order of their arrival. They wait on disk, and `save` or `close` writes the
    file. As a context manager it closes itself, after an exception too.

    sample_rate: of the receiver's input.
    """

    def __init__(
        self, path: str | os.PathLike[str], fmt: burst.Format, rx_antennas: int, sample_rate: float
    ) -> None:
        if not is_array_file(path):
            raise ValueError(f"the name of a CSI file must end in .npz or .mat; got {path!r:.200}")
        self.path = Path(path).expanduser().absolute()
        self.sample_rate = real_number("sample_rate", sample_rate, 1e-3, 1e12)
        pilots, waveform = pilots_of(frame_for(fmt)), fmt.waveform
        self._links = whole_number("rx_antennas", rx_antennas, 1, MAX_ANTENNAS), fmt.tx_antennas
        self._precursors, self._spacing = pilots.before, float(fmt.oversampling)
        self._band = np.array(waveform.carriers) / waveform.slot_samples
        window = (pilots.before + 1 + pilots.after,)
        self._taps = columns.Column(self.path, "<c8", self._links, window)
        self._times = columns.Column(self.path)
        self._bursts = {name: columns.Column(self.path) for name in _BURST_FIELDS}
        self._numbers, self._bytes = ErrorCounter(), 0
        self._epoch: float | None = None
        self._skipped = 0.0  # seconds that the radio's clock has run, and the samples have not

    def __enter__(self) -> CsiWriter:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def count(self) -> int:
        """The bursts so far, lost ones included."""
        return self._bursts["count"].count

    def add(self, heard: burst.Packet | burst.LostBurst, rx_time: float | None = None) -> None:
        """Add a packet or a lost burst. rx_time: the radio's time at its start, in seconds."""
        rate, start, missed = self.sample_rate, heard.start, self._numbers.counts.missed
        if rx_time is not None:
            self._epoch = rx_time - start / rate if self._epoch is None else self._epoch
            self._skipped = max(self._skipped, rx_time - self._epoch - start / rate)
        row = dict.fromkeys(_BURST_FIELDS, math.nan) | {"count": 0, "lost": 1, "start": start}
        row |= {"time": start / rate + self._skipped, "power_db": heard.power_db}
        row |= {"snr_db": heard.snr_db, "rx_time": math.nan if rx_time is None else rx_time}
        if isinstance(heard, burst.LostBurst):
            self._reserve(0)
            self._numbers.add(bytes(MIN_PAYLOAD_BYTES), crc_ok=False)
        else:
            if heard.taps.shape[:2] != self._links:
                raise ValueError(f"the packet must have {self._links} antennas, as (rx, tx)")
            kept = _needed_slots(heard.taps)
            taps = heard.taps[:, :, kept]
            self._reserve(taps.nbytes + 8 * len(kept))
            self._taps.append(taps)
            self._times.append(heard.tap_times[kept] / rate + self._skipped)
            self._spacing = float(np.diff(heard.tap_delays)[0])
            self._numbers.add(heard.payload)
            row |= {"count": len(kept), "lost": 0, "doppler_hz": heard.doppler * rate}
            row["delay"] = heard.tap_delays[self._precursors] / rate
            row["carrier_offset_hz"] = heard.carrier_offset * rate
        row["missed"] = self._numbers.counts.missed - missed
        for name, column in self._bursts.items():
            column.append(row[name])

    def save(self) -> None:
        """Write the file with all that was added so far. More may follow."""
        tap_rate = self.sample_rate / self._spacing
        variables: dict[str, Any] = {
            "version": VERSION,
            "sample_rate": tap_rate,
            "precursors": self._precursors,
            "carriers_hz": self._band * tap_rate,
            "taps": self._taps,
            "times": self._times,
        }
        variables |= {f"burst_{name}": column for name, column in self._bursts.items()}
        columns.save(self.path, variables)

    def close(self) -> None:
        """Write the file, and give up the space on disk that was borrowed."""
        try:
            self.save()
        finally:
            self.discard()

    def discard(self) -> None:
        """End without writing the file."""
        for column in self._taps, self._times, *self._bursts.values():
            column.close()

    def _reserve(self, size: int) -> None:
        self._bytes += size + 8 * len(_BURST_FIELDS)
        if self._bytes > MAX_BYTES:
            raise ValueError(
                f"{self.path.name} is at the limit of 2 GiB, and ends after {self.count} bursts"
            )


def is_array_file(path: object) -> bool:
    """Whether this is the name of a file in one of the two formats."""
    return isinstance(path, str | os.PathLike) and any(
        names.ends_in(os.fspath(path), suffix) for suffix in columns.SUFFIXES
    )


def read_csi(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The variables of a CSI file, alike for both formats: numbers, vectors and the 4-D taps.

    A file of your own needs only taps, times and sample_rate.
    """
    name = os.fspath(path)
    with Path(name).expanduser().open("rb") as file:
        if os.fstat(file.fileno()).st_size > arrays.MAX_LOADED_BYTES:
            raise ValueError(f"{name} is past the limit of 2 GiB")
        found: dict[str, Any] = arrays.variables_in(name, file, is_mat=names.ends_in(name, ".mat"))
    for key in "version", "precursors", "sample_rate":
        if key in found and (found[key].size != 1 or found[key].dtype.kind == "c"):
            raise ValueError(f"{name}: {key} must be one real number")
    if (version := found.get("version", np.ones(1)).item()) != VERSION:
        raise ValueError(f"{name} is of version {version:g}, and this release reads {VERSION}")
    if missing := [key for key in ("taps", "times", "sample_rate") if key not in found]:
        raise ValueError(f"{name} is no CSI file: it lacks {', '.join(missing)}")
    taps = found.pop("taps")
    if taps.ndim == 3 and names.ends_in(name, ".mat"):  # MATLAB drops a last axis of length 1
        taps = taps[..., None]
    return {"taps": taps} | {
        key: value.item() if key in ("version", "precursors", "sample_rate") else value.ravel()
        for key, value in found.items()
    }


def _needed_slots(taps: Complex) -> NDArray[np.intp]:
    """The first, the last, and as few between as will do, at even steps."""
    slots, allowed = np.arange(taps.shape[2]), _THINNING_ERROR * power(taps).sum()
    for step in (16, 8, 4, 2):
        kept = np.append(slots[:-1:step], slots[-1])
        place = np.interp(slots, kept, np.arange(len(kept)))
        before = np.minimum(place.astype(int), len(kept) - 2)
        early, late = taps[:, :, kept[before]], taps[:, :, kept[before + 1]]
        line = early + (late - early) * (place - before).astype(np.float32)[:, None]
        if power(line - taps).sum() <= allowed:
            return kept
    return slots
