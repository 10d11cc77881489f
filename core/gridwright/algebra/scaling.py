"""Brings a program's numbers near 1, which interior-point solvers need to converge."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.program import Program, entry_rows
from gridwright.algebra.solution import Solution

_NEGLIGIBLE = 1e-13
"""Beside a row's largest entry. Such rounding noise only upsets simplex."""
_MOST_INTEGER_WEIGHT = 100.0
"""A row is not scaled down by more for an integer's entry: a big-M would hide the rest of it."""
_PENALTY_JUMP = 2.0
_MOST_OVER_MEDIAN, _MOST_SIMPLEX_COST = 10.0, 1e5
_MOST_BELOW_MEAN = 300.0


@dataclass(frozen=True, eq=False)
class Scaled:
    """A scaled program, and the units of its columns, rows and objective."""

    program: Program
    columns: Array
    rows: Array
    money: float

    def in_units_of(self, money: float) -> Scaled:
        """Return it with the objective in another unit."""
        program, ratio = self.program, self.money / money
        curved = None if program.quadratic is None else program.quadratic * ratio
        cost, offset = program.cost * ratio, program.offset * ratio
        program = replace(program, cost=cost, offset=offset, quadratic=curved)
        return replace(self, program=program, money=money)

    def restore(self, solution: Solution) -> Solution:
        """Return a solution of the scaled program in the original units."""
        values, duals = solution.values, solution.duals
        return replace(
            solution,
            values=None if values is None else values * self.columns,
            duals=None if duals is None else duals * self.money / self.rows,
            objective=solution.objective * self.money,
            bound=solution.bound * self.money,
        )


def scale(program: Program) -> Scaled:
    """Divide columns by their typical size, rows by their largest entry, costs by their mean."""
    columns = np.where(program.integer, 1.0, program.typical)
    matrix, is_fixed = program.matrix, program.lower == program.upper
    data = matrix.data * columns[matrix.indices]
    owners = entry_rows(matrix)
    rows = np.zeros(program.row_count)
    np.maximum.at(rows, owners, np.abs(data))
    if program.integer.any() or is_fixed.any():
        rows = np.minimum(rows, _MOST_INTEGER_WEIGHT * _free_sizes(program, data, owners, is_fixed))
    rows[rows == 0] = 1.0
    entries = sparse.csr_array((data / rows[owners], matrix.indices, matrix.indptr), matrix.shape)
    if (negligible := np.abs(entries.data) < _NEGLIGIBLE).any():
        entries = entries.copy()
        entries.data[negligible] = 0.0
        entries.eliminate_zeros()
    cost = program.cost * columns
    priced = np.abs(cost[(cost != 0) & ~is_fixed])
    money = _usual_cost(priced)
    if program.has_integers and len(priced):
        # No duals will show a price that fell below the tolerance, and simplex bears large costs.
        visible = _MOST_OVER_MEDIAN * float(np.median(priced))
        money = min(money, max(visible, priced.max() / _MOST_SIMPLEX_COST))
    curved = program.quadratic
    scaled = replace(
        program,
        cost=cost / money,
        offset=program.offset / money,
        quadratic=None if curved is None else curved * columns**2 / money,
        matrix=entries,
        row_lower=program.row_lower / rows,
        row_upper=program.row_upper / rows,
        lower=program.lower / columns,
        upper=program.upper / columns,
        typical=np.ones_like(columns),
    )
    return Scaled(scaled, columns, rows, money)


def _free_sizes(program: Program, data: Array, owners: Indices, is_fixed: Mask) -> Array:
    """Return each row's largest entry in a free continuous column; or, without one, its side."""
    is_free = ~(program.integer | is_fixed)[program.matrix.indices]
    sizes = np.zeros(program.row_count)
    np.maximum.at(sizes, owners[is_free], np.abs(data[is_free]))
    sides = np.abs([program.row_lower, program.row_upper])
    side = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
    largest = np.zeros(program.row_count)
    np.maximum.at(largest, owners, np.abs(data))
    # A side that is only rounding must not become the unit in which the row is judged.
    return np.where(sizes > 0, sizes, np.where(side > 0, np.maximum(side, 1e-7 * largest), np.inf))


def _usual_cost(costs: Array) -> float:
    """Return the mean; but below a mass of penalties, a level between theirs and the rest's.

    The median would follow a host of tiny O&M costs, and leave duals too large to converge.
    """
    if not len(costs):
        return 1.0
    mean, ordered = float(costs.mean()), np.sort(costs)
    sums, counts = ordered.cumsum()[:-1], np.arange(1, len(costs))
    is_jump = ordered[1:] > _PENALTY_JUMP * sums
    is_jump &= (counts >= 0.1 * len(costs)) & (counts <= 0.9 * len(costs))
    if not is_jump.any():
        return mean
    below = int(np.flatnonzero(is_jump)[-1])
    return max(math.sqrt(mean * sums[below] / counts[below]), mean / _MOST_BELOW_MEAN)
