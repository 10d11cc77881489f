"""The plan's marginal prices: the duals of its blocks, with yes-or-no decisions held."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Assembly, Point
from gridwright.algebra.program import Program
from gridwright.explain.held import Optimum, plan_optimum
from gridwright.explain.inquiry import Inquiry, UnansweredError, operating_values
from gridwright.interfaces.formulation import Formulation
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


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan to be explained, and its model solved once more if any part asks for that."""

    model: Model
    point: Point
    result: Result
    inquiry: Inquiry

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly.of(self.model)

    @cached_property
    def optimum(self) -> Optimum:
        gap = self.model.context.study.solver.gap
        return plan_optimum(self.assembly, self.point, self.result, gap, self.inquiry)

    def affords(self, solves: int, most_values: int) -> bool:
        """Whether so many solves of the model are little work, or the study allows any amount."""
        context = self.model.context
        is_allowed = context.study.explain.HasField("time_limit")
        return is_allowed or solves * operating_values(context) <= most_values


def at_marginal_prices(plan: Plan, start: Callable[[], Tallies]) -> Tallies:
    """Return tallies of every block, at the strategy's duals or else at those of one more solve."""
    model, point, result, inquiry = plan.model, plan.point, plan.result, plan.inquiry
    sharing = (f for f in model.context.formulations if type(f).counts is not Formulation.counts)
    if any(line.outside_objective for line in result.costs) and not all(
        f.plans_for_all for f in sharing
    ):
        raise UnansweredError("other parties decide part of the plan, so it has no marginal prices")

    def tally(by_block: Sequence[Array]) -> tuple[Tallies, Array, float]:
        tallies, slope, regret = start(), model.master.cost.copy(), 0.0
        for number, (own, duals) in enumerate(zip(point.blocks, by_block, strict=True)):
            inquiry.check_time()
            block, costs = model.block_with_costs(number)
            program, links = block.program, block.links
            reduced_cost = program.cost - program.matrix.T @ duals
            slope[links] += reduced_cost[: len(links)]
            priced = PricedBlock(
                number, block, np.concatenate([point.master[links], own]), duals, costs
            )
            regret += _operating_regret(priced, reduced_cost)
            for each in tallies:
                each.add(priced)
        return tallies, slope, regret

    if point.block_duals:
        tallies, slope, regret = tally(point.block_duals)
        allowed = max(_MOST_REGRET, model.context.study.solver.gap) * abs(result.objective)
        if regret + _sizing_regret(model.master, point.master, slope, inquiry) <= allowed:
            return tallies
    if not plan.affords(1, _MOST_VALUES_SOLVED_AGAIN):
        raise UnansweredError(
            "the strategy gave no marginal prices, and finding them takes a solve of the whole "
            "program; set explain.time_limit to allow one"
        )
    return tally(plan.optimum.duals)[0]


def _nearby(program: Program, values: Array) -> tuple[Array, Array]:
    """Return bounds that hold the integers, and let the rest move by about their own size."""
    reach = np.where(program.integer, 0.0, np.abs(values) + program.typical)
    middle = np.where(program.integer, np.round(values), values)
    return np.maximum(program.lower, middle - reach), np.minimum(program.upper, middle + reach)


def _operating_regret(priced: PricedBlock, reduced_cost: Array) -> float:
    """Return the price of the room that rows leave unused, and what other dispatch would gain.

    Both are 0 at marginal prices. The duals of a relaxation or of an earlier round need not be
    those: they can put a price on a rating that the plan comes nowhere near.
    """
    program, values, duals = priced.block.program, priced.values, priced.duals
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    unused = np.abs(np.where(np.isfinite(side), program.matrix @ values - side, 0.0))
    best = np.where(reduced_cost > 0, *_nearby(program, values))
    gains = (reduced_cost * (values - best))[len(priced.block.links) :]
    return float(np.abs(duals) @ unused + gains.sum())


def _sizing_regret(master: Program, plan: Array, slope: Array, inquiry: Inquiry) -> float:
    """Return what the best nearby sizes would gain over the plan's, at some prices.

    It is 0 at marginal prices. The duals of a block solved alone need not be those: with sizes
    held, a limit that they meet exactly can carry any price at all.
    """
    plan = plan[: master.column_count]
    lower, upper = _nearby(master, plan)
    best = inquiry.values(replace(master.relaxed(), cost=slope, lower=lower, upper=upper))
    return math.inf if best is None else float(slope @ (plan - best))
