"""How complex samples are stored: I then Q, channel after channel, sample after sample."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_DEFAULT_ORDER = "_le"
_SYNONYMS = {
    # UHD's names
    "fc32": "cf32",
    "fc64": "cf64",
    "sc16": "cs16",
    "sc8": "cs8",
    # NumPy's
    "complex64": "cf32",
    "complex128": "cf64",
    # Universal Radio Hacker's, which count the bits of I and Q together
    "complex": "cf32",
    "complex16s": "cs8",
    "complex16u": "cu8",
    "complex32s": "cs16",
    "complex32u": "cu16",
}


@dataclass(frozen=True)
class SampleType:
    """A complex type, given by the type of I and Q. The range of an integer stands for ±1."""

    component: np.dtype[Any]

    @classmethod
    def named(cls, name: object) -> SampleType:
        """Return the type called `name` in SigMF (ci16_le) or by radios' tools (cs16, sc16)."""
        text = name.strip().lower() if isinstance(name, str) else ""
        if text == "cs24":
            return _Packed24(np.dtype("<i4"))
        match = re.fullmatch(r"c(f32|f64|[isu](?:8|16|32))(_le|_be)?", _SYNONYMS.get(text, text))
        if not match:
            raise ValueError(
                "sample type must be cf32, cs16, cs8, cu8 or another complex type of SigMF; "
                f"got {name!r:.40}"
            )
        order = ">" if match[2] == "_be" else "<"
        kind = match[1][0].replace("s", "i")
        return cls(np.dtype(f"{order}{kind}{int(match[1][1:]) // 8}"))

    @property
    def sigmf_name(self) -> str:
        """The value of core:datatype."""
        order = {"<": "_le", ">": "_be", "|": ""}[self.component.str[0]]
        return f"c{self.component.kind}{8 * self.component.itemsize}{order}"

    @property
    def name(self) -> str:
        """The short name, such as cs16."""
        return self.sigmf_name.removesuffix(_DEFAULT_ORDER).replace("i", "s")

    @property
    def size(self) -> int:
        """Bytes in one sample of one channel."""
        return 2 * self.component.itemsize

    def decode(self, data: bytes, channels: int = 1) -> NDArray[np.complex64]:
        """Return the (channels, n) samples in `data`, which holds a whole number of them."""
        with np.errstate(all="ignore"):  # the receiver counts what is not finite
            values = np.frombuffer(data, self.component).astype(np.float32)
        if self.component.kind != "f":
            values -= self._zero
            values /= self._full_scale
        return values.view(np.complex64).reshape(-1, channels).T

    def encode(self, samples: NDArray[np.complex64]) -> bytes:
        """Return the bytes of (channels, n) samples. Integers are rounded, and saturate."""
        values: NDArray[Any] = np.ascontiguousarray(samples.T, np.complex64).view(np.float32)
        if self.component.kind != "f":
            limits = np.iinfo(self.component)
            scaled = values.astype(np.float64) * self._full_scale + self._zero
            values = np.rint(scaled).clip(limits.min, limits.max)
        return values.astype(self.component).tobytes()

    @property
    def _full_scale(self) -> float:
        return 2.0 ** (8 * self.component.itemsize - 1)

    @property
    def _zero(self) -> float:
        return self._full_scale if self.component.kind == "u" else 0.0


class _Packed24(SampleType):
    """The top three bytes of little-endian 32-bit integers. WAV has this type; SigMF does not."""

    @property
    def sigmf_name(self) -> str:
        raise ValueError("SigMF has no 24-bit type; use cs32, or a WAV file")

    @property
    def name(self) -> str:
        return "cs24"

    @property
    def size(self) -> int:
        return 6

    def decode(self, data: bytes, channels: int = 1) -> NDArray[np.complex64]:
        words = np.zeros((len(data) // 3, 4), np.uint8)
        words[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return super().decode(words.tobytes(), channels)

    def encode(self, samples: NDArray[np.complex64]) -> bytes:
        return np.frombuffer(super().encode(samples), np.uint8).reshape(-1, 4)[:, 1:].tobytes()


COMMON = CF32, CS16, CS8, CU8, CF64, CS32 = tuple(
    map(SampleType.named, ("cf32", "cs16", "cs8", "cu8", "cf64", "cs32"))
)


def guess(data: bytes) -> SampleType | None:
    """Return which of the `COMMON` types `data` looks like, or None if it is unclear."""
    pairs = np.frombuffer(data, "<u4", len(data) // 8 * 2).reshape(-1, 2)
    pairs = pairs[(pairs << 1).any(axis=1)]  # silence is the same in most types
    words = pairs.ravel()
    if len(words) < 256 or words.min() == words.max():
        return None
    if _are_floats(pairs[:, 0], 8) and _are_floats(pairs[:, 1], 8):
        return CF32
    if _are_floats(pairs[:, 1], 11):
        return CF64

    # The halves of 32-bit integers are unlike: the lower is random or empty, or the upper a sign.
    lower, upper = np.abs(words.view("<i2").reshape(-1, 2), dtype=np.float32).mean(axis=0) / 2**14
    if upper < 0.75 and (lower > 0.9 or not lower or 0 < upper * 2**14 <= 1 < lower * 2**13):
        return CS32

    # A byte that holds a whole value, or its top half, stays near zero; a low byte does not.
    signed = words.view(np.int8).reshape(-1, 2)
    even, odd = np.abs(signed, dtype=np.float32).mean(axis=0)
    anywhere = 64  # the mean magnitude of a random byte
    if min(even, odd) > 1.25 * anywhere:
        return CU8
    if odd < 0.75 * anywhere:
        return CS8 if odd / 1.4 < even < odd * 1.4 else CS16
    return None


def _are_floats(words: NDArray[np.uint32], exponent_bits: int) -> bool:
    """Floats of one signal share a few exponents of moderate size.

    In the same bits, integers of either sign give exponents at the two ends.
    """
    exponents = words[words << 1 != 0] << 1 >> 32 - exponent_bits
    if not len(exponents):
        return False
    low, high = np.percentile(exponents, [15, 85]) - (2 ** (exponent_bits - 1) - 1)
    return bool(-40 < low <= high < 24 and high - low < 24)
