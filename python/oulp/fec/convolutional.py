"""A payload through the convolutional code, its puncturing, interleaver and scrambler."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Bits, Complex, Real
from ..dsp.backend import kernel
from ..dsp.qam import bits_to_points, max_log_llr
from .code import POINTS, Code, Decoding, Grid, check_room
from .interleaver import grid_places
from .scrambler import SEQUENCE
from .soft_bits import SAMPLED_LLRS, combined, quantised, reference_size
from .viterbi import GENERATORS, LARGEST_SOFT_BIT, TAIL_BITS, decode_trellis

# What `reference_size` is scaled to. Less rounds weak bits coarsely, and more limits strong ones.
_REFERENCE = 20.0


@dataclass(frozen=True)
class Convolutional(Code):
    """puncturing: a 1 for each code bit that is sent and a 0 for each that is not, repeated."""

    puncturing: tuple[int, ...] = (1, 1)

    @cached_property
    def rate(self) -> float:
        return len(self.puncturing) / 2 / sum(self.puncturing)

    @cached_property
    def codec(self) -> ConvolutionalCodec:
        """The kernel behind the methods."""
        return ConvolutionalCodec(
            puncturing=np.array(self.puncturing, np.uint8),
            sequence=SEQUENCE,
            reference=_REFERENCE,
            sampled_llrs=SAMPLED_LLRS,
        )

    def coded_bits(self, byte_count: int) -> int:
        periods, rest = divmod(2 * (8 * byte_count + TAIL_BITS), len(self.puncturing))
        return periods * sum(self.puncturing) + sum(self.puncturing[:rest])

    def encode(self, data: bytes, grid: Grid) -> Bits:
        rows, carriers, width = grid
        return self.codec.encode(np.frombuffer(data, np.uint8), rows, carriers * width)

    def modulate(self, data: bytes, grid: Grid) -> Complex:
        rows, carriers, width = grid
        octets = np.frombuffer(data, np.uint8)
        return self.codec.modulate(octets, rows, carriers, POINTS[width])

    def decode(self, llr: Real, byte_count: int, grid: Grid, soft: bool = False) -> Decoding:
        grid.check_size("llr", len(llr), grid.bits)
        return Decoding(self.codec.decode(llr, byte_count, grid.rows).tobytes())

    def demodulate(
        self, symbols: Complex, noise_var: Real, byte_count: int, grid: Grid, soft: bool = False
    ) -> Decoding:
        rows, carriers, width = grid
        grid.check_size("symbols", symbols.size, rows * carriers)
        octets = self.codec.demodulate(symbols.ravel(), noise_var.ravel(), byte_count, rows, width)
        return Decoding(octets.tobytes())


@kernel
class ConvolutionalCodec:
    """The code with one pattern of puncturing. Room that is left repeats the bits from their start.

    sequence: the scrambler's bits, which repeat. reference: what `reference_size` is scaled to.
    sampled_llrs: how many it looks at.
    """

    def __init__(
        self, *, puncturing: Bits, sequence: Bits, reference: float, sampled_llrs: int
    ) -> None:
        self._sampled_llrs = sampled_llrs
        self._puncturing, self._sequence, self._reference = puncturing, sequence, reference

    def encode(self, data: Bits, rows: int, row_bits: int) -> Bits:
        """Bytes (n,), top bit first, to the bits of the grid."""
        padded = np.pad(np.unpackbits(data), TAIL_BITS)
        coded = np.zeros((len(padded) - TAIL_BITS, 2), np.uint8)
        for output, delays in enumerate(GENERATORS):
            for delay in delays:
                coded[:, output] ^= padded[TAIL_BITS - delay : len(padded) - delay]
        size = rows * row_bits
        sent = coded.ravel()[self._sent(len(data), size)]
        on_air = np.resize(self._sequence, size)
        on_air[grid_places(rows, row_bits)] ^= np.resize(sent, size)
        return on_air

    def modulate(self, data: Bits, rows: int, carriers: int, points: Complex) -> Complex:
        """`encode`, and then `bits_to_points`."""
        bits = self.encode(data, rows, carriers * (len(points).bit_length() - 1))
        return bits_to_points(bits, points).reshape(rows, carriers)

    def decode(self, llr: Real, byte_count: int, rows: int) -> Bits:
        """The most likely bytes, given an LLR for each bit of the grid."""
        size = len(llr)
        sent = self._sent(byte_count, size)
        scale = self._reference / reference_size(llr, 8 * byte_count / size, self._sampled_llrs)
        grid = quantised(llr, scale, LARGEST_SOFT_BIT)
        grid *= 1 - 2 * np.resize(self._sequence, size).astype(np.int16)
        code = np.zeros(2 * (8 * byte_count + TAIL_BITS), np.int16)
        # Copies of a weak bit add up like noise: four of them to twice the size.
        shift = ((size // len(sent)).bit_length() - 1) // 2
        stream = grid[grid_places(rows, size // rows)]
        code[sent] = combined(stream, len(sent), shift, LARGEST_SOFT_BIT)
        return decode_trellis(code)

    def demodulate(
        self, symbols: Complex, noise_var: Real, byte_count: int, rows: int, bits_per_symbol: int
    ) -> Bits:
        """`max_log_llr`, and then `decode`."""
        return self.decode(max_log_llr(symbols, noise_var, bits_per_symbol), byte_count, rows)

    def _sent(self, byte_count: int, grid_bits: int) -> NDArray[np.intp]:
        code_bits = 2 * (8 * byte_count + TAIL_BITS)
        periods = code_bits // len(self._puncturing) + 1
        sent = np.flatnonzero(np.tile(self._puncturing, periods)[:code_bits])
        check_room(len(sent), grid_bits)
        return sent
