"""What is particular to SQLite: one writer, and a disk whose room is ours to watch.

Even a delete must write to the log first. So writes that add data stop short of a full disk, and a
file is held in reserve in case something else fills it.
"""

from __future__ import annotations

import contextlib
import math
import os
import resource
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from gridwright.errors import GridwrightError, StudyError
from gridwright_services.store.faults import FullStoreError, ReadOnlyStoreError, StoreError

_OLDEST_VERSION = (3, 35)
"""The first with RETURNING."""
_RESERVE_BYTES = 1 << 20
_MARGIN_BYTES = 256 << 10
_LOG_BYTES = 512 << 10
_PAGE_BYTES = 4096
_MOST_PAGES_IN_A_STEP = 512
_RECLAIM_SECONDS = 0.5
_INCREMENTAL = 2
_PRAGMAS = (
    "synchronous=FULL",
    "foreign_keys=ON",
    f"wal_autocheckpoint={_LOG_BYTES // _PAGE_BYTES}",
    f"journal_size_limit={_LOG_BYTES}",
    # Some builds would write zeros over a deleted result, which takes as much room again.
    "secure_delete=FAST",
)


class Sqlite:
    """A database in a folder of this machine."""

    def __init__(self, folder: Path | None) -> None:
        if folder is None:
            raise StudyError.at("--data", "jobs need a home; give --data DIR or --database URL")
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            found = ".".join(map(str, sqlite3.sqlite_version_info))
            raise GridwrightError(
                f"this Python has SQLite {found}, and the job store needs 3.35 or later; "
                "use a Python with a newer one, or PostgreSQL with --database URL"
            )
        self._path, self._reserve = folder / "jobs.sqlite", folder / "jobs.reserve"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._path.touch(mode=0o600)
        except OSError as error:
            cause = f"cannot write in {folder}: {error.strerror}"
            raise StudyError.at("--data", f"{cause}; choose another folder") from None
        # SQLite makes a second writer sleep and try again; waiting for a lock is quicker.
        self._one_writer = threading.Lock()
        self.engine = sql.create_engine(
            sql.URL.create("sqlite", database=str(self._path)),
            connect_args={"isolation_level": None, "timeout": 30},
            pool_size=16,
            max_overflow=48,
            hide_parameters=True,
        )
        sql.event.listen(self.engine, "connect", self._configure)

    @contextlib.contextmanager
    def transaction(self, alone: bool, growth: int) -> Iterator[sql.Connection]:
        """Yield a transaction. Every one is alone."""
        with self._one_writer:
            self._spend_reserve_if_full()
            with self.engine.connect() as connection:
                try:
                    if growth:
                        self._require_room(connection, growth)
                except FullStoreError:
                    _pragma(connection, "wal_checkpoint(TRUNCATE)")  # The log may hold the room.
                    self._require_room(connection, growth)
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection

    def now(self) -> sql.ColumnElement[float]:
        """Return this machine's time."""
        return sql.literal(time.time())

    def fault(self, error: BaseException | None) -> type[StoreError]:
        """Return what a driver's error means."""
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_READONLY"):
            return ReadOnlyStoreError
        # A quota shows as a failed write.
        return FullStoreError if name in ("SQLITE_FULL", "SQLITE_IOERR_WRITE") else StoreError

    def reclaim(self) -> bool:
        """Shrink the file in steps, between which others can write. Return whether it is done."""
        until = time.monotonic() + _RECLAIM_SECONDS
        while time.monotonic() < until:
            with self._one_writer, self.engine.connect() as connection:
                self._spend_reserve_if_full()
                if not (unused := _pragma(connection, "freelist_count")):
                    _pragma(connection, "wal_checkpoint(TRUNCATE)")
                    return True
                if _pragma(connection, "auto_vacuum") != _INCREMENTAL:
                    self._rebuild(connection, unused)
                    return True
                pages = min(_MOST_PAGES_IN_A_STEP, max(8, self._free() // _PAGE_BYTES // 4))
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                for _ in range(min(unused, pages)):  # Python's driver takes one step of each.
                    connection.exec_driver_sql("PRAGMA incremental_vacuum(1)").close()
                connection.commit()
                _pragma(connection, "wal_checkpoint(PASSIVE)")
            time.sleep(0.002)
        return False

    def _rebuild(self, connection: sql.Connection, unused: int) -> None:
        """Rewrite a file of the first release, which cannot shrink, once that is worth its time."""
        used = _pragma(connection, "page_count") - unused
        if 4 * unused > used and self._free() > 2 * used * _PAGE_BYTES + _MARGIN_BYTES:
            connection.exec_driver_sql("PRAGMA auto_vacuum=INCREMENTAL")
            connection.exec_driver_sql("VACUUM")
            _pragma(connection, "wal_checkpoint(TRUNCATE)")

    def _configure(self, connection: Any, _: Any) -> None:
        if not connection.execute("PRAGMA page_count").fetchone()[0]:
            connection.execute("PRAGMA auto_vacuum=INCREMENTAL")  # Only a new file takes it.
        for pragma in ("journal_mode=WAL", *_PRAGMAS):
            connection.execute(f"PRAGMA {pragma}")

    def _free(self) -> int:
        try:
            return shutil.disk_usage(self._path.parent).free
        except OSError as error:
            raise StoreError(f"its folder is gone: {error.strerror}") from None

    def _spend_reserve_if_full(self) -> None:
        if self._free() < _MARGIN_BYTES // 2:
            with contextlib.suppress(OSError):
                self._reserve.unlink()

    def _require_room(self, connection: sql.Connection, growth: int) -> None:
        """Refuse a write unless both the log and the file can take it, with the reserve in place."""
        growth += growth // 100  # Pages have headers.
        pages, unused = (_pragma(connection, name) for name in ("page_count", "freelist_count"))
        size = pages * _PAGE_BYTES + max(0, growth - unused * _PAGE_BYTES)
        missing = 0 if self._reserve.exists() else _RESERVE_BYTES
        needed = growth + max(0, size - os.path.getsize(self._path)) + missing + _MARGIN_BYTES
        if (free := self._free()) < needed:
            raise FullStoreError(f"its disk has {free:,} bytes free, and {needed:,} are needed")
        limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        largest = math.inf if limit == resource.RLIM_INFINITY else limit
        if max(size, growth + _LOG_BYTES) + _MARGIN_BYTES > largest:
            raise FullStoreError(f"its file would pass this process's limit of {limit:,} bytes")
        if missing:
            # Without it, deletes are only less sure to work. Zeros might be compressed away.
            with contextlib.suppress(OSError):
                self._reserve.write_bytes(os.urandom(missing))


def _pragma(connection: sql.Connection, name: str) -> int:
    return connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
