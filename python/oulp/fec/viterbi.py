"""The trellis of the K = 7 code with the generators 133 and 171 (octal), ended by six zeros."""

from __future__ import annotations

import numpy as np

from ..dsp.arrays import Bits
from .soft_bits import SoftBits

TAIL_BITS = 6
# The delays that each generator adds up; an input bit gives the first's sum, then the second's.
GENERATORS = ((0, 2, 3, 5, 6), (0, 1, 2, 3, 6))
# With no larger LLR, a path's cost and its tag fit 16 bits.
LARGEST_SOFT_BIT = 63

_STRIDE = 5
_UNIT = 1 << _STRIDE
# A branch is a state, the last six input bits with the newest lowest, and then one more bit.
_BRANCHES = np.arange(128)
_CODE_BITS = np.array([sum(_BRANCHES >> delay for delay in each) & 1 for each in GENERATORS])
_TAGS = (_BRANCHES >> 6) * (_UNIT >> np.arange(1, _STRIDE + 1))[:, None]


def decode_trellis(llr: SoftBits) -> Bits:
    """The most likely bytes, given the LLRs of all their code bits.

    A path costs the sum of the LLRs where it has a 1. The bits that leave its state are tagged on
    below that cost, so the cheaper path brings its own along. They are read off every five steps.
    """
    pairs = llr.reshape(-1, 2)
    skipped = -len(pairs) % _STRIDE
    strides = np.pad(pairs, ((skipped, 0), (0, 0))).reshape(-1, _STRIDE, 2).astype(np.float32)
    weights = (_UNIT * _CODE_BITS).astype(np.float32)
    cost = np.full(64, 4 * LARGEST_SOFT_BIT * _UNIT, np.int32)
    cost[0] = 0
    before = cost.reshape(2, 32, 1)
    tags = np.empty((len(strides), 64), np.int32)
    for first in range(0, len(strides), 256):
        some = strides[first : first + 256]
        paths = ((some.reshape(-1, 2) @ weights).reshape(-1, _STRIDE, 128) + _TAGS).astype(np.int32)
        for stride, tag in zip(paths.reshape(-1, _STRIDE, 2, 32, 2), tags[first:], strict=False):
            for step in stride[skipped:]:
                np.add(step, before, out=step)
                np.minimum(step[0].ravel(), step[1].ravel(), out=cost)
            skipped = 0
            cost -= np.bitwise_and(cost, _UNIT - 1, out=tag)
        cost -= cost[0]

    table, state, found = tags.astype(np.uint8).tobytes(), 0, bytearray(len(tags))
    for index in reversed(range(len(tags))):
        found[index] = table[64 * index + state]
        state = found[index] << 1 | state >> 5
    bits = np.unpackbits(np.frombuffer(found, np.uint8)[:, None], axis=1)[:, -_STRIDE:].ravel()
    return np.packbits(bits[TAIL_BITS - len(pairs) :])
