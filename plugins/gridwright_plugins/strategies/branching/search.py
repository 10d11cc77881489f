"""Best-bound search over the integer columns, with each node one solve of the relaxation."""

from __future__ import annotations

import contextlib
import heapq
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from gridwright.api import (
    Array,
    Assembly,
    Indices,
    InterruptedAtLimitError,
    Limit,
    Limits,
    Pool,
    Program,
    Run,
    Solution,
    Solver,
    Status,
    relative_gap,
)
from gridwright_plugins.strategies.branching.rounding import WHOLE, Rounder

_WORTH_WORKERS_SECONDS = 0.5
_NODES_BETWEEN_DIVES = 16
_HUGE_ROWS = 150_000


@dataclass(order=True)
class _Node:
    bound: float
    number: int
    lower: Array = field(compare=False)
    upper: Array = field(compare=False)
    is_dive: bool = field(default=False, compare=False)
    """A guess at a plan. It adds no bound, since the tree covers it anyway."""
    was_put_off: bool = field(default=False, compare=False)


@dataclass(frozen=True, eq=False)
class _Relaxation:
    """Solves the program within a node's bounds. It is its own factory, for every worker."""

    program: Program
    solver: Solver

    def __call__(self, key: int) -> _Relaxation:
        return self

    def solve(self, lower: Array, upper: Array, limits: Limits) -> Solution:
        whole = self.program
        lowers, uppers = whole.lower.copy(), whole.upper.copy()
        lowers[whole.integer], uppers[whole.integer] = lower, upper
        return self.solver.solve(replace(whole, lower=lowers, upper=uppers).relaxed(), limits)


def branch_and_bound(assembly: Assembly, solver: Solver, run: Run) -> Solution:
    """Solve an assembled program with a solver that need not take integers."""

    def branch(program: Program, limits: Limits) -> Solution:
        search = _Search(assembly, program, solver, replace(run, limits=limits))
        try:
            limit = search.explore()
        except InterruptedAtLimitError as stop:
            limit = stop.limit
        return search.result(limit)

    return solver.solve(assembly.program, run.limits, branch=branch)


