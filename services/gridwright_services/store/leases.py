"""Jobs as the replicas that run them see them.

A replica holds a job for one attempt, and its writes are conditional on that attempt still being
the latest. The result and the final state are one transaction. So a job can be started many times,
but it ends once.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sql
from google.rpc import code_pb2

from gridwright.v1.job_service_pb2 import JobError
from gridwright_services.store import turns
from gridwright_services.store.database import Database, Row
from gridwright_services.store.schema import (
    CANCELLED,
    FAILED,
    QUEUED,
    RUNNING,
    SUCCEEDED,
    checkpoints,
    jobs,
    reports,
    results,
)

MOST_CRASHES = 3
MOST_INTERRUPTIONS = 25
"""Kills from outside are seldom the job's fault, but one that fells every server must end."""

_GRACE_SHARE = 0.75
"""Of a lease: how long its holder has to answer, once another has seen it run out."""


class Leases:
    """Takes jobs from the queue and hands them back. A lease is the row that `claim` returned."""

    def __init__(
        self,
        database: Database,
        kinds: Collection[str],
        seconds: float,
        caller_jobs: int | None = None,
    ) -> None:
        self._database = database
        self._kinds = list(kinds)
        self._standings = turns.standings(kinds)
        self._caller_jobs = caller_jobs
        self.seconds = seconds

    def claim(self, held: Collection[str] = ()) -> Row | None:
        """Start the job whose turn it is. The jobs in `held` are this replica's, whatever has lapsed.

        The row returned has ended instead, if it was abandoned too often or after a cancel.
        """
        if ended := self.recover(held):
            return ended
        if not any(map(self._may_start, self._database.read(self._standings))):
            return None
        with self._database.writing(alone=self._caller_jobs is not None) as connection:
            for caller in filter(self._may_start, connection.execute(self._standings).all()):
                queue = jobs.select().where(
                    jobs.c.state == QUEUED, jobs.c.owner == caller.owner, *self._ours(held)
                )
                first = queue.order_by(jobs.c.number).limit(1).with_for_update(skip_locked=True)
                if job := connection.execute(first).first():
                    start = {"attempts": job.attempts + 1, "started": self._database.now()}
                    return _change(connection, job, **start, **self._extended())
        return None

    def recover(self, held: Collection[str]) -> Row | None:
        """Queue the jobs whose servers have gone. Stop at one that ends instead, and return it.

        After an outage of the store every lease has run out, though its holder lives. So a lease is
        first marked overdue, and taken only if its holder, who could now write, still does not.
        """
        if not self._database.read(sql.select(jobs.c.id).where(*self._lapsed(held)).limit(1)):
            return None
        with self._database.writing() as connection:
            for is_overdue in (False, True):
                lapsed = jobs.select().where(*self._lapsed(held), jobs.c.overdue == is_overdue)
                for job in connection.execute(lapsed.with_for_update(skip_locked=True)).all():
                    if not is_overdue:
                        until = self._database.now() + _GRACE_SHARE * self.seconds
                        _change(connection, job, overdue=True, leased_until=until)
                        continue
                    error = JobError(code=code_pb2.ABORTED, message="the job's server stopped")
                    job = self._requeue(connection, job, error, interruptions=job.interruptions + 1)
                    if job.state != QUEUED:
                        return job
        return None

    def look(self, lease: Row) -> Row | None:
        """Return the job as it is now, or None if the lease is lost."""
        return next(iter(self._database.read(_held(lease))), None)

    def renew(self, lease: Row, progress: Sequence[bytes]) -> Row | None:
        """Extend a lease and record progress. Return the job, or None if the lease is lost."""
        with self._database.writing(growth=sum(map(len, progress))) as connection:
            if not (job := _lock(connection, lease)):
                return None
            return _change(
                connection, job, **self._extended(), **_report(connection, job, progress)
            )

    def is_anothers_turn(self, lease: Row, patience: float) -> bool:
        """Whether this job should make way for a caller who has waited, and has two fewer running.

        Only its caller's latest job does, which has the least to lose.
        """
        callers = self._database.read(self._standings)
        own = next((caller.running for caller in callers if caller.owner == lease.owner), 0)
        since = [c.waiting_since for c in callers if self._may_start(c) and c.running + 2 <= own]
        if not since:
            return False
        running = sql.select(jobs.c.id, self._database.now().label("now")).where(
            jobs.c.owner == lease.owner, jobs.c.state == RUNNING
        )
        latest = self._database.read(running.order_by(jobs.c.started.desc(), jobs.c.id).limit(1))
        return any(job.id == lease.id and job.now - min(since) >= patience for job in latest)

    def save(self, lease: Row, name: str, content: bytes | None) -> None:
        """Replace or remove one of a job's checkpoints, unless the lease is lost."""
        with self._database.writing(growth=len(content or b"")) as connection:
            if not _lock(connection, lease):
                return
            connection.execute(checkpoints.delete().where(*_checkpoint(lease, name)))
            if content:
                row = {"job": lease.id, "name": name, "content": content}
                connection.execute(checkpoints.insert(), row)

    def saved(self, lease: Row, name: str) -> bytes | None:
        """Return one of a job's checkpoints."""
        query = sql.select(checkpoints.c.content).where(*_checkpoint(lease, name))
        return next((row.content for row in self._database.read(query)), None)

    def finish(
        self,
        lease: Row,
        progress: Sequence[bytes],
        parts: Sequence[bytes],
        error: JobError | None,
        status: int = 0,
        is_whole: bool = False,
    ) -> Row | None:
        """End a job with its result or its error. Return it, or None if the lease is lost.

        A result that `is_whole` is as good as a later attempt's, so it ends any unfinished job.
        """
        size = sum(map(len, parts))
        unfinished = jobs.select().where(jobs.c.id == lease.id, jobs.c.ended.is_(None))
        with self._database.writing(growth=size) as connection:
            query = unfinished if is_whole else _held(lease)
            if not (job := connection.execute(query.with_for_update()).first()):
                return None
            _append(connection, results, job, 0, parts)
            stored = {"parts": len(parts), "stored_bytes": job.stored_bytes + size}
            reported = _report(connection, job, progress)
            return self._end(connection, job, error, result_status=status, **stored, **reported)

    def give_back(
        self, lease: Row, error: JobError | None, crashed: bool = False, afresh: bool = False
    ) -> Row | None:
        """Queue a job again, or fail it with `error` if that has happened too often.

        `afresh` drops its checkpoints.
        """
        with self._database.writing() as connection:
            if not (job := _lock(connection, lease)):
                return None
            if afresh:
                self._drop_checkpoints(connection, job)
            counter = "crashes" if crashed else "interruptions"
            counts = {counter: getattr(job, counter) + 1} if error else {}
            return self._requeue(connection, job, error, **counts)

    def _may_start(self, caller: Row) -> bool:
        most = self._caller_jobs
        return caller.queued > 0 and (most is None or caller.running < most)

    def _ours(self, held: Collection[str]) -> list[sql.ColumnElement[bool]]:
        return [jobs.c.kind.in_(self._kinds), jobs.c.id.not_in(list(held))]

    def _lapsed(self, held: Collection[str]) -> list[sql.ColumnElement[bool]]:
        has_run_out = jobs.c.leased_until < self._database.now()
        return [jobs.c.state == RUNNING, has_run_out, *self._ours(held)]

    def _extended(self) -> dict[str, Any]:
        until = self._database.now() + self.seconds
        return {"state": RUNNING, "overdue": False, "leased_until": until}

    def _requeue(
        self, connection: sql.Connection, job: Row, error: JobError | None, **counts: int
    ) -> Row:
        is_hopeless = (
            counts.get("crashes", 0) >= MOST_CRASHES
            or counts.get("interruptions", 0) >= MOST_INTERRUPTIONS
        )
        if job.cancel_requested or is_hopeless:
            return self._end(connection, job, error, **counts)
        return _change(connection, job, state=QUEUED, leased_until=None, **counts)

    def _end(
        self, connection: sql.Connection, job: Row, error: JobError | None, **values: Any
    ) -> Row:
        state = CANCELLED if job.cancel_requested else FAILED if error else SUCCEEDED
        if error and state == FAILED:
            values["error"] = error.SerializeToString()
        self._drop_checkpoints(connection, job)
        now = self._database.now()
        times = {"ended": now, "expires": now + jobs.c.ttl, "leased_until": None}
        return _change(connection, job, state=state, **times, **values)

    def _drop_checkpoints(self, connection: sql.Connection, job: Row) -> None:
        if connection.execute(checkpoints.delete().where(checkpoints.c.job == job.id)).rowcount:
            self._database.has_garbage = True


