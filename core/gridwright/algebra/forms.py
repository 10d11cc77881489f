"""With investments held, rows that differ only in those become bounds on one linear form.

`output ≤ profile × kW` becomes a column's bound, and a ramp's two rows become one. What is left has
the same matrix under every plan, so simplex can go from one to the next.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.program import Program, entry_rows

_TOLERANCE = 1e-7


class Forms:
    """The distinct linear forms of a matrix with no empty row: its columns, then its longer rows."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        matrix, width = matrix.sorted_indices(), matrix.shape[1]
        starts, owners = matrix.indptr[:-1], entry_rows(matrix)
        order = np.lexsort((-np.abs(matrix.data), owners))
        self._factors = matrix.data[order][starts]
        matrix.data = matrix.data / self._factors[owners]
        longer = np.flatnonzero(np.diff(matrix.indptr) > 1)
        probes = np.random.default_rng(0).random((width, 2)) + 1.0
        signatures = (matrix[longer] @ probes).view(np.complex128).ravel()
        _, firsts, kinds = np.unique(signatures, return_index=True, return_inverse=True)
        self._form = matrix.indices[starts].astype(np.int64)
        self._form[longer] = width + firsts.argsort().argsort()[kinds]
        self.matrix: sparse.csr_array = matrix[longer[np.sort(firsts)]]

    def fold(self, program: Program) -> Folded:
        """Return a scaled program that has the original matrix, in terms of the forms."""
        return Folded(program, self.matrix, self._form, self._factors)


class Folded:
    """A program whose rows have become the sides of their forms."""

    def __init__(
        self, held: Program, matrix: sparse.csr_array, form: Indices, factors: Array
    ) -> None:
        self._held, self._matrix, self._form, self._factors = held, matrix, form, factors
        ends = held.row_lower / factors, held.row_upper / factors
        self._row_lower, self._row_upper = np.where(factors < 0, ends[::-1], ends)
        endless = np.full(matrix.shape[0], np.inf)
        self._floor, self._ceiling = np.append(held.lower, -endless), np.append(held.upper, endless)
        self._lower, self._upper = self._floor.copy(), self._ceiling.copy()
        np.maximum.at(self._lower, form, self._row_lower)
        np.minimum.at(self._upper, form, self._row_upper)

    @property
    def program(self) -> Program | None:
        """The program over the forms, or None if two bounds cross."""
        if (self._lower > self._upper + _TOLERANCE).any():
            return None
        lower, width = np.minimum(self._lower, self._upper), self._held.column_count
        return replace(
            self._held,
            matrix=self._matrix,
            lower=lower[:width],
            upper=self._upper[:width],
            row_lower=lower[width:],
            row_upper=self._upper[width:],
        )

    @property
    def is_open(self) -> Mask:
        """Which columns lack a bound."""
        return np.isinf(self._upper - self._lower)[: self._held.column_count]

    def crossing(self) -> Array:
        """Return duals of the original rows that prove where two bounds cross most."""
        form, duals = int((self._lower - self._upper).argmax()), np.zeros(len(self._form))
        sides = (1.0, self._row_lower, self._lower), (-1.0, self._row_upper, self._upper)
        for sign, ends, bound in sides:
            rows = np.flatnonzero((self._form == form) & (ends == bound[form]))[:1]
            duals[rows] += sign / self._factors[rows]
        return duals

    def row_duals(self, duals: Array, is_ray: bool = False) -> Array:
        """Give each form's dual to the original row that binds it. A ray takes no account of cost."""
        prices = np.append(self._held.cost * (not is_ray) - duals @ self._matrix, duals)
        bound = np.where(prices > 0, self._lower, self._upper)
        # Where a column's own bound ties with a row, the bound takes it: the cut is flatter.
        is_own = bound == np.where(prices > 0, self._floor, self._ceiling)
        rows = np.flatnonzero(((prices != 0) & ~is_own)[self._form])
        forms = self._form[rows]
        binds = (
            np.where(prices[forms] > 0, self._row_lower[rows], self._row_upper[rows])
            == bound[forms]
        )
        taker = np.full(len(prices), -1)
        taker[forms[binds]] = rows[binds]
        rows, result = taker[taker >= 0], np.zeros(len(self._form))
        result[rows] = prices[self._form[rows]] / self._factors[rows]
        return result

    def form_duals(self, row_duals: Array) -> Array:
        """Return the duals of `program`, given those of the original rows."""
        by_form = np.bincount(self._form, row_duals * self._factors, len(self._floor))
        return by_form[self._held.column_count :].astype(float)
