"""Operates blocks one by one, where the master's columns are already decided."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.algebra.builder import Block
from gridwright.algebra.expression import Array, Mask
from gridwright.algebra.forms import Forms
from gridwright.algebra.problem import Outcome, Paths, Point, Problem
from gridwright.algebra.program import Program
from gridwright.algebra.scaling import scale
from gridwright.algebra.solution import Limits, Solution, Status
from gridwright.errors import SolverError
from gridwright.interfaces.backend import Session
from gridwright.solving.run import Run

_ROOM = 1e-6
"""In typical sizes. A best plan sits on its limits, and rounding may leave it just beyond them."""
_WARM_ROWS, _WARM_SPARSE_ROWS, _MOST_SPARSE_ENTRIES = 12_000, 80_000, 100
"""Beyond these an interior-point solve from cold beats simplex from warm."""


class Operator:
    """Solves blocks at given links. Those that share a matrix start from the last one's basis."""

    def __init__(self, run: Run) -> None:
        self._run, self._solver = run, run.solver()
        self._warm: tuple[sparse.csr_array, Session] | None = None

    def operate(self, block: Block, links: Array, limits: Limits) -> Solution:
        """Return the values of a block's own columns, and the duals of all its rows."""
        if block.has_own_integers:
            return self._with_integers(block, links, limits)
        program, count = block.program.relaxed(), len(links)
        own = program.part(np.arange(program.row_count), np.arange(count, program.column_count))
        shift = program.matrix[:, :count] @ links
        sides = {"row_lower": own.row_lower - shift, "row_upper": own.row_upper - shift}
        offset = float(program.offset + program.cost[:count] @ links)
        scaled = scale(replace(own, **sides, offset=offset))
        is_capacity = (shift != 0) & (own.row_lower < own.row_upper)
        return scaled.restore(self._solve(scaled.program, _ROOM * is_capacity, limits))

    def _solve(self, program: Program, room: Array, limits: Limits) -> Solution:
        """Solve a scaled program; and if it must, with so much more room in each row."""
        is_empty = np.diff(program.matrix.indptr) == 0
        if np.maximum(program.row_lower, -program.row_upper)[is_empty].max(initial=0.0) > _ROOM:
            return Solution(Status.INFEASIBLE)
        rows = np.flatnonzero(~is_empty)
        filled = replace(program.part(rows, np.arange(program.column_count)), offset=program.offset)
        forms, found = Forms(filled.matrix), Solution(Status.INFEASIBLE)
        is_warm = self._suits_simplex(forms.matrix)
        solve = self._session(forms.matrix) if is_warm else self._solver.solve
        # An interior-point method is slow to find that there is no room, and seldom needs exactness.
        for extra in (0.0, room[rows]) if is_warm else (room[rows],):
            least, most = filled.row_lower - extra, filled.row_upper + extra
            folded = forms.fold(replace(filled, row_lower=least, row_upper=most))
            if (held := folded.program) and (found := solve(held, limits)).values is not None:
                break
        if found.values is None or found.duals is None:
            return replace(found, duals=None)
        duals = np.zeros(program.row_count)
        duals[rows] = folded.row_duals(found.duals)
        return replace(found, duals=duals, basis=None)

    def _suits_simplex(self, matrix: sparse.csr_array) -> bool:
        lengths = np.append(np.diff(matrix.indptr), np.bincount(matrix.indices))
        most = _WARM_SPARSE_ROWS if lengths.max(initial=0) <= _MOST_SPARSE_ENTRIES else _WARM_ROWS
        return self._solver.capabilities.warm_start and 0 < matrix.shape[0] <= most

    def _session(self, matrix: sparse.csr_array) -> Session:
        last = self._warm and self._warm[0]
        if last is None or last.shape != matrix.shape or (last != matrix).nnz:
            self._warm = matrix, self._solver.session()
        assert self._warm is not None
        return self._warm[1]

    def _with_integers(self, block: Block, links: Array, limits: Limits) -> Solution:
        run = self._run.aside(limits)
        outcome = run.plugin("strategy", "auto").solve(_Alone(block, links), run)
        values = outcome.point.blocks[0] if outcome.point else None
        ends = outcome.objective, outcome.bound
        word_of = run.method.strategy if outcome.word_of is None else outcome.word_of
        found = Solution(outcome.status, values, *ends, limit=outcome.limit, word_of=word_of)
        return replace(found, solver=run.method.backend, interior=True)


@dataclass(frozen=True, eq=False)
class _Alone(Problem):
    """One block, under a master that only holds its links."""

    whole: Block
    links: Array

    @property
    def master(self) -> Program:
        columns = np.arange(len(self.links))
        held = self.whole.program.part(columns[:0], columns).fixing(columns, self.links)
        return replace(held, cost=0.0 * self.links, integer=columns < 0)

    @property
    def block_count(self) -> int:
        return 1

    def block(self, number: int) -> Block:
        columns = np.arange(len(self.links))
        return Block(self.whole.program.fixing(columns, self.links), columns)

    @property
    def paths(self) -> Paths:
        first = np.zeros((1, 1), np.int64)
        return Paths(np.ones(1), first, first, first)


def solve_if_decided(problem: Problem, run: Run) -> Outcome | None:
    """Solve a problem whose master leaves its blocks nothing to choose; or return None."""
    master, solver, limits = problem.master, run.auxiliary_solver(), run.limits
    try:
        plan = solver.solve(master, replace(limits, gap=0.0))
        if plan.status is not Status.OPTIMAL or plan.values is None:
            return None
        # Two opposite directions, drawn at random, agree only on the columns that cannot move.
        direction = (np.random.default_rng(0).random(master.column_count) + 1.0) / master.typical
        reach = np.abs(plan.values) + master.typical
        nearby = replace(
            master.relaxed(),
            lower=np.maximum(master.lower, plan.values - reach),
            upper=np.minimum(master.upper, plan.values + reach),
        )
        ends = [solver.solve(replace(nearby, cost=s * direction), limits).values for s in (1, -1)]
        if ends[0] is None or ends[1] is None:
            return None
        is_free = np.abs(ends[0] - ends[1]) > 1e-7 * master.typical
        return _operate_all(problem, plan, is_free, run)
    except SolverError:
        return None


def _operate_all(problem: Problem, plan: Solution, is_free: Mask, run: Run) -> Outcome | None:
    assert plan.values is not None
    operator, found, count = Operator(run), [plan], problem.block_count
    for number in range(count):
        block = problem.block(number)
        if is_free[block.links].any():
            return None
        if not number:
            run.note("The plan is fixed, so each period is operated by itself.")
        answer = run.credit(operator.operate(block, plan.values[block.links], run.limits))
        if answer.values is None:
            return Outcome(answer.status, limit=answer.limit)
        found.append(answer)
    duals = [each.duals for each in found[1:] if each.duals is not None]
    values = [each.values for each in found[1:] if each.values is not None]
    is_interior = any(each.interior for each in found[1:])
    point = Point(plan.values, values, duals if len(duals) == count else None, is_interior)
    limit = next((each.limit for each in found if each.limit), None)
    objective, bound = (math.fsum(getattr(s, end) for s in found) for end in ("objective", "bound"))
    word_of = next((each.word_of for each in found[1:] if each.word_of), "")
    status = Status.FEASIBLE if limit else Status.OPTIMAL
    return Outcome(status, point, objective, bound, limit, word_of)
