"""What pieces with one matrix have in common: a warm solver, its bases, and each other's duals."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from gridwright.api import Array, Forms, Indices, Limits, Program, Solution, Solver

FAR = 1e4
"""In typical sizes. A side beyond it means "no limit", and is the same throughout a kind."""
_SMALL_ROWS, _WARM_ROWS = 15_000, 120_000
"""Up to the first, simplex is quickest from anywhere. Beyond the second it never pays to start."""
_MOST_SPARSE_ENTRIES = 100
"""A longer row or column, such as a month's peak, ties many steps together and makes pivots dear."""
_NEAR, _NEAR_IF_SPARSE = 0.012, 0.25
"""Between signatures. After a longer step, simplex from warm loses to interior point from cold."""
_WORTH_FACTORISING = 1e-3
_VISITS_BEFORE_SIMPLEX = 2
_PROBED_ROWS, _PROBED_COSTS = 384, 128
_SPARE_BASES = 24


class Kind:
    """Pieces that differ only in their costs and sides, so that one's duals bound them all."""

    def __init__(self, own: Program, solver: Solver) -> None:
        self._first, self.forms = own, Forms(own.matrix)
        random, matrix = np.random.default_rng(0), own.matrix
        self.probed_rows: Indices = random.permutation(own.row_count)[:_PROBED_ROWS]
        self.probed_costs: Indices = random.permutation(np.flatnonzero(own.cost))[:_PROBED_COSTS]
        """Their sides and costs make a signature, by which two programs are compared."""
        lengths = np.append(np.diff(matrix.indptr), np.bincount(matrix.indices))
        self._near = _NEAR if lengths.max(initial=0) > _MOST_SPARSE_ENTRIES else _NEAR_IF_SPARSE
        is_warm = solver.capabilities.warm_start and 0 < self.forms.matrix.shape[0] <= _WARM_ROWS
        self._session = solver.session() if is_warm else None
        self._solver, self._is_small = solver, self.forms.matrix.shape[0] <= _SMALL_ROWS
        self._places: dict[Hashable, int] = {}
        self._bases: list[object] = []
        self._signatures = np.empty((0, 0), np.float32)
        self._spares = 0
        self._held: object = None
        self._without_basis: list[Array] = []
        """The signatures of the programs that were solved from cold."""

    def adopt(self, own: Program) -> Program:
        """Return a piece's program, holding no copy of what the kind's first piece has too."""
        first = self._first
        names = ("cost", "lower", "upper", "row_lower", "row_upper", "integer", "typical")
        same = [name for name in names if np.array_equal(getattr(own, name), getattr(first, name))]
        return replace(own, matrix=first.matrix, **{name: getattr(first, name) for name in same})

    def solve(
        self, program: Program, owner: Hashable, signature: Array, limits: Limits
    ) -> Solution:
        """Solve a piece's program from the nearest basis; or from cold, if none is near.

        Finding a basis takes several cold solves, so that waits until a place is visited again.
        """
        known = self._signatures[: len(self._bases)]
        distances = np.abs(known - signature.astype(np.float32)).mean(axis=1) if self._bases else []
        is_near = self._is_small or np.min(distances, initial=np.inf) <= self._near
        visits = sum(np.abs(each - signature).mean() <= self._near for each in self._without_basis)
        if not self._session or not program.row_count:
            return self._solver.solve(program, limits)
        if not is_near and visits < _VISITS_BEFORE_SIMPLEX:
            self._without_basis.append(signature)
            return self._solver.solve(program, limits)
        basis = None
        if not is_near:
            self._session = self._solver.session()
        elif self._bases:
            # The solver need not factorise the basis that it already holds.
            is_held = np.array([each is self._held for each in self._bases])
            basis = self._bases[int(np.argmin(distances - _WORTH_FACTORISING * is_held))]
        solution = self._session(program, limits, basis)
        self._held = solution.basis
        if solution.basis is not None:
            self._keep_basis(owner, signature, solution.basis)
        return solution

    def _keep_basis(self, owner: Hashable, signature: Array, basis: object) -> None:
        """Keep each piece's last basis, and a few that those have replaced."""
        if (place := self._places.get(owner)) is not None:
            self._spares += 1
            self._put(self._spares % _SPARE_BASES, self._signatures[place], self._bases[place])
        self._put(owner, signature, basis)

    def _put(self, owner: Hashable, signature: Array, basis: object) -> None:
        place = self._places.setdefault(owner, len(self._bases))
        if place == len(self._signatures):
            self._signatures = np.resize(self._signatures, (2 * place + 1, len(signature)))
        self._signatures[place], self._bases[place : place + 1] = signature, [basis]


class Kinds:
    """The kinds of piece that one worker has met."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self._by_digest: dict[bytes, Kind] = {}

    def of(self, own: Program, parts: Indices) -> Kind:
        """Return the kind of a piece, given the part of each of its columns."""
        matrix = own.matrix
        sides = np.concatenate([own.row_lower, own.row_upper, own.lower, own.upper])
        far = np.where(np.abs(sides) > FAR, sides, 0.0)
        # Sites of different sizes scale to the same entries, but for the last bit.
        numbers = matrix.indptr, matrix.indices, matrix.data.round(14), parts, far
        digest = hashlib.sha256(b"".join(array.tobytes() for array in numbers)).digest()
        if digest not in self._by_digest:
            self._by_digest[digest] = Kind(own, self.solver)
        return self._by_digest[digest]
