"""What is particular to PostgreSQL.

Nothing outlives a transaction, neither a setting, a lock nor a prepared statement, so that a pooler
such as PgBouncer may give each one another connection.

A cancel writes a new row, and a vacuum a new map of pages. So some room is held in reserve, let go
when the disk fills, and taken back before any more data is added.
"""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

import sqlalchemy as sql

from gridwright.errors import GridwrightError, StudyError
from gridwright_services.store.faults import FullStoreError, ReadOnlyStoreError, StoreError
from gridwright_services.store.schema import metadata

_ADVISORY_LOCK = 0x67726964
_URL_FORM = "postgresql://USER:PASSWORD@HOST:PORT/NAME"
_DISK_FULL, _READ_ONLY, _NOT_PERMITTED = "53100", "25006", "42501"
_DUPLICATES = ("23505", "42P07", "42710")
_SECONDS_BETWEEN_VACUUMS = 10.0
# A view is no part of the schema, and frees its file as soon as it is dropped. This one takes 2 MB.
_HAS_RESERVE = "SELECT to_regclass('job_reserve') IS NOT NULL"
_TAKE_RESERVE = (
    "CREATE MATERIALIZED VIEW IF NOT EXISTS job_reserve AS "
    "SELECT repeat(md5(n::text), 30) AS filling FROM generate_series(1, 2000) AS n"
)
_SPEND_RESERVE = "DROP MATERIALIZED VIEW IF EXISTS job_reserve"
_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 30.0
"""Between attempts to add data to a full disk, each of which leaves dead rows on it."""


class Postgres:
    """A database that replicas share."""

    def __init__(self, text: str) -> None:
        try:
            url = sql.make_url(text)
        except (sql.exc.ArgumentError, ValueError):
            raise StudyError.at("--database", f"this is not a URL; write {_URL_FORM}") from None
        if url.get_backend_name() not in ("postgresql", "postgres"):
            raise StudyError.at("--database", f"write {_URL_FORM}, or use --data DIR for SQLite")
        patience = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "30000"}
        try:
            self.engine = sql.create_engine(
                url.set(drivername="postgresql+psycopg", query={**patience, **url.query}),
                connect_args={"prepare_threshold": None},
                isolation_level="AUTOCOMMIT",
                pool_size=16,
                max_overflow=0,
                hide_parameters=True,
            )
        except ImportError:
            raise GridwrightError("PostgreSQL needs `pip install 'gridwright[postgres]'`") from None
        self._next_vacuum = self._next_growth = self._pause = 0.0
        self._may_reserve = True
        self._one_writer_when_full = threading.Lock()

    @contextlib.contextmanager
    def transaction(self, alone: bool, growth: int) -> Iterator[sql.Connection]:
        """Yield a transaction. Only the database knows whether it has room."""
        # While the disk is full, a write that tries its luck must not take a cancel's room.
        with self._one_writer_when_full if self._pause else contextlib.nullcontext():
            if growth and time.monotonic() < self._next_growth:
                raise FullStoreError("its disk was full a moment ago")
            try:
                with self.engine.connect() as connection:
                    if growth:
                        self._take_reserve(connection)
                    connection.execution_options(isolation_level="READ COMMITTED")
                    # A frozen replica must not hold a job's row against the others for ever.
                    connection.exec_driver_sql(
                        "SET LOCAL idle_in_transaction_session_timeout = '30s'"
                    )
                    if alone:
                        connection.execute(
                            sql.select(sql.func.pg_advisory_xact_lock(_ADVISORY_LOCK))
                        )
                    yield connection
            except sql.exc.DBAPIError as error:
                if _state(error.orig) == _DISK_FULL:
                    self._spend_reserve()
                raise
            if growth:
                self._pause = 0.0

    def _take_reserve(self, connection: sql.Connection) -> None:
        try:
            if self._may_reserve and not connection.exec_driver_sql(_HAS_RESERVE).scalar():
                connection.exec_driver_sql(_TAKE_RESERVE)
        except sql.exc.DBAPIError as error:
            # A role that may only write rows does without. Else another replica was first.
            self._may_reserve = _state(error.orig) != _NOT_PERMITTED
            if self._may_reserve and _state(error.orig) not in _DUPLICATES:
                raise
        connection.commit()

    def _spend_reserve(self) -> None:
        self._pause = min(max(2 * self._pause, _SHORTEST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)
        self._next_growth = time.monotonic() + self._pause
        with contextlib.suppress(sql.exc.DBAPIError), self.engine.connect() as connection:
            connection.exec_driver_sql(_SPEND_RESERVE)

    def now(self) -> sql.ColumnElement[float]:
        """Return the database's time."""
        return sql.cast(sql.extract("epoch", sql.func.clock_timestamp()), sql.Double)

    def fault(self, error: BaseException | None) -> type[StoreError]:
        """Return what a driver's error means."""
        state = _state(error)
        if state == _READ_ONLY:
            # After a failover these connections lead to a standby, and new ones to the primary.
            self.engine.dispose()
        if state in (_READ_ONLY, _NOT_PERMITTED):
            return ReadOnlyStoreError
        return FullStoreError if state == _DISK_FULL else StoreError

    def reclaim(self) -> bool:
        """Vacuum, unless that was done just now. Return whether it was done."""
        if time.monotonic() < self._next_vacuum:
            return False
        # Autovacuum goes by the count of dead rows, and ours are few and large.
        self._next_vacuum = time.monotonic() + _SECONDS_BETWEEN_VACUUMS
        with self.engine.connect() as connection:
            connection.exec_driver_sql(f"VACUUM (SKIP_LOCKED) {', '.join(metadata.tables)}")
        self._next_growth = 0.0
        return True


def _state(error: BaseException | None) -> str | None:
    return getattr(error, "sqlstate", None)
