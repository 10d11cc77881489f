"""Whose job starts next.

The caller with the fewest jobs running goes first, and of those the one whose last turn is longest
ago. A caller's own jobs start in the order in which they came.
"""

from __future__ import annotations

import bisect
from collections.abc import Collection, Iterable, Sequence

import sqlalchemy as sql

from gridwright_services.store.database import Row
from gridwright_services.store.schema import QUEUED, RUNNING, jobs


def standings(kinds: Collection[str] | None = None) -> sql.Executable:
    """Return the query for a row about each caller with unfinished jobs, in the order of turns.

    Only jobs of these `kinds` count as `queued`.
    """
    own = jobs.alias("own")
    is_queued = jobs.c.state == QUEUED
    if kinds is not None:
        is_queued &= jobs.c.kind.in_(list(kinds))
    last_turn = sql.select(sql.func.coalesce(sql.func.max(own.c.started), 0.0))
    running = sql.func.count(sql.case((jobs.c.state == RUNNING, 1))).label("running")
    last = last_turn.where(own.c.owner == jobs.c.owner).scalar_subquery().label("last_turn")
    queued = sql.func.count(sql.case((is_queued, 1))).label("queued")
    since = sql.func.min(sql.case((is_queued, jobs.c.created))).label("waiting_since")
    unfinished = sql.select(jobs.c.owner, running, queued, last, since).where(
        jobs.c.state.in_((QUEUED, RUNNING))
    )
    return unfinished.group_by(jobs.c.owner).order_by(running, last, sql.func.min(jobs.c.number))


def places(
    callers: Sequence[Row], owner: str, queue: Sequence[int], numbers: Iterable[int]
) -> list[int]:
    """Return the places of some of a caller's jobs, were the callers to take turns from now on.

    `queue` holds the numbers of that caller's queued jobs, in order.
    """
    names = [caller.owner for caller in callers]
    position = names.index(owner) if owner in names else len(names)
    found = []
    for number in numbers:
        rounds = bisect.bisect_left(queue, number)
        ahead = sum(min(caller.queued, rounds + 1) for caller in callers[:position])
        behind = sum(min(caller.queued, rounds) for caller in callers[position + 1 :])
        found.append(1 + rounds + ahead + behind)
    return found
