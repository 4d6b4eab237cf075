"""Writing a recording. Nothing takes the place of an existing file until all is written."""

from __future__ import annotations

import hashlib
import json
import math
import shutil
import sys
import tarfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import burst
from .._checks import real_number
from .._files import replacing, scratch_beside
from ..dsp.arrays import Complex
from . import metadata, names, wav
from .metadata import MAX_HERTZ, Description
from .sample_types import CF32, CS16, SampleType

# Files take turns with less than a pipe holds, so that one reader can drain a pipe per antenna.
_TURN_SAMPLES = 2048


class Writer:
    """Appends samples to a recording.

    Attributes:
        files: the names that the recording will have.
        sample_count: samples per channel so far.
    """

    def __init__(self, channels: int, outputs: Sequence[_Output]) -> None:
        self.files = [name for output in outputs for name in output.files]
        self.sample_count = 0
        self._channels = channels
        self._outputs = outputs

    def write(self, samples: ArrayLike, label: str | None = None) -> None:
        """Append (channels, n) samples. With a `label` they get a SigMF annotation."""
        chunk = np.asarray(samples, np.complex64)
        if chunk.ndim != 2 or len(chunk) != self._channels:
            raise ValueError(f"samples must have shape ({self._channels}, n); got {chunk.shape}")
        if not np.isfinite(chunk).all():
            raise ValueError("samples must be finite")
        count = chunk.shape[1]
        shares = list(zip(self._outputs, np.split(chunk, len(self._outputs)), strict=True))
        turn = _TURN_SAMPLES if len(shares) > 1 else max(count, 1)
        for start in range(0, count, turn):
            for output, share in shares:
                output.write(share[:, start : start + turn])
        if label is not None:
            for output in self._outputs:
                output.annotate(self.sample_count, count, str(label))
        self.sample_count += count


@contextmanager
def write(
    target: names.Name | Sequence[names.Name],
    fmt: burst.Format,
    *,
    sample_type: str | None = None,
    sample_rate: float | None = None,
    frequency: float | None = None,
) -> Iterator[Writer]:
    """Start a recording of bursts, as a context manager that gives a `Writer`.

    Args:
        target: NAME.sigmf, .sigmf.gz, .sigmf.xz or .sigmf.zip for an archive; NAME.cf32, .cs16,
            .cs8 or .cu8 for a raw file, or "-" for standard output; NAME.wav, or NAME.rf64 past
            4 GiB, for I/Q WAV; any other name for a SigMF pair. One name takes all antennas,
            interleaved; a list has one name per antenna.
        fmt: gives the number of antennas, and goes into the metadata.
        sample_type: by default that of a raw file's suffix, cs16 for WAV, or else cf32.
        sample_rate, frequency: in hertz, for the metadata. WAV needs the rate.
    """
    targets = names.listed(target)
    if len(targets) not in (1, fmt.tx_antennas):
        raise ValueError(
            f"a recording has one file, or one per antenna ({fmt.tx_antennas}); got {len(targets)}"
        )
    stored_as = None if sample_type is None else SampleType.named(sample_type)
    if sample_rate is not None:
        sample_rate = real_number("sample_rate", sample_rate, 1, MAX_HERTZ)
    if frequency is not None:
        frequency = real_number("frequency", frequency, -MAX_HERTZ, MAX_HERTZ)

    with ExitStack() as stack:
        outputs: list[_Output] = []
        for name in targets:
            kind = _kind_of_output(name)
            description = Description(
                sample_type=stored_as or names.raw_type(name) or (CS16 if kind is _Wav else CF32),
                channels=fmt.tx_antennas // len(targets),
                sample_rate=sample_rate,
                format=fmt,
            )
            outputs.append(kind(name, description, stack))
        writer = Writer(fmt.tx_antennas, outputs)
        if len({Path(name).resolve() for name in writer.files}) < len(writer.files):
            raise ValueError(f"each antenna needs a file of its own; got {', '.join(targets)}")
        yield writer
        for output in outputs:
            output.finish(frequency)


def _kind_of_output(name: str) -> type[_Output]:
    path = Path(name)
    is_device = path.exists() and not (path.is_file() or path.is_dir())
    if name == names.PIPE or is_device or names.raw_type(name):
        return _Output
    if names.ends_in(name, *names.WAV):
        return _Wav
    if names.ends_in(name, names.COLLECTION, "/") or not Path(names.stem(name)).name:
        raise ValueError(f"the output must be a SigMF pair or archive, or a raw file; got {name!r}")
    return _Archive if names.ends_in(name, *names.ARCHIVES) else _Pair


