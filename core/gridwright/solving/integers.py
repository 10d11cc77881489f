"""Makes branch and cut exact: its integers are rounded, and its bound is checked on the final LP.

A solver counts 1e-7 as 0, and times a limit of 1e9 that is 100 kW for nothing. So each big-M is
first cut to what could be used, and an integer that still leaks is branched on here.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridwright.algebra.big_m import switches, tightened, without_rows
from gridwright.algebra.expression import Array
from gridwright.algebra.program import Program, entry_rows
from gridwright.algebra.proof import turnover, without_objective
from gridwright.algebra.solution import Limit, Limits, Solution, Status
from gridwright.errors import SolverError

Solve = Callable[[Program, Limits], Solution]

_TOO_WIDE = 1e5
"""No solver is trusted with such a row: it may prune the optimum as well as leak."""
_ROUNDING = 1e-6
"""As a share of the money moved."""
_MOST_BRANCHES = 400
_GRACE_SECONDS = 5.0


def solve_with_integers(program: Program, limits: Limits, branch: Solve, linear: Solve) -> Solution:
    """Solve a program, given a backend's branch and cut and a proven solver of linear programs."""
    return _Search(program, limits, branch, linear).run()


class _Search:
    """bound ≤ optimum ≤ best.objective, where every integer of `best` is whole."""

    def __init__(self, program: Program, limits: Limits, branch: Solve, linear: Solve) -> None:
        self._program, self._limits = program, limits
        self._branch, self._linear = branch, linear
        self._best = Solution(Status.NO_SOLUTION)
        self._last = Solution(Status.INFEASIBLE)

    def run(self) -> Solution:
        numbers = itertools.count()
        waiting = [(-math.inf, next(numbers), tightened(self._program))]
        closed, limit, is_narrowed = math.inf, None, False
        for tried in itertools.count():
            if not waiting or self._is_close(waiting[0][0]):
                break
            if tried >= _MOST_BRANCHES:
                limit = Limit.PRECISION
                break
            floor, _, node = heapq.heappop(waiting)
            if tried:
                self._limits.on_bounds(
                    self._best.objective, min(floor, closed, self._best.objective)
                )
            found = self._solve_node(node, is_root=not tried)
            if found.status is Status.UNBOUNDED:
                return found
            if found.status is Status.INFEASIBLE:
                continue
            bound = max(floor, found.bound)
            leak = None if found.values is None else _worst_leak(node, found.values)
            if found.limit or self._is_close(bound) or leak is None:
                closed = min(closed, bound)
                if limit := found.limit:
                    break
            elif not is_narrowed and self._best.values is not None:
                is_narrowed, node = True, self._narrowed(node)
                heapq.heappush(waiting, (bound, next(numbers), node))
            else:
                for child in _split(node, leak, np.asarray(found.values)[leak]):
                    heapq.heappush(waiting, (bound, next(numbers), child))
        return self._result(min([closed, *(node[0] for node in waiting)]), limit)

    def _result(self, bound: float, limit: Limit | None) -> Solution:
        best, last = self._best, self._last
        best = replace(
            best, solver=last.solver or best.solver, word_of=last.word_of or best.word_of
        )
        if best.values is None:
            if bound == math.inf:
                return replace(best, status=Status.INFEASIBLE)
            return replace(best, bound=bound, limit=limit or Limit.PRECISION)
        # What was ruled out by the best plan is bounded only by that plan.
        bound = min(bound, best.objective)
        if not limit and not self._is_close(bound):
            limit = Limit.PRECISION
        status = Status.FEASIBLE if limit else Status.OPTIMAL
        return replace(best, status=status, bound=bound, limit=limit)

    def _is_close(self, bound: float) -> bool:
        if (values := self._best.values) is None:
            return False
        allowed = self._limits.gap * abs(self._best.objective) + self._rounding(values)
        return self._best.objective - bound <= allowed

    def _rounding(self, values: Array) -> float:
        return _ROUNDING * turnover(self._program, values)

    def _solve_node(self, node: Program, is_root: bool) -> Solution:
        """Return the solver's answer, with a bound only if no plan within the node refutes it."""
        # Only the root's bounds are the whole program's, and only without a big-M are its plans.
        is_heard = is_root and not len(switches(node))
        limits = self._limits if is_heard else replace(self._limits, on_bounds=Limits.on_bounds)
        too_wide = entry_rows(node.matrix)[switches(node, _TOO_WIDE)]
        relaxation = without_rows(node, too_wide)
        for careful in (limits.careful or len(switches(node)) > 0, True):
            found = self._branch(relaxation, replace(limits, careful=careful))
            if found.status is Status.UNBOUNDED and len(too_wide):
                found = self._branch(node, replace(limits, careful=True))
            if found.word_of or not self._last.word_of:
                self._last = found
            if found.values is None:
                return found
            exact = self._exact(node, found)
            if exact is None:
                return found
            believed = self._believed(found.bound, exact, self._rounding(found.values))
            # Without a leak to branch on, an open gap comes of the solver's tolerances.
            is_loose = not self._is_close(believed) and _worst_leak(node, found.values) is None
            if careful or found.limit or not (believed == -math.inf or is_loose):
                break
        return replace(found, bound=believed)

    @staticmethod
    def _believed(bound: float, exact: Solution, rounding: float) -> float:
        """Return what is left of a solver's bound beside the LP with the same integers."""
        if bound > exact.objective + rounding:
            return -math.inf
        # Where that LP cannot be proved, the solver is believed no further than the proof goes.
        is_open = (
            exact.duals is not None and 10 * rounding < exact.objective - exact.bound < math.inf
        )
        return min(bound, exact.bound) if is_open else bound

    def _exact(self, node: Program, found: Solution) -> Solution | None:
        """Round the integers, solve for the rest, and keep that plan if it is the best."""
        assert found.values is not None
        program, limits = self._program, replace(self._limits, cutoff=math.inf)
        whole = np.where(program.integer, np.round(found.values), found.values)
        is_leaking = _worst_leak(node, found.values) is not None
        if is_leaking:
            deadline = max(limits.deadline, time.monotonic() + _GRACE_SECONDS)
            limits = replace(limits, deadline=deadline)
        plans = [] if is_leaking else [replace(found, values=whole, duals=None, limit=None)]
        choices = [whole, _switched_on(node, whole)] if is_leaking else [whole]
        # With duals, it already is the optimum of a linear program.
        if found.duals is not None and not is_leaking:
            plans, choices = [replace(found, values=whole, limit=None)], []
        for choice in choices:
            held = program.fixing(program.integer, choice[program.integer])
            try:
                exact = self._linear(held, limits)
            except SolverError:
                continue
            if exact.status is Status.OPTIMAL:
                plans = [exact, *(plans if is_leaking else ())]
        if not plans:
            return None
        plan = min(plans, key=lambda each: each.objective)
        if plan.objective < self._best.objective:
            self._best = plan
        return plan

    def _narrowed(self, node: Program) -> Program:
        """Cut the generous limits to the most that a plan no dearer than the best could use."""
        assert self._best.values is not None
        generous = ~node.integer & (node.lower >= 0) & (node.upper > 1e2 * node.typical)
        rows = entry_rows(node.matrix)[switches(node)]
        is_switched = np.isin(np.arange(node.column_count), node.matrix[rows].indices)
        generous &= np.isfinite(node.upper) | is_switched
        ceiling = self._best.objective + self._rounding(self._best.values) - node.offset
        no_dearer = without_objective(without_rows(node, rows)).with_rows(
            node.cost[None, :], np.array([-np.inf]), np.array([ceiling])
        )
        usage = replace(no_dearer.relaxed(), cost=-(generous / node.typical))
        try:
            most = -self._linear(usage, replace(self._limits, cutoff=math.inf)).bound
        except SolverError:
            return node
        upper = np.where(generous, np.minimum(node.upper, 1.01 * most * node.typical), node.upper)
        return tightened(replace(node, upper=np.maximum(upper, node.lower)))