class _Search:
    def __init__(self, assembly: Assembly, program: Program, solver: Solver, run: Run) -> None:
        self.run = run
        self.program = program
        self.relaxation = _Relaxation(replace(program, columns=(), rows=()), solver)
        self.rounder = Rounder(assembly, program, run.auxiliary_solver())
        self.columns = columns = self.rounder.columns
        self.numbers = itertools.count()
        root = np.ceil(program.lower[columns] - WHOLE), np.floor(program.upper[columns] + WHOLE)
        self.open = [_Node(-math.inf, next(self.numbers), *root)]
        self.running: list[_Node] = []
        self.dives: list[_Node] = []
        self.guessed: set[bytes] = set()
        self.best = Solution(Status.NO_SOLUTION)
        self.closed_bound = math.inf
        """The least bound among the nodes that were closed without being proved worse."""
        self.solved = 0
        self.word_of = ""
        self.is_unbounded = False
        self.kin = _kinship(program)[columns]
        self.is_linked = np.isin(columns, self.rounder.linked) | (
            columns >= assembly.master.column_count
        )

    @property
    def bound(self) -> float:
        waiting = [node.bound for node in (*self.open[:1], *self.running) if not node.is_dive]
        return min([self.closed_bound, self.best.objective, *waiting])

    def explore(self) -> Limit | None:
        with contextlib.ExitStack() as stack:
            pool, is_spread = Pool(), False
            while not self.is_unbounded and (batch := self._next_nodes(pool.size)):
                self.running, began = batch, time.monotonic()
                for node, solution in zip(batch, self._solve(pool, batch), strict=True):
                    if solution.limit:
                        return solution.limit
                    self._take(node, self.run.credit(solution))
                self.running = []
                self.run.limits.on_bounds(self.best.objective, self.bound)
                is_slow = time.monotonic() - began > _WORTH_WORKERS_SECONDS
                if is_slow and not is_spread and not self._is_done():
                    pool, is_spread = stack.enter_context(self.run.pool(len(self.columns))), True
        return None

    def result(self, limit: Limit | None) -> Solution:
        if self.is_unbounded:
            return Solution(Status.UNBOUNDED)
        if self.best.values is None:
            status = Status.NO_SOLUTION if limit else Status.INFEASIBLE
            return Solution(status, bound=self.bound if limit else -math.inf, limit=limit)
        status = Status.FEASIBLE if limit else Status.OPTIMAL
        return replace(
            self.best, status=status, bound=self.bound, limit=limit, word_of=self.word_of
        )

    def _is_done(self) -> bool:
        return not self.open or self._is_close(self.open[0].bound)

    def _is_close(self, bound: float) -> bool:
        return relative_gap(self.best.objective, bound) <= self.run.limits.gap

    def _next_nodes(self, count: int) -> list[_Node]:
        batch: list[_Node] = []
        while len(batch) < count and not self._is_done():
            batch.append(self.dives.pop(0) if self.dives else heapq.heappop(self.open))
        return batch

    def _solve(self, pool: Pool, batch: list[_Node]) -> Iterator[Solution]:
        limits = self.run.limits
        own = limits if pool.is_local else Limits(limits.gap, careful=limits.careful)
        calls = {
            slot: (node.lower, node.upper, replace(own, cutoff=self._cutoff(node)))
            for slot, node in enumerate(batch)
        }
        return iter(pool.call(self.relaxation, "solve", calls, limits).values())

    def _cutoff(self, node: _Node) -> float:
        """Proving a node infeasible is slow, and a high enough bound usually does as well."""
        if node.is_dive:
            return -math.inf
        if node.was_put_off or math.isinf(node.bound):
            return self.best.objective
        return min(self.best.objective, node.bound + 0.02 * abs(node.bound))

    def _take(self, node: _Node, solution: Solution) -> None:
        self.solved += 1
        if not node.is_dive and solution.status is not Status.NO_SOLUTION:
            self.word_of = self.word_of or solution.word_of
        self.is_unbounded = solution.status is Status.UNBOUNDED
        if solution.status is Status.NO_SOLUTION and not node.is_dive:
            heapq.heappush(
                self.open, replace(node, bound=max(solution.bound, node.bound), was_put_off=True)
            )
        if solution.values is None:
            return
        bound, values = max(solution.bound, node.bound), self.rounder.shifted(solution.values)
        fractional = self.rounder.fractional(values)
        is_leaf = (node.lower == node.upper).all()
        if not len(fractional):
            self._offer(solution, values, is_leaf)
        if node.is_dive:
            return
        if is_leaf or self._is_close(bound) or (not len(fractional) and self._is_exact(values)):
            self.closed_bound = min(self.closed_bound, bound)
            return
        if self.solved == 1 or (self.solved % _NODES_BETWEEN_DIVES == 0 and not self.dives):
            self._dive(values, bound)
        self._split(self._tightened(node, solution), values, bound)

    def _is_exact(self, values: Array) -> bool:
        """Whether rounding moves no row: a tolerance times a large limit can be real kW."""
        rounded = values.copy()
        rounded[self.columns] = np.round(values[self.columns])
        moved = np.abs(self.program.matrix @ (rounded - values))
        activity = abs(self.program.matrix) @ np.abs(rounded)
        return bool((moved <= 1e-7 * np.maximum(activity, self._smallest_typical)).all())

    @property
    def _smallest_typical(self) -> float:
        return float(self.program.typical[~self.program.integer].min(initial=np.inf))

    def _offer(self, solution: Solution, values: Array, is_leaf: bool) -> None:
        if (is_leaf or self._is_exact(values)) and solution.objective < self.best.objective:
            values = values.copy()
            values[self.columns] = np.round(values[self.columns])
            self.best = replace(solution, values=values)

    def _dive(self, values: Array, bound: float) -> None:
        for generous in (False, True):
            guess = self.rounder.nearest(values, self.run.limits, generous)
            if guess is not None and (key := (guess + 0.0).tobytes()) not in self.guessed:
                self.guessed.add(key)
                if self.program.row_count > _HUGE_ROWS and not generous:
                    self._dive_locally(values, guess)
                self.dives.append(_Node(bound, next(self.numbers), guess, guess, is_dive=True))

    def _dive_locally(self, values: Array, guess: Array) -> None:
        """Solve again only for the sites that rounding touched, if they are the smaller part."""
        untouched = self.rounder.untouched(values, guess)
        if untouched.mean() > 0.5:
            held = self.program.fixing(untouched, values[untouched]).fixing(self.columns, guess)
            limits = replace(self.run.limits, cutoff=-math.inf)
            found = self.relaxation.solver.solve(held.relaxed(), limits)
            if found.values is not None:
                self._offer(replace(found, duals=None), found.values, is_leaf=True)

    def _tightened(self, node: _Node, solution: Solution) -> _Node:
        """Drop the values that reduced costs show to be worse than the best plan."""
        if solution.duals is None or solution.values is None or self.best.values is None:
            return node
        program, columns = self.program, self.columns
        slope = (program.cost - solution.duals @ program.matrix)[columns]
        room = max(self.best.objective - solution.bound, 0.0)
        at = solution.values[columns]
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.floor(room / np.abs(slope) + WHOLE)
            # A slope counts only from a bound that the solution is at; elsewhere it is noise.
            rises = (slope > 0) & (at <= node.lower + WHOLE)
            falls = (slope < 0) & (at >= node.upper - WHOLE)
            upper = np.where(rises, np.fmin(node.upper, node.lower + reach), node.upper)
            lower = np.where(falls, np.fmax(node.lower, node.upper - reach), node.lower)
        return replace(node, lower=lower, upper=upper)

    def _split(self, node: _Node, values: Array, bound: float) -> None:
        own = np.clip(values[self.columns], node.lower, node.upper)
        miss = np.abs(own - np.round(own)) * (node.lower < node.upper)
        if not miss.any():
            # Reduced costs have cut the solution off, so what is left of the node is solved again.
            heapq.heappush(self.open, _Node(bound, next(self.numbers), node.lower, node.upper))
            return
        chosen = self._choose(miss)
        below, above = node.upper.copy(), node.lower.copy()
        below[chosen], above[chosen] = np.floor(own[chosen]), np.ceil(own[chosen])
        for lower, upper in ((above, node.upper), (node.lower, below)):
            heapq.heappush(self.open, _Node(bound, next(self.numbers), lower, upper))

    def _choose(self, miss: Array) -> int:
        """Pick the decision that is furthest from whole, and the middle of its undecided stages.

        Capacity in service only grows, so that halves the years in which it could be built.
        """
        candidates = miss > min(WHOLE, miss.max() / 2)
        if (candidates & self.is_linked).any():
            candidates &= self.is_linked
        decision = np.bincount(self.kin, miss * candidates).argmax()
        members = np.flatnonzero(candidates & (self.kin == decision))
        return int(members[(len(members) - 1) // 2])


def _kinship(program: Program) -> Indices:
    """Number the columns so that one decision has the same number in every stage."""
    numbers: dict[tuple[str, ...], int] = {}
    kin = np.zeros(program.column_count, np.int64)
    for family in program.columns:
        label = family.label
        key = (label.name, label.site, label.technology, label.branch)
        kin[family.span] = numbers.setdefault(key, len(numbers))
    return kin
