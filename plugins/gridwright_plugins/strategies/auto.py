"""Picks a strategy by the problem's shape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from google.protobuf.empty_pb2 import Empty

from gridwright.api import (
    Assembly,
    Block,
    Limit,
    Outcome,
    Problem,
    Run,
    SolverError,
    Status,
    Strategy,
    hookimpl,
    relative_gap,
)
from gridwright_plugins.strategies.benders import IntegerOperationError
from gridwright_plugins.strategies.by_site import EndlessSiteError
from gridwright_plugins.strategies.by_site.owners import (
    JOINING,
    SHARED,
    column_owners,
    row_owners,
    site_names,
)

_BRANCH_AND_CUT_ROWS = 25_000
_ONE_SOLVE_ROWS = 250_000
"""Up to here one interior-point solve takes seconds."""
_IN_MEMORY_ROWS = 1_500_000
_BY_SITE_ROWS, _MANY_SITES, _ROWS_OF_A_LONG_SITE = 40_000_000, 8, 15_000
_INTEGER_OPERATION = "operation itself has yes-or-no choices"


class Auto(Strategy[Empty]):
    """Picks `direct`, `benders` or `by_site` by the problem's shape, and says why."""

    name = "auto"

    def solve(self, problem: Problem, run: Run) -> Outcome:
        rows, name, reason = _choose(problem, run)
        run.note(f"Chose {name}: {reason}.")
        try:
            outcome = _solve_by(name, problem, run)
        except IntegerOperationError:  # Building every block just to look would take too long.
            run.note(f"Fell back to direct: {_INTEGER_OPERATION}.")
            return _solve_by("direct", problem, run)
        except (SolverError, EndlessSiteError) as error:
            other = "direct" if rows <= _IN_MEMORY_ROWS else "benders"
            if name in ("direct", other):
                raise
            run.note(f"Fell back to {other}: {error}.")
            return _solve_by(other, problem, run)
        is_stuck = outcome.limit in (Limit.STALLED, Limit.PRECISION)
        if name != "direct" and is_stuck and rows <= _IN_MEMORY_ROWS:
            run.note(f"Fell back to direct: {name} got no closer.")
            again = _solve_by("direct", problem, run)
            return (
                again
                if again.objective <= outcome.objective
                else replace(outcome, limit=again.limit)
            )
        if name == "benders" and outcome.status is Status.OPTIMAL and rows <= _ONE_SOLVE_ROWS:
            is_slow = _has_long_budget(problem, problem.block(problem.block_count - 1))
            return outcome if is_slow else _finished(problem, outcome, run)
        return outcome


def _solve_by(name: str, problem: Problem, run: Run) -> Outcome:
    run.method.strategy = name
    outcome: Outcome = run.plugin("strategy", name).solve(problem, run)
    return outcome


def _choose(problem: Problem, run: Run) -> tuple[int, str, str]:
    """Return about how many rows there are, a strategy, and the reason for it."""
    master, count = problem.master, problem.block_count
    last = problem.block(count - 1)
    rows = master.row_count + last.program.row_count * count
    size = f"about {rows:,} rows in {count:,} block{'s' * (count > 1)}"
    if run.solver().capabilities.duals and rows <= _BY_SITE_ROWS and _has_many_sites(last):
        return rows, "by_site", f"{size} are those of many sites, which meet only in some limits"
    is_hard = master.has_integers or _has_long_budget(problem, last)
    if rows <= (_BRANCH_AND_CUT_ROWS if is_hard else _ONE_SOLVE_ROWS) or count == 1:
        return rows, "direct", f"{size} are quickest solved whole"
    if last.has_own_integers:
        return rows, "direct", _INTEGER_OPERATION
    if not run.solver().capabilities.duals:
        return rows, "direct", "this backend gives no duals to decompose with"
    # A free master column that a block links to is a budget on one of its totals.
    if np.isinf(master.lower[last.links]).sum() > 1 and rows <= _IN_MEMORY_ROWS:
        return rows, "direct", "each block has several totals that other rows depend on"
    return rows, "benders", f"{size} meet only in the investments"


def _has_long_budget(problem: Problem, block: Block) -> bool:
    """Whether a long block's cost has a budget, as under CVaR. Interior point then crawls."""
    budgets = np.isinf(problem.master.lower[block.links]).sum()
    return bool(budgets == 1 and block.program.row_count > _BRANCH_AND_CUT_ROWS)


def _has_many_sites(block: Block) -> bool:
    """Whether a block is many long operations, with nothing but inequalities between them."""
    program, sites = block.program, site_names(block.program)
    if len(sites) < _MANY_SITES or program.row_count < len(sites) * _ROWS_OF_A_LONG_SITE:
        return False
    own = slice(len(block.links), None)
    owners = column_owners(program, sites)[own]
    joins = row_owners(replace(program, matrix=program.matrix[:, own]), owners) == JOINING
    # A free column with an equation of its own is only a sum, such as the flow on a branch.
    is_shared, equations = (
        owners == SHARED,
        (joins & (program.row_lower == program.row_upper)).sum(),
    )
    return bool(np.isinf(program.lower[own][is_shared]).all() and equations <= is_shared.sum())


def _finished(problem: Problem, outcome: Outcome, run: Run) -> Outcome:
    """Solve once more, whole, with the integers held: a plan that is merely close has odd sizes."""
    assert outcome.point is not None
    assembly, whole = Assembly.of(problem), np.flatnonzero(problem.master.integer)
    held = assembly.program.fixing(whole, np.round(outcome.point.master[whole])).relaxed()
    try:
        exact = run.credit(run.solver().solve(held, run.limits))
    except SolverError:
        return outcome
    if relative_gap(exact.objective, outcome.bound) > run.limits.gap:
        return outcome
    return replace(assembly.outcome(exact), bound=outcome.bound, word_of=outcome.word_of)


@hookimpl
def gridwright_strategies() -> list[type[Auto]]:
    return [Auto]
