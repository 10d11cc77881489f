"""One Benders solve: its workers, its start from a coarser model, and how it ends."""

from __future__ import annotations

from dataclasses import replace

from gridwright.api import (
    Array,
    InterruptedAtLimitError,
    Limit,
    Outcome,
    Pool,
    Problem,
    Run,
    Status,
)
from gridwright.plugins.v1.benders_pb2 import Benders
from gridwright_plugins.strategies.benders.oracle import NoPlanError
from gridwright_plugins.strategies.benders.rounds import Rounds

_HEAVY_ROWS = 50_000
_SKETCH_GAP = 3e-3


def decompose(problem: Problem, run: Run, options: Benders) -> Outcome:
    """Solve a problem by Benders decomposition."""
    is_heavy = problem.block(0).program.row_count * problem.block_count > _HEAVY_ROWS
    with run.pool(problem.block_count, is_heavy) as pool:
        rounds = Rounds(problem, run, options, pool)
        try:
            limit = rounds.converge(lambda: _start_from_sketch(problem, run, options, pool))
        except InterruptedAtLimitError as stop:
            limit = stop.limit
        except NoPlanError as verdict:
            if verdict.status is Status.UNBOUNDED or rounds.best is None:
                return Outcome(verdict.status)
            limit = Limit.PRECISION  # The plan in hand refutes the verdict.
        return rounds.outcome(limit)


def _start_from_sketch(problem: Problem, run: Run, options: Benders, pool: Pool) -> Array | None:
    if (sketch := problem.sketch()) is None:
        return None
    run.note("The first plan comes from a coarser model, with fewer days or dispatches.")
    limits = replace(run.limits, gap=max(run.limits.gap, _SKETCH_GAP))
    rounds = Rounds(sketch, run.aside(limits), options, pool)
    try:
        rounds.converge(lambda: None)
    except NoPlanError:
        return None
    return None if rounds.centre is None else rounds.centre.point[: problem.master.column_count]
