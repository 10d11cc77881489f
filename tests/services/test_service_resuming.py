"""Work outlasts a kill, a drain, a lost lease and an outage of the store."""

import contextlib
import signal
import sqlite3
import time

import numpy as np
import psutil
import pytest
from google.protobuf.empty_pb2 import Empty

import gridwright
from gridwright.v1.analysis_pb2 import FrontierOptions
from gridwright.v1.sweep_pb2 import Setting, SweepRequest
from support import ROOT
from support.serving import (
    SITE,
    SMALL_COST,
    PgBouncer,
    Server,
    is_alive,
    rounds_in,
    stunt,
    until,
)

QUICK = ("--lease-seconds", 1, "--drain-seconds", 0, "--workers", 1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("resuming"), *QUICK, "--jobs", 3) as running:
        yield running


@pytest.fixture
def client(server):
    with server.client() as connected:
        yield connected


def kill_tasks(server):
    for task in server.tasks():
        with contextlib.suppress(psutil.NoSuchProcess):
            task.kill()


@pytest.mark.parametrize("strategy", ["benders", "progressive_hedging"])
def test_a_killed_decomposition_resumes_at_its_gap(server, client, strategy):
    keys = {"solver.strategy": strategy, "solver.gap": 1e-5, "explain.skip": True}
    study = gridwright.load_study(ROOT / "examples/risk/study.yaml", keys)
    lagging = type(study)()
    lagging.CopyFrom(study)
    lagging.formulations["lag"].Pack(Empty())
    name, before, after = client.submit(lagging).name, [], []
    for change in client.watch(name):
        gaps = [update.gap for update in change.progress if update.HasField("gap")]
        (before if change.job.attempts < 2 else after).extend(gaps)
        if change.job.attempts == 1 and len(set(before)) >= 3:
            kill_tasks(server)
    result = client.result(name)
    assert change.job.attempts == 2
    assert after[0] <= before[-2] * (1 + 1e-6) < before[0]
    assert any("resumed" in note for note in result.method.notes)
    direct = gridwright.solve(study, strategy="direct")
    assert result.objective == pytest.approx(direct.objective, rel=1e-4)


def test_a_killed_sweep_keeps_the_cases_that_it_finished(server, client, tmp_path):
    request = SweepRequest(study=stunt("count", 0.2, tmp_path / "rounds"))
    for cost in range(1, 5):
        key = "sites.depot.technologies.engine.cost_per_kw"
        request.cases.add(values=[Setting(key=key, value=str(cost))])
    name = client.submit_ability("sweep", request).name
    until(lambda: len(rounds_in(tmp_path / "rounds")) >= 10)
    kill_tasks(server)
    assert client.wait(name).attempts == 2
    sweep = client.response(name)
    expected = [SMALL_COST + 0.25 * more for more in range(4)]
    assert [run.objective for run in sweep.runs] == pytest.approx(expected)
    assert len(rounds_in(tmp_path / "rounds")) in (16, 17)
    assert "resumed" in sweep.notes[0]
    assert b"<html" in client.report(name)["report.html"]


def test_a_killed_frontier_keeps_its_points(server, client, tmp_path):
    outcomes = [
        {"name": "low", "probability": 0.8, "multiplier": 0.5},
        {"name": "high", "probability": 0.2, "multiplier": 2},
    ]
    keys = {
        "sites": [
            SITE | {"technologies": [SITE["technologies"][0] | {"cost_per_kw": 6, "max_kw": 5}]}
        ],
        "uncertainty": {"factors": [{"name": "growth", "quantity": "load", "outcomes": outcomes}]},
    }
    study = stunt("count", 0.2, tmp_path / "rounds", **keys)
    whole = client.frontier(client.wait(client.submit_frontier(study, FrontierOptions()).name).name)
    count = len(rounds_in(tmp_path / "rounds"))
    name = client.submit_frontier(study, FrontierOptions()).name
    until(lambda: len(rounds_in(tmp_path / "rounds")) >= count + 10)
    kill_tasks(server)
    assert client.wait(name).attempts == 2
    assert client.frontier(name).points == whole.points
    assert len(rounds_in(tmp_path / "rounds")) <= 2 * count + 1


