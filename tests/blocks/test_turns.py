"""The turns that the blocks of a chain take, and the cores on which they work."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio.oulp.blocks._turns import turn


@pytest.fixture
def cores(monkeypatch):
    """Each thread's cores, in place of the system's. A thread starts with those under None."""
    given = {None: {3, 6}}

    def move(_, to):
        given[threading.get_ident()] = set(to)

    def where(_):
        return given.get(threading.get_ident(), given[None])

    monkeypatch.setattr(os, "sched_getaffinity", where, raising=False)
    monkeypatch.setattr(os, "sched_setaffinity", move, raising=False)
    return given


def crowd(work=lambda: None):
    """Six threads take a turn at once. For each: the cores of all in a turn, and its own after."""
    inside, together = {}, threading.Barrier(6)

    def take(number):
        together.wait(10)
        with turn():
            inside[number] = os.sched_getaffinity(0)
            work()
            time.sleep(0.1)
            seen = list(inside.values())
            del inside[number]
        return seen, os.sched_getaffinity(0)

    with ThreadPoolExecutor(6) as pool:
        return list(zip(*pool.map(take, range(6), timeout=30), strict=True))


def test_two_work_at_a_time_and_those_that_waited_keep_to_different_cores(cores):
    seen, afterwards = crowd()
    assert max(map(len, seen)) == 2
    assert any(sorted(map(sorted, pair)) == [[3], [6]] for pair in seen)
    assert not any(pair in ([{3}, {3}], [{6}, {6}]) for pair in seen)
    assert all(own == cores[None] for own in afterwards)


@pytest.mark.parametrize("allowed", [{1}, {0, 1, 2, 3}])
def test_any_other_number_of_cores_is_left_to_the_system(cores, allowed):
    cores[None] = allowed
    crowd()
    assert list(cores) == [None]


def test_a_thread_that_need_not_wait_stays_where_it_is_and_a_failure_frees_its_turn(cores):
    for _ in range(3):
        with pytest.raises(ZeroDivisionError), turn():
            _ = 1 / 0
    assert list(cores) == [None]


def test_cores_that_the_user_sets_during_a_turn_are_kept(cores):
    _, afterwards = crowd(lambda: os.sched_setaffinity(0, {7}))
    assert list(afterwards) == [{7}] * 6


def test_a_system_that_forbids_the_choice_of_cores_still_gives_turns(cores, monkeypatch):
    def forbid(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setaffinity", forbid)
    assert list(crowd()[1]) == [cores[None]] * 6
