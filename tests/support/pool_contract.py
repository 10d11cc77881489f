"""What a pool must do on any executor. A test module gives the fixture `open_pool`."""

import functools

import numpy as np
import pytest

from gridwright import SolverError, StudyError
from gridwright.api import InterruptedAtLimitError, Limit, Limits
from support.pool_lab import Other, Resident, Unloadable
from support.serving import is_alive, until


def fresh():
    """Return a factory that no pool has seen, so that its residents are new."""
    return functools.partial(Resident)


def toiling(marker):
    return int(marker.read_text() or 0) if marker.exists() else 0


class PoolContract:
    """`pool` has two workers, and is shared by these tests."""

    def test_residents_stay_warm_on_their_own_workers(self, pool):
        factory, calls = fresh(), dict.fromkeys("ba", (0.2,))
        first = pool.call(factory, "visit", calls, Limits())
        second = pool.call(factory, "visit", calls, Limits())
        assert list(first) == ["b", "a"]
        assert len({pid for pid, _ in first.values()}) == 2
        assert second == {key: (pid, 2) for key, (pid, _) in first.items()}

    def test_a_new_factory_replaces_the_residents(self, pool):
        pool.call(fresh(), "visit", {0: (), 1: ()}, Limits())
        assert pool.call(Other, "visit", {0: (), 1: ()}, Limits()) == {0: "other", 1: "other"}
        assert pool.map(abs, range(0, -9, -1), Limits()) == list(range(9))

    def test_arrays_can_be_written_to_at_both_ends(self, pool):
        [doubled] = pool.call(fresh(), "double", {0: (np.ones(50_000),)}, Limits()).values()
        doubled += 1
        assert (doubled == 3).all()

    def test_a_worker_has_one_thread_and_can_fork_a_solver(self, pool):
        assert pool.call(fresh(), "threads", {0: ()}, Limits()) == {0: ("1", "1")}
        assert pool.call(fresh(), "forked", {0: (Limits(),)}, Limits()) == {0: 2}

    def test_errors_arrive_whole_and_leave_the_pool_usable(self, pool):
        factory, unloadable = fresh(), Unloadable()
        with pytest.raises(StudyError, match=r"sites\[0\]: no good"):
            pool.call(factory, "act", {0: ("refuse",), 1: ("visit", 0.3)}, Limits())
        with pytest.raises(SolverError, match="ZeroDivisionError"):
            pool.call(factory, "stumble", {0: ()}, Limits())
        for _ in range(3):  # Never answered by the residents of the factory before.
            with pytest.raises(SolverError, match="not a number"):
                pool.call(unloadable, "visit", {0: ()}, Limits())
        assert pool.map(abs, [-1, -2, -3], Limits()) == [1, 2, 3]

    def test_cancel_reaches_the_solvers_and_their_replies_are_discarded(self, pool, tmp_path):
        factory, markers = fresh(), [tmp_path / "a", tmp_path / "b"]
        calls = {key: (marker, Limits()) for key, marker in enumerate(markers)}
        with pytest.raises(InterruptedAtLimitError) as stop:
            pool.call(factory, "toil", calls, Limits(cancelled=lambda: all(map(toiling, markers))))
        assert stop.value.limit is Limit.CANCELLED
        until(lambda: not any(is_alive(toiling(marker)) for marker in markers))
        after = pool.call(factory, "forked", dict.fromkeys((0, 1), (Limits(),)), Limits())
        assert after == {0: 2, 1: 2}

    def test_a_lost_worker_costs_only_its_unfinished_work(self, pool, tmp_path):
        factory = fresh()
        before = pool.call(factory, "visit", dict.fromkeys((0, 1), (0.2,)), Limits())
        after = pool.call(
            factory, "act", {0: ("crash", tmp_path / "once"), 1: ("visit",)}, Limits()
        )
        assert after[0][0] != before[0][0]
        assert (after[0][1], after[1]) == (1, (before[1][0], 2))
