"""Rows that a yes-or-no column switches off with a large coefficient, and how to shrink that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Indices
from gridwright.algebra.presolve import activity_range, implied_bounds
from gridwright.algebra.program import WIDE, Program, entry_rows, switch_widths


def switches(program: Program, width: float = WIDE) -> Indices:
    """Return the entries of free binaries that are `width` times the rest of their inequality."""
    return np.flatnonzero(switch_widths(program) > width)


def tightened(program: Program) -> Program:
    """Return it with each big-M cut to what the other rows let its own row use.

    This is Savelsbergh's coefficient improvement, so the whole-number solutions are the same.
    """
    entries = switches(program)
    entries = entries[np.unique(entry_rows(program.matrix)[entries], return_index=True)[1]]
    if not len(entries):
        return program
    lower, upper = implied_bounds(program, passes=8)
    # Implied bounds carry rounding, and a binary keeps both values so that its row stays whole.
    margin = 1e-6 * program.typical
    lower = np.where(program.integer, program.lower, lower - margin - 1e-9 * np.abs(lower))
    upper = np.where(program.integer, program.upper, upper + margin + 1e-9 * np.abs(upper))
    matrix = sparse.csr_array(program.matrix, copy=True)
    rows, factors = entry_rows(matrix)[entries], matrix.data[entries]
    matrix.data[entries] = 1e-300  # Left out of the range, without moving the other entries.
    least, most = activity_range(replace(program, matrix=matrix), lower, upper)

    # Read each row as rest + big × binary ≤ side.
    sign = np.where(np.isfinite(program.row_upper[rows]), 1.0, -1.0)
    side = np.where(sign > 0, program.row_upper[rows], -program.row_lower[rows])
    highest, big = np.where(sign > 0, most[rows], -least[rows]), sign * factors
    when_on = side - np.maximum(big, 0.0)
    # A row that can hardly bind keeps a coefficient of ordinary size.
    smallest = np.minimum(
        np.abs(big), np.maximum(_rest_sizes(program, matrix)[rows], np.abs(when_on))
    )
    needed = np.clip(highest - when_on, smallest, np.abs(big))
    matrix.data[entries] = np.sign(factors) * needed
    new_side = when_on + needed * (big > 0)
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_upper[rows[sign > 0]], row_lower[rows[sign < 0]] = new_side[sign > 0], -new_side[sign < 0]
    return replace(program, matrix=matrix, row_lower=row_lower, row_upper=row_upper)


def without_rows(program: Program, rows: Indices) -> Program:
    """Return the relaxation in which these rows have no sides."""
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(program, row_lower=lower, row_upper=upper)


def _rest_sizes(program: Program, matrix: sparse.csr_array) -> Array:
    sizes = np.zeros(program.row_count)
    np.maximum.at(sizes, entry_rows(matrix), np.abs(matrix.data) * program.typical[matrix.indices])
    return sizes
