"""Solves a model whose meters export only their surplus, without branching on each step.

With those steps' binaries relaxed, any strategy gives a bound and nearly the right sizes. With each
binary then set by whether its step had a surplus, it gives a plan.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridwright.algebra.builder import Block, evaluate
from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.problem import Outcome, Paths, Point, Problem
from gridwright.algebra.program import Program
from gridwright.algebra.solution import Limit, Status, relative_gap
from gridwright.errors import SolverError, StudyError
from gridwright.model.model import Model
from gridwright.model.surplus_only import HAS_SURPLUS, PASSES_A_SIZE
from gridwright.solving.run import Run

_FEW_BINARIES = 2_000
"""In all. On more, branch and cut does not close what the relaxations leave."""
_LEAST_SECONDS = 20.0


@dataclass(frozen=True, eq=False)
class _Eased(Problem):
    """A problem with the binaries of surplus relaxed; or with those, and the master's, held."""

    problem: Problem
    chooses_ranges: bool = False
    """Otherwise the binaries that pick a range for the solar are relaxed too."""
    master_values: Array | None = None
    with_surplus: Sequence[Indices] = ()
    """By block: the columns of the binaries that are 1."""

    @cached_property
    def master(self) -> Program:
        master, values = self.problem.master, self.master_values
        if self.chooses_ranges:
            return master
        is_whole = master.integer & ~_named(master, PASSES_A_SIZE)
        if values is None:
            return replace(master, integer=is_whole)
        return master.fixing(is_whole, np.round(values[is_whole])).relaxed()

    @property
    def block_count(self) -> int:
        return self.problem.block_count

    @property
    def paths(self) -> Paths:
        return self.problem.paths

    def block(self, number: int) -> Block:
        block = self.problem.block(number)
        program, is_choice = block.program, _named(block.program, HAS_SURPLUS)
        if self.master_values is not None:
            is_on = np.isin(np.flatnonzero(is_choice), self.with_surplus[number])
            program = program.fixing(is_choice, is_on.astype(float))
        integer = program.integer & ~is_choice
        integer[: len(block.links)] = self.master.integer[block.links]
        return replace(block, program=replace(program, integer=integer))


def _named(program: Program, name: str) -> Mask:
    found = np.zeros(program.column_count, bool)
    for family in (family for family in program.columns if family.label.name == name):
        found[family.span] = True
    return found


def solve_with_surplus(
    problem: Problem, run: Run, proceed: Callable[[Problem, Run], Outcome]
) -> Outcome:
    """Solve as `proceed` does; or, if a meter has these binaries, by ever tighter relaxations."""
    if not (isinstance(problem, Model) and (binaries := _binaries(problem))):
        return proceed(problem, run)
    run.note("Exports of surplus only are relaxed for a bound, and then held for a plan.")
    started, limits = time.monotonic(), replace(run.limits, gap=run.limits.gap / 2)
    best = Outcome(Status.NO_SOLUTION)
    for chooses_ranges in dict.fromkeys([False, bool(_named(problem.master, PASSES_A_SIZE).any())]):
        # Making a plan of it needs time too.
        early = replace(limits, deadline=0.25 * time.monotonic() + 0.75 * limits.deadline)
        relaxed = proceed(
            _Eased(problem, chooses_ranges), replace(run, limits=early, listener=None)
        )
        del run.method.progress[:]  # Its plans are not yet plans.
        best = _better(best, replace(relaxed, point=None, objective=np.inf), run)
        if relaxed.point is None:
            return best if best.point else relaxed
        held = _Eased(problem, False, relaxed.point.master, _with_surplus(problem, relaxed.point))
        best = _better(best, replace(proceed(held, run.aside(limits)), bound=-np.inf), run)
        run.progress("Held the steps that have a surplus", best.objective, best.bound)
        if best.status is Status.OPTIMAL or relaxed.limit or run.limits.reached():
            return replace(best, limit=best.limit and (relaxed.limit or best.limit))
    if best.point and binaries > _FEW_BINARIES:
        return best
    seconds = max(_LEAST_SECONDS, time.monotonic() - started) if best.point else np.inf
    deadline = min(run.limits.deadline, time.monotonic() + seconds)
    try:
        exact = proceed(problem, run.aside(replace(run.limits, deadline=deadline)))
    except (StudyError, SolverError):  # The strategy may take no integers in operation.
        if best.point is None:
            raise
        return best
    return _better(best, exact, run) if best.point else exact


def _better(one: Outcome, other: Outcome, run: Run) -> Outcome:
    """Return the better plan of two outcomes, with the higher of their bounds."""
    plan = min(one, other, key=lambda each: each.objective if each.point else np.inf)
    proof = max(one, other, key=lambda each: each.bound)
    found = replace(plan, bound=proof.bound, word_of=proof.word_of)
    if plan.point and relative_gap(plan.objective, proof.bound) <= run.limits.gap:
        return replace(found, status=Status.OPTIMAL, limit=None)
    status = Status.FEASIBLE if plan.point else Status.NO_SOLUTION
    return replace(found, status=status, limit=run.limits.reached() or Limit.STALLED)


def _binaries(model: Model) -> int:
    """Return about how many there are."""
    if not any(tariff.export.surplus_only for tariff in model.context.study.tariffs.values()):
        return 0
    drafts = (model.written(stage.periods.first).draft for stage in model.context.stages)
    return sum(
        len(chosen) * len(draft.period.stage.periods)
        for draft in drafts
        for chosen, _ in draft.surpluses
    )


def _with_surplus(model: Model, point: Point) -> list[Indices]:
    found, least = [], 1e-6 * model.context.typical_kw()
    for number, own in enumerate(point.blocks):
        written = model.written(number)
        columns = [
            written.block.locate(chosen).columns[evaluate(kw, point.master, own) > least]
            for draft in (written.draft, *written.draft.further)
            for chosen, kw in draft.surpluses
        ]
        found.append(np.concatenate([np.empty(0, np.int64), *columns]))
    return found
