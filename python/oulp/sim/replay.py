"""A channel that is played back from taps over time: an array, or a file of sounded bursts."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, real_number, whole_number
from ..dsp.arrays import Complex, Real, power
from ..waveform import MAX_ANTENNAS
from .fading import MAX_SEGMENT
from .profiles import DelayProfile
from .stitching import stitched

MAX_TAPS = 512
_NEGLIGIBLE = 1e-30


class Replay(DelayProfile):
    """Taps over time, which serve wherever a channel's profile does. They keep their gain.

    Each tap is a path, so any sample rate can replay them. Between two times they follow a straight
    line. After the last they run backwards, and then forwards again, so they never jump.

    taps: (rx, tx, times, taps), or (times, taps) for one link.
    times: in seconds and rising, or one number for the time from each to the next.
    sample_rate: at which the taps are one sample apart. precursors: how many lie before delay 0.
    starts: the times at which a sweep's draws may begin. By default that is any.

    `doppler_hz` is that of the Jakes spectrum which changes as fast. A channel that is given
    another plays them faster or slower.
    """

    taps: Complex
    times: NDArray[np.float64]
    starts: NDArray[np.float64]
    sample_rate: float
    precursors: int
    carriers_hz: NDArray[np.float64] | None  # where the taps were measured, if not everywhere
    _gains: Real
    _doppler_hz: float

    def __init__(
        self,
        taps: ArrayLike,
        times: ArrayLike,
        sample_rate: float,
        precursors: int = 0,
        *,
        starts: ArrayLike | None = None,
        name: str = "replay",
    ) -> None:
        taps = _checked_taps(taps)
        times = _checked_times(times, taps.shape[2])
        rate = real_number("sample_rate", sample_rate, 1e-3, 1e12)
        precursors = whole_number("precursors", precursors, 0, taps.shape[3] - 1)
        gains = power(taps).mean(axis=2, dtype=float)
        if not _NEGLIGIBLE < gains.sum() < 1 / _NEGLIGIBLE:
            raise ValueError("taps must be finite, and not all zero")
        shares = np.maximum(gains.sum(axis=(0, 1)) / gains.sum(), _NEGLIGIBLE)
        starts = times if starts is None else np.array(starts, float).ravel()
        if not (len(starts) and np.isfinite(starts).all()):
            raise ValueError("starts must be one or more times")
        digest = hashlib.sha256(repr((taps.shape, rate, precursors)).encode())
        for array in taps, times, starts:
            digest.update(array.data)
            array.flags.writeable = False
        vars(self).update(
            delays_s=tuple(((np.arange(len(shares)) - precursors) / rate).tolist()),
            powers_db=tuple((10 * np.log10(shares)).tolist()),
            name=name,
            digest=digest.hexdigest(),
            taps=taps,
            times=times,
            starts=starts,
            sample_rate=rate,
            precursors=precursors,
            carriers_hz=None,
            _gains=gains.sum(axis=2),
            _doppler_hz=_doppler_of(taps, times),
        )

    def __repr__(self) -> str:
        return f"<Replay {self.name!r}: taps {self.taps.shape} over {np.ptp(self.times):.6g} s>"

    @staticmethod
    def load(path: str | os.PathLike[str], carrier_offset_hz: float | None = None) -> Replay:
        """Read a CSI file, and join its bursts into one channel.

        carrier_offset_hz: the radios' own, such as 0 if they share a reference. None takes the
            mean of the bursts around each, unless that lies within the Doppler spread.
        """
        if carrier_offset_hz is not None:
            carrier_offset_hz = real_number("carrier_offset_hz", carrier_offset_hz)
        file = Path(path).expanduser().absolute()
        status = file.stat()
        return _loaded(file, carrier_offset_hz, (status.st_ino, status.st_mtime_ns, status.st_size))

    @property
    def doppler_hz(self) -> float:
        return self._doppler_hz

    def mean_gain(self, rx_antennas: int, tx_antennas: int) -> float:
        """The mean power gain of the links between the first antennas at each end."""
        rx, tx = self._gains.shape
        if rx_antennas > rx or tx_antennas > tx:
            raise ValueError(
                f"{self.name} has {tx} tx_antennas and {rx} rx_antennas; "
                f"got {tx_antennas} and {rx_antennas}"
            )
        return float(self._gains[:rx_antennas, :tx_antennas].mean())


class ReplayedGains:
    """What `PathGains` is to a drawn channel. start: in the replay's own time."""

    def __init__(
        self, replay: Replay, antennas: tuple[int, int], sample_rate: float, start: float | None
    ) -> None:
        self._taps, self._times = replay.taps[: antennas[0], : antennas[1]], replay.times
        self._weights = 1 / replay.amplitudes[:, None]  # which the paths' own taps hold
        self._own_hz, self._sample_rate = replay.doppler_hz, sample_rate
        self._origin = 0.0 if start is None else start - float(replay.times[0])
        self._step, self._used = 0.0, 0

    def set_doppler(self, doppler_hz: float) -> None:
        """Change the speed of the replay from the next sample on."""
        if doppler_hz and not self._own_hz:
            raise ValueError("the replayed taps are static, so they take no Doppler shift")
        self._origin, self._used = self._origin + self._step * self._used, 0
        self._step = doppler_hz and doppler_hz / self._own_hz / self._sample_rate

    def segments(self, samples: int) -> Iterator[tuple[Complex, Real]]:
        """The next gains as straight lines: terms (rx, tx, paths, 2), and the variable."""
        times, length = self._times, float(self._times[-1] - self._times[0])
        while samples:
            count = min(samples, MAX_SEGMENT)
            elapsed = self._origin + self._step * np.arange(self._used, self._used + count)
            now = times[0] + (length and length - abs(elapsed % (2 * length) - length))
            now = np.broadcast_to(now, count)
            after = np.searchsorted(times, now, "right").clip(max=len(times) - 1)
            edges = [0, *(np.flatnonzero(np.diff(after)) + 1), count]
            self._used, samples = self._used + count, samples - count
            for first, stop in pairwise(edges):
                late = after[first]
                early = max(late - 1, 0)
                value = self._taps[:, :, early]
                terms = np.stack([value, self._taps[:, :, late] - value], axis=-1) * self._weights
                share = (now[first:stop] - times[early]) / (times[late] - times[early] or 1)
                yield terms, share.astype(np.float32)


