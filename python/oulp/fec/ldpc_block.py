"""One block of the LDPC code: its parity, and layered decoding in eight bits.

A block has Z bits for each column of the base graph: the message, four columns of core parity,
and one more for each row past the fourth. A high rate needs only the first rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Bins, Bits
from .soft_bits import SoftBits

CORE_ROWS = 4
PUNCTURED_COLUMNS = 2
CERTAIN = 127


class Tuning(NamedTuple):
    """The decoder's settings. It counts log-likelihood ratios (LLRs) in whole steps of `unit`.

    iterations: the most that a block gets.
    knee: ln(1 + exp(−x)) is taken as (knee − x)/4 steps, and as 0 past the knee.
    largest_input, largest_message: in steps, from the channel and from a check.
    sampled_llrs: how many LLRs tell the size of them all.
    reference, reference_slope: where decoding just succeeds, the share R of the LLRs, R being the
        code rate, exceeds about reference + reference_slope·R on any channel.
    tolerance: LLRs are rescaled if they miss that size by more than this factor.
    pace: the checks' mean LLR of being satisfied must reach pace·R·(i + head_start) steps in
        iteration i, from the second on, or the block is given up.
    strict_pace: takes its place where the LLRs themselves say that the signal is too weak.
    slack: that mean may lag by slack/√checks, as it is noisy in a short block.
    patience, growth: with the same slack, it must grow by that factor in so many iterations.
    """

    iterations: int
    knee: int
    largest_input: int
    largest_message: int
    sampled_llrs: int
    unit: float
    reference: float
    reference_slope: float
    tolerance: float
    pace: float
    strict_pace: float
    head_start: float
    slack: float
    patience: int
    growth: float


class LiftedGraph:
    """rows: for each row of the base graph, the bits (degree, Z) that each of its checks adds."""

    def __init__(self, edges: Bins, lifting: int) -> None:
        row, column, shift = edges.T.astype(np.intp)
        bits = lifting * column[:, None] + (np.arange(lifting) + shift[:, None]) % lifting
        self.rows = np.split(bits, np.flatnonzero(np.diff(row)) + 1)
        self.lifting = lifting
        self.message_bits = int(self.rows[0][-1, 0]) - lifting

    def encode(self, message: Bits, rows: int) -> Bits:
        """The block that starts with these bytes and zeros, and satisfies the first `rows` rows."""
        bits = np.unpackbits(message, count=self.message_bits + rows * self.lifting)
        # In the sum of the core's rows all parity cancels, but for one edge of its first column.
        middle = np.concatenate(self.rows[1:3])
        (remaining,) = middle[middle.min(axis=1) == self.message_bits]
        bits[remaining] = np.bitwise_xor.reduce(bits[np.concatenate(self.rows[:CORE_ROWS])])
        for row in self.rows[: CORE_ROWS - 1] + self.rows[CORE_ROWS:rows]:
            bits[row[-1]] = np.bitwise_xor.reduce(bits[row[:-1]])
        return bits

    def decode(
        self, llr: SoftBits, tuning: Tuning, pace: float, is_right: Callable[[SoftBits], bool]
    ) -> tuple[SoftBits, float, int]:
        """A-posteriori LLRs, the checks' mean LLR of being satisfied, and the iterations spent.

        That mean is `CERTAIN` once `is_right` accepts the LLRs.
        """
        rows = self.rows[: (len(llr) - self.message_bits) // self.lifting]
        checks = len(rows) * self.lifting
        posterior = llr.copy()
        messages = [np.zeros(row.shape, np.int16) for row in rows]
        iteration, history = 0, [-math.inf] * tuning.patience
        while True:
            iteration += 1
            total = 0
            # Backwards: the last rows are short, so they are the first to know the punctured bits.
            for row, message in zip(rows[::-1], messages[::-1], strict=True):
                inputs = posterior[row] - message
                answers, satisfied = _check(_saturated(inputs), tuning)
                posterior[row] = outputs = _saturated(inputs + answers)
                # A message counts only as far as saturation let it in. A bit's LLR then stays the
                # sum of its messages; otherwise it drifts, and a nearly decoded block falls apart.
                np.subtract(outputs, inputs, out=message)
                total += int(satisfied.sum())
            syndrome = total / checks
            due = pace * (iteration + tuning.head_start)
            at_best = syndrome + tuning.slack / math.sqrt(checks)
            behind, stalled = at_best < due, at_best < tuning.growth * history[-tuning.patience]
            history.append(syndrome)
            last = (iteration > 1 and behind) or stalled or iteration == tuning.iterations
            if (last or self._core_is_satisfied(posterior < 0)) and is_right(posterior):
                return posterior, float(CERTAIN), iteration
            if last:
                return posterior, syndrome, iteration

    def _core_is_satisfied(self, bits: NDArray[np.bool_]) -> bool:
        return not any(np.logical_xor.reduce(bits[row]).any() for row in self.rows[:CORE_ROWS])


def _saturated(llr: SoftBits) -> SoftBits:
    return np.minimum(np.maximum(llr, -CERTAIN - 1), CERTAIN)


def _check(inputs: SoftBits, tuning: Tuning) -> tuple[SoftBits, SoftBits]:
    """What each check tells its bits (degree, Z), and its LLR (Z,) of being satisfied.

    The three weakest inputs a ≤ b ≤ c stand for all. The weakest bit gets b ⊞ c and every other
    a ⊞ b ⊞ c, which comes within about 0.1 dB of belief propagation.
    """
    sizes, negative = abs(inputs), inputs < 0
    least, second, third = np.sort(sizes, axis=0)[:3]
    rest = _box_plus(second, third, tuning.knee)
    every = np.minimum(_box_plus(least, rest, tuning.knee), tuning.largest_message)
    answers = np.where(sizes == least, np.minimum(rest, tuning.largest_message), every)
    odd = np.logical_xor.reduce(negative)
    return np.where(negative ^ odd, -answers, answers), np.where(odd, -every, every)


def _box_plus(a: SoftBits, b: SoftBits, knee: int) -> SoftBits:
    """a ⊞ b = min(a, b) − ln(1 + exp(−|a − b|)) + ln(1 + exp(−a − b)), for sizes."""
    correction = np.maximum(knee - abs(a - b), 0) - np.maximum(knee - a - b, 0)
    result: SoftBits = np.minimum(a, b) - (correction + 2 >> 2)
    return result
