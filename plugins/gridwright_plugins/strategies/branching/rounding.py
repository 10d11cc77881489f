"""Ways from a relaxed solution to whole numbers."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridwright.api import Array, Assembly, Indices, Limits, Mask, Program, Solver, SolverError
from gridwright_plugins.strategies.pricing.nearest import SHORTAGE, nearest_plan

WHOLE = 1e-6
"""This close to a whole number counts as one."""
_SLACK = 1e-7


class Rounder:
    """Rounds the integer columns of an assembled program."""

    def __init__(self, assembly: Assembly, program: Program, solver: Solver) -> None:
        self._program = program
        self._master = assembly.master
        self._solver = solver
        self.columns: Indices = np.flatnonzero(program.integer)
        self._entries = sparse.csc_array(program.matrix[:, self.columns])
        self._row_sizes = (abs(program.matrix) * program.typical).max(axis=1).toarray().ravel()
        self.linked: Indices = np.unique(np.concatenate([b.links for b in assembly.blocks]))
        """The master columns that operation depends on."""

    def fractional(self, values: Array) -> Indices:
        """Return the positions, among the integer columns, of those that are not whole."""
        own = values[self.columns]
        return np.flatnonzero(np.abs(own - np.round(own)) > WHOLE)

    def shifted(self, values: Array) -> Array:
        """Return the values with every integer rounded that costs nothing and breaks no row."""
        program, entries, values = self._program, self._entries, values.copy()
        activity = program.matrix @ values
        for position in self.fractional(values):
            column = self.columns[position]
            span = slice(entries.indptr[position], entries.indptr[position + 1])
            rows, factors = entries.indices[span], entries.data[span]
            slack = _SLACK * self._row_sizes[rows]
            ends = np.floor(values[column]), np.ceil(values[column])
            for step in sorted((end - values[column] for end in ends), key=abs):
                moved = activity[rows] + step * factors
                fits = (moved >= program.row_lower[rows] - slack) & (
                    moved <= program.row_upper[rows] + slack
                )
                if fits.all() and step * program.cost[column] <= 0:
                    activity[rows], values[column] = moved, values[column] + step
                    break
        return values

    def untouched(self, values: Array, guess: Array) -> Mask:
        """Return the columns of the sites at which a guess changes no integer."""
        program = self._program
        moved = self.columns[np.abs(guess - values[self.columns]) > WHOLE]
        is_moved = np.isin(np.arange(program.column_count), moved)
        touched = {"", *(f.label.site for f in program.columns if is_moved[f.span].any())}
        untouched = np.zeros(program.column_count, bool)
        for family in program.columns:
            untouched[family.span] = family.label.site not in touched
        return untouched

    def nearest(self, values: Array, limits: Limits, generous: bool) -> Array | None:
        """Return whole values that satisfy the master and move the linked columns least.

        `generous` avoids taking capacity away, so the operation stays possible at some cost.
        """
        master, linked = self._master, self.linked
        shortage = SHORTAGE if generous else 1.0
        try:
            found = nearest_plan(master, linked, values, self._solver, limits, shortage).values
        except SolverError:
            return None
        if found is None:
            return None
        rounded = values.copy()
        rounded[: master.column_count] = found[: master.column_count]
        return np.round(rounded[self.columns])
