"""Telling a recording from other files, so that a slip in a command never replaces one."""

from __future__ import annotations

import io
from contextlib import suppress
from pathlib import Path

import numpy as np

from . import file_meta, sample_types, sdriq, wav

_HIGHEST_AUDIO_RATE = 192_000
_PIECES = 32
_PIECE_BYTES = 1 << 14


def has_radio_header(path: Path) -> bool:
    """Return whether a regular file is File Meta Sink's, SDRangel's, or WAV too fast for audio."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        if wav.is_header(file.peek()):
            description, _ = wav.read_header(path.name, file, None)
            return (description.sample_rate or 0) > _HIGHEST_AUDIO_RATE
        start = file.peek()
        return file_meta.is_header(start) or sdriq.is_header(start) or bool(detached_header(path))
    return False


def detached_header(path: Path) -> Path | None:
    """Return the file in which File Meta Sink describes the samples at `path`, if there is one."""
    header = path.with_name(path.name + file_meta.DETACHED)
    with suppress(OSError):
        if header.is_file():
            with header.open("rb") as file:
                return header if file_meta.is_header(file.peek()) else None
    return None


def holds_samples(path: Path) -> bool:
    """Return whether most of a regular file, silence aside, has the statistics of I/Q samples."""
    with suppress(OSError), path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        verdicts = []
        for start in range(0, size, max(size // _PIECES // 8 * 8, _PIECE_BYTES)):
            file.seek(start)
            piece = file.read(_PIECE_BYTES)
            piece = piece[: len(piece) // 8 * 8]
            if len(piece.strip(piece[:1])) > 2048:
                verdicts.append(_is_baseband(piece))
        return 2 * sum(verdicts) > len(verdicts)
    return False


def _is_baseband(data: bytes) -> bool:
    """Text and tables may pass for a sample type, but they are not balanced about zero."""
    sample_type = sample_types.guess(data)
    if sample_type is None:
        return False
    parts = np.nan_to_num(sample_type.decode(data).view(np.float32)).reshape(-1, 2).astype(float)
    mean, spread = abs(parts.mean(axis=0)).max(), parts.std(axis=0)
    most_dc = 0.5 * spread.max() if sample_type.component.kind == "f" else 0.0
    return bool(mean < max(most_dc, 0.06) and spread.max() < 3 * spread.min())
