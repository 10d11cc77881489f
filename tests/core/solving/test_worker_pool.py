"""The pool's scheduling on a scripted executor, and its contract on local processes."""

import pickle
import time

import pytest

from gridwright import PluginError, SolverError
from gridwright.api import Executor, Host, InterruptedAtLimitError, Limit, Limits, Lost, Pool
from gridwright.registry import default_registry
from gridwright.solving import roster
from gridwright.solving.run import Resources
from gridwright.solving.schedule import Schedule
from support.pool_contract import PoolContract, fresh, toiling
from support.serving import is_alive, until


class TestLocalProcesses(PoolContract):
    @pytest.fixture(scope="class")
    @staticmethod
    def pool():
        with Resources(workers=2).pool(default_registry(), 8) as pool:
            yield pool


def test_closing_ends_a_busy_worker_and_its_solver(tmp_path):
    marker = tmp_path / "pid"
    with Resources(workers=2).pool(default_registry(), 2) as pool:
        workers = pool.call(fresh(), "visit", {0: (), 1: ()}, Limits())
        with pytest.raises(InterruptedAtLimitError):
            pool.call(
                fresh(), "toil", {0: (marker, Limits())}, Limits(cancelled=lambda: toiling(marker))
            )
    until(lambda: not any(map(is_alive, [toiling(marker), workers[0][0], workers[1][0]])))


def test_one_worker_is_this_process():
    with Resources(workers=1).pool(default_registry(), 8) as pool:
        assert (pool.is_local, pool.size) == (True, 1)
        assert pool.map(lambda n: n + 1, range(3), Limits()) == [1, 2, 3]
        with pytest.raises(InterruptedAtLimitError) as stop:
            pool.map(abs, [1], Limits(deadline=time.monotonic()))
    assert pickle.loads(pickle.dumps(stop.value)).limit is Limit.TIME


class Scripted(Executor):
    """Hosts in this process. `fate` may give a reply in a host's place, or "silent" for none."""

    def __init__(self, count, fate, queued=0):
        super().__init__(count)
        self.fate, self.queued, self.replies, self.log = fate, queued, [], []

    def start(self, most):
        self.hosts = [Host() for _ in range(self.workers)]
        return self.workers

    def send(self, worker, method, *arguments):
        self.log.append((worker, method))
        reply = self.fate(worker, method) or getattr(self.hosts[worker], method)(*arguments)
        if isinstance(reply, Lost):
            self.hosts[worker] = Host()
        if reply != "silent":
            self.replies.append((worker, reply))

    def interrupt(self, worker):
        self.log.append((worker, "interrupt"))

    def receive(self, timeout):
        return self.replies.pop(0) if self.replies else None

    def close(self):
        self.hosts = []


def test_work_goes_on_without_workers_that_have_no_room():
    executor = Scripted(3, lambda worker, _: "silent" if worker else None, queued=2)
    assert Pool(executor, 3).map(abs, [-1, -2, -3], Limits()) == [1, 2, 3]


def test_a_node_of_idle_workers_dies_without_a_subproblem_being_blamed():
    dead, replaced = set(), set()

    def fate(worker, _):
        if worker in replaced:
            return "silent"
        if worker in dead:
            replaced.add(worker)
            return Lost("its node is gone")

    pool = Pool(Scripted(20, fate), 20)
    pool.map(abs, [1], Limits())
    dead.update(range(19))
    assert pool.map(abs, [-5], Limits()) == [5]


def test_a_subproblem_that_kills_every_worker_is_given_up_soon():
    executor = Scripted(100, lambda _, method: Lost("no memory") if method == "call" else None)
    with pytest.raises(SolverError, match=r"keep dying on the same subproblem \(no memory\)"):
        Pool(executor, 100).map(abs, [1], Limits())
    assert sum(method == "call" for _, method in executor.log) == 4


def test_a_worker_that_cannot_start_is_an_error():
    with pytest.raises(PluginError, match=r"cannot start \(No module named 'gridwright'\)"):
        Pool(Scripted(1, lambda *_: Lost("No module named 'gridwright'"))).map(abs, [1], Limits())


def test_waiting_for_a_worker_ends_at_a_limit_or_in_an_error(monkeypatch):
    pool = Pool(Scripted(1, lambda *_: "silent"))
    with pytest.raises(InterruptedAtLimitError):
        pool.map(abs, [1], Limits(cancelled=lambda: True))
    monkeypatch.setattr(roster, "_PATIENCE_SECONDS", 0.01)
    with pytest.raises(SolverError, match="no worker has been free"):
        pool.map(abs, [1], Limits())


@pytest.mark.parametrize(
    ("theirs", "complaint"),
    [({}, "a worker lacks it"), ({"technology well": "lab 1.1"}, "a worker has it from lab 1.1")],
)
def test_a_worker_with_other_plugins_is_an_error_before_any_work(theirs, complaint):
    needs = {"technology well": "lab 1.0"}
    executor = Scripted(3, lambda worker, _: pickle.dumps(theirs if worker == 2 else needs))
    with pytest.raises(PluginError, match=f"well comes from lab 1.0 here, but {complaint}"):
        Pool(executor, 3, needs).map(abs, [1], Limits())
    assert {method for _, method in executor.log} == {"plugins"}


def test_a_replacement_has_its_plugins_checked_too():
    needs = {"technology well": "lab 1.0"}
    fates = iter([pickle.dumps(needs), Lost("preempted"), pickle.dumps({})])
    with pytest.raises(PluginError, match="lacks it"):
        Pool(Scripted(1, lambda *_: next(fates)), 1, needs).map(abs, [1], Limits())


def simulate(schedule, homes, seconds, cold, workers):
    """Run a round on a clock of our own; return how long it took and how many keys moved."""
    schedule.begin("price", seconds)
    now, moves, running = 0.0, 0, {}
    while True:
        for worker in set(range(workers)) - set(running):
            taken = {}
            for key in schedule.take(worker):
                is_cold = homes.get(key) != worker
                moves, homes[key] = moves + is_cold, worker
                taken[key] = seconds[key] + cold * is_cold
            if taken:
                running[worker] = (now + sum(taken.values()), taken)
        if not running:
            return now, moves
        now, taken = running.pop(min(running, key=lambda worker: running[worker][0]))
        for key, spent in taken.items():
            schedule.record(key, spent)


@pytest.mark.parametrize("workers", [2, 8])
def test_lasting_imbalance_is_evened_out_though_a_move_costs_more_than_a_round(workers):
    schedule, homes, keys = Schedule(), {}, range(12 * workers)
    simulate(schedule, homes, dict.fromkeys(keys, 0.3), 10.0, workers)
    seconds = {key: 0.9 if homes[key] == 0 else 0.3 for key in keys}
    rounds = [simulate(schedule, homes, seconds, 10.0, workers) for _ in range(150)]
    even = sum(seconds.values()) / workers
    assert rounds[0][0] > 1.45 * even
    assert max(taken for taken, _ in rounds[-20:]) < 1.15 * even
    assert sum(moves for _, moves in rounds[-20:]) == 0
