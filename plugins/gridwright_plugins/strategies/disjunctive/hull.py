"""Adds to a program the convex hull of the cases of each group of binaries, after Balas."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.api import Array, Indices, Program, entry_rows


@dataclass(frozen=True, eq=False)
class Disjunctions:
    """Groups of binaries, and the ways in which each group can be set."""

    members: sparse.csr_array
    """By group and column."""
    group_of: Indices
    """For each case."""
    is_on: sparse.csr_array
    """By case and column: the binaries that it sets to 1."""


@dataclass(frozen=True, eq=False)
class Hull:
    """A program with a weight for each case, and a copy, weight × column, of the columns around it.

    The rows around a group, and their columns' bounds, hold for each copy. The narrower the bounds,
    the less the cases can differ, and the tighter it is.
    """

    program: Program
    _bound_rows: Indices
    _columns: Indices
    _weights: Indices
    _sides: Array
    """For each of those rows: the column whose bound it restates, its case's weight, and the bound."""

    @staticmethod
    def of(base: Program, groups: Disjunctions, around: sparse.csr_array) -> Hull:
        """Return it, given by group and row which rows are around each group."""
        width, count = base.column_count, len(groups.group_of)
        by_case = around[groups.group_of]
        cases, rows = entry_rows(by_case), by_case.indices
        matrix = base.matrix[rows]
        owners = entry_rows(matrix)
        keys = cases[owners] * width + matrix.indices
        is_member = np.isin(keys, _keys(groups.members[groups.group_of]))
        shift = np.bincount(owners, matrix.data * np.isin(keys, _keys(groups.is_on)), len(rows))
        pairs, copy = np.unique(keys[~is_member], return_inverse=True)
        case_of, copied = np.divmod(pairs, width)
        first, ones = width + count, np.ones(len(pairs))
        total = first + len(pairs)

        def rows_of(data: Array, at: Indices, columns: Indices, size: int) -> sparse.csr_array:
            return sparse.csr_array((data, (at, columns)), (size, total))

        copies = np.arange(len(pairs))
        restated = sparse.vstack(
            [
                rows_of(ones, copies, first + copies, len(pairs)),
                rows_of(matrix.data[~is_member], owners[~is_member], first + copy, len(rows)),
            ],
            format="csr",
        )
        weights = width + np.append(case_of, cases)
        least = np.append(base.lower[copied], base.row_lower[rows] - shift)
        most = np.append(base.upper[copied], base.row_upper[rows] - shift)
        is_used = np.diff(restated.indptr) > 0
        above = np.flatnonzero(is_used & np.isfinite(least))
        below = np.flatnonzero(is_used & np.isfinite(most) & (least < most))
        picks, sides = np.append(above, below), np.append(least[above], most[below])
        scaled = rows_of(sides, np.arange(len(picks)), weights[picks], len(picks))
        lower = np.append(0.0 * above, np.full(len(below), -np.inf))
        upper = np.append(np.where(least == most, 0.0, np.inf)[above], 0.0 * below)

        # Each column is the sum of its copies, each binary of its cases' weights, and those add to 1.
        set_by, binaries = entry_rows(groups.is_on), groups.is_on.indices
        summed = groups.group_of[np.append(case_of, set_by)] * width + np.append(copied, binaries)
        wholes = np.union1d(summed, _keys(groups.members))
        terms, size = np.append(first + copies, width + set_by), len(wholes)
        sums = rows_of(np.ones(len(terms)), np.searchsorted(wholes, summed), terms, size)
        sums -= rows_of(np.ones(size), np.arange(size), wholes % width, size)
        unity = rows_of(np.ones(count), groups.group_of, width + np.arange(count), around.shape[0])
        level = np.append(np.zeros(size), np.ones(around.shape[0]))
        added = sparse.vstack([restated[picks] - scaled, sums, unity], format="csr")
        added.eliminate_zeros()
        program = base.with_columns(
            np.zeros(total - width),
            np.append(np.zeros(count), -np.inf * ones),
            np.append(np.ones(count), np.inf * ones),
            np.append(np.ones(count), base.typical[copied]),
        ).with_rows(added, np.append(lower, level), np.append(upper, level))
        bounds = np.flatnonzero(picks < len(pairs))
        described = copied[picks[bounds]], weights[picks[bounds]], sides[bounds]
        return Hull(program, base.row_count + bounds, *described)

    @property
    def relaxed(self) -> Program:
        """Its linear relaxation."""
        return replace(self.program, integer=np.zeros_like(self.program.integer))

    def gains(self, values: Array, duals: Array) -> Array:
        """Return, for each column, about what the bound would gain if its range shrank to a point."""
        room = values[self._weights] * (values[self._columns] - self._sides)
        gain = np.abs(duals[self._bound_rows] * room)
        return np.bincount(self._columns, gain, len(values)).astype(float)


def _keys(matrix: sparse.csr_array) -> Indices:
    return entry_rows(matrix) * matrix.shape[1] + matrix.indices
