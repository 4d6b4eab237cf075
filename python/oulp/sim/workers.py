"""Where a sweep's work runs: in this process, on every core, or on a Dask cluster."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

from .. import dsp
from .._checks import whole_number

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 60  # after which a worker leaves, so that none outlives a killed sweep for long
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Pool(NamedTuple):
    """`submit(function, *args)` starts a job; `capacity()` jobs at once keep every worker busy."""

    submit: Callable[..., Future[Any]]
    capacity: Callable[[], int]


def open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    """Return a context that holds the pool. Leaving it abandons unfinished jobs at once."""
    if scheduler is not None:
        if workers is not None:
            raise ValueError("give workers or scheduler, not both")
        return _cluster(scheduler)
    if workers is not None and whole_number("workers", workers, 1, MAX_WORKERS) == 1:
        return nullcontext(Pool(_run_here, lambda: 1))
    return _processes(workers)


def _run_here(function: Callable[..., Any], *args: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(function(*args))
    return future


@contextmanager
def _processes(workers: int | None) -> Iterator[Pool]:
    # Unlike multiprocessing, loky neither forks a threaded process nor reruns the user's script.
    from joblib.externals import loky

    count = workers or loky.cpu_count()
    environment = _ONE_THREAD | {"OULP_BACKEND": dsp.BACKEND}
    executor = loky.ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, env=environment)

    def submit(function: Callable[..., Any], *args: Any) -> Future[Any]:
        # Workers start here and inherit the mask, so Ctrl-C reaches only this process.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            future: Future[Any] = executor.submit(function, *args)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return future

    try:
        yield Pool(submit, lambda: count + 1)
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: pip install 'dask[distributed]'") from None

    with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise OSError(f"the scheduler at {address} has no workers") from None
        executor = client.get_executor(pure=False)
        try:
            # Asked anew each time, since workers come and go.
            yield Pool(executor.submit, lambda: 2 * max(1, sum(client.nthreads().values())))
        finally:
            executor.shutdown(wait=False)