@lru_cache(maxsize=1)
def _loaded(file: Path, carrier_offset_hz: float | None, _version: object) -> Replay:
    """Kept, since each point of a sweep asks for it."""
    from ..recording.csi import read_csi  # slow to import, and only files need it

    found = read_csi(file)
    try:
        precursors = found.get("precursors", 0)
        precursors = int(precursors) if float(precursors).is_integer() else precursors
        if "burst_count" not in found:
            times = found["times"]
            taps, times = found["taps"], times[0] if len(times) == 1 else times
            return Replay(taps, times, found["sample_rate"], precursors, name=file.name)
        if not len(found["times"]):
            raise ValueError("it holds no packet")
        taps = _checked_taps(found["taps"])
        found |= {
            "taps": taps,
            "precursors": whole_number("precursors", precursors, 0, taps.shape[3] - 1),
        }
        real_number("sample_rate", found["sample_rate"], 1e-3, 1e12)
        taps, times, precursors, starts = stitched(found, carrier_offset_hz)
        replay = Replay(
            taps, times, found["sample_rate"], precursors, starts=starts, name=file.name
        )
    except KeyError as error:
        raise ValueError(f"{file.name} lacks the variable {error}") from None
    except ValueError as error:
        raise ValueError(f"{file.name} cannot be replayed: {error}") from None
    vars(replay)["carriers_hz"] = found["carriers_hz"]
    return replay


def _checked_taps(taps: ArrayLike) -> Complex:
    array = np.asarray(taps)
    array = array[None, None] if array.ndim == 2 else array
    checked = complex_array("taps", array, "K", rx=None, tx=None, times=None, taps=None)
    rx, tx, _, count = checked.shape
    if not checked.size or max(rx, tx) > MAX_ANTENNAS or count > MAX_TAPS:
        raise ValueError(
            f"taps must be (rx, tx, times, taps), with 1 to {MAX_ANTENNAS} antennas at each end "
            f"and 1 to {MAX_TAPS} taps; got {checked.shape}"
        )
    if not np.isfinite(checked).all():
        raise ValueError("taps must be finite")
    return checked.copy()


def _checked_times(times: ArrayLike, count: int) -> NDArray[np.float64]:
    given = np.asarray(times)
    if given.dtype.kind in "iuf":
        seconds = given * np.arange(count, dtype=float) if not given.ndim else given.astype(float)
        if seconds.shape == (count,) and np.isfinite(seconds).all() and all(np.diff(seconds) > 0):
            return seconds
    raise ValueError(f"times must be {count} rising times in seconds, or the step between them")


def _doppler_of(taps: Complex, times: NDArray[np.float64]) -> float:
    """From E|dh/dt|² = 2·(π·f_D)²·E|h|². Each step counts alike, so that gaps count little."""
    if len(times) < 2:
        return 0.0
    slopes = power(np.diff(taps, axis=2)).sum(axis=(0, 1, 3)) / np.diff(times) ** 2
    return math.sqrt(slopes.mean() * len(times) / (2 * power(taps).sum(dtype=float))) / math.pi
