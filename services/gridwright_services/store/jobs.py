"""Jobs as their callers see them."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sqlalchemy as sql
from google.rpc import code_pb2

from gridwright.v1.job_service_pb2 import Job
from gridwright_services.errors import CallError
from gridwright_services.store import labels, turns
from gridwright_services.store.database import Database, Row
from gridwright_services.store.limits import QueueLimits
from gridwright_services.store.schema import (
    CANCELLED,
    QUEUED,
    RUNNING,
    checkpoints,
    jobs,
    reports,
    requests,
)

# Built once, since status calls are by far the most frequent.
_JOB = jobs.select().where(jobs.c.id == sql.bindparam("id"))
_STANDINGS = turns.standings()
_OWN_QUEUE = (
    sql.select(jobs.c.number)
    .where(jobs.c.state == QUEUED, jobs.c.owner == sql.bindparam("owner"))
    .order_by(jobs.c.number)
)
_PROBE_BYTES = (4 << 10, 8 << 20)
_MOST_EXPIRED_AT_ONCE = 20


@dataclass(frozen=True)
class Submission:
    """A request for a job."""

    owner: str
    request_id: str
    kind: str
    title: str
    content: bytes
    attached: Sequence[bytes] = ()
    labels: str = ""
    ttl: float | None = None
    ability: str = ""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def size(self) -> int:
        return len(self.content) + sum(map(len, self.attached))


class JobStore:
    """Adds, finds and removes jobs. An `owner` of None is any caller."""

    def __init__(
        self,
        database: Database,
        most_queued: int,
        caller_queued: int | None = None,
        caller_bytes: int | None = None,
        keep_seconds: float | None = None,
    ) -> None:
        self._database = database
        self._limits = QueueLimits(most_queued, caller_queued, caller_bytes)
        self._keep_seconds = keep_seconds

    def preview(self, submission: Submission) -> Row | None:
        """Return the job that has this request id, or else refuse the request if `add` would now."""
        if earlier := self._database.read(_same_request_id(submission)):
            return earlier[0]
        self._limits.require_room(self._database.read, submission.owner, submission.size)
        return None

    def add(self, submission: Submission) -> Row:
        """Queue a job, unless one has this request id, and return either."""
        with self._database.writing(alone=True, growth=submission.size) as connection:
            if earlier := connection.execute(_same_request_id(submission)).first():
                return earlier
            self._limits.require_room(connection.execute, submission.owner, submission.size)
            return self._insert(connection, submission)

    def probe(self) -> None:
        """Write what a submission writes and take it back, or raise why that cannot be done."""
        refused, (least, most) = self._database.refused_bytes, _PROBE_BYTES
        trial = Submission("", "", "", "", os.urandom(min(max(refused, least), most)))
        with self._database.writing(growth=trial.size) as connection:
            job = self._insert(connection, trial)
            connection.execute(jobs.delete().where(jobs.c.id == job.id))
        if refused:
            self._database.refused_bytes, self._database.has_garbage = 0, True

    def get(self, owner: str | None, job_id: str) -> Row:
        """Return a job, or raise NOT_FOUND."""
        for found in self._database.read(_JOB, id=job_id):
            if owner in (None, found.owner):
                return found
        raise _not_found(job_id)

    def page(
        self,
        owner: str | None,
        state: str | None,
        before: int | None,
        size: int,
        having: Mapping[str, str] | None = None,
    ) -> list[Row]:
        """Return jobs numbered below `before`, newest first."""
        query = jobs.select().where(*labels.matching(having or {}))
        if owner is not None:
            query = query.where(jobs.c.owner == owner)
        if state:
            query = query.where(jobs.c.state == state)
        if before is not None:
            query = query.where(jobs.c.number < before)
        return self._database.read(query.order_by(jobs.c.number.desc()).limit(size))

    def shown(self, rows: Sequence[Row]) -> list[Job]:
        """Return rows as callers see them."""
        found = {row.id: _as_job(row, self._keep_seconds) for row in rows}
        queued = [row for row in rows if row.state == QUEUED]
        callers = self.standings() if queued else []
        for owner in {row.owner for row in queued}:
            own = [row for row in queued if row.owner == owner]
            queue = [row.number for row in self._database.read(_OWN_QUEUE, owner=owner)]
            places = turns.places(callers, owner, queue, (row.number for row in own))
            for row, place in zip(own, places, strict=True):
                found[row.id].queue_position = place
        return list(found.values())

    def standings(self) -> list[Row]:
        """Return how many jobs each caller has queued and running, in the order of their turns."""
        return self._database.read(_STANDINGS)

    def glance(self, job_ids: Collection[str]) -> list[Row]:
        """Return, for each job that exists, the few columns that any change in it shows in."""
        columns = (jobs.c[n] for n in ("id", "state", "attempts", "reports", "cancel_requested"))
        return self._database.read(sql.select(*columns).where(jobs.c.id.in_(list(job_ids))))

    def cancel(self, owner: str | None, job_id: str) -> Row:
        """End a queued job, or mark a running one for its holder to stop."""
        if (job := self.get(owner, job_id)).ended is not None:
            return job
        own, now = jobs.update().where(jobs.c.id == job_id), self._database.now()
        with self._database.writing() as connection:
            # This takes the row's lock, so no replica starts the job before the next statement.
            unfinished = own.where(jobs.c.state.in_((QUEUED, RUNNING)))
            connection.execute(unfinished.values(cancel_requested=True))
            queued = own.where(jobs.c.state == QUEUED)
            ending = queued.values(state=CANCELLED, ended=now, expires=now + jobs.c.ttl)
            if connection.execute(ending).rowcount:
                connection.execute(checkpoints.delete().where(checkpoints.c.job == job_id))
        return self.get(owner, job_id)

    def delete(self, owner: str | None, job_id: str) -> None:
        """Remove a job that has ended, with all that belongs to it."""
        if self.get(owner, job_id).ended is None:
            message = f"jobs/{job_id} has not ended; cancel it first"
            raise CallError(code_pb2.FAILED_PRECONDITION, message)
        with self._database.writing() as connection:
            connection.execute(jobs.delete().where(jobs.c.id == job_id))
        self._database.has_garbage = True

    def expired(self) -> list[Row]:
        """Return some of the jobs that have been kept long enough."""
        now = self._database.now()
        # As a subquery the time is a constant, so that PostgreSQL can use its indexes.
        now = sql.select(now).scalar_subquery()
        is_due = jobs.c.expires < now
        if self._keep_seconds is not None:
            is_due |= jobs.c.ended < now - self._keep_seconds
        query = sql.select(jobs.c.id, jobs.c.owner).where(is_due)
        return self._database.read(query.limit(_MOST_EXPIRED_AT_ONCE))

    def message(self, table: sql.Table, job: Row, position: int = 0) -> bytes:
        """Return a job's request, or a part of its result."""
        where = (table.c.job == job.id, table.c.position == position)
        if found := self._database.read(sql.select(table.c.content).where(*where)):
            return found[0].content
        raise _not_found(job.id)

    def messages(self, table: sql.Table, job: Row) -> list[bytes]:
        """Return a job's request with what is attached to it, or every part of its result."""
        query = sql.select(table.c.content).where(table.c.job == job.id).order_by(table.c.position)
        if found := self._database.read(query):
            return [row.content for row in found]
        raise _not_found(job.id)

    def reports(self, job: Row, first: int, end: int) -> list[bytes]:
        """Return a range of a job's progress reports."""
        if first >= end:
            return []
        where = (reports.c.job == job.id, reports.c.position.between(first, end - 1))
        query = sql.select(reports.c.content).where(*where).order_by(reports.c.position)
        return [row.content for row in self._database.read(query)]

    def unfinished(self) -> dict[str, int]:
        """Return how many jobs are queued and running, over all owners and replicas."""
        callers = self.standings()
        return {state: sum(getattr(c, state) for c in callers) for state in (QUEUED, RUNNING)}

    def _insert(self, connection: sql.Connection, submission: Submission) -> Row:
        insert = jobs.insert().values(
            id=uuid.uuid4().hex,
            owner=submission.owner,
            request_id=submission.request_id or None,
            digest=submission.digest,
            kind=submission.kind,
            ability=submission.ability,
            title="".join(filter(str.isprintable, submission.title[:200])),
            labels=submission.labels,
            ttl=submission.ttl,
            stored_bytes=submission.size,
            state=QUEUED,
            created=self._database.now(),
        )
        job = connection.execute(insert.returning(jobs)).one()
        for position, content in enumerate([submission.content, *submission.attached]):
            row = {"job": job.id, "position": position, "content": content}
            connection.execute(requests.insert(), row)
        return job


