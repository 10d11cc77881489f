"""Derives the limits that big-M rows need, by propagation and by linear programs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Expr, Mask
from gridwright.algebra.presolve import implied_bounds
from gridwright.algebra.program import Label, Program
from gridwright.algebra.scaling import scale
from gridwright.algebra.solution import Limits, Status
from gridwright.bilevel.duality import Sides
from gridwright.bilevel.extension import coefficients, highest, linear
from gridwright.bilevel.solvers import AnySolver
from gridwright.errors import SolverError

_PASSES = 12
_MOST_WORK = 5_000_000
"""Rows × elements up to which each element gets a linear program of its own."""
_ROOM = 1e-6
"""For the tolerance of those programs."""


class Region:
    """A polyhedron that is known to hold an optimum."""

    def __init__(self, program: Program, solver: AnySolver, limits: Limits) -> None:
        self._program = replace(program.relaxed(), offset=0.0)
        self._solver, self._limits = solver, limits
        self.box = implied_bounds(self._program, _PASSES)

    def most(self, expr: Expr, wanted: Mask | None = None) -> Array:
        """Return a proven upper limit on each element, or infinity."""
        limits = highest(expr, *self.box)
        chosen = np.arange(len(expr)) if wanted is None else np.flatnonzero(wanted)
        if len(chosen) == 1:
            limits[chosen] = min(limits[chosen[0]], self._most_of_sum(expr[chosen]))
        elif len(chosen) * self._program.row_count <= _MOST_WORK:
            limits[chosen] = self._one_by_one(expr[chosen], limits[chosen])
        else:
            floors = -highest(-expr, *self.box)
            endless = chosen[np.isinf(limits[chosen]) & np.isfinite(floors[chosen])]
            if len(endless):
                room = self._most_of_sum(expr[endless]) - floors[endless].sum()
                limits[endless] = floors[endless] + room
        return limits + _ROOM * np.abs(np.nan_to_num(limits, posinf=0.0, neginf=0.0))

    def _most_of_sum(self, expr: Expr) -> float:
        cost = -coefficients(expr, self._program.column_count)
        try:
            solution = self._solver.solve(replace(self._program, cost=cost), self._limits)
        except SolverError:
            return math.inf
        is_known = solution.status is Status.OPTIMAL
        return float(expr.constant.sum() - solution.bound) if is_known else math.inf

    def _one_by_one(self, expr: Expr, limits: Array) -> Array:
        scaled, solve = scale(self._program), self._solver.backend.session()
        reached = np.full(len(expr), -np.inf)
        for element in range(len(expr)):
            cost = -coefficients(expr[element], len(scaled.columns)) * scaled.columns
            if math.isclose(reached[element], limits[element]) or not cost.any():
                continue
            if self._limits.reached():
                break
            try:
                program = replace(scaled.program, cost=cost / np.abs(cost).max())
                solution = solve(program, self._limits)
            except SolverError:
                continue
            if solution.status is Status.OPTIMAL and solution.values is not None:
                values = expr.value(solution.values * scaled.columns)
                limits[element] = min(limits[element], values[element])
                reached = np.maximum(reached, values)
        return limits


def dual_region(
    sides: Sides, primal: Region, least_cost: float, solver: AnySolver, limits: Limits
) -> tuple[Region, Expr]:
    """Return a region that holds every optimal dual of a follower, and the duals in it.

    An optimal dual is feasible at some prices, and its objective is at least the follower's least
    cost. That limits the dual of every side that can be slack at all.
    """
    level, builder, (lower, upper) = sides.level, Builder(), primal.box
    used, which = np.unique(level.terms.price, return_inverse=True)
    prices = builder.variable(
        Label("prices"),
        len(used),
        lower=lower[used],
        upper=upper[used],
        typical=level.program.typical[used],
    )
    duals = sides.add_duals(builder, prices[which])
    # The leader moves the sides, so each is taken where it adds most to the dual objective.
    furthest = sides.limit + highest(-linear(sides.coupling), lower, upper)
    is_moved = np.diff(sides.coupling.indptr) > 0
    if np.isfinite([least_cost, *furthest]).all() and not (is_moved & sides.is_equality).any():
        builder.require(Label("dual objective"), (duals * furthest).sum() >= least_cost)
    return Region(builder.compile(), solver, limits), duals


def with_forced_integers(program: Program) -> Program:
    """Return a program with its integers' bounds as the rows imply. Each saves branching on it."""
    lower, upper = implied_bounds(program, _PASSES // 2)
    lower, upper = np.ceil(lower - _ROOM), np.floor(upper + _ROOM)
    # Where they cross, the solver is left to prove that there is no solution.
    is_narrowed = program.integer & (lower <= upper)
    return replace(
        program,
        lower=np.where(is_narrowed, lower + 0.0, program.lower),
        upper=np.where(is_narrowed, upper + 0.0, program.upper),
    )
