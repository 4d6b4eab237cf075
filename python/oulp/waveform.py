"""The parameters that fix the waveform, and the sizes and delays that follow from them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import brief, one_of, whole_number

PROTOTYPES = ("iota", "phydyas", "half-sine")
MAX_OVERLAP = 16
MAX_ANTENNAS = 4


@dataclass(frozen=True, init=False)
class Waveform:
    """An FBMC/OULP waveform. A slot lasts M = L/2 samples and has M carriers.

    subchannels: L, a multiple of 4 from 16 to 4096.
    prototype: "iota", "phydyas", "half-sine", or K·L real taps with their peak at index K·L/2.
    overlap: K, the prototype's length in units of L. Taps of your own set it themselves.
    carriers: the active ones, in the order of the symbols' columns. Carrier η lies at η/M of the
        sample rate, and negative indices count from the top. None is all.
    """

    subchannels: int
    prototype: str | tuple[float, ...]
    overlap: int
    carriers: tuple[int, ...] | None

    def __init__(
        self,
        subchannels: int = 128,
        prototype: str | ArrayLike = "iota",
        overlap: int = 4,
        carriers: Iterable[int] | None = None,
    ) -> None:
        subchannels = whole_number("subchannels", subchannels, 16, 4096)
        if subchannels % 4:
            raise ValueError(
                f"subchannels must be a multiple of 4 from 16 to 4096; got {subchannels}"
            )
        overlap = whole_number("overlap", overlap, 1, MAX_OVERLAP)
        if isinstance(prototype, str):
            one_of("prototype", prototype, PROTOTYPES)
            if prototype == "phydyas":
                whole_number("overlap of the phydyas prototype", overlap, 2, 4)
        else:
            prototype = _own_taps(prototype, subchannels)
            overlap = len(prototype) // subchannels
        mask = None if carriers is None else _mask(carriers, subchannels // 2)
        vars(self).update(
            subchannels=subchannels, prototype=prototype, overlap=overlap, carriers=mask
        )

    def __repr__(self) -> str:
        shown = "subchannels", "prototype", "overlap", "carriers"
        return f"Waveform({', '.join(f'{name}={brief(getattr(self, name))}' for name in shown)})"

    @cached_property
    def slot_samples(self) -> int:
        """M: the samples of a slot, and its carriers."""
        return self.subchannels // 2

    @cached_property
    def filter_length(self) -> int:
        """K·L: the taps of the prototype."""
        return self.overlap * self.subchannels

    @cached_property
    def lead_samples(self) -> int:
        """Samples of a stream before the M that hold nearly all of its first slot's energy."""
        return self.filter_length // 2 - self.subchannels // 4

    @cached_property
    def carrier_bins(self) -> NDArray[np.int32]:
        """The bin, 0 to M − 1, of each active carrier."""
        every = range(self.slot_samples)
        bins = np.array(self.carriers or every, np.int32) % np.int32(self.slot_samples)
        bins.flags.writeable = False
        return bins

    @cached_property
    def carrier_count(self) -> int:
        """The number of active carriers."""
        return len(self.carrier_bins)

    def samples_for(self, slots: int) -> int:
        """The length of a stream of `slots` slots: (slots − 1)·M + K·L, or 0 for none."""
        return (slots - 1) * self.slot_samples + self.filter_length if slots else 0

    def slots_in(self, samples: int) -> int:
        """The number of whole slots in a stream of `samples` samples."""
        return max(0, (samples - self.filter_length) // self.slot_samples + 1)


def _own_taps(prototype: ArrayLike, subchannels: int) -> tuple[float, ...]:
    taps = np.asarray(prototype)
    if taps.ndim != 1 or taps.dtype.kind not in "iuf":
        raise ValueError(f"prototype must be one of {', '.join(PROTOTYPES)}, or a row of real taps")
    if len(taps) % subchannels or not 1 <= len(taps) // subchannels <= MAX_OVERLAP:
        raise ValueError(
            f"prototype must have K·{subchannels} taps, with K from 1 to {MAX_OVERLAP}; "
            f"got {len(taps)}"
        )
    if not np.isfinite(taps).all():
        raise ValueError("prototype must have finite taps")
    branches = np.roll(taps.astype(float), subchannels // 4 - len(taps) // 2) ** 2
    energy = branches.reshape(-1, subchannels).sum(axis=0)
    if energy[: subchannels // 2].min() <= 1e-9 * energy.max():
        raise ValueError(
            "prototype must not vanish within L/4 taps of its centre, index K·L/2: "
            "the pre-equaliser divides by it"
        )
    return tuple(map(float, taps))


def _mask(carriers: Iterable[int], size: int) -> tuple[int, ...]:
    if not isinstance(carriers, Iterable):
        raise ValueError(f"carriers must be None or a list of indices; got {carriers!r:.80}")
    mask = tuple(
        whole_number("each of carriers", index, -size, size - 1)
        for index in islice(carriers, size + 1)
    )
    if not mask or len({index % size for index in mask}) != len(mask):
        raise ValueError(
            f"carriers must name 1 to {size} different carriers (-1 and {size - 1} are the same)"
        )
    return mask
