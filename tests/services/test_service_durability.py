"""Every accepted job ends with exactly one result, on both stores."""

import contextlib
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import sqlalchemy as sql
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gridwright.errors import GridwrightError
from gridwright.v1.job_service_pb2 import Job
from gridwright_services.errors import CallError
from gridwright_services.store import schema
from gridwright_services.store.database import Database
from gridwright_services.store.jobs import JobStore, Submission
from gridwright_services.store.leases import MOST_INTERRUPTIONS, Leases
from support.serving import SMALL_COST, Server, rounds_in, stunt, until


@pytest.fixture
def database(url, tmp_path):
    with contextlib.closing(Database(url, tmp_path / "data")) as opened:
        yield opened


def submission(request_id=""):
    return Submission("ann", request_id, "solve", "a\0title", b"request")


def assert_one_result_each(client, database, names):
    for name in names:
        changes = list(client.watch(name, timeout=120))
        assert changes[-1].job.state == Job.STATE_SUCCEEDED
        assert client.result(name).objective == pytest.approx(SMALL_COST)
    assert sorted(job.name for job in client.list_jobs()) == sorted(names)
    stored = Counter(f"jobs/{row.job}" for row in database.read(schema.results.select()))
    assert stored == dict.fromkeys(names, 3)  # The result, its steps and its one period.


def test_twenty_rounds_of_kill_9(url, database, tmp_path):
    chance, study = random.Random(4), stunt("linger", 0.25)
    victims = chance.sample(["server", "solve"] * 10, 20)
    flags = ("--database", url, "--lease-seconds", 1, "--jobs", 2)
    with (
        ThreadPoolExecutor(4) as pool,
        Server(tmp_path, *flags) as server,
        server.client(retry_seconds=300) as client,
    ):
        watched = client.submit(stunt("count", 600, tmp_path / "rounds")).name
        until(lambda: len(rounds_in(tmp_path / "rounds")) > 3)
        watching = pool.submit(
            lambda: [u for change in client.watch(watched) for u in change.progress]
        )
        names, submissions = [], []
        for victim in victims:
            # One job is accepted before the kill, and another may be anywhere on its way.
            names.append(client.submit(study).name)
            submissions.append(pool.submit(client.submit, study))
            time.sleep(0.8 * chance.random() ** 2)
            if victim == "server":
                server.kill()
                server.start()
            else:
                with contextlib.suppress(psutil.NoSuchProcess):
                    chance.choice(until(server.tasks)).kill()
        names += [future.result().name for future in submissions]
        attempts, done = client.get_job(watched).attempts, len(rounds_in(tmp_path / "rounds"))
        until(lambda: len(rounds_in(tmp_path / "rounds")) > done + 2)
        client.cancel(watched)
        # One watch went through every restart, and saw what a new one sees.
        assert watching.result() == [u for c in client.watch(watched) for u in c.progress]
        assert attempts > 1
        # Each attempt went on with the next round, or at worst did the last one again.
        assert set(np.diff(rounds_in(tmp_path / "rounds"))) <= {0, 1}
        assert "resumed" in client.result(watched).method.notes[-1]
        client.delete(watched)
        assert_one_result_each(client, database, names)
        assert any(job.attempts > 1 for job in client.list_jobs())
        assert max(Counter(entry["job"] for entry in server.events("job_ended")).values()) == 1


def test_two_replicas_share_a_queue_and_never_both_finish_a_job(postgres, tmp_path):
    url = postgres.new_database()
    flags = ("--database", url, "--lease-seconds", 1, "--jobs", 2)
    with (
        Server(tmp_path / "a", *flags) as frozen,
        frozen.client() as first,
        contextlib.closing(Database(url, None)) as database,
    ):
        # The replica freezes while its solve goes on to a result, which it then tries to hand in.
        names = [first.submit(stunt("linger", 1)).name]
        until(lambda: first.get_job(names[0]).progress.message)
        frozen.process.send_signal(signal.SIGSTOP)
        with Server(tmp_path / "b", *flags) as other, other.client() as second:
            taken_over = second.wait(names[0])
            frozen.process.send_signal(signal.SIGCONT)
            until(lambda: frozen.events("lease_lost") or frozen.events("store_unreachable"))
            assert taken_over.attempts == 2
            assert first.get_job(names[0]) == taken_over

            study = stunt("linger", 0.2)
            with ThreadPoolExecutor(6) as pool:
                twice = [(c, str(number)) for number in range(16) for c in (first, second)]
                names += set(pool.map(lambda p: p[0].submit(study, request_id=p[1]).name, twice))
            assert len(names) == 17
            assert_one_result_each(second, database, names)
            until(lambda: len(frozen.events("job_ended") + other.events("job_ended")) >= 17)
            ended = [[entry["job"] for entry in s.events("job_ended")] for s in (frozen, other)]
            assert all(ended)
            assert sorted(ended[0] + ended[1]) == sorted(names)


def test_a_job_outlasts_the_loss_of_every_connection(postgres, tmp_path):
    url = postgres.new_database()
    with Server(tmp_path, "--database", url) as server, server.client() as client:
        name = client.submit(stunt("linger", 1)).name
        until(lambda: client.get_job(name).progress.message)
        own = f"datname = '{sql.make_url(url).database}'"
        postgres.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {own}")
        assert client.wait(name).attempts == 1
        assert client.result(name).objective == pytest.approx(SMALL_COST)


def test_only_the_latest_attempt_can_write(database):
    store, leases = JobStore(database, 10), Leases(database, ["solve"], seconds=-1)
    job = store.add(submission())
    stale, latest = leases.claim(), leases.claim()
    assert leases.renew(stale, [b"old"]) is None
    assert leases.give_back(stale, None) is None
    assert leases.finish(stale, [], [b"old"], None) is None
    assert leases.finish(latest, [], [b"new"], None).state == "succeeded"
    assert leases.finish(latest, [], [b"again"], None) is None
    assert leases.claim() is None
    assert store.message(schema.results, job) == b"new"
    store.delete("ann", job.id)
    assert not any(database.read(table.select()) for table in schema.metadata.tables.values())


def test_an_abandoned_job_ends_if_cancelled_or_abandoned_too_often(database):
    store, leases = JobStore(database, 10), Leases(database, ["solve"], seconds=-1)
    job = store.add(submission())
    assert Leases(database, ["frontier"], 1).claim() is None
    leases.claim()
    assert store.cancel("ann", job.id).state == "running"
    assert leases.claim().state == "cancelled"
    store.add(submission())
    states = [job.state for job in iter(leases.claim, None)]
    assert states == ["running"] * MOST_INTERRUPTIONS + ["failed"]


def test_racing_callers_keep_to_the_queue_limit_and_claim_each_job_once(database):
    def add(_):
        with contextlib.suppress(CallError):
            return store.add(submission()).id

    store, leases = JobStore(database, 10), Leases(database, ["solve"], seconds=600)
    with ThreadPoolExecutor(8) as pool:
        added = list(filter(None, pool.map(add, range(30))))
        claimed = [job.id for job in pool.map(lambda _: leases.claim(), range(30)) if job]
    assert len(added) == 10
    assert sorted(claimed) == sorted(added)


def test_the_migrations_give_the_schema_and_a_newer_one_is_refused(url, database, tmp_path):
    with database.writing() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        connection.execute(sql.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(GridwrightError, match="upgrade Gridwright"):
        Database(url, tmp_path / "data")
