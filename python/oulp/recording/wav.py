"""I/Q WAV files: I on the left and Q on the right, and another pair for each further antenna.

libsndfile interprets the header. It also believes the length there, which recorders leave unset
when they are killed and let wrap at 4 GiB, so the samples are read like any other dataset.
"""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .metadata import Description
from .sample_types import SampleType

MAX_HEADER_BYTES = 16 << 20
# The lengths in a RIFF header have 32 bits, and count the header too.
MAX_RIFF_DATA_BYTES = 2**32 - 4096

_CHUNK = struct.Struct("<4sI")
_SUBTYPES = {
    "PCM_U8": "cu8",
    "PCM_16": "cs16",
    "PCM_24": "cs24",
    "PCM_32": "cs32",
    "FLOAT": "cf32",
    "DOUBLE": "cf64",
}


def is_header(start: bytes) -> bool:
    """Return whether a file that starts so is a WAV file."""
    return start[:4] in (b"RIFF", b"RF64") and start[8:12] == b"WAVE"


def read_header(
    name: str, stream: io.BufferedIOBase, size: int | None
) -> tuple[Description, int | None]:
    """Read `stream` up to its first sample. Return what it holds, and how many bytes of that.

    `size` is the file's, or None for a pipe, whose samples run to its end.
    """
    import soundfile

    chunks, stated = _until_data(name, stream)
    # libsndfile loses its way in RF64 after a chunk of odd length, so it gets the format alone.
    body = b"WAVE" + _chunk(b"fmt ", chunks.get(b"fmt ", b"")) + _chunk(b"data", b"")
    try:
        info = soundfile.info(io.BytesIO(_chunk(b"RIFF", body)))
    except RuntimeError as error:
        cause = str(error).rpartition(": ")[2]
        raise ValueError(f"{name} has a WAV header that cannot be read: {cause}") from None
    if info.subtype not in _SUBTYPES:
        raise ValueError(f"{name} holds compressed audio ({info.subtype_info}), not I/Q samples")
    if info.channels % 2:
        raise ValueError(
            f"{name} is not I/Q, which takes two WAV channels an antenna; it has {info.channels}. "
            "Record the baseband, not the audio"
        )
    description = Description(
        SampleType.named(_SUBTYPES[info.subtype]), info.channels // 2, float(info.samplerate)
    )
    if size is None:
        return description, None
    if b"ds64" in chunks:
        stated = int.from_bytes(chunks[b"ds64"][8:16], "little")
    return description, _data_bytes(stream, stated, size - stream.tell())


def _chunk(kind: bytes, body: bytes) -> bytes:
    return _CHUNK.pack(kind, len(body)) + body


def _until_data(name: str, stream: io.BufferedIOBase) -> tuple[dict[bytes, bytes], int]:
    """Return the chunks before the samples, and the length that the header gives those."""
    chunks: dict[bytes, bytes] = {}
    position = len(stream.read(12))
    while len(head := stream.read(_CHUNK.size)) == _CHUNK.size:
        kind, length = _CHUNK.unpack(head)
        if kind == b"data":
            return chunks, length
        position += _CHUNK.size + length
        if position > MAX_HEADER_BYTES:
            raise ValueError(f"{name} has no samples in its first {MAX_HEADER_BYTES >> 20} MiB")
        body = stream.read(length + length % 2)
        if kind in (b"fmt ", b"ds64"):
            chunks[kind] = body
    raise ValueError(f"{name} is cut off inside its WAV header")


def _data_bytes(stream: io.BufferedIOBase, stated: int, rest: int) -> int:
    """Return the stated length if other chunks follow it or the file is cut off, else `rest`."""
    if stated > rest:
        # Writers that cannot seek put a number at or just below the largest, signed or not.
        return rest if -stated % 2**31 <= 4096 else stated
    first = stream.tell()
    stream.seek(first + stated)
    after = stream.read(_CHUNK.size)
    stream.seek(first)
    is_chunk = re.fullmatch(rb"[\w ]{4}.{4}", after, re.DOTALL) is not None
    return stated if is_chunk and _CHUNK.unpack(after)[1] <= rest - stated else rest


@contextmanager
def create(path: Path, description: Description, *, rf64: bool) -> Iterator[Any]:
    """Give an open `soundfile.SoundFile` of the described type, rate and antennas."""
    import soundfile

    subtypes = {name: subtype for subtype, name in _SUBTYPES.items()}
    if description.sample_type.name not in subtypes:
        raise ValueError(
            f"a WAV file holds {', '.join(subtypes)}; got {description.sample_type.name}"
        )
    rate = description.sample_rate
    if rate is None or rate != round(rate) or rate >= 2**31:
        raise ValueError(f"a WAV file needs a sample rate in whole hertz below 2³¹; got {rate}")
    subtype, kind = subtypes[description.sample_type.name], "RF64" if rf64 else "WAV"
    try:
        with soundfile.SoundFile(
            bytes(path), "w", int(rate), 2 * description.channels, subtype, format=kind
        ) as file:
            yield file
    except (soundfile.LibsndfileError, AssertionError) as error:  # a short write is an assertion
        # libsndfile keeps the cause to itself, so a write of our own has to bring it out.
        if path.is_file():
            with path.open("ab") as probe:
                probe.write(bytes(1 << 16))
        raise OSError(f"the WAV file cannot be written: {error or 'is the disk full?'}") from None