def outlast_an_outage(client, tmp_path, outage):
    """One job runs all through an outage of three leases, and another finishes inside it."""
    running = client.submit(stunt("count", 600, tmp_path / "rounds")).name
    finishing = client.submit(stunt("wait", journal=tmp_path / "pid")).name
    pid = int(until(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text()))
    until(lambda: rounds_in(tmp_path / "rounds"))
    with outage:
        began, done = time.monotonic(), len(rounds_in(tmp_path / "rounds"))
        (tmp_path / "pid").unlink()
        until(lambda: not is_alive(pid) and len(rounds_in(tmp_path / "rounds")) > done + 5)
        until(lambda: time.monotonic() > began + 3)
    assert client.wait(finishing, timeout=60).attempts == 1
    assert client.result(finishing).objective == pytest.approx(SMALL_COST)
    time.sleep(1)  # Any replica that meant to take the job has had its chance.
    client.cancel(running)
    assert client.wait(running).attempts == 1
    assert set(np.diff(rounds_in(tmp_path / "rounds"))) == {1}


def test_sqlite_locked_for_longer_than_the_lease(server, client, tmp_path):
    @contextlib.contextmanager
    def locked():
        with contextlib.closing(sqlite3.connect(server.folder / "data/jobs.sqlite", 30)) as other:
            other.execute("BEGIN IMMEDIATE")
            yield

    outlast_an_outage(client, tmp_path, locked())


@pytest.fixture(scope="module")
def pooler(postgres):
    with PgBouncer(postgres.new_database()) as running:
        yield running


@pytest.fixture(scope="module")
def replicas(pooler, tmp_path_factory):
    flags = (*QUICK, "--database", pooler.url, "--jobs", 3)
    with (
        Server(tmp_path_factory.mktemp("a"), *flags) as first,
        Server(tmp_path_factory.mktemp("b"), *flags) as second,
    ):
        yield first, second


@pytest.mark.parametrize("fault", ["gone", "frozen"])
def test_postgres_away_for_longer_than_the_lease(pooler, replicas, tmp_path, fault):
    @contextlib.contextmanager
    def away():
        pooler.stop() if fault == "gone" else pooler.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            pooler.start() if fault == "gone" else pooler.process.send_signal(signal.SIGCONT)

    with replicas[0].client() as client:
        outlast_an_outage(client, tmp_path, away())


def test_behind_pgbouncer_no_call_fails(replicas):
    with replicas[0].client() as patient:
        name = patient.wait(patient.submit(stunt("linger", 0)).name).name
    marks = [len(replica.events("store_unreachable")) for replica in replicas]
    for replica in replicas:
        with replica.client(retry_seconds=0) as client:
            # A driver prepares a statement on its fifth use, on whichever connection it then has.
            assert {client.get_job(name).name for _ in range(60)} == {name}
            assert client.solve(stunt("linger", 0)).objective == pytest.approx(SMALL_COST)
    assert marks == [len(replica.events("store_unreachable")) for replica in replicas]
    assert not any(replica.events("call_error") for replica in replicas)


def test_a_job_moves_on_after_a_lost_lease_and_after_a_drain(replicas, tmp_path):
    def holder(attempt):
        for replica in replicas:
            if (name, attempt) in [(e["job"], e["attempt"]) for e in replica.events("job_started")]:
                return replica
        return None

    def reported(replica):
        with replica.client() as client:
            changes = client.watch(name)
            return [int(u.message[6:]) for u in next(changes).progress if u.message[:5] == "Round"]

    with replicas[0].client() as client:
        name = client.submit(stunt("count", 600, tmp_path / "rounds")).name
    first = until(lambda: holder(1))
    [second] = set(replicas) - {first}
    until(lambda: len(reported(first)) > 5)
    first.process.send_signal(signal.SIGSTOP)
    assert until(lambda: holder(2)) is second
    first.process.send_signal(signal.SIGCONT)
    until(lambda: first.events("lease_lost") and second.events("job_resumed"))
    done = len(reported(second))
    until(lambda: len(reported(second)) > done + 5)
    second.process.send_signal(signal.SIGTERM)
    assert second.process.wait() == 0
    assert until(lambda: holder(3)) is first
    done = len(reported(first))
    until(lambda: len(reported(first)) > done + 5)
    with first.client() as client:
        client.cancel(name)
        assert "resumed" in client.result(client.wait(name).name).method.notes[-1]
    assert min(np.diff(reported(first))) >= 0
