"""Solves a bilevel program, and checks a point against its followers' own problems."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limit, Limits, Solution, Status
from gridwright.bilevel.game import Bilevel, Follower
from gridwright.bilevel.level import Level
from gridwright.bilevel.linearisation import (
    FailedCondition,
    Linearisation,
    LinearisationError,
)
from gridwright.bilevel.response import own_problem
from gridwright.bilevel.search import Search
from gridwright.bilevel.solvers import AnySolver

Method = Literal["auto", "payment_bound", "kkt"]

_MOST_COLUMNS_TO_FALL_BACK = 20_000
"""Of all the followers. Branching on the KKT form of more gets nowhere."""
_FALLBACK_SECONDS = 120.0
"""For the KKT form after the payment bound has found a plan, where no time limit is given."""


def failed_conditions(game: Bilevel) -> list[FailedCondition]:
    """Return the conditions, of 1 to 5, that keep a block's products from being exactly linear."""
    levels = (Level(game.program, follower) for follower in game.followers)
    return [failure for level in levels for failure in Linearisation(level).failures]


def follower_program(program: Program, follower: Follower, values: Array) -> Program:
    """Return a follower's own problem as a minimisation, given the other columns' values."""
    return own_problem(Level(program, follower), values)


def solve_bilevel(
    game: Bilevel,
    solver: AnySolver,
    limits: Limits | None = None,
    *,
    method: Method = "auto",
    solve_leader: Callable[[Program, Limits], Solution] | None = None,
    kkt_solver: AnySolver | None = None,
) -> Solution:
    """Return the best point found at which every follower's own problem confirms its plan.

    `auto` tries the payment bound, where the leader only sets prices, and then the KKT form.
    Programs of the leader's size go to `solve_leader` and the KKT form to `kkt_solver`; both default
    to `solver`. Products that can be neither made linear nor bounded raise `LinearisationError`.
    """
    limits = limits or Limits()
    search = Search(game, solver, limits, solve_leader or solver.solve)
    failures = [failure for level in search.levels for failure in Linearisation(level).failures]
    if failures and not search.sets_only_prices:
        raise LinearisationError(failures)
    search.solve_worst_cases()
    is_tried = method != "kkt" and search.sets_only_prices
    if is_tried and not search.is_closed:
        search.by_payment_bound()
        if search.is_closed and search.verdict is None:
            search.notes.append("The payment bound closed: prices were found that attain it.")
    if not (search.is_closed or limits.reached() or (is_tried and method == "payment_bound")):
        if failures:
            search.notes.append(f"The payments are bounded, not exactly linear: {failures[0]}.")
        if is_tried:
            _fall_back(search, kkt_solver or solver)
        else:
            search.by_kkt(kkt_solver or solver, limits, tightened=method != "kkt")
    return _conclude(search)


def _fall_back(search: Search, solver: AnySolver) -> None:
    limits = search.limits
    if sum(len(level.columns) for level in search.levels) > _MOST_COLUMNS_TO_FALL_BACK:
        search.notes.append(
            "The payment bound did not close, and the KKT form is too large to fall back on."
        )
        return
    search.notes.append("The payment bound did not close, so the KKT form was solved.")
    if math.isinf(limits.deadline) and search.values is not None:
        limits = replace(limits, deadline=time.monotonic() + _FALLBACK_SECONDS)
    search.by_kkt(solver, limits, tightened=True)
    if search.limit is Limit.TIME and math.isinf(search.limits.deadline):
        search.limit = Limit.STALLED
        search.notes.append(
            f"The KKT form was stopped after {_FALLBACK_SECONDS:g} s; a time limit gives it longer."
        )


def _conclude(search: Search) -> Solution:
    record = Solution(
        search.verdict or Status.NO_SOLUTION,
        solver=", ".join(search.solvers),
        notes=tuple(dict.fromkeys(search.notes)),
    )
    if search.verdict:
        return record
    # They may cross by rounding. By more, the plan refutes the bound.
    if search.bound > search.objective + 1e-6 * abs(search.objective) + 1e-9:
        search.bound, search.limit = -math.inf, Limit.PRECISION
    bound = min(search.bound, search.objective)
    record = replace(record, values=search.values, objective=search.objective, bound=bound)
    if search.is_closed:
        return replace(record, status=Status.OPTIMAL)
    status = Status.NO_SOLUTION if search.values is None else Status.FEASIBLE
    return replace(
        record, status=status, limit=search.limits.reached() or search.limit or Limit.STALLED
    )
