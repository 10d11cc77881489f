"""What is particular to PostgreSQL.

Nothing outlives a transaction, neither a setting, a lock nor a prepared statement, so that a pooler
such as PgBouncer may give each one another connection.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Iterator

import sqlalchemy as sql

from gridwright.errors import GridwrightError, StudyError
from gridwright_services.store.faults import FullStoreError, ReadOnlyStoreError, StoreError
from gridwright_services.store.schema import metadata

_ADVISORY_LOCK = 0x67726964
_URL_FORM = "postgresql://USER:PASSWORD@HOST:PORT/NAME"
_DISK_FULL, _READ_ONLY, _NOT_PERMITTED = "53100", "25006", "42501"
_SECONDS_BETWEEN_VACUUMS = 10.0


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
        self._next_vacuum = 0.0

    @contextlib.contextmanager
    def transaction(self, alone: bool, growth: int) -> Iterator[sql.Connection]:
        """Yield a transaction. Only the database knows whether it has room."""
        with self.engine.connect() as connection:
            connection.execution_options(isolation_level="READ COMMITTED")
            # A frozen replica must not hold a job's row against the others for ever.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '30s'")
            if alone:
                connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
            yield connection

    def now(self) -> sql.ColumnElement[float]:
        """Return the database's time."""
        return sql.cast(sql.extract("epoch", sql.func.clock_timestamp()), sql.Double)

    def fault(self, error: BaseException | None) -> type[StoreError]:
        """Return what a driver's error means."""
        state = getattr(error, "sqlstate", None)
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
        with self.engine.connect() as connection:
            connection.exec_driver_sql(f"VACUUM (SKIP_LOCKED) {', '.join(metadata.tables)}")
        self._next_vacuum = time.monotonic() + _SECONDS_BETWEEN_VACUUMS
        return True
