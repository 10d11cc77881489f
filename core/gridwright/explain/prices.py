"""The plan's marginal prices: the duals of its blocks, with yes-or-no decisions held."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Assembly, Point
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Status
from gridwright.explain.inquiry import Inquiry, UnansweredError, operating_values
from gridwright.model.model import Model
from gridwright.system.ledger import Cost
from gridwright.v1.result_pb2 import Result

_MOST_VALUES_SOLVED_AGAIN = 60_000
_MOST_REGRET = 1e-4
"""As a share of the objective."""


@dataclass(frozen=True, eq=False)
class PricedBlock:
    """A block, with a value for each of its columns and a price for each of its rows."""

    number: int
    block: Block
    values: Array
    duals: Array
    costs: Sequence[Cost]


class Tally(Protocol):
    """Adds something up over priced blocks."""

    def add(self, priced: PricedBlock) -> None: ...


Tallies = TypeVar("Tallies", bound=Sequence[Tally])


def at_marginal_prices(
    model: Model, point: Point, result: Result, inquiry: Inquiry, start: Callable[[], Tallies]
) -> Tallies:
    """Return tallies of every block, at the strategy's duals or else at those of one more solve."""
    if any(line.outside_objective for line in result.costs):
        raise UnansweredError("other parties decide part of the plan, so it has no marginal prices")

    def tally(by_block: Sequence[Array]) -> tuple[Tallies, Array]:
        tallies, slope = start(), model.master.cost.copy()
        for number, (own, duals) in enumerate(zip(point.blocks, by_block, strict=True)):
            inquiry.check_time()
            block, costs = model.block_with_costs(number)
            program, links = block.program, block.links
            slope[links] += (program.cost - program.matrix.T @ duals)[: len(links)]
            priced = PricedBlock(
                number, block, np.concatenate([point.master[links], own]), duals, costs
            )
            for each in tallies:
                each.add(priced)
        return tallies, slope

    if point.block_duals:
        tallies, slope = tally(point.block_duals)
        allowed = max(_MOST_REGRET, model.context.study.solver.gap) * abs(result.objective)
        if _regret(model.master, point.master, slope, inquiry) <= allowed:
            return tallies
    return tally(_solve_again(model, point, result, inquiry))[0]


def _regret(master: Program, plan: Array, slope: Array, inquiry: Inquiry) -> float:
    """Return what the best nearby sizes would gain over the plan's, at some prices.

    It is 0 at marginal prices. The duals of a block solved alone need not be those: with sizes
    held, a limit that they meet exactly can carry any price at all.
    """
    plan = plan[: master.column_count]
    reach = np.where(master.integer, 0.0, np.abs(plan) + master.typical)
    middle = np.where(master.integer, np.round(plan), plan)
    lower, upper = (
        np.maximum(master.lower, middle - reach),
        np.minimum(master.upper, middle + reach),
    )
    best = inquiry.values(replace(master.relaxed(), cost=slope, lower=lower, upper=upper))
    return math.inf if best is None else float(slope @ (plan - best))


def _solve_again(model: Model, point: Point, result: Result, inquiry: Inquiry) -> Sequence[Array]:
    """Return the duals of the whole program, with integers held and sizes free."""
    context = model.context
    is_allowed = context.study.explain.HasField("time_limit")
    if operating_values(context) > _MOST_VALUES_SOLVED_AGAIN and not is_allowed:
        raise UnansweredError(
            "the strategy gave no marginal prices, and finding them takes a solve of the whole "
            "program; set explain.time_limit to allow one"
        )
    inquiry.check_time()
    assembly = Assembly.of(model)
    program = assembly.program
    chosen = np.concatenate([point.master[: model.master.column_count], *point.blocks])
    held = program.fixing(program.integer, np.round(chosen[program.integer])).relaxed()
    outcome = assembly.outcome(inquiry.run.auxiliary_solver().solve(held, inquiry.run.limits))
    if outcome.status is not Status.OPTIMAL or not outcome.point or not outcome.point.block_duals:
        inquiry.check_time()
        raise UnansweredError("the solver gave no marginal prices")
    allowance = (max(context.study.solver.gap, 1e-4) + 1e-6) * abs(result.objective) + 1e-6
    if abs(outcome.objective - result.objective) > allowance:
        raise UnansweredError(
            "the plan is not the cheapest with its yes-or-no decisions held, so no marginal "
            "prices support it"
        )
    return outcome.point.block_duals