def _held(lease: Row) -> sql.Select[Any]:
    """A job that was queued again is still its last holder's, until another starts it."""
    return jobs.select().where(
        jobs.c.id == lease.id, jobs.c.ended.is_(None), jobs.c.attempts == lease.attempts
    )


def _checkpoint(lease: Row, name: str) -> list[sql.ColumnElement[bool]]:
    return [checkpoints.c.job == lease.id, checkpoints.c.name == name]


def _lock(connection: sql.Connection, lease: Row) -> Row | None:
    return connection.execute(_held(lease).with_for_update()).first()


def _change(connection: sql.Connection, job: Row, **values: Any) -> Row:
    update = jobs.update().where(jobs.c.id == job.id).values(**values)
    return connection.execute(update.returning(jobs)).one()


def _report(connection: sql.Connection, job: Row, progress: Sequence[bytes]) -> dict[str, Any]:
    _append(connection, reports, job, job.reports, progress)
    return {"reports": job.reports + len(progress), "progress": progress[-1]} if progress else {}


def _append(
    connection: sql.Connection, table: sql.Table, job: Row, first: int, contents: Sequence[bytes]
) -> None:
    rows = [{"job": job.id, "position": n, "content": c} for n, c in enumerate(contents, first)]
    if rows:
        connection.execute(table.insert(), rows)
