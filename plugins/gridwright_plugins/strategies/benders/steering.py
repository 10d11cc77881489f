"""The master's three questions: how low can cost go, where to look next, and what a plan is worth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gridwright.api import (
    Array,
    InterruptedAtLimitError,
    Limit,
    Limits,
    Program,
    Solution,
    Solver,
    SolverError,
    Status,
)
from gridwright_plugins.strategies.benders.master import NO_SHORTFALL, Master
from gridwright_plugins.strategies.pricing.nearest import nearest_plan

_FIRST_REACH = 10.0
"""In typical sizes: how far a plan may go while the cuts still leave it unbounded."""
_FARTHEST_REACH = 1e6
_PASSES, _SMALL_MASTER = 6, 2_000
"""A master of few columns is solved again with the cuts that its answer violates."""
_CRUMB = 1e-8
_CURVATURES = (0.05, 0.001)
"""Any gives the same step. The first is quicker, and the second keeps large duals within reach."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan that has been priced."""

    point: Array
    merit: float
    """Its objective, with penalties for whatever it falls short by."""
    is_feasible: bool
    is_exact: bool = True
    """Whether every block was solved. If not, it is only as dear as the cuts show so far."""


class Steering:
    """Solves the master's programs."""

    def __init__(self, master: Master, solver: Solver, limits: Limits) -> None:
        self._master, self._solver = master, solver
        self._limits = replace(limits, gap=limits.gap / 10)
        self._reach = _FIRST_REACH
        self._passes = _PASSES if master.base.column_count <= _SMALL_MASTER else 1
        base = master.base
        entries = abs(base.with_rows(base.cost[None, :], np.zeros(1), np.zeros(1)).matrix)
        self._stakes = entries.max(axis=0).toarray().ravel() * base.typical
        """The most that a typical size of each column adds to the objective, or to any row."""
        self._stakes[master.estimates] = 0.0
        self.slack = 0.0
        """In money: by how much an answer may rest on rows that the pool's cuts lie above."""
        self.is_boxed = False
        """Whether the last `lowest` had to be held within reach."""

    def lowest(self, like: Array | None = None) -> Solution:
        """Return the master's optimum; with `like`, among plans that have its integer values."""
        branches = like is None and self._master.base.has_integers
        for _ in range(min(self._passes, 2) if branches else self._passes):
            found = self._lowest_by_rows(like)
            if found.values is None or self._is_borne_out(found.values, found.objective):
                break
            if branches:  # Linear solves find the missing cuts far more cheaply.
                is_boxed = self.is_boxed
                self.lowest(like=found.values)
                self.is_boxed = is_boxed
        return found

    def _is_borne_out(self, point: Array, objective: float) -> bool:
        """Add the pool's cuts at a point, and return whether they change little there."""
        rise, shortfall = self._master.separate(point)
        slack = max(self.slack, self._limits.gap * abs(objective))
        return rise <= slack and shortfall <= NO_SHORTFALL

    def _lowest_by_rows(self, like: Array | None) -> Solution:
        program = self._master.program if like is None else _held(self._master.program, like)
        found = self._solve(program)
        self.is_boxed = found.status is Status.UNBOUNDED
        if not self.is_boxed:
            return found
        boxed = self._solve(self._boxed(program))
        if boxed.status is Status.INFEASIBLE and self.widen():
            return self._lowest_by_rows(like)
        return replace(boxed, bound=-math.inf)

    def widen(self) -> bool:
        """Let unbounded plans go further, if they have not gone absurdly far."""
        self._reach *= 10
        return self._reach <= _FARTHEST_REACH

    def first_plan(self) -> Solution:
        """Return the cheapest plan that the master allows, with operation left out."""
        base = self._master.base
        idle = base.cost * (np.arange(base.column_count) < self._master.width)
        found = self._solve(self._boxed(replace(base, cost=np.maximum(idle, 0.0))))
        return found if found.values is not None else self._solve(replace(base, cost=0.0 * idle))

    def nearest_allowed(self, plan: Array) -> Array | None:
        """Return the plan that the master's own rows allow, and that operates most like another."""
        master = self._master
        linked = np.flatnonzero(master.weights > 0)
        return nearest_plan(master.base, linked, plan, self._solver, self._limits, 1.0).values

    def nearest_below(
        self, level: float, centre: Array, lowest: Array, margin: float
    ) -> Array | None:
        """Return the plan nearest `centre` that the cuts let cost `level`, with `lowest`'s integers.

        Jumping to the master's optimum instead would swing between extremes for many rounds.
        """
        plan = None
        for _ in range(self._passes):
            if (found := self._nearest_by_rows(level, centre, lowest, margin)) is None:
                break
            if self._is_borne_out(plan := found, 0.0):
                break
        return plan

    def _nearest_by_rows(
        self, level: float, centre: Array, lowest: Array, margin: float
    ) -> Array | None:
        program, weights = _held(self._master.cautious(margin), lowest), self._master.weights
        # An interior point buys a crumb of everything, even of what costs more than the whole plan.
        is_idle = np.maximum(centre, lowest) <= program.lower + _CRUMB * program.typical
        is_idle &= self._stakes > abs(level) / 2
        program = program.fixing(is_idle, program.lower[is_idle])
        room = np.array([level - program.offset])
        capped = program.with_rows(program.cost[None, :], -np.inf * np.ones(1), room)
        # Solving for the step, in units of the way to `lowest`, keeps late rounds well scaled.
        way = np.abs(lowest - centre) / program.typical
        length = way[(weights > 0) & ~self._master.base.integer].max(initial=0.0)
        units = program.typical * np.clip(length, 1e-3, 1.0)
        shift, metric = capped.matrix @ centre, weights / (weights.max() or 1.0) / units**2
        step = replace(
            capped,
            cost=np.zeros_like(capped.cost),
            offset=0.0,
            lower=capped.lower - centre,
            upper=capped.upper - centre,
            row_lower=capped.row_lower - shift,
            row_upper=capped.row_upper - shift,
            typical=units,
        )
        for curvature in _CURVATURES:
            found = self._solve(replace(step, quadratic=curvature * metric), -math.inf).values
            if found is not None:
                return np.clip(centre + found, program.lower, program.upper)
        return None

    def appraise(self, point: Array, penalty: float, overspending_price: float) -> Trial:
        """Return a priced plan's worth, with the master's other columns at their best for it."""
        master, base = self._master, self._master.base
        held = base.integer | (master.weights > 0)
        held[master.estimates] = True
        program = base.fixing(held, point[held]).relaxed()
        if (within := self._solve(program, -math.inf)).values is not None:
            return Trial(within.values, within.objective + penalty, not penalty)
        count = master.budget_rows.shape[1]
        ones, typical = np.ones(count), np.full(count, base.typical[master.estimates].mean())
        prices = overspending_price * master.budget_weights
        program = program.with_columns(prices, 0 * ones, np.inf * ones, typical, master.budget_rows)
        found = self._solve(program, -math.inf)
        if found.values is None:
            return Trial(point, math.inf, False)
        best, overspent = np.split(found.values, [base.column_count])
        is_within = overspent.sum() <= 1e-7 * np.abs(point[master.estimates]).sum()
        return Trial(best, found.objective + penalty, not penalty and bool(is_within))

    def _boxed(self, program: Program) -> Program:
        reach = np.where(self._master.weights > 0, self._reach * program.typical, np.inf)
        lower = np.where(np.isinf(program.lower), -reach, program.lower)
        return replace(
            program, lower=lower, upper=np.where(np.isinf(program.upper), reach, program.upper)
        )

    def _solve(self, program: Program, cutoff: float = math.inf) -> Solution:
        try:
            found = self._solver.solve(program, replace(self._limits, cutoff=cutoff))
        except SolverError:
            if cutoff == -math.inf:  # Whoever sets that has another way.
                return Solution(Status.NO_SOLUTION)
            raise InterruptedAtLimitError(Limit.PRECISION) from None
        if found.limit and (found.values is None or found.limit is not Limit.PRECISION):
            raise InterruptedAtLimitError(found.limit)
        return found


def _held(program: Program, like: Array) -> Program:
    return program.fixing(program.integer, np.round(like[program.integer])).relaxed()
