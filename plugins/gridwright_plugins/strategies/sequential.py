"""Solves the program once for each choice of upgrade years, after Contreras-Ocaña et al."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from google.protobuf.empty_pb2 import Empty
from scipy import sparse

from gridwright.api import (
    Array,
    Assembly,
    Indices,
    InterruptedAtLimitError,
    Limit,
    Limits,
    Outcome,
    Problem,
    Program,
    Run,
    Solution,
    Status,
    Strategy,
    hookimpl,
    relative_gap,
)
from gridwright_plugins.strategies.direct import solve_assembly

_HEAVY_ROWS = 25_000


@dataclass(frozen=True, eq=False)
class _Verdict:
    """On one choice: at any other, cost ≥ value + slope · (other − choice).

    For an infeasible choice the left side is 0 instead.
    """

    outcome: Outcome
    value: float
    slope: Array | None
    credit: Solution


@dataclass(eq=False)
class _Trials:
    """Solves the whole program with the upgrades held. It is its own factory, for every worker."""

    problem: Problem
    columns: Indices
    run: Run

    def __call__(self, key: int) -> _Trials:
        return self

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly.of(self.problem)

    def attempt(self, choice: Array, cutoff: float, limits: Limits) -> _Verdict:
        run, whole = replace(self.run, limits=limits), self.assembly
        held = whole.program.fixing(self.columns, choice)
        relaxed = run.solver().solve(held.relaxed(), limits)
        priced, program = relaxed, held
        if relaxed.status is Status.INFEASIBLE:
            program = self._distance_to_feasible(held.relaxed())
            priced = run.solver().solve(program, limits)
        slope = None
        if priced.duals is not None:
            slope = (program.cost - program.matrix.T @ priced.duals)[self.columns]
        exact = relaxed
        if held.has_integers and relaxed.values is not None:
            exact = Solution(Status.NO_SOLUTION, bound=relaxed.bound)
            if relaxed.bound < cutoff:
                exact = solve_assembly(
                    Assembly(whole.master.fixing(self.columns, choice), whole.blocks), run
                )
        credit = Solution(exact.status, solver=exact.solver, notes=exact.notes)
        outcome = whole.outcome(exact)
        if relaxed.values is not None and exact.status is Status.INFEASIBLE:
            slope = (
                None  # Only its other integers rule it out, which says nothing of other choices.
            )
        return _Verdict(outcome, priced.bound, slope, credit)

    def _distance_to_feasible(self, held: Program) -> Program:
        moves, ones = held.matrix[:, self.columns], np.ones(2 * len(self.columns))
        free = replace(held, cost=0.0 * held.cost, offset=0.0)
        return free.with_columns(ones, 0 * ones, ones, ones, sparse.hstack([moves, -moves]))


class Sequential(Strategy[Empty]):
    """Tries upgrade years one by one, skipping those that a bound rules out."""

    name = "sequential"

    def solve(self, problem: Problem, run: Run) -> Outcome:
        master = problem.master
        on_branches = np.zeros(master.column_count, bool)
        for family in master.columns:
            on_branches[family.span] = bool(family.label.branch)
        is_binary = master.integer & (master.lower >= 0) & (master.upper <= 1)
        columns = np.flatnonzero(on_branches & is_binary)
        if not len(columns):
            run.note("There is no upgrade to time, so the program is solved once.")
            return run.plugin("strategy", "direct").solve(problem, run)
        search = _Search(problem, columns, run)
        try:
            search.exhaust()
        except InterruptedAtLimitError as stop:
            status = Status.NO_SOLUTION if search.best.point is None else Status.FEASIBLE
            return replace(
                search.best,
                status=status,
                bound=search.bound,
                limit=stop.limit,
                word_of=search.word_of,
            )
        if search.best.point is None:
            return search.best
        return replace(
            search.best, status=Status.OPTIMAL, bound=search.bound, word_of=search.word_of
        )


class _Search:
    """Always tries the untried choice with the lowest bound. Cost need not be unimodal in years."""

    def __init__(self, problem: Problem, columns: Indices, run: Run) -> None:
        self._problem, self._run = problem, run
        alone = replace(
            run.aside(Limits()),
            resources=replace(run.resources, workers=1, ray=None, checkpoint=None),
        )
        self._trials = _Trials(problem, columns, alone)
        self.best = Outcome(Status.INFEASIBLE)
        self.bound = -math.inf
        self.word_of = ""
        self._tried_bound = math.inf
        master, one = problem.master, np.ones(1)
        others = np.ones(master.column_count)
        others[columns] = 0
        own = master.part(np.flatnonzero(abs(master.matrix) @ others == 0), columns)
        self._money = float(np.abs(own.cost).max()) or 1.0
        # Until a cut bounds cost, it asks for every upgrade at once: that bounds all other choices.
        self._untried = replace(own, cost=-np.ones(len(columns))).with_columns(
            0 * one, -np.inf * one, np.inf * one, self._money * one
        )

    def exhaust(self) -> None:
        run, problem = self._run, self._problem
        is_heavy = problem.block(0).program.row_count * problem.block_count > _HEAVY_ROWS
        with run.pool(len(self._trials.columns) + 1, is_heavy) as pool:
            limits = (
                run.limits if pool.is_local else Limits(run.limits.gap, careful=run.limits.careful)
            )
            while choices := self._next_choices(pool.size):
                calls = {
                    n: (choice, self.best.objective, limits) for n, choice in enumerate(choices)
                }
                verdicts = pool.call(self._trials, "attempt", calls, run.limits)
                for choice, verdict in zip(choices, verdicts.values(), strict=True):
                    self._learn(choice, verdict)
                    if self.best.status is Status.UNBOUNDED:
                        return

    def _next_choices(self, count: int) -> list[Array]:
        run, choices = self._run, list[Array]()
        while len(choices) < count:
            found = run.auxiliary_solver().solve(self._untried, replace(run.limits, gap=0.0))
            if found.limit:
                raise InterruptedAtLimitError(found.limit)
            self.word_of = self.word_of or found.word_of
            is_bounded = found.values is None or self._untried.cost[-1]
            least = (math.inf if found.values is None else found.bound) if is_bounded else -math.inf
            if not choices:
                self.bound = min(least, self._tried_bound, self.best.objective)
                run.progress("Trying upgrade years", self.best.objective, self.bound)
            if found.values is None or relative_gap(self.best.objective, least) <= run.limits.gap:
                break
            choices.append(np.round(found.values[:-1]) + 0.0)
            self._require(np.append(1 - 2 * choices[-1], 0.0), 1 - choices[-1].sum())
        return choices

    def _learn(self, choice: Array, verdict: _Verdict) -> None:
        outcome = verdict.outcome
        self._run.credit(verdict.credit)
        if outcome.objective < self.best.objective or outcome.status is Status.UNBOUNDED:
            self.best = outcome
        if outcome.limit and outcome.limit is not Limit.PRECISION:
            raise InterruptedAtLimitError(outcome.limit)
        is_feasible = outcome.status is not Status.INFEASIBLE
        if is_feasible:
            self._tried_bound = min(self._tried_bound, outcome.bound)
        self.word_of = self.word_of or outcome.word_of or ""
        if verdict.slope is not None and math.isfinite(verdict.value):
            row = np.append(-verdict.slope, float(is_feasible))
            self._require(row, verdict.value - float(verdict.slope @ choice))
            if is_feasible:
                self._untried = replace(self._untried, cost=np.append(np.zeros(len(choice)), 1.0))

    def _require(self, row: Array, least: float) -> None:
        self._untried = self._untried.with_rows(row[None, :], np.array([least]), np.array([np.inf]))


@hookimpl
def gridwright_strategies() -> list[type[Sequential]]:
    return [Sequential]
