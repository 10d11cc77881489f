"""Presolve: removes fixed columns, singleton rows and forcing rows, and restores them afterwards."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridwright.algebra.expression import Array, Indices, Mask
from gridwright.algebra.program import Program, entry_rows
from gridwright.algebra.solution import Solution

_TOLERANCE = 1e-7
_PASSES = 10
_TINY = 1e-3


@dataclass(frozen=True, eq=False)
class _Tightening:
    """Rows that became the lower (sign +1) or upper (sign −1) bound of their one free column."""

    sign: float
    rows: Indices
    columns: Indices
    coefficients: Array

    def price(self, duals: Array, reduced_costs: Array) -> None:
        """Pass each column's reduced cost on to the row that bounds it."""
        reduced = reduced_costs[self.columns]
        duals[self.rows] += np.where(self.sign * reduced > 0, reduced / self.coefficients, 0.0)


class _Forcing(_Tightening):
    """The free entries of rows that meet their lower (+1) or upper (−1) side only at bounds.

    A capacity of zero makes such rows, and they leave an interior-point method no interior.
    """

    def price(self, duals: Array, reduced_costs: Array) -> None:
        """Give each row the least price at which none of its columns would leave its bound."""
        least = np.zeros(len(duals))
        np.maximum.at(least, self.rows, self.sign * reduced_costs[self.columns] / self.coefficients)
        duals += self.sign * least


@dataclass(frozen=True, eq=False)
class Reduced:
    """A smaller program with the optimum of the original."""

    program: Program
    original: Program
    rows: Indices
    columns: Indices
    fixed_values: Array
    tightenings: list[_Tightening]

    def restore(self, solution: Solution) -> Solution:
        """Return a solution of the smaller program as one of the original."""
        if solution.values is None:
            return solution
        values = self.fixed_values.copy()
        values[self.columns] = solution.values
        duals = None if solution.duals is None else self._duals(values, solution.duals)
        return replace(solution, values=values, duals=duals)

    def _duals(self, values: Array, kept: Array) -> Array:
        # A bound's dual goes to the row that it came from, last tightening first.
        original = self.original
        duals = np.zeros(original.row_count)
        duals[self.rows] = kept
        slope = original.cost + (0.0 if original.quadratic is None else original.quadratic * values)
        for step in reversed(self.tightenings):
            step.price(duals, slope - duals @ original.matrix)
        return duals


def reduce(program: Program) -> Reduced | None:
    """Return the reduced form of a scaled program, or None if it is plainly infeasible."""
    if program.sos1 is not None:
        rows, columns = np.arange(program.row_count), np.arange(program.column_count)
        return Reduced(program, program, rows, columns, np.zeros(program.column_count), [])
    matrix, owners = program.matrix, entry_rows(program.matrix)
    lower, upper = program.lower.copy(), program.upper.copy()
    alive = np.ones(program.row_count, bool)
    tightenings: list[_Tightening] = []
    for passes_left in range(_PASSES, -1, -1):
        lower = np.where(program.integer, np.ceil(lower - _TOLERANCE), lower)
        upper = np.where(program.integer, np.floor(upper + _TOLERANCE), upper)
        if (lower > upper + _TOLERANCE).any():
            return None
        free = upper - lower > 1e-12
        fixed_values = np.where(free, 0.0, upper)
        shift = matrix @ fixed_values
        row_lower, row_upper = program.row_lower - shift, program.row_upper - shift
        live_entries = free[matrix.indices]
        counts = np.bincount(owners[live_entries], minlength=program.row_count)
        if (alive & (counts == 0) & ((row_lower > _TOLERANCE) | (row_upper < -_TOLERANCE))).any():
            return None
        alive &= counts > 0
        single = np.flatnonzero(live_entries & (alive & (counts == 1))[owners])
        if not passes_left:
            break
        if not len(single):
            if not (forced := _force(program, lower, upper, live_entries & alive[owners])):
                break
            tightenings += forced
            continue
        rows, columns, factors = owners[single], matrix.indices[single], matrix.data[single]
        ends = _singleton_bounds(
            row_lower[rows], row_upper[rows], factors, program.integer[columns]
        )
        for sign, bound, new in ((1.0, lower, ends[0]), (-1.0, upper, ends[1])):
            better = np.flatnonzero(sign * new > sign * bound[columns])
            better = better[np.argsort(-sign * new[better], kind="stable")]
            best = better[np.unique(columns[better], return_index=True)[1]]
            bound[columns[best]] = new[best]
            tightenings.append(_Tightening(sign, rows[best], columns[best], factors[best]))
        alive[rows] = False

    least, most = activity_range(program, np.where(free, lower, upper), upper)
    alive &= (least < program.row_lower) | (most > program.row_upper)
    if program.quadratic is None:
        # A column in no row goes to its best bound; an interior-point method would let it drift.
        cheapest = cheapest_in_box(program.cost, lower, upper)
        in_use = np.bincount(matrix.indices[alive[owners]], minlength=len(free)) > 0
        idle = free & ~in_use & np.isfinite(cheapest)
        fixed_values, free = np.where(idle, cheapest, fixed_values), free & ~idle
    rows, columns = np.flatnonzero(alive), np.flatnonzero(free)
    tight = replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    smaller = replace(tight.part(rows, columns), offset=program.objective(fixed_values))
    return Reduced(smaller, program, rows, columns, fixed_values, tightenings)


