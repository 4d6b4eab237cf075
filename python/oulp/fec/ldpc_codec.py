"""A payload through the LDPC code: segmentation, rate matching, interleaving and scrambling."""

from __future__ import annotations

import zlib

import numpy as np

from ..dsp.arrays import Bins, Bits, Complex, Real
from ..dsp.backend import kernel
from ..dsp.qam import bits_to_points, max_log_llr
from .interleaver import golden_step
from .ldpc_block import CERTAIN, CORE_ROWS, PUNCTURED_COLUMNS, LiftedGraph, Tuning
from .soft_bits import SoftBits, combined, quantised, reference_size

BLOCK_CRC_BYTES = 3


@kernel
class LdpcCodec:
    """The code of one base graph and lifting size.

    edges: from `lifted_edges`. sequence: the scrambler's bits, which repeat. For the rest, see
    `Tuning`.
    """

    def __init__(
        self,
        *,
        edges: Bins,
        lifting: int,
        sequence: Bits,
        iterations: int,
        knee: int,
        largest_input: int,
        largest_message: int,
        sampled_llrs: int,
        unit: float,
        reference: float,
        reference_slope: float,
        tolerance: float,
        pace: float,
        strict_pace: float,
        head_start: float,
        slack: float,
        patience: int,
        growth: float,
    ) -> None:
        self._graph, self._sequence = LiftedGraph(edges, lifting), sequence
        self._tuning = Tuning(
            *(iterations, knee, largest_input, largest_message, sampled_llrs, unit),
            *(reference, reference_slope, tolerance, pace, strict_pace, head_start, slack),
            *(patience, growth),
        )

    def encode(self, data: Bits, blocks: int, symbols: int, bits_per_symbol: int) -> Bits:
        """Bytes (n,), cut into so many blocks, to the bits of the grid."""
        cut = _Segmentation(self._graph, len(data), blocks, symbols, bits_per_symbol)
        messages = np.pad(data, (0, blocks * cut.data_bytes - len(data))).reshape(blocks, -1)
        on_air = np.resize(self._sequence, symbols * bits_per_symbol)
        for part, (selected, places) in zip(messages, cut.routes, strict=True):
            message = part if blocks == 1 else np.append(part, _crc24b(part))
            on_air[places] ^= self._graph.encode(message, cut.rows)[selected]
        return on_air

    def modulate(
        self, data: Bits, blocks: int, rows: int, carriers: int, points: Complex
    ) -> Complex:
        """`encode`, and then `bits_to_points`."""
        width = len(points).bit_length() - 1
        bits = self.encode(data, blocks, rows * carriers, width)
        return bits_to_points(bits, points).reshape(rows, carriers)

    def decode(
        self, llr: Real, byte_count: int, blocks: int, bits_per_symbol: int, soft: bool
    ) -> tuple[Bits, Real, float, int]:
        """The bytes, the a-posteriori LLRs if `soft`, the worst block's syndrome, all iterations.

        The syndrome is that of `LiftedGraph.decode`. A single block must end in its CRC-32.
        """
        graph, tuning = self._graph, self._tuning
        cut = _Segmentation(graph, byte_count, blocks, len(llr) // bits_per_symbol, bits_per_symbol)
        rate = 8 * byte_count / len(llr)
        size = reference_size(llr, rate, tuning.sampled_llrs)
        expected = tuning.reference + tuning.reference_slope * rate
        weak = size * tuning.tolerance < expected
        scale = (expected if weak else min(size, expected * tuning.tolerance)) / size
        pace = rate * (tuning.strict_pace if weak else tuning.pace)
        signs = 1 - 2 * np.resize(self._sequence, len(llr)).astype(np.int16)
        grid = quantised(llr, scale / tuning.unit, tuning.largest_input) * signs

        parts, worst, iterations = [], float(CERTAIN), 0
        for selected, places in cut.routes:
            channel = cut.code_llrs(grid[places], tuning.largest_input)
            posterior, syndrome, spent = graph.decode(channel, tuning, pace, cut.is_right)
            parts.append(cut.message(posterior)[: cut.data_bytes])
            worst, iterations = min(worst, syndrome), iterations + spent
            if soft and syndrome == CERTAIN:
                bits = graph.encode(cut.message(posterior), cut.rows)
                posterior = np.where(bits, np.int16(-CERTAIN), np.int16(CERTAIN))
            grid[places] = posterior[selected]
        ratios = (grid * signs)[: len(llr) * soft].astype(np.float32) * np.float32(tuning.unit)
        return np.concatenate(parts)[:byte_count], ratios, worst, iterations

    def demodulate(
        self,
        symbols: Complex,
        noise_var: Real,
        byte_count: int,
        blocks: int,
        bits_per_symbol: int,
        soft: bool,
    ) -> tuple[Bits, Real, float, int]:
        """`max_log_llr`, and then `decode`."""
        llr = max_log_llr(symbols, noise_var, bits_per_symbol)
        return self.decode(llr, byte_count, blocks, bits_per_symbol, soft)


class _Segmentation:
    """routes: for each block, the code bits that are sent and their places in the grid."""

    def __init__(
        self, graph: LiftedGraph, byte_count: int, blocks: int, symbols: int, width: int
    ) -> None:
        self.data_bytes = -(-byte_count // blocks)
        self._blocks = blocks
        self._filled = 8 * (self.data_bytes + (BLOCK_CRC_BYTES if blocks > 1 else 0))
        self._parity = graph.message_bits
        counts = [(symbols + block) // blocks for block in range(blocks)]
        message = np.arange(PUNCTURED_COLUMNS * graph.lifting, self._filled)
        needed = -(-(counts[-1] * width - len(message)) // graph.lifting)
        self.rows = min(max(needed, CORE_ROWS), len(graph.rows))
        self._code_bits = self._parity + self.rows * graph.lifting
        self._buffer = np.append(message, np.arange(self._parity, self._code_bits))

        # A symbol's bits from the most reliable down: I's first, Q's first, I's second, …
        ranks = np.arange(width)[:, None]
        within = ranks % 2 * (width // 2) + ranks // 2
        spread = np.arange(symbols) * golden_step(symbols) % symbols
        self.routes = [
            (np.resize(self._buffer, len(own) * width), (own * width + within).ravel())
            for own in np.split(spread, np.cumsum(counts[:-1], dtype=int))
        ]

    def code_llrs(self, llr: SoftBits, largest: int) -> SoftBits:
        """The LLR of each code bit, with repetitions added up and the filler bits known."""
        total = np.zeros(self._code_bits, np.int16)
        total[self._buffer] = combined(llr, len(self._buffer), 0, largest)
        total[self._filled : self._parity] = CERTAIN
        return total

    def message(self, llr: SoftBits) -> Bits:
        return np.packbits(llr[: self._filled] < 0)

    def is_right(self, llr: SoftBits) -> bool:
        message = self.message(llr)
        if self._blocks > 1:
            return not _crc24b(message).any()
        data = message.tobytes()
        return zlib.crc32(data[:-4]).to_bytes(4, "little") == data[-4:]


def _crc24b_of_byte(byte: int) -> int:
    state = byte << 16
    for _ in range(8):
        state = state << 1 ^ (state >> 23) * 0x1800063
    return state


_CRC24B = [_crc24b_of_byte(byte) for byte in range(256)]


def _crc24b(data: Bits) -> Bits:
    state = 0
    for byte in data.tobytes():
        state = (state & 0xFFFF) << 8 ^ _CRC24B[state >> 16 ^ byte]
    return np.frombuffer(state.to_bytes(BLOCK_CRC_BYTES, "big"), np.uint8)
