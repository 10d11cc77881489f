"""The job database of the first release migrates whole, on both stores."""

import contextlib
import shutil
import sqlite3

import sqlalchemy as sql
from alembic import command, config

from gridwright.v1.result_pb2 import STATUS_OPTIMAL
from gridwright_services.store import database as database_module
from gridwright_services.store import schema
from gridwright_services.store.database import Database
from gridwright_services.store.jobs import JobStore, Submission
from support import ROOT

TABLES = ("jobs", "job_requests", "job_reports", "job_results")


def rows_of(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.row_factory = sqlite3.Row
        return {t: [dict(row) for row in connection.execute(f"SELECT * FROM {t}")] for t in TABLES}


def write_first_release(url, rows):
    engine = sql.create_engine(url.replace("://", "+psycopg://"), poolclass=sql.NullPool)
    with engine.begin() as connection:
        setup = config.Config(attributes={"connection": connection})
        setup.set_main_option("script_location", str(database_module._MIGRATIONS))
        command.upgrade(setup, "0001")
        for name in TABLES:
            table = sql.Table(name, sql.MetaData(), autoload_with=connection)
            connection.execute(table.insert(), rows[name])
        connection.exec_driver_sql("SELECT setval('jobs_number_seq', max(number)) FROM jobs")


def test_every_row_is_kept_and_the_new_columns_are_filled_in(url, tmp_path):
    shutil.copytree(ROOT / "tests/released/0.1/data", tmp_path / "data")
    before = rows_of(tmp_path / "data/jobs.sqlite")
    if url:
        write_first_release(url, before)
    with contextlib.closing(Database(url, tmp_path / "data")) as database:
        for name, rows in before.items():
            columns = (schema.metadata.tables[name].c[key] for key in rows[0])
            after = [row._asdict() for row in database.read(sql.select(*columns))]
            assert len(after) == len(rows)
            assert all(row in after for row in rows)
        store = JobStore(database, 10)
        store.probe()
        jobs = store.shown(store.page(None, None, None, 10))
        assert {(job.has_result, job.result_status) for job in jobs} == {
            (True, STATUS_OPTIMAL),
            (False, 0),
        }
        contents = (row["content"] for name in TABLES[1::2] for row in before[name])
        assert sum(job.stored_bytes for job in jobs) == sum(map(len, contents))

        # The first release's file could not shrink.
        large = store.add(Submission("ann", "", "solve", "", bytes(4 << 20)))
        store.delete("ann", store.cancel("ann", large.id).id)
        database.reclaim()
        assert store.shown(store.page(None, None, None, 10)) == jobs
    assert (tmp_path / "data/jobs.sqlite").stat().st_size < 1 << 20
