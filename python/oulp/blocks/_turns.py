"""The blocks of a chain that works burst by burst take turns, two at a time.

Each kernel call gives up the GIL, and on so few samples, handing that round a dozen threads costs
more than the kernel. With two, one can run Python while the other is in a kernel.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from queue import Empty, SimpleQueue

TURNS = 2

_free: SimpleQueue[int] = SimpleQueue()
for _number in range(TURNS):
    _free.put(_number)


@contextmanager
def turn() -> Iterator[None]:
    """Wait until at most one other thread is in its turn. Never wait for a block within it."""
    try:
        number, behind = _free.get_nowait(), False
    except Empty:
        number, behind = _free.get(), True
    try:
        with _on_own_core(number) if behind else nullcontext():
            yield
    finally:
        _free.put(number)


@contextmanager
def _on_own_core(number: int) -> Iterator[None]:
    """Keep this thread on its turn's core, if it has no more cores than there are turns.

    No core is idle at the moment when a turn is handed on. So Linux often wakes the next thread on
    the core that stays busy, and leaves the other idle until its next tick, milliseconds later.
    """
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
    if len(allowed) != TURNS:
        yield
        return
    own = {sorted(allowed)[number]}
    _move_to(own)
    try:
        yield
    finally:
        if os.sched_getaffinity(0) == own:  # unless the user has moved it meanwhile
            _move_to(allowed)


def _move_to(cores: set[int]) -> None:
    with suppress(OSError):  # a sandbox may forbid it, which costs only speed
        os.sched_setaffinity(0, cores)
