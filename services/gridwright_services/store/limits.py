"""What one caller may put in the store."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import sqlalchemy as sql
from google.rpc import code_pb2

from gridwright_services.errors import CallError
from gridwright_services.store.database import Row
from gridwright_services.store.schema import QUEUED, jobs

_WAITING = (
    sql.select(jobs.c.owner, sql.func.count().label("jobs"))
    .where(jobs.c.state == QUEUED)
    .group_by(jobs.c.owner)
)


@dataclass(frozen=True)
class QueueLimits:
    """The quotas that hold over all replicas."""

    queued: int
    caller_queued: int | None
    caller_bytes: int | None

    def require_room(
        self, read: Callable[[sql.Executable], Iterable[Row]], owner: str, size: int
    ) -> None:
        """Refuse a caller's next job. A full queue still takes those of a caller below its share."""
        waiting = {owner: 0} | {row.owner: row.jobs for row in read(_WAITING)}
        own, total = waiting[owner], sum(waiting.values())
        if total >= self.queued and own * len(waiting) >= self.queued:
            raise _refusal(
                f"the queue is full, with {own:,} of your jobs waiting; submit again later"
            )
        if self.caller_queued is not None and own >= self.caller_queued:
            raise _refusal(
                f"you have {own:,} jobs waiting, which is your quota; submit again later"
            )
        if self.caller_bytes is not None:
            query = sql.select(sql.func.sum(jobs.c.stored_bytes)).where(jobs.c.owner == owner)
            [(stored,)] = read(query)
            if (total := int(stored or 0) + size) > self.caller_bytes:
                raise _refusal(
                    f"your jobs would take {total:,} bytes, and your quota is "
                    f"{self.caller_bytes:,}; delete some that have ended"
                )


def _refusal(message: str) -> CallError:
    return CallError(code_pb2.RESOURCE_EXHAUSTED, message)