def _singleton_bounds(least: Array, most: Array, factors: Array, integer: Mask) -> list[Array]:
    """An integer is rounded by the row's tolerance: times a big-M, its own would be real kW."""
    ends = np.sort([least / factors, most / factors], axis=0)
    slack = _TOLERANCE / np.maximum(np.abs(factors), 1.0) + 1e-15 * np.abs(np.nan_to_num(ends))
    whole = np.ceil(ends[0] - slack[0]), np.floor(ends[1] + slack[1])
    return [np.where(integer, *pair) for pair in zip(whole, ends, strict=True)]


def _force(program: Program, lower: Array, upper: Array, live: Mask) -> list[_Tightening]:
    """Fix, in place, the columns of the rows that leave them no room."""
    matrix, owners = program.matrix, entry_rows(program.matrix)
    least, most = activity_range(program, np.minimum(lower, upper), upper)
    for sign, is_forcing in (
        (-1.0, least >= program.row_upper - 1e-12),
        (1.0, most <= program.row_lower + 1e-12),
    ):
        if len(entries := np.flatnonzero(live & is_forcing[owners])):
            columns, factors = matrix.indices[entries], matrix.data[entries]
            held = np.where(sign * factors > 0, upper[columns], lower[columns])
            lower[columns] = upper[columns] = held
            return [_Forcing(sign, owners[entries], columns, factors)]
    return []


def cheapest_in_box(cost: Array, lower: Array, upper: Array) -> Array:
    """Return the values that minimise a cost within bounds; infinite where nothing stops them."""
    return np.select([cost > 0, cost < 0], [lower, upper], np.clip(0.0, lower, upper))


def activity_range(program: Program, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the least and the most that each row can be, with columns inside these bounds."""
    owners = entry_rows(program.matrix)
    least, most = _term_ranges(program, lower, upper)
    return (
        np.bincount(owners, least, program.row_count).astype(float),
        np.bincount(owners, most, program.row_count).astype(float),
    )


def implied_bounds(program: Program, passes: int = 4) -> tuple[Array, Array]:
    """Return column bounds that every feasible point respects, derived from the rows."""
    matrix, owners = program.matrix, entry_rows(program.matrix)
    lower, upper = program.lower.copy(), program.upper.copy()

    def of_the_others(terms: Array, infinity: float) -> Array:
        endless = np.isinf(terms)
        finite = np.where(endless, 0.0, terms)
        total = np.bincount(owners, finite, program.row_count)[owners] - finite
        # Beside a term of 1e9, the others' sum has lost its last digits.
        total += (
            np.sign(infinity)
            * 4e-16
            * np.bincount(owners, np.abs(finite), program.row_count)[owners]
        )
        unlimited = np.bincount(owners, endless, program.row_count)[owners] - endless > 0
        return np.where(unlimited, infinity, total)

    for _ in range(passes):
        least, most = _term_ranges(program, lower, upper)
        ends = (
            (program.row_lower[owners] - of_the_others(most, np.inf)) / matrix.data,
            (program.row_upper[owners] - of_the_others(least, -np.inf)) / matrix.data,
        )
        np.maximum.at(lower, matrix.indices, np.minimum(*ends))
        np.minimum.at(upper, matrix.indices, np.maximum(*ends))
    return lower, upper


def sized_by_rows(program: Program) -> Program:
    """Return it with a smaller typical size for each column that its rows keep tiny.

    A budget leaves room for next to none of what costs 1e12. At its usual size that column would set
    the scale of the row, and hide every other.
    """
    lower, upper = implied_bounds(program, passes=1)
    most = np.maximum(upper, -lower)
    is_tiny = (
        ~program.integer & (most > _TINY**5 * program.typical) & (most < _TINY * program.typical)
    )
    return replace(program, typical=np.where(is_tiny, most, program.typical))


def _term_ranges(program: Program, lower: Array, upper: Array) -> tuple[Array, Array]:
    matrix = program.matrix
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    return np.minimum(*ends), np.maximum(*ends)
