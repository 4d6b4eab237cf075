"""Measures many points at once, with the same numbers on any number of workers."""

from __future__ import annotations

import filecmp
import os
import shutil
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from pathlib import Path

from .._files import check_writable, replacing
from .csv_files import write_csv
from .points import MAX_POINTS, Point
from .scenario import Scenario
from .stored import read_finished
from .trial import count_errors
from .workers import Pool, open_pool

_FIRST_BATCH = 2  # draws, until we know how long one takes
_BATCH_SECONDS = 0.4
_SAVE_SECONDS = 1.0


def sweep(
    scenarios: Iterable[Scenario],
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[Point]:
    """Measure each scenario, and return the points in the same order.

    out: a CSV file, rewritten as points finish. With `resume`, points that it already holds are
        not measured again. A file that holds anything else is first copied to `<out>.old`,
        or if that is taken to `<out>.old2` and so on.
    workers: processes on this machine; by default one for each core, and 1 starts none.
    scheduler: the address of a Dask scheduler, whose workers then do the work.
    progress: show a bar on standard error.
    """
    from tqdm import tqdm

    wanted = list(islice(scenarios, MAX_POINTS + 1))
    if len(wanted) > MAX_POINTS or not all(isinstance(item, Scenario) for item in wanted):
        raise ValueError(f"scenarios must be up to {MAX_POINTS} of sim.Scenario")
    distinct = list(dict.fromkeys(wanted))
    workforce = open_pool(workers, scheduler)
    store = _Store(None if out is None else Path(out), distinct, resume)
    missing = [_Measurement(scenario) for scenario in distinct if scenario not in store.points]
    shown = {"initial": len(store.points), "total": len(distinct), "disable": not progress}
    try:
        with workforce as pool, tqdm(unit="point", smoothing=0, miniters=0, **shown) as bar:
            for finished in _run(missing, pool):
                store.add(finished)
                bar.update(len(finished))
    finally:
        store.save()
    return [store.points[scenario] for scenario in wanted]


class _Measurement:
    """One point under way.

    Batches may return in any order, but draws are counted in theirs and the rule to stop is tried
    after each. So neither the batches' sizes nor the workers' number shows in the result.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.errors: list[int] = []
        self.running = 0
        self.finished = False
        self._asked = self._sum = self._squares = 0
        self._waiting: dict[int, list[int]] = {}
        self._batch = _FIRST_BATCH

    @property
    def wants_more(self) -> bool:
        return self._asked < self.scenario.max_draws

    @property
    def worth(self) -> float:
        """(Σe)²/Σe²: one deep fade among stray errors is worth little more than one draw."""
        return self._sum**2 / max(self._squares, 1)

    def next_draws(self) -> range:
        count = self._batch
        if self.worth:
            needed = len(self.errors) * self.scenario.error_draws / self.worth
            count = min(count, max(8, int(needed) + 1 - self._asked))
        draws = range(self._asked, min(self._asked + count, self.scenario.max_draws))
        self._asked = draws.stop
        self.running += 1
        return draws

    def take(self, draws: range, errors: list[int], seconds: float) -> None:
        self.running -= 1
        self._batch = max(1, min(1000, int(_BATCH_SECONDS * len(draws) / max(seconds, 1e-6))))
        self._waiting[draws.start] = errors
        while not self.finished and len(self.errors) in self._waiting:
            for count in self._waiting.pop(len(self.errors)):
                self.errors.append(count)
                self._sum += count
                self._squares += count**2
                enough = self.worth >= self.scenario.error_draws and len(self.errors) > 1
                self.finished = enough or len(self.errors) == self.scenario.max_draws
                if self.finished:
                    break


def _timed_count(scenario: Scenario, draws: range) -> tuple[list[int], float]:
    start = time.perf_counter()
    return count_errors(scenario, draws), time.perf_counter() - start


def _run(measurements: list[_Measurement], pool: Pool) -> Iterator[list[Point]]:
    """Keep the pool busy, and yield the points finished whenever a batch returns."""
    measurements.reverse()
    active: list[_Measurement] = []
    jobs: dict[Future[tuple[list[int], float]], tuple[_Measurement, range]] = {}
    while active or measurements:
        for _ in range(pool.capacity() - len(jobs)):
            # Points share workers only once there are too few of them, as draws made ahead of
            # the rule to stop may be wasted.
            if measurements and all(item.running for item in active):
                active.append(measurements.pop())
            if ready := [item for item in active if item.wants_more]:
                chosen = min(ready, key=lambda item: item.running)
                draws = chosen.next_draws()
                jobs[pool.submit(_timed_count, chosen.scenario, draws)] = chosen, draws
        for job in wait(jobs, _SAVE_SECONDS, FIRST_COMPLETED).done:
            measurement, draws = jobs.pop(job)
            measurement.take(draws, *job.result())
        yield [Point.from_draws(item.scenario, item.errors) for item in active if item.finished]
        active = [item for item in active if not item.finished]


def _keep_copy(path: Path) -> Path:
    """Copy `path` to a name that holds no other copy, and return that."""
    copy, number = Path(f"{path}.old"), 1
    while copy.exists() and not filecmp.cmp(path, copy, shallow=False):
        number += 1
        copy = Path(f"{path}.old{number}")
    with replacing(copy) as draft:
        shutil.copyfile(path, draft)
    return copy


class _Store:
    """The finished points, and the file that follows them closely."""

    def __init__(self, path: Path | None, order: list[Scenario], resume: bool) -> None:
        self.points: dict[Scenario, Point] = {}
        self._path, self._order = path, order
        self._saved_count, self._saved_at = 0, time.monotonic()
        if path is None:
            return
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"out must be a file in a folder that exists; got {path}")
        check_writable(path)
        found, others = read_finished(path, order)
        if resume:
            self.points = found
        if others:
            copy = _keep_copy(path)
            warnings.warn(f"{path} held other data; it is kept as {copy}", stacklevel=3)

    def add(self, points: list[Point]) -> None:
        self.points.update((point.scenario, point) for point in points)
        # A pipe or a terminal cannot be rewritten, and gets the table once, at the end.
        due = time.monotonic() - self._saved_at > _SAVE_SECONDS
        if due and self._path and (self._path.is_file() or not self._path.exists()):
            self.save()

    def save(self) -> None:
        if self._path and len(self.points) > self._saved_count:
            finished = (self.points[item] for item in self._order if item in self.points)
            write_csv(self._path, (point.row for point in finished))
            self._saved_count, self._saved_at = len(self.points), time.monotonic()