def _misses(program: Program, values: Array) -> Array:
    """Return by how much each row is missed, as a share of its continuous terms and their sizes."""
    activity = program.matrix @ values
    miss = np.maximum(program.row_lower - activity, activity - program.row_upper).clip(min=0.0)
    sizes = abs(program.matrix) @ ((np.abs(values) + program.typical) * ~program.integer)
    return miss / np.where(sizes > 0, sizes, 1.0)


def _worst_leak(program: Program, values: Array) -> int | None:
    """Return a free integer of the row that rounding breaks most, if it breaks any."""
    matrix, owners = program.matrix, entry_rows(program.matrix)
    whole = np.where(program.integer, np.round(values), values)
    is_free = (program.integer & (program.lower < program.upper))[matrix.indices]
    # What the solver's own tolerance allowed is no leak; but it has not seen every big-M row.
    allowed = _misses(program, values)
    allowed[owners[switches(program)]] = 0.0
    misses = (_misses(program, whole) - allowed)[owners] * is_free
    if misses.max(initial=0.0) <= 1e-7:
        return None
    entries = np.flatnonzero(misses == misses.max())
    return int(matrix.indices[entries[np.abs(matrix.data[entries]).argmax()]])


def _switched_on(program: Program, whole: Array) -> Array:
    """Return the values with each binary turned over whose big-M row they break."""
    entries = switches(program, width=1.0)
    broken = entries[_misses(program, whole)[entry_rows(program.matrix)[entries]] > 1e-7]
    turned, columns = whole.copy(), program.matrix.indices[broken]
    turned[columns] = 1.0 - whole[columns]
    return turned


def _split(program: Program, column: int, value: float) -> list[Program]:
    """Return parts that cover a program, with an integer held at its rounded value in one."""
    whole, parts = float(np.round(value)), []
    ranges = (whole, whole), (whole + 1, program.upper[column]), (program.lower[column], whole - 1)
    for least, most in ranges:
        if least <= most:
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[column], upper[column] = least, most
            parts.append(replace(program, lower=lower, upper=upper))
    return parts
