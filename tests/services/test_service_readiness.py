"""A server is ready only if it would take a submission."""

import os
import resource
import sqlite3
import time
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sql
from click.testing import CliRunner
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc

from gridwright.v1.job_service_pb2 import Job
from gridwright_cli.main import gridwright as cli
from gridwright_client import ServiceError
from gridwright_services import server as server_module
from support.serving import (
    SMALL_COST,
    Postgres,
    Server,
    refusal,
    small_disk,
    small_study,
    stunt,
    until,
)

DISK_BYTES = 12 << 20
NO_ROOM = (
    "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
    "RAISE 'could not extend file' USING ERRCODE = 'disk_full'; END $$; "
    "CREATE TRIGGER no_room BEFORE INSERT ON job_requests FOR EACH ROW "
    "WHEN (length(NEW.content) > 100000) EXECUTE FUNCTION no_room()"
)


def execute(url, statement):
    engine = sql.create_engine(url.replace("://", "+psycopg://"), poolclass=sql.NullPool)
    with engine.begin() as connection:
        connection.exec_driver_sql(statement)


def bulky_study():
    study = small_study()
    study.series["spare"].CopyFrom(study.series["flat"])
    study.series["spare"].values.extend(np.random.default_rng(0).random(24 * 4_000).tolist())
    return study


def assert_unavailable(server, client, words):
    error = refusal(client.submit, bulky_study())
    assert (error.code, words in str(error)) == (StatusCode.UNAVAILABLE, True), str(error)
    until(lambda: server.readiness()[0] == 503)
    assert words in server.readiness()[1]


def test_a_full_disk_refuses_submissions_and_takes_cancels_and_deletes(tmp_path):
    within = small_disk(tmp_path / "data", DISK_BYTES)
    with (
        Server(tmp_path, "--metrics-port", 0, "--jobs", 1, within=within) as server,
        server.client(retry_seconds=0) as client,
    ):
        if not within:  # Without the right to mount, a limit on the size of files fills as well.
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (DISK_BYTES, -1))
        assert server.readiness()[0] == 200
        names = [client.submit(stunt("linger", 600)).name]
        with pytest.raises(ServiceError):
            for _ in range(20):
                names.append(client.submit(bulky_study()).name)
        assert len(names) > 8
        assert_unavailable(server, client, "full")
        other = Path(f"/proc/{server.process.pid}/root{tmp_path}/data/another-programs")
        if within:
            with pytest.raises(OSError, match="No space"):
                other.write_bytes(bytes(DISK_BYTES))
        for name in reversed(names):
            client.cancel(name)
            assert client.wait(name, timeout=60).state == Job.STATE_CANCELLED
            client.delete(name)
        until(lambda: server.readiness()[0] == 200)
        assert client.solve(bulky_study()).objective == pytest.approx(SMALL_COST)


def test_postgres_on_a_full_disk_takes_cancels_and_deletes(tmp_path):
    with Postgres(disk_bytes=2 * DISK_BYTES) as postgres:
        url = postgres.new_database()
        with (
            Server(tmp_path, "--metrics-port", 0, "--database", url, "--jobs", 0) as server,
            server.client(retry_seconds=0) as client,
        ):
            names = [client.submit(bulky_study()).name for _ in range(8)]
            if not postgres.has_small_disk:  # Without the right to mount, the error is only raised.
                execute(url, NO_ROOM)
            with pytest.raises(ServiceError):
                for _ in range(30):
                    names.append(client.submit(bulky_study()).name)
            assert_unavailable(server, client, "full")
            for name in names:
                client.delete(client.cancel(name).name)
            execute(url, "DROP TRIGGER IF EXISTS no_room ON job_requests")
            until(lambda: server.readiness()[0] == 200)
            assert client.submit(bulky_study()).queue_position == 1


def test_a_read_only_postgres_and_the_changes_of_health(postgres, tmp_path):
    url = postgres.new_database()
    database = sql.make_url(url).database
    with (
        Server(tmp_path, "--metrics-port", 0, "--database", url, "--jobs", 0) as server,
        server.client(retry_seconds=0) as client,
        server.client() as patient,
    ):
        name = client.submit(small_study()).name
        changes = health_pb2_grpc.HealthStub(client.channel).Watch(health_pb2.HealthCheckRequest())
        statuses = health_pb2.HealthCheckResponse
        assert next(changes).status == statuses.SERVING
        time.sleep(2.5)  # Past a probe, whose repeat of the status would come next.

        postgres.execute(f"ALTER DATABASE {database} SET default_transaction_read_only = on")
        ours = f"FROM pg_stat_activity WHERE datname = '{database}'"
        postgres.execute(f"SELECT pg_terminate_backend(pid) {ours}")
        assert next(changes).status == statuses.NOT_SERVING
        until(lambda: "read-only" in server.readiness()[1])
        assert patient.get_job(name).state == Job.STATE_QUEUED
        assert_unavailable(server, client, "read-only")
        assert refusal(client.cancel, name).code == StatusCode.UNAVAILABLE
        postgres.execute(f"ALTER DATABASE {database} RESET default_transaction_read_only")
        assert next(changes).status == statuses.SERVING
        assert client.submit(bulky_study()).queue_position == 2
        changes.cancel()


def test_an_old_sqlite_is_refused_at_the_start(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(server_module, "start_logging", lambda _: None)
    monkeypatch.setattr(server_module, "_bind", lambda *_: pytest.fail("it went on to start"))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    result = CliRunner().invoke(cli, ["serve", "--data", str(tmp_path)])
    assert result.exit_code == 1
    assert "SQLite 3.34.1" in result.output
    assert "--database" in result.output
