"""Solves some independent parts of one block, with the investments held."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Limits, Program, Session, Solution, Solver, SolverError, Status
from gridwright_plugins.strategies.benders.forms import Forms

_WARM_ROWS = 12_000
"""Above this an interior-point solve from cold beats simplex from warm."""
_NO_SHORTFALL = 1e-7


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


@dataclass(frozen=True, eq=False)
class Response:
    """A piece's optimum, in scaled units."""

    solution: Solution
    """With a value for each own column and a dual for each row."""
    moves: Array
    """What had to be added to the links before it could operate."""
    distance: Solution | None = None
    """Then, the least such move and its duals."""


class Piece:
    """Own columns and their rows, with the `coupling` of those rows to the block's links."""

    def __init__(self, own: Program, coupling: sparse.csr_array, workshop: Workshop) -> None:
        self.own, self.coupling = own, coupling
        self._solver = workshop.solver
        self._forms = Forms(own, coupling)
        self._session: Session | None = None
        self._basis: object = None
        if self._solver.capabilities.warm_start and 0 < self._forms.matrix.shape[0] <= _WARM_ROWS:
            self._session = workshop.session(self._forms.matrix)

    def respond(self, links: Array, limits: Limits) -> Response:
        """Operate at these links; or, if it cannot, at the nearest where it can."""
        # A failure needs no diagnosis yet, since the nearest links give that.
        hasty = replace(limits, cutoff=-math.inf)
        solution = self._operate(links, hasty)
        if solution.values is not None or solution.limit or solution.status is Status.UNBOUNDED:
            return Response(solution, 0.0 * links)
        directions = self._helpful_directions()
        nearest = self._solver.solve(self._distance_to_operable(links, directions), limits)
        if nearest.values is None or nearest.duals is None:
            return Response(nearest, 0.0 * links)
        moves = directions @ nearest.values[self.own.column_count :]
        if nearest.objective > _NO_SHORTFALL:
            # An interior-point method needs some room beyond the very edge.
            further = moves * (1.02 + 1e-6 / nearest.objective)
            if (solution := self._operate(links + further, hasty)).values is not None:
                return Response(solution, further, nearest)
        solution = self._operate(links + moves, limits)
        if solution.status is Status.INFEASIBLE:  # By rounding alone, so its dispatch will do.
            own = nearest.values[: self.own.column_count]
            solution = replace(nearest, values=own, duals=None)
        is_short = nearest.objective > _NO_SHORTFALL
        return Response(solution, moves, nearest if is_short else None)

    def _distance_to_operable(self, links: Array, directions: sparse.csr_array) -> Program:
        own, shift, ones = self.own, self.coupling @ links, np.ones(directions.shape[1])
        held = replace(
            own, cost=0 * own.cost, row_lower=own.row_lower - shift, row_upper=own.row_upper - shift
        )
        return held.with_columns(ones, 0 * ones, np.inf * ones, ones, self.coupling @ directions)

    def _operate(self, links: Array, limits: Limits) -> Solution:
        program = self._forms.program(links)
        if program is None:
            return Solution(Status.INFEASIBLE)
        if self._session is None:
            solution = self._solver.solve(program, limits)
        else:
            solution = self._session(program, limits, self._basis)
            self._basis = solution.basis or self._basis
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
