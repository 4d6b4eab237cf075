"""Where a sweep's work runs: in this process, on every core, or on a Dask cluster."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

from .. import dsp
from .._checks import whole_number

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 60  # after which a worker leaves, so that none outlives a killed sweep for long
_SETTLE_SECONDS = 5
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
    # Left to start with the first worker, the tracker would lift the mask that `submit` sets.
    resource_tracker.ensure_running()
    executor = loky.ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, env=environment)
    other_threads = set(threading.enumerate())
    newest: Future[Any] | None = None

    def submit(function: Callable[..., Any], *args: Any) -> Future[Any]:
        nonlocal newest
        with _interrupts_held():  # workers start here
            job: Future[Any] = executor.submit(function, *args)
            newest = job
        return job

    try:
        yield Pool(submit, lambda: count + 1)
    except BrokenExecutor:
        raise OSError("a worker died, perhaps for lack of memory; try fewer workers") from None
    finally:
        # loky's manager thread crashes if it is shut down with a job still in its inbox.
        _wait_until(lambda: newest is None or newest.running() or newest.done())
        executor.shutdown(kill_workers=True)
        # Nor does loky wait for the thread that frees its semaphores. If Python exits under that
        # thread, they are reported as leaked.
        feeders = {thread for thread in threading.enumerate() if thread.name == "QueueFeederThread"}
        _wait_until(lambda: not any(thread.is_alive() for thread in feeders - other_threads))


def _wait_until(condition: Callable[[], bool]) -> None:
    """Wait for another thread's next step, but never so long that a sweep seems hung."""
    deadline = time.monotonic() + _SETTLE_SECONDS
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.001)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put Ctrl-C off until the block ends. Processes started in it never see one."""
    pressed = []
    in_main = threading.current_thread() is threading.main_thread()
    # The mask alone is not enough, as the signal may arrive by way of another thread.
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True)) if in_main else None
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        if handler is not None:
            signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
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
        except Exception as error:
            if client.status == "running" and not isinstance(error, (CancelledError, KilledWorker)):
                raise
            raise OSError(f"the cluster at {address} stopped working: {error!r}") from None
        finally:
            executor.shutdown(wait=False)