def _create(name: str, stack: ExitStack) -> IO[bytes]:
    """Open a file that gets its name when `stack` closes without an exception."""
    if name == names.PIPE:
        return sys.stdout.buffer
    return stack.enter_context(stack.enter_context(replacing(name)).open("wb"))


class _Output:
    """Raw samples."""

    def __init__(self, name: str, description: Description, stack: ExitStack) -> None:
        self.description = description
        self.files = [name]
        self._data = _create(name, stack)

    def write(self, samples: Complex) -> None:
        self._store(self.description.sample_type.encode(samples))

    def _store(self, data: bytes) -> None:
        self._data.write(data)
        self._data.flush()

    def annotate(self, start: int, count: int, label: str) -> None:
        """Raw files have no place for it."""

    def finish(self, frequency: float | None) -> None:
        """Do all that can fail, before any file of the recording is renamed."""


class _Wav(_Output):
    """I/Q WAV. Plain RIFF is what most players read, so RF64 is written only for that suffix."""

    def __init__(self, name: str, description: Description, stack: ExitStack) -> None:
        self.description = description
        self.files = [name]
        rf64 = names.ends_in(name, names.RF64)
        self._room = math.inf if rf64 else wav.MAX_RIFF_DATA_BYTES
        draft = stack.enter_context(replacing(name))
        self._file = stack.enter_context(wav.create(draft, description, rf64=rf64))

    def write(self, samples: Complex) -> None:
        sample_type = self.description.sample_type
        self._room -= samples.size * sample_type.size
        if self._room < 0:
            raise ValueError(f"{self.files[0]} would pass WAV's limit of 4 GiB; name it NAME.rf64")
        # libsndfile would round down; values that are already whole steps pass unchanged.
        stored = sample_type.decode(sample_type.encode(samples), len(samples))
        self._file.write(np.ascontiguousarray(stored.T).view(np.float32))


class _Pair(_Output):
    """NAME.sigmf-data and NAME.sigmf-meta."""

    def __init__(self, name: str, description: Description, stack: ExitStack) -> None:
        self.description = description
        next(metadata.compose(description, None, []))  # what would fail at the end fails now
        self._digest = hashlib.sha512()
        self._open(name, stack)
        self._annotations = stack.enter_context(scratch_beside(self.files[0]))

    def _open(self, name: str, stack: ExitStack) -> None:
        self.files = [names.stem(name) + suffix for suffix in (names.META, names.DATA)]
        self._meta, self._data = (_create(file, stack) for file in self.files)

    def _store(self, data: bytes) -> None:
        super()._store(data)
        self._digest.update(data)

    def annotate(self, start: int, count: int, label: str) -> None:
        fields = {"core:sample_start": start, "core:sample_count": count, "core:label": label}
        self._annotations.write(f"{json.dumps(fields)}\n".encode())

    def finish(self, frequency: float | None) -> None:
        description = replace(self.description, sha512=self._digest.hexdigest())
        self._annotations.seek(0)
        for piece in metadata.compose(description, frequency, map(bytes.decode, self._annotations)):
            self._meta.write(piece.encode())
        self._meta.flush()


class _Archive(_Pair):
    """A pair in one file. The metadata comes first, so a copy that is cut off still has it."""

    def _open(self, name: str, stack: ExitStack) -> None:
        self.files = [name]
        self._archive = _create(name, stack)
        self._meta, self._data = (stack.enter_context(scratch_beside(name)) for _ in range(2))

    def finish(self, frequency: float | None) -> None:
        super().finish(frequency)
        path = Path(self.files[0])
        stem = names.stem(path.name).encode(errors="replace").decode()  # zip takes only text
        members = {
            f"{stem}/{stem}{names.META}": self._meta,
            f"{stem}/{stem}{names.DATA}": self._data,
        }
        packing = path.suffix.lower()[1:].replace("sigmf", "")
        if packing == "zip":
            with zipfile.ZipFile(self._archive, "w", zipfile.ZIP_DEFLATED) as zipped:
                for name, file in members.items():
                    file.seek(0)
                    with zipped.open(name, "w", force_zip64=True) as member:
                        shutil.copyfileobj(file, member)
        else:
            mode: Any = f"w:{packing}"
            with tarfile.open(path, mode, self._archive, format=tarfile.PAX_FORMAT) as tar:
                for name, file in members.items():
                    info = tar.gettarinfo(arcname=name, fileobj=file)
                    info.mode, info.uid, info.gid, info.uname, info.gname = 0o644, 0, 0, "", ""
                    file.seek(0)
                    tar.addfile(info, file)
        self._archive.flush()
