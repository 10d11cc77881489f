"""Best-bound search over boxes of the master's columns."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridwright.api import (
    Array,
    Limit,
    Outcome,
    Point,
    Problem,
    Program,
    Run,
    Solution,
    SolverError,
    Status,
    implied_bounds,
)
from gridwright_plugins.strategies.disjunctive.pricing import Pricing
from gridwright_plugins.strategies.disjunctive.projection import Projection
from gridwright_plugins.strategies.disjunctive.relaxation import Relaxation

_FEWEST_ROWS = 5_000
"""In all. Branch and cut is quicker on less."""
_MOST_BINARIES, _MOST_LINKS, _MOST_KEPT_ROWS = 800, 16, 8_000
"""In a block."""
_MOST_BINARIES_IN_ALL = 6_000
_WHOLE = 1e-6
_FINEST_GAP = 1e-6


class _UnsuitedError(Exception):
    """The relaxation tells nothing of this problem."""


@dataclass(order=True)
class _Box:
    bound: float
    number: int
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)


def branch_on_sizes(problem: Problem, run: Run) -> Outcome | None:
    """Solve a problem whose blocks have a modest number of binaries; or return None."""
    last, count = problem.block(problem.block_count - 1), problem.block_count
    is_free = last.program.integer & (last.program.lower < last.program.upper)
    binaries = int(is_free[len(last.links) :].sum())
    if not 0 < binaries <= min(_MOST_BINARIES, _MOST_BINARIES_IN_ALL / count):
        return None
    # A free link is a budget on a block's cost, which few plans would meet.
    if (
        last.program.row_count * count < _FEWEST_ROWS
        or np.isinf(problem.master.lower[last.links]).any()
    ):
        return None
    projections = [Projection(problem.block(number)) for number in range(count)]
    if not all(map(_is_suited, projections)):
        return None
    run.note("Branching on sizes, with the convex hull of each yes-or-no choice in operation.")
    try:
        return _Search(problem, projections, run).run()
    except (_UnsuitedError, SolverError) as error:
        run.note(f"Fell back to branching on the whole program: {error}.")
        del run.method.progress[:]
        return None


def _is_suited(projection: Projection) -> bool:
    whole, is_binary = projection.block.program, projection.is_binary
    count = len(projection.block.links)
    is_small = projection.program.row_count <= min(_MOST_KEPT_ROWS, whole.row_count / 2)
    is_small &= int((whole.lower[:count] < whole.upper[:count]).sum()) <= _MOST_LINKS
    return is_small and bool(
        (whole.lower[is_binary] == 0).all() & (whole.upper[is_binary] == 1).all()
    )


class _Search:
    """The least bound of the open and closed boxes ≤ optimum ≤ `objective`."""

    def __init__(self, problem: Problem, projections: Sequence[Projection], run: Run) -> None:
        self._master, self._projections, self._run = problem.master, projections, run
        self._relaxation = Relaxation(self._master, projections)
        self._pricing = Pricing(projections, self._relaxation, run)
        self._solver = run.auxiliary_solver()
        self._links = np.unique(np.concatenate([p.block.links for p in projections]))
        self._numbers, self._turn = itertools.count(), 0
        self._open: list[_Box] = []
        self._closed, self._word_of = math.inf, ""
        self._objective = math.inf
        self._point: Point | None = None

    @property
    def _allowed(self) -> float:
        """The money by which the bound may fall short of the best plan."""
        gap = max(self._run.limits.gap, _FINEST_GAP)
        return 0.99 * gap * abs(self._objective) if self._point else 0.0

    @property
    def _bound(self) -> float:
        return min([self._closed, self._objective, *(box.bound for box in self._open[:1])])

    def run(self) -> Outcome:
        limits = self._run.limits
        self._push(-math.inf, self._master.lower, self._master.upper)
        if self._open:
            self._start(self._open[0])
        while self._open and self._open[0].bound < self._objective - self._allowed:
            if limit := limits.reached():
                return self._outcome(limit)
            self._explore(self._next())
            self._run.progress("Branching on sizes", self._objective, self._bound)
        is_close = self._bound >= self._objective - self._allowed
        return self._outcome(None if is_close else Limit.STALLED)

    def _next(self) -> _Box:
        """Return the box of least bound. Until there is a plan, the newest builds most."""
        if self._point is not None:
            return heapq.heappop(self._open)
        newest = max(self._open, key=lambda box: box.number)
        self._open = sorted(box for box in self._open if box is not newest)
        return newest

    def _outcome(self, limit: Limit | None) -> Outcome:
        if self._point is None and limit is None:
            return Outcome(Status.INFEASIBLE)
        status = (
            Status.NO_SOLUTION if not self._point else Status.FEASIBLE if limit else Status.OPTIMAL
        )
        return Outcome(status, self._point, self._objective, self._bound, limit, self._word_of)

    def _start(self, box: _Box) -> None:
        """Cut at modest sizes, with every total's binary off and then on, to bracket the prices."""
        program = self._relaxation.program
        values = np.full(program.column_count, np.nan)
        upper = np.minimum(box.upper, box.lower + 2 * self._master.typical)
        values[: len(upper)] = np.nan_to_num(0.5 * (box.lower + upper), posinf=0.0, neginf=0.0)
        last, columns = self._projections[-1], self._relaxation.columns[-1]
        is_stepwise = np.zeros(len(columns), bool)
        is_stepwise[last.program.matrix[np.flatnonzero(last.steps >= 0)].indices] = True
        totals = columns[program.integer[columns] & ~is_stepwise & (columns >= len(upper))]
        for side in (0.0, 1.0)[: 1 + bool(len(totals))]:
            values[totals] = side
            self._pricing.operate(len(self._projections) - 1, values, is_guess=True)

    def _push(self, bound: float, lower: Array, upper: Array) -> None:
        master = self._master
        lower, upper = implied_bounds(replace(master, lower=lower, upper=upper), 8)
        lower = np.where(master.integer, np.ceil(lower - _WHOLE), lower)
        upper = np.where(master.integer, np.floor(upper + _WHOLE), upper)
        if (lower <= upper + 1e-7 * master.typical).all():
            heapq.heappush(
                self._open, _Box(bound, next(self._numbers), np.minimum(lower, upper), upper)
            )

    def _explore(self, box: _Box) -> None:
        """Close a box, split it, or put it back with further cuts."""
        hull, count = self._relaxation.within(box.lower, box.upper), self._master.column_count
        found = self._solve(box, hull.relaxed)
        if found.values is None or found.duals is None:
            return
        plan = np.clip(found.values[:count], box.lower, box.upper)
        odd = np.abs(plan - np.round(plan)) * self._master.integer
        is_whole = odd.max(initial=0.0) <= _WHOLE
        plan = np.where(self._master.integer & is_whole, np.round(plan), plan)
        there = self._solver.solve(self._relaxation.within(plan, plan).relaxed, self._run.limits)
        is_promising = there.objective < self._objective - 0.6 * self._allowed
        # A plan in fractions of units teaches as much, but only whole ones can be the best plan.
        if there.values is not None and is_promising and self._price(there, is_whole) and is_whole:
            heapq.heappush(self._open, box)
            return
        gains = hull.gains(found.values, found.duals)[:count]
        gains *= box.upper - box.lower > 1e-5 * self._master.typical
        lacking = min(self._objective, there.objective) - found.objective
        if not is_whole:
            column = int(odd.argmax())
            self._split(box, column, math.floor(plan[column]), math.ceil(plan[column]))
        elif gains.sum() > 0.3 * max(lacking, self._allowed):
            self._split_size(box, int(gains.argmax()), plan)
        else:
            self._branch_and_cut(box, hull.program)

    def _solve(self, box: _Box, program: Program) -> Solution:
        """Raise a box's bound. The solution has values only if the box needs more work."""
        limits = replace(self._run.limits, gap=self._run.limits.gap / 4)
        found = self._solver.solve(program, limits)
        if found.status is Status.UNBOUNDED:
            raise _UnsuitedError("its relaxation is unbounded")
        if found.status is Status.INFEASIBLE:
            return found
        box.bound, self._word_of = max(box.bound, found.bound), self._word_of or found.word_of
        if box.bound >= self._objective - self._allowed:
            self._closed = min(self._closed, box.bound)
        elif found.limit:
            heapq.heappush(self._open, box)
        else:
            return found
        return replace(found, values=None)

    def _branch_and_cut(self, box: _Box, program: Program) -> None:
        """Where narrower sizes would gain nothing, the choices themselves are to blame."""
        if (found := self._solve(box, program)).values is None:
            return
        if self._price(found, is_whole=True, thorough=True) or self._run.limits.reached():
            heapq.heappush(self._open, box)
        else:
            self._closed = min(self._closed, box.bound)

    def _split_size(self, box: _Box, column: int, plan: Array) -> None:
        least, most, at = box.lower[column], box.upper[column], plan[column]
        if math.isfinite(most - least):
            at = np.clip(at, least + 0.2 * (most - least), most - 0.2 * (most - least))
        if self._master.integer[column]:
            at = min(math.floor(at), most - 1)
        self._split(box, column, at, at + self._master.integer[column])

    def _split(self, box: _Box, column: int, below: float, above: float) -> None:
        lower, upper = box.lower.copy(), box.upper.copy()
        upper[column], lower[column] = below, above
        self._push(box.bound, box.lower, upper)
        self._push(box.bound, lower, box.upper)

    def _price(self, found: Solution, is_whole: bool, thorough: bool = False) -> bool:
        """Operate a plan of the relaxation. Return whether that taught anything."""
        values, count, before = found.values, len(self._projections), self._pricing.cuts_added
        assert values is not None
        plan = values[: self._master.column_count]
        cost, error = self._master.objective(plan), 0.0
        blocks: dict[int, Array] = {}
        self._turn += 1
        for number in np.roll(np.arange(count), self._turn).tolist():
            projection, answer = self._projections[number], self._pricing.operate(number, values)
            if answer.values is None:
                return self._pricing.cuts_added > before or bool(answer.limit)
            expected = projection.program.objective(values[self._relaxation.columns[number]])
            error += answer.objective - expected - projection.block.program.offset
            cost += answer.objective
            blocks[number] = answer.values[len(projection.block.links) :]
            # While the cuts are far off, one block's teach enough about the others.
            is_far = error * count / len(blocks) > 3 * self._allowed and self._point is not None
            if (
                is_far
                and len(blocks) < count
                and not thorough
                and self._pricing.cuts_added > before
            ):
                return True
        is_better = is_whole and cost < self._objective - 0.01 * self._allowed
        if is_whole and cost < self._objective:
            self._objective = cost
            self._point = Point(plan, [blocks[number] for number in range(count)], interior=True)
        return is_better or (self._pricing.cuts_added > before and error > 0.1 * self._allowed)
