"""Samples that were saved as an array: NumPy's .npy and .npz, and MATLAB's .mat.

The long axis is time. A complex array's other axis has the antennas, and a real one's I and Q.
"""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import names
from .dataset import CHUNK_SAMPLES
from .metadata import MAX_HERTZ, Description
from .sample_types import SampleType

MAX_LOADED_BYTES = 2**31
_NPY, _MAT, _OCTAVE = b"\x93NUMPY", b"MATLAB ", b"# Created by Octave"
_RATE_NAMES = ("fs", "sample_rate", "samplerate", "samp_rate")

Opened = tuple[Description, io.BufferedIOBase, int]


def is_array(name: str, start: bytes) -> bool:
    """Return whether a file with this name and these first bytes holds arrays."""
    is_npz = names.ends_in(name, ".npz") and start.startswith(b"PK")
    return is_npz or start.startswith((_NPY, _MAT, _OCTAVE))


def read(name: str, file: io.BufferedIOBase, size: int | None) -> Opened:
    """Return what a file holds, its samples as the bytes of a raw file, and the size of those."""
    if size is None:
        raise ValueError(f"{name} holds a NumPy or MATLAB array, which cannot be read from a pipe")
    start = file.read(len(_OCTAVE))
    file.seek(0)
    if start.startswith(_NPY):
        return _opened(name, _mapped(name, file, size), None)
    if start.startswith((_OCTAVE, _MAT + b"7.3")):
        raise ValueError(
            f"{name} is in Octave's text format or MATLAB's version 7.3, which are not read; "
            "save it with the option -v7"
        )
    if size > MAX_LOADED_BYTES:
        raise ValueError(f"{name} is past the limit of 2 GiB; save it as .npy or as raw samples")
    variables = variables_in(name, file, is_mat=start.startswith(_MAT))
    samples = _choose(name, variables)
    rates = [
        float(value.item())
        for key, value in variables.items()
        if key.lower() in _RATE_NAMES and value.size == 1 and value.dtype.kind != "c"
    ]
    return _opened(name, lambda: samples, next((r for r in rates if 1 <= r <= MAX_HERTZ), None))


def _mapped(name: str, file: io.BufferedIOBase, size: int) -> Callable[[], NDArray[Any]]:
    """Return what maps a .npy file anew, since a lasting map would keep all that was read."""
    try:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        header = getattr(np.lib.format, f"read_array_header_{2 - is_first}_0")
        shape, is_fortran, dtype = header(file)
    except Exception as error:  # its parser raises whatever the damage leads to
        raise ValueError(f"{name} has a NumPy header that cannot be read: {error!s:.80}") from None
    if dtype.kind not in "iufc":
        raise ValueError(f"{name} holds NumPy's type {dtype!s:.60}, not numbers")
    offset = file.tell()
    stored = [length for length in (shape[::-1] if is_fortran else shape) if length != 1] or [1]
    if math.prod(stored) * dtype.itemsize > size - offset:
        if stored[0] < max(stored):
            raise ValueError(f"{name} is cut off, so a part of every sample is missing")
        warnings.warn(f"{name} is cut off; using the samples before that", stacklevel=2)
        stored[0] = (size - offset) // dtype.itemsize // math.prod(stored[1:])
    if min(stored) <= 0:
        return lambda: np.zeros(0, np.complex64)
    order = -1 if is_fortran else 1
    axes = range(len(stored))[::order]
    return lambda: np.memmap(Path(name), dtype, "r", offset, tuple(stored)).transpose(axes)


def variables_in(name: str, file: io.BufferedIOBase, *, is_mat: bool) -> dict[str, NDArray[Any]]:
    """Return the arrays of numbers in a .mat or .npz file."""
    from scipy.io import loadmat

    try:
        found = dict(loadmat(file) if is_mat else np.load(file))
    except MemoryError:
        raise
    except Exception as error:  # both readers raise whatever the damage leads to
        kind = "MATLAB" if is_mat else "NumPy"
        raise ValueError(f"{name} is a {kind} file that cannot be read: {error!s:.80}") from None
    return {
        key: value
        for key, value in found.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
    }


def _choose(name: str, variables: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """Return the largest complex array, or else the pair I and Q, or else the largest of all."""
    arrays = {key: value for key, value in variables.items() if value.size > 1}
    choice = {key: value for key, value in arrays.items() if value.dtype.kind == "c"}
    parts = [value.ravel() for part in "iq" for key, value in arrays.items() if key.lower() == part]
    if not choice and len(parts) == 2 and len(parts[0]) == len(parts[1]):
        return np.stack(parts)
    choice = choice or arrays
    if not choice:
        raise ValueError(f"{name} has no array of numbers; save the samples as a plain variable")
    largest = max(choice, key=lambda key: choice[key].size)
    if len(choice) > 1:
        warnings.warn(f"{name} has {len(choice)} arrays; reading {largest!r:.40}", stacklevel=2)
    return choice[largest]


def _opened(name: str, array: Callable[[], NDArray[Any]], rate: float | None) -> Opened:
    first = np.atleast_1d(array().squeeze())
    is_complex = first.dtype.kind == "c"
    if first.ndim == 1 and not is_complex:
        warnings.warn(f"{name} has real numbers; taking them as I and Q in turn", stacklevel=2)

    def rows() -> NDArray[Any]:
        values = np.atleast_1d(array().squeeze())
        if values.ndim == 1:
            return values[:, None] if is_complex else values[: len(values) // 2 * 2].reshape(-1, 2)
        return np.moveaxis(values, int(np.argmax(values.shape)), 0)

    shape = rows().shape
    channels = shape[1]
    if not is_complex:
        channels = math.prod(shape[1:]) // 2 if len(shape) <= 3 and shape[-1] % 2 == 0 else 0
    if not 1 <= channels <= names.MAX_CHANNELS or (is_complex and len(shape) > 2):
        raise ValueError(
            f"{name} has an array of shape {first.shape}; samples need one axis for time and at "
            f"most one more, for up to {names.MAX_CHANNELS} antennas or for I and Q"
        )
    stored_as = SampleType(first.real.dtype)
    chunks = (
        rows()[start : start + CHUNK_SAMPLES].tobytes()
        for start in range(0, shape[0], CHUNK_SAMPLES)
    )
    size = shape[0] * channels * stored_as.size
    return Description(stored_as, channels, rate), _Chunks(chunks), size


class _Chunks(io.BufferedIOBase):
    """Pieces of bytes as a stream."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""

    def read1(self, size: int = -1) -> bytes:
        data = self._rest or next(self._chunks, b"")
        count = len(data) if size < 0 else size
        self._rest = data[count:]
        return data[:count]
