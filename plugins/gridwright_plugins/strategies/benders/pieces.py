"""Solves some independent parts of one block, with the investments held."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridwright.api import (
    Array,
    Limits,
    Program,
    Session,
    Solution,
    Solver,
    SolverError,
    Status,
    safe_bound,
)
from gridwright_plugins.strategies.benders.forms import Forms

_WARM_ROWS = 12_000
_WARM_SPARSE_ROWS, _MOST_SPARSE_ENTRIES = 80_000, 100
"""Up to these an interior-point solve from cold loses to simplex from warm. A long row or column,
such as a year's cycling or a month's peak, ties many steps together and makes pivots far dearer."""
_NO_SHORTFALL = 1e-7
_MOST_RAYS = 25


class Workshop:
    """A worker's solvers. Pieces with one matrix share a session, and keep only their bases."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._sessions: dict[bytes, Session] = {}

    def session(self, matrix: sparse.csr_array) -> Session:
        """Return the session for a matrix."""
        numbers = (np.array(matrix.shape), matrix.indptr, matrix.indices, matrix.data)
        key = hashlib.sha256(b"".join(array.tobytes() for array in numbers)).digest()
        if key not in self._sessions:
            self._sessions[key] = self.solver.session()
        return self._sessions[key]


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
    """Own columns and their rows, with the `coupling` of those rows to the block's links."""

    def __init__(self, own: Program, coupling: sparse.csr_array, workshop: Workshop) -> None:
        self.own, self.coupling = own, coupling
        self._solver = workshop.solver
        self._forms = Forms(own, coupling)
        self._session: Session | None = None
        self._basis: object = None
        matrix = self._forms.matrix
        lengths = np.append(np.diff(matrix.indptr), np.bincount(matrix.indices))
        is_sparse = lengths.max(initial=0) <= _MOST_SPARSE_ENTRIES
        most = _WARM_SPARSE_ROWS if is_sparse else _WARM_ROWS
        if self._solver.capabilities.warm_start and 0 < matrix.shape[0] <= most:
            self._session = workshop.session(matrix)

    def respond(self, links: Array, limits: Limits) -> Response:
        """Operate at these links; or, if it cannot, near them where it can."""
        # A failure needs no diagnosis yet, since the nearest links give that.
        hasty = replace(limits, cutoff=-math.inf)
        solution = self._operate(links, hasty)
        if solution.values is not None or solution.limit or solution.status is Status.UNBOUNDED:
            return Response(solution, 0.0 * links)
        by_rays = self._along_rays(links, solution, hasty) if self._session else None
        return by_rays or self._at_least_distance(links, limits)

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

    def _held_without_cost(self, links: Array) -> Program:
        own, shift = self.own, self.coupling @ links
        return replace(
            own, cost=0 * own.cost, row_lower=own.row_lower - shift, row_upper=own.row_upper - shift
        )

    def _distance_to_operable(self, links: Array, directions: sparse.csr_array) -> Program:
        held, ones = self._held_without_cost(links), np.ones(directions.shape[1])
        return held.with_columns(ones, 0 * ones, np.inf * ones, ones, self.coupling @ directions)

    def _operate(self, links: Array, limits: Limits) -> Solution:
        program = self._forms.program(links)
        if program is None:
            return Solution(Status.INFEASIBLE, duals=self._forms.crossing(links))
        if self._session is None:
            solution = self._solver.solve(program, limits)
        else:
            solution = self._session(program, limits, self._basis)
            self._basis = solution.basis or self._basis
        if solution.status is Status.INFEASIBLE and solution.duals is not None:
            return replace(
                solution, duals=self._forms.row_duals(links, solution.duals, is_ray=True)
            )
        if solution.values is None:
            return solution
        if solution.duals is None:
            raise SolverError(
                f"benders needs duals, which {solution.solver} does not give; use `direct`"
            )
        return replace(solution, duals=self._forms.row_duals(links, solution.duals), basis=None)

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
