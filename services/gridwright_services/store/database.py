"""Transactions and migrations, on either database."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from gridwright.errors import GridwrightError
from gridwright_services.store.faults import FullStoreError, StoreError
from gridwright_services.store.postgres import Postgres
from gridwright_services.store.sqlite import Sqlite

Row = sql.Row[Any]

_MIGRATIONS = Path(__file__).parent / "migrations"


class Database:
    """A migrated database: PostgreSQL at `url`, or else SQLite in `folder`."""

    def __init__(self, url: str | None, folder: Path | None) -> None:
        self._kind = Postgres(url) if url else Sqlite(folder)
        self.refused_bytes = 0
        """The size of the last write that found no room, until there is room again."""
        self.has_garbage = True
        """Whether `reclaim` may find space to give back."""
        try:
            self._migrate()
        except StoreError as error:
            place = self._kind.engine.url.set(query={}).render_as_string(hide_password=True)
            raise GridwrightError(f"cannot use the job store {place}: {error}") from None

    def read(self, query: sql.Executable, **parameters: Any) -> list[Row]:
        """Return the rows of one query, without waiting for any writer."""
        with self._faults(), self._kind.engine.connect() as connection:
            return list(connection.execute(query, parameters))

    @contextlib.contextmanager
    def writing(self, *, alone: bool = False, growth: int = 0) -> Iterator[sql.Connection]:
        """Yield a transaction that is durable on leaving. Those that are `alone` take turns.

        One that adds `growth` bytes is refused before it takes the room that deletes need.
        """
        try:
            with self._faults(), self._kind.transaction(alone, growth) as connection:
                yield connection
                connection.commit()
        except FullStoreError:
            self.has_garbage |= not self.refused_bytes
            self.refused_bytes = max(growth, self.refused_bytes, 1)
            raise

    def now(self) -> sql.ColumnElement[float]:
        """Return the time, in seconds since 1970, by the clock that all replicas share."""
        return self._kind.now()

    def reclaim(self) -> None:
        """Give back the space of deleted rows, or a part of it if that takes long."""
        if self.has_garbage:
            self.has_garbage = False
            try:
                with self._faults():
                    is_done = self._kind.reclaim()
            except StoreError:
                self.has_garbage = True
                raise
            self.has_garbage |= not is_done

    def close(self) -> None:
        """Close every connection."""
        self._kind.engine.dispose()

    @contextlib.contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (sql.exc.IntegrityError, sql.exc.DataError):
            raise  # Trying again would not help.
        except sql.exc.DBAPIError as error:
            raise self._kind.fault(error.orig)(str(error.orig).partition("\n")[0]) from None
        except sql.exc.TimeoutError:
            raise StoreError("every connection is busy") from None

    def _migrate(self) -> None:
        known = sorted(path.name[1:5] for path in (_MIGRATIONS / "versions").glob("r*.py"))
        with self.writing(alone=True) as connection:
            current = None
            if sql.inspect(connection).has_table("alembic_version"):
                current = connection.scalar(sql.text("SELECT version_num FROM alembic_version"))
            if current and current not in known:
                raise GridwrightError(
                    f"the job store has schema {current}, and this version knows up to "
                    f"{known[-1]}; upgrade Gridwright, or give it a database of its own"
                )
            if current != known[-1]:
                from alembic import command, config  # Slow to import, and seldom needed.

                setup = config.Config(attributes={"connection": connection})
                setup.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
                command.upgrade(setup, "head")
