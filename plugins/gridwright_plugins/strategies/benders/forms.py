"""With investments held, rows that differ only in those become bounds on one linear form."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Program, entry_rows

_TOLERANCE = 1e-7


class Forms:
    """A scaled program of own columns, whose sides move with the links.

    `output ≤ profile × kW` becomes a column's bound, and a ramp's two rows become one.
    """

    def __init__(self, own: Program, coupling: sparse.csr_array) -> None:
        self._own, self._coupling = own, coupling
        matrix, width = own.matrix.sorted_indices(), own.column_count
        starts, owners = matrix.indptr[:-1], entry_rows(matrix)
        order = np.lexsort((-np.abs(matrix.data), owners))
        self._factors = matrix.data[order][starts]
        matrix.data = matrix.data / self._factors[owners]
        is_single = np.diff(matrix.indptr) == 1
        longer = np.flatnonzero(~is_single)
        probes = np.random.default_rng(0).random((width, 2)) + 1.0
        signatures = (matrix[longer] @ probes).view(np.complex128).ravel()
        _, firsts, kinds = np.unique(signatures, return_index=True, return_inverse=True)
        self._form = matrix.indices[starts].astype(np.int64)
        self._form[longer] = width + firsts.argsort().argsort()[kinds]
        self.matrix = matrix[longer[np.sort(firsts)]]
        endless = np.full(len(firsts), np.inf)
        self._floor = np.concatenate([own.lower, -endless])
        self._ceiling = np.concatenate([own.upper, endless])
        flipped = self._factors < 0
        self._row_lower = np.where(flipped, own.row_upper, own.row_lower)
        self._row_upper = np.where(flipped, own.row_lower, own.row_upper)
        (_, lower), (_, upper) = self._sides(np.zeros(coupling.shape[1]))
        self.is_open = np.isinf(upper - lower)[:width]
        """Which columns lack a bound, whatever the links."""

    def program(self, links: Array) -> Program | None:
        """Return the program at these link values, or None if two bounds cross."""
        (_, lower), (_, upper) = self._sides(links)
        if (lower > upper + _TOLERANCE).any():
            return None
        lower, width = np.minimum(lower, upper), self._own.column_count
        return replace(
            self._own,
            matrix=self.matrix,
            lower=lower[:width],
            upper=upper[:width],
            row_lower=lower[width:],
            row_upper=upper[width:],
        )

    def crossing(self, links: Array) -> Array:
        """Return duals of the original rows that prove where two bounds cross most."""
        (row_lower, lower), (row_upper, upper) = self._sides(links)
        form, duals = int((lower - upper).argmax()), np.zeros(len(self._form))
        for sign, ends, bound in ((1.0, row_lower, lower), (-1.0, row_upper, upper)):
            rows = np.flatnonzero((self._form == form) & (ends == bound[form]))[:1]
            duals[rows] += sign / self._factors[rows]
        return duals

    def row_duals(self, links: Array, duals: Array, is_ray: bool = False) -> Array:
        """Give each form's dual to the original row that binds it. A ray takes no account of cost."""
        prices = np.concatenate([self._own.cost * (not is_ray) - duals @ self.matrix, duals])
        (row_lower, lower), (row_upper, upper) = self._sides(links)
        price = prices[self._form]
        binds = np.where(price > 0, row_lower == lower[self._form], row_upper == upper[self._form])
        # Where a column's own bound ties with a row, the bound takes it: the cut is flatter.
        is_own = np.where(prices > 0, lower == self._floor, upper == self._ceiling)
        rows = np.flatnonzero(binds & (price != 0) & ~is_own[self._form])
        taker = np.full(len(prices), -1)
        taker[self._form[rows]] = rows
        rows = taker[taker >= 0]
        result = np.zeros(len(price))
        result[rows] = price[rows] / self._factors[rows]
        return result

    def long_duals(self, row_duals: Array) -> Array:
        """Return the duals of the forms that are rows, given those of the original rows."""
        by_form = np.bincount(self._form, row_duals * self._factors, len(self._floor))
        return by_form[self._own.column_count :].astype(float)

    def _sides(self, links: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        shift = self._coupling @ links
        row_lower = (self._row_lower - shift) / self._factors
        row_upper = (self._row_upper - shift) / self._factors
        lower, upper = self._floor.copy(), self._ceiling.copy()
        np.maximum.at(lower, self._form, row_lower)
        np.minimum.at(upper, self._form, row_upper)
        return (row_lower, lower), (row_upper, upper)