def _as_job(row: Row, keep_seconds: float | None) -> Job:
    job = Job(
        name=f"jobs/{row.id}",
        kind=row.kind,
        ability=row.ability,
        caller=row.owner,
        display_name=row.title,
        labels=labels.from_text(row.labels),
        state=Job.State.Value(f"STATE_{row.state.upper()}"),
        request_id=row.request_id,
        attempts=row.attempts,
        cancel_requested=row.cancel_requested,
        has_result=row.parts > 0,
        result_status=row.result_status,
        stored_bytes=row.stored_bytes,
    )
    kept = min(
        (seconds for seconds in (row.ttl, keep_seconds) if seconds is not None), default=None
    )
    expires = None if kept is None or row.ended is None else row.ended + kept
    stamps = (job.create_time, job.start_time, job.end_time, job.expire_time)
    for stamp, seconds in zip(stamps, (row.created, row.started, row.ended, expires), strict=True):
        if seconds is not None:
            stamp.FromMicroseconds(round(seconds * 1e6))
    for part, content in ((job.progress, row.progress), (job.error, row.error)):
        if content:
            part.ParseFromString(content)
    if job.progress.HasField("so_far"):
        job.progress.ClearField("so_far")
    return job


def _same_request_id(submission: Submission) -> sql.Executable:
    return jobs.select().where(
        jobs.c.owner == submission.owner, jobs.c.request_id == submission.request_id
    )


def _not_found(job_id: str) -> CallError:
    return CallError(code_pb2.NOT_FOUND, f"you have no job jobs/{job_id}; list your jobs")
