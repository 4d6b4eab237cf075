"""Reading a recording, from one file or one per antenna."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
from numpy.typing import NDArray

from .._checks import whole_number
from . import names
from .dataset import Dataset
from .locate import Locator
from .sample_types import SampleType


class Reader:
    """Iterates once over a recording's samples, as complex64 chunks of shape (channels, n).

    Attributes:
        files: where the samples are; in an archive, "ARCHIVE: MEMBER".
        channels: the number of antennas.
        sample_type: how the samples are stored, such as "cs16". Integers are scaled to ±1.
        sample_count: per channel; None for a pipe, and where headers lie between the samples.
        sample_rate: in hertz; None unless a header or the metadata gives it.
        format: the `burst.Format` in the metadata, or None.
    """

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self._datasets = datasets
        self.files = [dataset.name for dataset in datasets]
        descriptions = [dataset.description for dataset in datasets]
        self.channels = whole_number(
            "channels of all files together",
            sum(description.channels for description in descriptions),
            1,
            names.MAX_CHANNELS,
        )
        self.sample_type = descriptions[0].sample_type.name
        counts = [dataset.sample_count for dataset in datasets]
        self.sample_count = min((count for count in counts if count is not None), default=None)
        rates = {description.sample_rate for description in descriptions} - {None}
        if len(rates) > 1:
            raise ValueError("the antennas' recordings must have the same sample rate")
        self.sample_rate = rates.pop() if rates else None
        self.format = next((d.format for d in descriptions if d.format is not None), None)

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        streams = [iter(dataset) for dataset in self._datasets]
        nothing: NDArray[np.complex64] = np.empty((0, 0), np.complex64)
        waiting = [nothing] * len(streams)
        while True:
            waiting = [
                chunk if chunk.size else next(stream, nothing)
                for chunk, stream in zip(waiting, streams, strict=True)
            ]
            lengths = [chunk.shape[1] for chunk in waiting]
            count = min(lengths)
            if not count:
                break
            yield np.concatenate([chunk[:, :count] for chunk in waiting])
            waiting = [chunk[:, count:] for chunk in waiting]
        if max(lengths):
            shortest = self._datasets[lengths.index(0)].name
            warnings.warn(f"{shortest} ends before the others; stopping there", stacklevel=2)


@contextmanager
def read(
    source: names.Name | Sequence[names.Name],
    *,
    sample_type: str | None = None,
    channels: int | None = None,
    antennas: int | None = None,
) -> Iterator[Reader]:
    """Open a recording, as a context manager that gives a `Reader`.

    Args:
        source: a SigMF pair, archive or collection by any of its names, an I/Q WAV file, a file
            of File Meta Sink, NumPy, MATLAB or SDRangel, a raw file, or "-" for standard input;
            or a list of these, one per antenna.
        sample_type: "cf32", "cs16", "cs8", "cu8" or a complex SigMF type. By default that of the
            metadata or of the file's suffix, or else cf32.
        channels: how many are interleaved in each file. By default that of the metadata, or 1.
        antennas: how many to expect in all. Raw files share them; a header that differs warns.

    A file that is cut off gives the samples that are whole, and a warning.
    """
    stored_as = None if sample_type is None else SampleType.named(sample_type)
    if channels is not None:
        channels = whole_number("channels", channels, 1, names.MAX_CHANNELS)
    sources = names.listed(source)
    expected = 1 if antennas is None else whole_number("antennas", antennas, 1, names.MAX_CHANNELS)
    with ExitStack() as stack:
        raw_channels = max(expected // len(sources), 1)
        locator = Locator(stack, stored_as, channels, raw_channels, len(sources) == 1)
        found = [dataset for name in sources for dataset in locator.open(name)]
        # The shell's NAME.* gives both files of a pair, which are not two antennas.
        reader = Reader(list({dataset.name: dataset for dataset in found}.values()))
        if antennas not in (None, reader.channels):
            message = f"the recording has {reader.channels} antennas, not {antennas}; using those"
            warnings.warn(message, stacklevel=3)
        yield reader
