"""Substitutes out the free columns that an equation defines, such as the flow on a branch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Mask, Program, entry_rows


@dataclass(frozen=True, eq=False)
class Sums:
    """columns = constants − terms · the others, by the equations in `rows`."""

    columns: Indices
    rows: Indices
    factors: Array
    """Of each column in its own equation."""
    terms: sparse.csr_array
    constants: Array
    uses: sparse.csr_array
    """The columns' entries in all other rows."""
    costs: Array

    def fill_values(self, values: Array) -> None:
        """Work out these columns, in place."""
        values[self.columns] = self.constants - self.terms @ values

    def fill_duals(self, duals: Array) -> None:
        """Work out their equations' duals, in place."""
        duals[self.rows] = (self.costs - duals @ self.uses) / self.factors


def without_sums(program: Program, candidates: Mask) -> tuple[Program, list[Sums]]:
    """Return a program of the same shape, in which such columns are 0 and their equations empty.

    Fill values and duals by the sums in reverse order.
    """
    removed: list[Sums] = []
    is_left = candidates & np.isinf(program.lower) & np.isinf(program.upper) & ~program.integer
    while (sums := _next_sums(program, is_left)) is not None:
        removed.append(sums)
        is_left[sums.columns] = False
        matrix, shift = program.matrix, sums.uses @ sums.constants
        is_gone = np.isin(np.arange(program.column_count), sums.columns)[matrix.indices]
        is_gone |= np.isin(np.arange(program.row_count), sums.rows).repeat(np.diff(matrix.indptr))
        kept = sparse.csr_array(
            (matrix.data * ~is_gone, matrix.indices, matrix.indptr), matrix.shape
        )
        row_lower, row_upper = program.row_lower - shift, program.row_upper - shift
        row_lower[sums.rows] = row_upper[sums.rows] = 0.0
        cost = program.cost - sums.costs @ sums.terms
        cost[sums.columns] = 0.0
        program = replace(
            program.fixing(sums.columns, 0.0 * sums.costs),
            matrix=kept - sums.uses @ sums.terms,
            row_lower=row_lower,
            row_upper=row_upper,
            cost=cost,
            offset=program.offset + float(sums.costs @ sums.constants),
        )
    return program, removed


def _next_sums(program: Program, is_left: Mask) -> Sums | None:
    """Return the columns that some equation holds without any other such column."""
    if not is_left.any():
        return None
    left = np.flatnonzero(is_left)
    entries = program.matrix[:, left]
    is_definition = (np.diff(entries.indptr) == 1) & (program.row_lower == program.row_upper)
    rows = np.flatnonzero(is_definition)
    places, firsts = np.unique(entries.indices[entries.indptr[rows]], return_index=True)
    if not len(places):
        return None
    rows, columns = rows[firsts], left[places]
    factors = entries.data[entries.indptr[rows]]
    terms, uses = program.matrix[rows], entries[:, places]
    terms.data *= ~is_left[terms.indices] / factors[entry_rows(terms)]
    uses.data *= ~np.isin(entry_rows(uses), rows)
    terms.eliminate_zeros()
    uses.eliminate_zeros()
    constants = program.row_lower[rows] / factors
    return Sums(columns, rows, factors, terms, constants, uses, program.cost[columns])
