"""A real two-node Ray cluster on loopback, with this process as the driver."""

import json
import socket
import sys
from collections import Counter

import pytest

import gridwright
from gridwright import PluginError, SolverError, StudyError
from gridwright.api import Limits, Lost
from gridwright.registry import default_registry
from gridwright.solving.run import Resources
from gridwright_plugins.executors.ray import Ray
from support import ROOT, shared
from support.pool_contract import PoolContract
from support.pool_lab import Resident
from support.ray_lab import LoopbackCluster
from support.serving import free_port, until

RISK = ROOT / "examples/risk/study.yaml"
QUIET = {"explain.skip": True}


@pytest.fixture(scope="module")
def cluster():
    with (
        LoopbackCluster(PYTHONPATH=str(ROOT / "tests")) as cluster,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, value in cluster.environment.items():
            patch.setenv(name, value)
        import ray

        # Joined while the head is the only node, so that the driver is never on one that is removed.
        with Resources(ray=cluster.address).pool(default_registry(), 1):
            cluster.add_node()
        yield cluster
        ray.shutdown()


@pytest.fixture
def heard(cluster, monkeypatch):
    """Counts each worker's replies, and the losses, from when both nodes are free."""
    counts, receive = Counter(), Ray.receive

    def counting(self, timeout):
        if message := receive(self, timeout):
            counts["lost" if isinstance(message[1], Lost) else message[0]] += 1
        return message

    until(lambda: free_cpus() == 2)
    monkeypatch.setattr(Ray, "receive", counting)
    return counts


def free_cpus():
    return sys.modules["ray"].available_resources().get("CPU")


def both_worked(heard):
    """A worker's first reply only lists its plugins."""
    return min(heard[0], heard[1]) > 1


class TestActors(PoolContract):
    @pytest.fixture(scope="class")
    @staticmethod
    def pool(cluster):
        until(lambda: free_cpus() == 2)
        with Resources(ray=cluster.address).pool(default_registry(), 8) as pool:
            assert pool.size == 2
            yield pool


def test_the_driver_can_fork_a_solver_while_it_is_connected(cluster):
    assert [Resident(0).forked(Limits()) for _ in range(5)] == [2] * 5


@pytest.mark.parametrize(("strategy", "gap"), [("benders", 1e-4), ("progressive_hedging", 1e-2)])
def test_the_answer_stands_when_a_node_is_removed_in_mid_solve(
    cluster, heard, capfd, strategy, gap
):
    study = gridwright.load_study(shared("cases/expansion-small.yaml"), QUIET)
    expected = json.loads(shared("cases/expected.json").read_text())
    optimum, rounds = expected["expansion-small.yaml"]["objective"], []

    def remove_after_two_rounds(update):
        if update.HasField("bound"):
            rounds.append(update)
            if len(rounds) == 2:
                assert both_worked(heard)
                cluster.remove_node()

    try:
        plan = gridwright.solve(
            study, strategy=strategy, gap=gap, ray=cluster.address, progress=remove_after_two_rounds
        )
    finally:
        cluster.add_node()
    assert heard["lost"] == 1
    assert any(note.startswith("Workers lost: 1.") for note in plan.result.method.notes)
    assert capfd.readouterr().out == ""
    assert (plan.status, plan.result.audit.passed) == ("optimal", True)
    assert plan.bound <= optimum * (1 + 1e-7)
    assert plan.objective == pytest.approx(optimum, rel=gap)


def test_upgrade_years_are_spread(cluster, heard):
    smaller = {"horizon.years": 8, "time.choose_days.count": 2}
    study = gridwright.load_study(ROOT / "examples/substation/study.yaml", QUIET | smaller)
    spread = gridwright.solve(study, strategy="sequential", ray=cluster.address)
    assert both_worked(heard)
    assert spread.objective == pytest.approx(gridwright.solve(study, workers=1).objective, rel=2e-4)


def test_frontier_points_are_spread(cluster, heard):
    spread, local = (
        [point.expected_cost for point in gridwright.frontier(RISK, **where).result.points]
        for where in ({"ray": cluster.address}, {"workers": 1})
    )
    assert both_worked(heard)
    assert spread == pytest.approx(local, rel=1e-6)


def test_an_assessment_is_spread(cluster, heard):
    plan = gridwright.solve(gridwright.load_study(RISK, QUIET), workers=1)
    spread, local = (
        gridwright.assess(RISK, plan=plan, samples=8, **where).result
        for where in ({"ray": cluster.address}, {"workers": 1})
    )
    assert both_worked(heard)
    assert spread.performance.expected_cost.value == pytest.approx(
        local.performance.expected_cost.value, rel=1e-6
    )


def test_a_second_cluster_is_refused(cluster):
    with (
        socket.create_server(("127.0.0.1", 0)) as other,
        pytest.raises(StudyError, match="already"),
    ):
        Ray(None, f"127.0.0.1:{other.getsockname()[1]}").start(1)


@pytest.mark.parametrize("address", ["local", "127.0.0.1", "127.0.0.1:x", "http://127.0.0.1:1"])
def test_what_is_not_an_address_starts_no_cluster(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(StudyError, match="no address of a running cluster"):
        Ray(None, address).start(1)
    monkeypatch.setenv("RAY_ADDRESS", address)
    with pytest.raises(StudyError, match="no address of a running cluster"):
        Ray(None, "auto").start(1)


def test_a_missing_cluster_or_package_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    with pytest.raises(SolverError, match="no Ray cluster answers at"):
        Ray(None, f"127.0.0.1:{free_port()}").start(1)
    with pytest.raises(PluginError, match=r"pip install 'gridwright\[ray\]'"):
        Ray(None, "auto").start(1)
