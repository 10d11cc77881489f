"""Operates a plan in every step of every period, with all its decisions on the tree held."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridwright.algebra.big_m import without_rows
from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array
from gridwright.algebra.problem import Point
from gridwright.algebra.program import Label, Program
from gridwright.algebra.solution import Limit, Limits, Solution, Status
from gridwright.audit.lazy_rows import MOST_ROUNDS_OF_ROWS, add_violated_rows
from gridwright.audit.verdict import audit
from gridwright.errors import GridwrightError
from gridwright.model.model import Model
from gridwright.model.readout import write_layout, write_plan
from gridwright.settling import settle
from gridwright.solving.held import Operator
from gridwright.solving.run import Run
from gridwright.system.context import Context
from gridwright.system.fixed import DECISIONS
from gridwright.system.streams import COST_TOTAL
from gridwright.v1 import result_pb2
from gridwright.v1.plan_pb2 import FixedPlan
from gridwright.v1.result_pb2 import Result
from gridwright.v1.study_pb2 import Study
from gridwright.whole_year.breaches import Breach, find_breaches

_MOST_FAILURES = 3
"""Periods mostly fail on the same days, so a few tell what to add."""
_WEAR_SECONDS = 30.0
_QUICK_ROWS = 200_000
_INTEGER_GAP, _INTEGER_SECONDS = 1e-3, 60.0


class UnfinishedError(GridwrightError):
    """A replay could not be finished. The message says why."""


@dataclass(frozen=True, eq=False)
class Replay:
    """Either the plan's audited result over the whole year, or the limits that keep it from one."""

    result: Result | None = None
    breaches: list[Breach] = field(default_factory=list)
    doubt: float = 0.0
    """Money by which a better dispatch might cost less."""
    is_wear_held: bool = False
    """Whether storage may cycle less than it best would, as the chosen days planned."""


def replay(year: Model, planned: Model, point: Point, run: Run) -> Replay:
    """Operate `year` with the master's values that `point` gives in `planned`."""
    for _ in range(MOST_ROUNDS_OF_ROWS):
        if (found := _replay(year, planned, point, run)) is not None:
            return found
        year = Model(year.context)
    raise UnfinishedError("its dispatch kept breaking limits that had been left out of the model")


def _replay(year: Model, planned: Model, point: Point, run: Run) -> Replay | None:
    """Return None if the dispatch broke rows that were left out, and have now been added."""
    master = _carried_over(planned.master, point.master, year.master)
    operator, count = Operator(run), year.block_count
    blocks, breaches, failures, doubt = list[Array](), list[Breach](), 0, 0.0
    allowed_until = time.monotonic() + max(_INTEGER_SECONDS, time.monotonic() - run.started)
    for number in reversed(range(count)):  # The last years are the likeliest to fail.
        block, limits = _without_totals(year.block(number)), run.limits
        if np.isnan(links := master[block.links]).any():
            raise UnfinishedError(
                "a plugin takes other decisions on every step than on chosen days"
            )
        if block.has_own_integers:
            share = max((allowed_until - time.monotonic()) / (number + 1), 10.0)
            deadline = min(limits.deadline, time.monotonic() + share)
            limits = replace(limits, gap=max(limits.gap, _INTEGER_GAP), deadline=deadline)
        _check_time(run.limits)
        run.progress(f"Replaying the plan on every step: period {count - number:,} of {count:,}")
        diagnose = functools.partial(find_breaches, year, number, block, links, run)
        found, broken = _operate(operator, block, links, limits, diagnose)
        if found.values is not None:
            blocks.append(found.values)
            doubt += found.objective - found.bound if found.limit else 0.0
            continue
        _check_time(run.limits if broken else limits)
        if found.status is not Status.INFEASIBLE:
            raise UnfinishedError(f"a period's operation ended as {found.status.name.lower()}")
        breaches += broken
        if (failures := failures + 1) == _MOST_FAILURES:
            break
    if failures:
        return Replay(breaches=breaches)
    result = _audited(year, Point(np.nan_to_num(master), blocks[::-1]))
    return None if result is None else Replay(result, doubt=doubt)


def with_budgets_freed(year: Model, held: Replay, run: Run) -> Replay:
    """Where one year's use wears the next, find the best use with only the investments held."""
    context, study, first = year.context, Study(), held.result
    plugins: list[Any] = [*context.formulations, *(asset.technology for asset in context.assets)]
    if first is None or not any(plugin.remembers for plugin in plugins):
        return held
    study.CopyFrom(context.original)
    study.ClearField("solver")
    lists = {kind: getattr(first, kind) for kind in DECISIONS}
    study.fixed.CopyFrom(FixedPlan(**lists, no_other_technologies=True, no_other_wires=True))
    now, result = time.monotonic(), Result()
    deadline = min(run.limits.deadline, now + max(_WEAR_SECONDS, now - run.started))
    run.progress("Finding the best use of storage that wears, on every step")
    with contextlib.suppress(GridwrightError):
        fixed = Context(study, context.registry)
        aside = run.aside(replace(run.limits, deadline=deadline))
        settle(fixed, replace(aside, options=fixed.study.solver), result)
    is_proven = result.status == result_pb2.STATUS_OPTIMAL
    if result.audit.passed and result.objective <= first.objective:
        result.status = result_pb2.STATUS_OPTIMAL
        held = Replay(result)
    return held if is_proven else replace(held, is_wear_held=True)


def _operate(
    operator: Operator,
    block: Block,
    links: Array,
    limits: Limits,
    diagnose: Callable[[], list[Breach]],
) -> tuple[Solution, list[Breach]]:
    """An interior-point solver is slow to prove that nothing works, and quick to find what fails."""
    is_tried_first = block.has_own_integers or block.program.row_count <= _QUICK_ROWS
    if is_tried_first:
        hasty = limits if block.has_own_integers else replace(limits, cutoff=-math.inf)
        if (found := operator.operate(block, links, hasty)).values is not None or found.limit:
            return found, []
    if breaches := diagnose():
        return Solution(Status.INFEASIBLE), breaches
    return operator.operate(block, links, limits), []


def _check_time(limits: Limits) -> None:
    if limit := limits.reached():
        raise UnfinishedError("it was cancelled" if limit is Limit.CANCELLED else "time ran out")


def _carried_over(source: Program, values: Array, target: Program) -> Array:
    """Return the values for the columns of the same labels in another master, or NaN."""
    by_label: dict[Label, list[Array]] = defaultdict(list)
    for family in source.columns:
        by_label[family.label].append(values[family.span])
    carried = np.full(target.column_count, np.nan)
    for family in target.columns:
        if family.label.name == COST_TOTAL:
            carried[family.span] = 0.0
        elif (alike := by_label[family.label]) and len(own := alike.pop(0)) == family.size:
            carried[family.span] = own
    return np.where(target.integer, np.round(carried), carried)


def _without_totals(block: Block) -> Block:
    """What a period cost on the chosen days is no limit on it. The audit measures risk afresh."""
    totals = [family.start for family in block.program.rows if family.label.name == COST_TOTAL]
    return replace(block, program=without_rows(block.program, np.array(totals, np.int64)))


def _audited(year: Model, point: Point) -> Result | None:
    result = Result(status=result_pb2.STATUS_OPTIMAL)
    write_layout(year.context, result)
    costs = write_plan(year, point, result)
    for formulation in year.context.formulations:
        formulation.report(year, point, result)
    plan = audit(year.context, result, math.inf, -math.inf, costs)
    if not result.audit.passed and add_violated_rows(plan):
        return None
    result.audit.solver_objective = result.objective
    return result
