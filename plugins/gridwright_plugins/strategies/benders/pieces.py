"""Solves some independent parts of one block, with the investments held."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridwright.api import (
    Array,
    Limits,
    Program,
    Solution,
    Solver,
    SolverError,
    Status,
    safe_bound,
)
from gridwright_plugins.strategies.benders.kinds import FAR, Kind

_NO_SHORTFALL = 1e-7
_MOST_RAYS = 25


class Barrier(NamedTuple):
    """Rows that combine into: 0 ≥ distance + slope · (other links − these), wherever it can operate."""

    distance: float
    """In typical sizes."""
    duals: Array


@dataclass(frozen=True, eq=False)
class Response:
    """A piece's optimum, in scaled units."""

    solution: Solution
    """With a value for each own column and a dual for each row."""
    moves: Array
    """What had to be added to the links before it could operate."""
    barriers: tuple[Barrier, ...] = ()
    """Then, the feasibility cuts that it met."""


class Piece:
    """Own columns and their rows, with the `coupling` of those rows to the links that they use."""

    def __init__(
        self, own: Program, coupling: sparse.csr_array, kind: Kind, solver: Solver
    ) -> None:
        self.own, self.coupling, self.kind = kind.adopt(own), coupling, kind
        self._solver = solver
        sides = np.where(np.isinf(own.row_upper), own.row_lower, own.row_upper).clip(-FAR, FAR)
        self._probed_sides = sides[kind.probed_rows], coupling[kind.probed_rows].toarray()
        prices = own.cost[kind.probed_costs]
        usual = (np.median(np.abs(prices)) if len(prices) else 0.0) or 1.0
        # A few percent on one price can change the order in which everything is dispatched.
        self._probed_prices = 2.0 * np.arcsinh(10.0 * prices / usual)

    def signature(self, links: Array) -> Array:
        """Return a sketch of its sides and costs. Few pivots lie between two like programs."""
        return np.concatenate([[0.0], np.arcsinh(self.probed_sides(links)), self._probed_prices])

    def probed_sides(self, links: Array) -> Array:
        """Return the sides of the few rows that its kind compares."""
        sides, coupling = self._probed_sides
        return np.asarray(sides - coupling @ links)

    def admits(self, links: Array, values: Array) -> bool:
        """Whether values are a dispatch of it under these links."""
        return self._held(links).violation(values) <= _NO_SHORTFALL / 10

    def repriced(self, links: Array, other: Program, solved: Solution) -> tuple[Array, float]:
        """Return the duals of a piece with other costs made to fit these, and the bound they prove.

        They are scaled to suit the columns that have no limit; the limits of the rest take up
        whatever difference is left.
        """
        assert solved.duals is not None
        held = self._held(links)
        folded = self.kind.forms.fold(held)
        is_open = folded.is_open & (other.cost != 0)
        ratio = np.median(held.cost[is_open] / other.cost[is_open]) if is_open.any() else 1.0
        duals = folded.row_duals(ratio * folded.form_duals(solved.duals))
        return duals, safe_bound(held, duals, solved.values)

    def respond(self, links: Array, limits: Limits) -> Response:
        """Operate at these links; or, if it cannot, near them where it can."""
        # A failure needs no diagnosis yet, since the nearest links give that.
        hasty = replace(limits, cutoff=-math.inf)
        solution = self._operate(links, hasty)
        if solution.values is not None or solution.limit or solution.status is Status.UNBOUNDED:
            return Response(solution, 0.0 * links)
        return self._along_rays(links, solution, hasty) or self._at_least_distance(links, limits)

    def _along_rays(self, links: Array, solution: Solution, limits: Limits) -> Response | None:
        """Step past each proof of infeasibility in turn: warm simplex gives those for nothing."""
        barriers: list[Barrier] = []
        moves, slopes = 0.0 * links, []
        for _ in range(_MOST_RAYS):
            if solution.duals is None:
                return None
            slope = -(solution.duals @ self.coupling)
            steepest = float(np.abs(slope).max(initial=0.0))
            here = safe_bound(self._held_without_cost(links), solution.duals)
            if steepest <= _NO_SHORTFALL * (here + slope @ moves) or not math.isfinite(here):
                return None
            barriers.append(Barrier(here / steepest, solution.duals / steepest))
            slopes.append(slope / steepest)
            step = _least_move(np.array(slopes), np.array([b.distance for b in barriers]))
            if (found := self._solver.solve(step, limits).values) is None:
                return None
            moves = np.subtract(*np.split(found, 2))
            solution = self._operate(links + moves, limits)
            if solution.values is not None:
                is_short = max(barrier.distance for barrier in barriers) > _NO_SHORTFALL
                return Response(solution, moves, tuple(barriers) if is_short else ())
            if solution.status is not Status.INFEASIBLE:
                return None
        return None

    def _at_least_distance(self, links: Array, limits: Limits) -> Response:
        directions = self._helpful_directions()
        nearest = self._solver.solve(self._distance_to_operable(links, directions), limits)
        if nearest.values is None or nearest.duals is None:
            return Response(replace(nearest, values=None), 0.0 * links)
        moves = directions @ nearest.values[self.own.column_count :]
        is_short = nearest.objective > _NO_SHORTFALL
        distance = nearest.bound if math.isfinite(nearest.bound) else 0.0
        if is_short and distance <= 0:
            raise SolverError("benders could not prove that a plan is unable to operate")
        barriers = (Barrier(distance, nearest.duals),) if is_short else ()
        if is_short:
            # An interior-point method needs some room beyond the very edge.
            further = moves * (1.02 + 1e-6 / nearest.objective)
            solution = self._operate(links + further, replace(limits, cutoff=-math.inf))
            if solution.values is not None:
                return Response(solution, further, barriers)
        solution = self._operate(links + moves, limits)
        if solution.status is Status.INFEASIBLE:  # By rounding alone, so its dispatch will do.
            own = nearest.values[: self.own.column_count]
            solution = replace(nearest, values=own, duals=None)
        return Response(solution, moves, barriers)

    def _held(self, links: Array) -> Program:
        own, shift = self.own, self.coupling @ links
        return replace(own, row_lower=own.row_lower - shift, row_upper=own.row_upper - shift)

    def _held_without_cost(self, links: Array) -> Program:
        return replace(self._held(links), cost=0 * self.own.cost)

    def _distance_to_operable(self, links: Array, directions: sparse.csr_array) -> Program:
        held, ones = self._held_without_cost(links), np.ones(directions.shape[1])
        return held.with_columns(ones, 0 * ones, np.inf * ones, ones, self.coupling @ directions)

    def _operate(self, links: Array, limits: Limits) -> Solution:
        folded = self.kind.forms.fold(self._held(links))
        if (program := folded.program) is None:
            return Solution(Status.INFEASIBLE, duals=folded.crossing())
        solution = self.kind.solve(program, self, self.signature(links), limits)
        if solution.status is Status.INFEASIBLE and solution.duals is not None:
            return replace(solution, duals=folded.row_duals(solution.duals, is_ray=True))
        if solution.values is None:
            return solution
        if solution.duals is None:
            raise SolverError(
                f"benders needs duals, which {solution.solver} does not give; use `direct`"
            )
        return replace(solution, duals=folded.row_duals(solution.duals), basis=None)

    def _helpful_directions(self) -> sparse.csr_array:
        """Return a column for each way of moving a link that relaxes some row."""
        rises, falls = (self.coupling > 0).T, (self.coupling < 0).T
        has_lower, has_upper = np.isfinite(self.own.row_lower), np.isfinite(self.own.row_upper)
        up = np.flatnonzero(rises @ has_lower | falls @ has_upper)
        down = np.flatnonzero(falls @ has_lower | rises @ has_upper)
        unit = sparse.identity(self.coupling.shape[1], format="csc")
        return sparse.csr_array(sparse.hstack([unit[:, up], -unit[:, down]]))


def _least_move(slopes: Array, distances: Array) -> Program:
    """Return what minimises the rises and then the falls of the links that clear some barriers."""
    ones = np.ones(2 * slopes.shape[1])
    matrix = sparse.csr_array(np.hstack([slopes, -slopes]))
    sides = np.full(len(distances), -np.inf), -distances - _NO_SHORTFALL / 100
    return Program(ones, matrix, *sides, 0 * ones, np.inf * ones, ones < 0, ones)
