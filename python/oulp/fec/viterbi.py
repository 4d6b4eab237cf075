"""Viterbi's decoder for the K = 7 code with the generators 133 and 171 (octal), ended by zeros."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Bits
from .soft_bits import SoftBits

TAIL_BITS = 6
# The delays that each generator adds up; an input bit gives the first's sum, then the second's.
GENERATORS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))
# With no larger LLR, the C++ decoder's costs fit 16 bits.
LARGEST_SOFT_BIT = 63

_STATES = 1 << TAIL_BITS
# A state is the last six input bits, with the newest lowest. A branch is a state and one more bit:
# it leaves the state `branch >> 1`, and enters `branch % 64`.
_BRANCHES = np.arange(2 * _STATES)
_CODE_BITS = np.array([sum(_BRANCHES >> delay for delay in each) & 1 for each in GENERATORS], "f4")
_SOURCES = (_BRANCHES >> 1).reshape(2, _STATES)


def decode_trellis(llr: SoftBits) -> Bits:
    """The most likely bytes, given the LLRs of all their code bits.

    A path costs the sum of the LLRs where its code bits are 1.
    """
    steps = (llr.reshape(-1, 2).astype(np.float32) @ _CODE_BITS).reshape(-1, 2, _STATES)
    cost = np.where(np.arange(_STATES), np.inf, 0).astype(np.float32)  # exact below 2²⁴
    for paths in steps:  # add, compare and select
        paths += cost[_SOURCES]  # noqa: PLW2901
        cost = np.minimum(paths[0], paths[1])
    oldest_bit = steps[:, 1] < steps[:, 0]  # of the survivor into each state

    bits, state = np.empty(len(steps), np.uint8), 0
    for step in reversed(range(len(steps))):
        bits[step] = state & 1
        state = (oldest_bit.item(step, state) * _STATES + state) >> 1
    return np.packbits(bits[:-TAIL_BITS])
