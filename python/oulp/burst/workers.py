"""Threads that share a stream of jobs with the thread that produces them."""

from __future__ import annotations

import os
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby, islice
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
# The synchroniser is a quarter of the work, so one of them cannot keep more threads than this busy.
_MOST_USEFUL = 4
MAX_THREADS = 64
_WAITING_PER_THREAD = 4
_MOST_UNDELIVERED = 2 * MAX_THREADS  # behind one slow job
# One thread makes so many jobs and then does them, which keeps each step's code in the cache.
_GROUP = 12


def usable_cores() -> int:
    """How many threads this process may run at once."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def default_threads() -> int:
    """One for each core, up to four."""
    return min(usable_cores(), _MOST_USEFUL)


class _Task(NamedTuple):
    """The caller keeps it until it is done, and so gets back the memory of the job that it made."""

    work: Callable[[Any], Any]
    job: Any
    outcome: SimpleQueue[tuple[Any, Exception | None]]

    def run(self) -> _Task:
        try:
            self.outcome.put((self.work(self.job), None))
        except Exception as error:  # it is raised in the caller's thread
            self.outcome.put((None, error))
        return self


class Workers:
    """`threads` counts the caller, who does a job itself whenever the others have enough waiting.

    That bounds the queue, and keeps exactly so many threads busy. concurrent.futures has neither
    property, and its locks cost more than a short packet does.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._tasks: deque[_Task] = deque()
        self._helpers: list[threading.Thread] = []
        weakref.finalize(self, self._queue.put, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self.threads,)

    def map(
        self,
        work: Callable[[_Job], _Result],
        jobs: Iterable[_Job],
        wait: bool = True,
        worth_sharing: Callable[[_Job], bool] = lambda _: True,
    ) -> Iterator[_Result]:
        """work(job) for every job, in order. The others work on while the caller takes a result.

        wait: False leaves the results that are not ready to the next call.
        worth_sharing: False leaves a job to the caller.
        """
        tasks = self._tasks
        for shared, run in groupby(jobs, worth_sharing) if self.threads > 1 else [(False, jobs)]:
            each = iter(run)
            while group := list(islice(each, 1 if shared else _GROUP)):
                if shared:
                    self._start_helpers()
                    tasks.append(_Task(work, group[0], SimpleQueue()))
                    self._queue.put(tasks[-1])
                    self._help_beyond(_WAITING_PER_THREAD * (self.threads - 1))
                elif tasks:
                    tasks += [_Task(work, job, SimpleQueue()).run() for job in group]
                else:
                    yield from [work(job) for job in group]
                while tasks and (len(tasks) > _MOST_UNDELIVERED or not tasks[0].outcome.empty()):
                    yield self._oldest_result()
        while wait and tasks:
            if not (tasks[0].outcome.empty() and self._help_beyond(0)):
                yield self._oldest_result()

    def forget(self) -> None:
        """Drop the results that were left for later."""
        self._tasks.clear()

    def close(self) -> None:
        """End the threads once their jobs are done. The next job that is shared starts others."""
        if self._helpers:
            self._queue.put(None)
            while self._helpers:
                self._helpers.pop().join()
            self._queue.get()  # the end, which the last one passed on

    def _start_helpers(self) -> None:
        while len(self._helpers) < self.threads - 1:
            helper = threading.Thread(target=_serve, args=[self._queue], name="oulp", daemon=True)
            helper.start()
            self._helpers.append(helper)

    def _oldest_result(self) -> Any:
        result, error = self._tasks.popleft().outcome.get()
        if error is not None:
            self.forget()
            raise error
        return result

    def _help_beyond(self, waiting: int) -> bool:
        """Do one job if more than so many wait."""
        if self._queue.qsize() <= waiting:
            return False
        with suppress(Empty):  # another thread was quicker
            self._queue.get_nowait().run()
        return True


def _serve(queue: SimpleQueue[Any]) -> None:
    while (task := queue.get()) is not None:
        task.run()
        del task  # an idle thread holds no samples
    queue.put(None)  # passes the end on to the next thread
