"""The low-density parity-check (LDPC) code of 5G NR, from 3GPP TS 38.212."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._checks import real_number
from ..dsp.arrays import Bits, Complex, Real
from .code import POINTS, Code, Decoding, Grid, check_room
from .ldpc_block import CERTAIN, Tuning
from .ldpc_codec import BLOCK_CRC_BYTES, LdpcCodec
from .ldpc_graphs import LIFTING_SETS, lifted_edges
from .scrambler import SEQUENCE
from .soft_bits import SAMPLED_LLRS

# Chosen for the least PER at each threshold, with noise alone, Rayleigh fading and erasures.
TUNING = Tuning(
    iterations=64,
    knee=22,
    largest_input=64,
    largest_message=63,
    sampled_llrs=SAMPLED_LLRS,
    unit=1 / 8,
    reference=1.65,
    reference_slope=1.1,
    tolerance=1.2,
    pace=0.04,
    strict_pace=0.15,
    head_start=3.0,
    slack=12.0,
    patience=12,
    growth=1.1,
)

_LIFTINGS = sorted(LIFTING_SETS)
_LONGEST_BLOCK_BYTES = 1056


@dataclass(frozen=True)
class Ldpc(Code):
    """code_rate: from 1/3 to 5/6.

    The bytes must end in their CRC-32, by which the decoder knows when to stop.
    """

    code_rate: float

    def __post_init__(self) -> None:
        real_number("code_rate", self.code_rate, 1 / 3, 5 / 6)

    @property
    def rate(self) -> float:
        return float(self.code_rate)

    def coded_bits(self, byte_count: int) -> int:
        return math.ceil(8 * byte_count / self.code_rate - 1e-6)  # rounding must not add a bit

    def encode(self, data: bytes, grid: Grid) -> Bits:
        codec, blocks = self._segmentation(len(data), grid)
        octets = np.frombuffer(data, np.uint8)
        return codec.encode(octets, blocks, grid.rows * grid.carriers, grid.bits_per_symbol)

    def modulate(self, data: bytes, grid: Grid) -> Complex:
        codec, blocks = self._segmentation(len(data), grid)
        rows, carriers, width = grid
        return codec.modulate(np.frombuffer(data, np.uint8), blocks, rows, carriers, POINTS[width])

    def decode(self, llr: Real, byte_count: int, grid: Grid, soft: bool = False) -> Decoding:
        codec, blocks = self._segmentation(byte_count, grid)
        grid.check_size("llr", len(llr), grid.bits)
        return self._decoding(*codec.decode(llr, byte_count, blocks, grid.bits_per_symbol, soft))

    def demodulate(
        self, symbols: Complex, noise_var: Real, byte_count: int, grid: Grid, soft: bool = False
    ) -> Decoding:
        codec, blocks = self._segmentation(byte_count, grid)
        grid.check_size("symbols", symbols.size, grid.rows * grid.carriers)
        return self._decoding(
            *codec.demodulate(
                symbols.ravel(), noise_var.ravel(), byte_count, blocks, grid.bits_per_symbol, soft
            )
        )

    def _segmentation(self, byte_count: int, grid: Grid) -> tuple[LdpcCodec, int]:
        """The code of each block and their number, by sections 7.2.2 and 5.2.2."""
        if byte_count < 5:
            raise ValueError(f"LDPC needs a byte and its CRC-32; got {byte_count} bytes in all")
        check_room(self.coded_bits(byte_count), grid.bits)
        blocks, bits = 1, 8 * byte_count
        if byte_count > _LONGEST_BLOCK_BYTES:
            blocks = -(-byte_count // (_LONGEST_BLOCK_BYTES - BLOCK_CRC_BYTES))
            bits = 8 * (-(-byte_count // blocks) + BLOCK_CRC_BYTES)
        if bits <= 308 or (bits <= 3840 and self.code_rate <= 0.67):
            base_graph, columns = (
                2,
                10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6,
            )
        else:
            base_graph, columns = 1, 22
        return _codec(base_graph, _LIFTINGS[bisect_left(_LIFTINGS, bits / columns)]), blocks

    def _decoding(self, data: Bits, llr: Real, syndrome: float, iterations: int) -> Decoding:
        evidence = max(syndrome, 0.0)
        nearness = 1.0 if syndrome == CERTAIN else evidence / (evidence + self.code_rate)
        return Decoding(data.tobytes(), llr if len(llr) else None, nearness, iterations)


@cache
def _codec(base_graph: int, lifting: int) -> LdpcCodec:
    edges = lifted_edges(base_graph, lifting)
    return LdpcCodec(edges=edges, lifting=lifting, sequence=SEQUENCE, **TUNING._asdict())
