"""A whole model solved again, with a plan's yes-or-no decisions held."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Assembly, Point
from gridwright.algebra.solution import Status
from gridwright.explain.inquiry import Inquiry, UnansweredError
from gridwright.v1.result_pb2 import Result


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best sizes and operation for some yes-or-no decisions."""

    objective: float
    point: Point
    duals: Sequence[Array]
    """By block."""


def solve_held(assembly: Assembly, decided: Point, inquiry: Inquiry) -> Optimum | None:
    """Return the optimum with the integers of `decided`, or None if they allow no plan."""
    inquiry.check_time()
    program = assembly.program
    chosen = np.concatenate([decided.master[: assembly.master.column_count], *decided.blocks])
    if len(chosen) != program.column_count:
        raise UnansweredError("the program changes form so near to the plan")
    held = program.fixing(program.integer, np.round(chosen[program.integer])).relaxed()
    outcome = assembly.outcome(inquiry.run.auxiliary_solver().solve(held, inquiry.run.limits))
    if outcome.status is Status.INFEASIBLE:
        return None
    if outcome.status is not Status.OPTIMAL or not outcome.point or not outcome.point.block_duals:
        inquiry.check_time()
        raise UnansweredError("the solver gave no marginal prices")
    return Optimum(outcome.objective, outcome.point, outcome.point.block_duals)


def plan_optimum(
    assembly: Assembly, plan: Point, result: Result, gap: float, inquiry: Inquiry
) -> Optimum:
    """Return the optimum with the plan's own decisions, which must cost what the plan does."""
    optimum = solve_held(assembly, plan, inquiry)
    allowance = (max(gap, 1e-4) + 1e-6) * abs(result.objective) + 1e-6
    if optimum is None or abs(optimum.objective - result.objective) > allowance:
        raise UnansweredError(
            "the plan is not the cheapest with its yes-or-no decisions held, so no marginal "
            "prices support it"
        )
    return optimum
