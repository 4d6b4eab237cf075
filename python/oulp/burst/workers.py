"""Threads that share a stream of jobs with the thread that produces them."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
# The synchroniser is a quarter of the work, so one of them cannot keep more threads than this busy.
_MOST_USEFUL = 4
MAX_THREADS = 64


def default_threads() -> int:
    """As many as this process may run at once, up to four."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_USEFUL)


class Workers:
    """`threads` counts the caller, who does a job itself whenever the others have enough waiting.

    That bounds the queue, and keeps exactly so many threads busy. concurrent.futures has neither
    property, and its locks cost more than a short packet does.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._queue: SimpleQueue[Any] = SimpleQueue()
        for _ in range(threads - 1):
            threading.Thread(target=_serve, args=[self._queue], name="oulp", daemon=True).start()
        weakref.finalize(self, self._queue.put, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self.threads,)

    def map(self, work: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> list[_Result]:
        """work(job) for every job, in order."""
        if self.threads == 1:
            return [work(job) for job in jobs]
        queue, count = self._queue, 0
        done: SimpleQueue[Any] = SimpleQueue()
        for count, job in enumerate(jobs, 1):
            queue.put((work, job, count, done))
            self._help_down_to(2 * (self.threads - 1))
        self._help_down_to(0)
        outcomes = sorted(done.get() for _ in range(count))
        for _, _, error in outcomes:
            if error is not None:
                raise error
        return [result for _, result, _ in outcomes]

    def _help_down_to(self, waiting: int) -> None:
        try:
            while self._queue.qsize() > waiting:
                _run(*self._queue.get_nowait())
        except Empty:  # another thread was quicker
            pass


def _run(work: Callable[[Any], Any], job: Any, index: int, done: SimpleQueue[Any]) -> None:
    try:
        done.put((index, work(job), None))
    except Exception as error:  # `map` raises it in the caller's thread
        done.put((index, None, error))


def _serve(queue: SimpleQueue[Any]) -> None:
    while (task := queue.get()) is not None:
        _run(*task)
        del task  # an idle thread holds no samples
    queue.put(None)  # passes the end on to the next thread
