"""Arrays that grow on disk, and their file: NumPy's .npz or MATLAB's .mat, in constant memory."""

from __future__ import annotations

import math
import os
import struct
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._files import replacing, scratch_beside
from . import names

SUFFIXES = (".npz", ".mat")
_BLOCK_BYTES = 1 << 20
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by gr-oulp".ljust(124) + b"\x00\x01IM"
_MAT_INT8, _MAT_INT32, _MAT_UINT32, _MAT_MATRIX, _MAT_COMPLEX = 1, 5, 6, 14, 0x800
_MAT_TYPES = {4: (7, 7), 8: (6, 9)}  # by a float's size: its array class and its data type


class Column:
    """An array of floats (*before, n, *after) that grows along n, on the disk that holds `path`."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        dtype: DTypeLike = "<f8",
        before: tuple[int, ...] = (),
        after: tuple[int, ...] = (),
    ) -> None:
        self.dtype, self.count = np.dtype(dtype), 0
        self._before, self._after = before, after
        rows = _BLOCK_BYTES // (self.dtype.itemsize * max(math.prod(before + after), 16))
        self._block = np.zeros((*before, rows, *after), self.dtype, order="F")
        self._rows, self._file = rows, scratch_beside(path)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self._before, self.count, *self._after)

    def append(self, values: ArrayLike) -> None:
        """Add (*before, any number, *after) values."""
        axis = len(self._before)
        rows = np.moveaxis(np.reshape(values, (*self._before, -1, *self._after)), axis, 0)
        block = np.moveaxis(self._block, axis, 0)
        while len(rows):
            done, first = divmod(self.count, self._rows)
            taken = min(len(rows), self._rows - first)
            block[first : first + taken], rows = rows[:taken], rows[taken:]
            if first + taken == self._rows:
                self._file.seek(done * self._block.nbytes)
                self._file.write(self._block.tobytes("F"))
            self.count += taken

    def pieces(self) -> Iterator[NDArray[Any]]:
        """All values, with the first index running fastest."""
        planes = self._block.reshape(-1, math.prod(self._after), order="F").T
        done, rest = divmod(self.count, self._rows)
        for index, plane in enumerate(planes):
            for block in range(done):
                self._file.seek((block * len(planes) + index) * plane.nbytes)
                yield np.frombuffer(self._file.read(plane.nbytes), self.dtype)
            yield plane[: rest * math.prod(self._before)]

    def close(self) -> None:
        self._file.close()


def save(path: str | os.PathLike[str], variables: Mapping[str, Column | ArrayLike]) -> None:
    """Replace `path` with these columns and small arrays of doubles, in its suffix's format."""
    arrays = {
        name: value if isinstance(value, Column) else np.asarray(value, "<f8")
        for name, value in variables.items()
    }
    with replacing(path) as draft, draft.open("wb") as file:
        (_write_mat if names.ends_in(os.fspath(path), ".mat") else _write_npz)(file, arrays)


def _pieces(array: Column | NDArray[Any]) -> Iterator[NDArray[Any]]:
    return array.pieces() if isinstance(array, Column) else iter([array.ravel("F")])


def _write_npz(file: IO[bytes], arrays: Mapping[str, Column | NDArray[Any]]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": array.dtype.str, "fortran_order": True, "shape": array.shape}
                np.lib.format.write_array_header_1_0(member, header)
                member.writelines(piece.tobytes() for piece in _pieces(array))


def _write_mat(file: IO[bytes], arrays: Mapping[str, Column | NDArray[Any]]) -> None:
    """Level 5 of the format. SciPy's writer would need each array whole."""
    file.write(_MAT_HEADER)
    for name, array in arrays.items():
        parts = (np.real, np.imag) if array.dtype.kind == "c" else (np.real,)
        width, shape = array.dtype.itemsize // len(parts), (*array.shape, 1, 1)
        (array_class, data_type), size = _MAT_TYPES[width], math.prod(shape) * width
        flags = array_class | _MAT_COMPLEX * (len(parts) - 1)
        head = (
            _element(_MAT_UINT32, struct.pack("<II", flags, 0))
            + _element(_MAT_INT32, np.array(shape[: max(len(array.shape), 2)], "<i4").tobytes())
            + _element(_MAT_INT8, name.encode())
        )
        total = len(head) + len(parts) * (8 + size + -size % 8)
        file.write(struct.pack("<II", _MAT_MATRIX, total) + head)
        for part in parts:
            file.write(struct.pack("<II", data_type, size))
            file.writelines(part(piece).tobytes() for piece in _pieces(array))
            file.write(bytes(-size % 8))


def _element(data_type: int, data: bytes) -> bytes:
    return struct.pack("<II", data_type, len(data)) + data + bytes(-len(data) % 8)
