"""A follower's own problem: its best answer to prices, and the prices that draw an answer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridwright.algebra.expression import Array
from gridwright.algebra.presolve import implied_bounds
from gridwright.algebra.program import Program
from gridwright.algebra.scaling import scale
from gridwright.algebra.solution import Solution
from gridwright.bilevel.extension import highest, linear
from gridwright.bilevel.level import Level
from gridwright.bilevel.linearisation import ratios
from gridwright.bilevel.solvers import Solve

_MOST_REGRET = 1e-6
"""As a share of the follower's costs and incomes."""
_NEGLIGIBLE = 1e-7
_SHORTFALL = 1e-3
"""How far short of a plan its prices are read, so that they are the lowest that hold it."""


@dataclass(frozen=True, eq=False)
class Response:
    """A follower's optimum at some prices."""

    level: Level
    prices: Array
    """One for each of its terms."""
    values: Array
    duals: Array

    @property
    def costs(self) -> Array:
        """Of its columns."""
        return self.level.cost_with(self.level.terms.follower * self.prices)

    @property
    def cost(self) -> float:
        return float(self.costs @ self.values)

    @property
    def tolerance(self) -> float:
        """The money within which two of its plans tie."""
        return _MOST_REGRET * float(np.abs(self.costs) @ np.abs(self.values)) + 1e-8

    def is_matched_by(self, values: Array) -> bool:
        """Whether the follower's part of a point is as good for it, at these prices."""
        return bool(self.costs @ values[self.level.columns] <= self.cost + self.tolerance)

    def impose(self, program: Program) -> Program:
        """Return a program with these prices, and the follower held to the plans that tie.

        Those are the plans that leave no slack wherever this optimum has a dual.
        """
        level, own = self.level, replace(self.level.own, cost=self.costs)
        units = scale(own)
        reduced = (own.cost - own.matrix.T @ self.duals) * units.columns / units.money
        duals = self.duals * units.rows / units.money
        lower, upper = program.lower.copy(), program.upper.copy()
        row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
        for low, high, where, dual, value, unit in (
            (lower, upper, level.columns, reduced, self.values, units.columns),
            (row_lower, row_upper, level.rows, duals, own.matrix @ self.values, units.rows),
        ):
            at_low = where[dual > np.maximum((value - low[where]) / unit, _NEGLIGIBLE)]
            at_high = where[-dual > np.maximum((high[where] - value) / unit, _NEGLIGIBLE)]
            high[at_low], low[at_high] = low[at_low], high[at_high]
        lower[level.terms.price] = upper[level.terms.price] = self.prices
        cost = program.cost.copy()
        np.add.at(cost, level.columns[level.terms.amount], level.terms.leader * self.prices)
        return replace(
            program, cost=cost, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
        )

    def at_marginal_prices(self) -> Response:
        """Return it with each price paid to the follower raised as far as it stays optimal."""
        level, terms = self.level, self.level.terms
        reduced = np.maximum(self.costs - level.own.matrix.T @ self.duals, 0.0)[terms.amount]
        sharing = np.bincount(terms.amount)[terms.amount]
        raised = level.program.upper.copy()
        np.minimum.at(raised, terms.price, self.prices - reduced / terms.follower / sharing)
        return replace(self, prices=_snapped(level, raised[terms.price]))


def own_problem(level: Level, values: Array) -> Program:
    """Return a follower's program, given the other columns' values."""
    own, shift = level.own, level.coupling @ values
    return replace(
        own,
        cost=level.cost_at(values),
        row_lower=own.row_lower - shift,
        row_upper=own.row_upper - shift,
    )


def respond(level: Level, values: Array, solve: Solve) -> Response | None:
    """Return a follower's optimum at a point's prices, if it has one."""
    return as_response(level, values[level.terms.price], solve(own_problem(level, values)))


def worst_case(level: Level) -> Program | None:
    """Return a program whose optimum the follower can match whatever the leader does.

    It has the prices that are worst for the follower, and the rows at their tightest.
    """
    own, dearest = level.own, level.slope_range(level.terms)[1]
    if np.isinf(dearest).any() or (own.lower[level.terms.amount] < 0).any():
        return None
    row_lower, row_upper = own.row_lower, own.row_upper
    if level.coupling.nnz:
        box, shift = implied_bounds(level.program), linear(level.coupling)
        row_lower = row_lower + np.where(np.isfinite(row_lower), highest(-shift, *box), 0.0)
        row_upper = row_upper - np.where(np.isfinite(row_upper), highest(shift, *box), 0.0)
        if ((row_lower > row_upper) | (row_lower == np.inf) | (row_upper == -np.inf)).any():
            return None
    return replace(own, cost=level.cost_with(dearest), row_lower=row_lower, row_upper=row_upper)


def recover_prices(level: Level, values: Array, solve: Solve) -> Response | None:
    """Return the cheapest prices at which a plan is optimal, or else those of least regret.

    The follower is asked for a little less than the plan, and may depart from that at the prices'
    limits. The duals of those requests minimise regret + a small weight × the leader's payment.
    """
    own, terms, program = level.own, level.terms, level.program
    prices, which = np.unique(terms.price, return_inverse=True)
    ratio = ratios(terms)
    # Where the leader pays nothing, the prices are those that cost the follower least.
    lean = np.where(ratio == 0, 0.1 * np.sign(terms.follower), ratio / (np.abs(ratio).max() or 1))
    wanted = values[level.columns[terms.amount]] * (1.0 + _SHORTFALL * lean)
    count = len(prices)
    typical = np.bincount(which, np.abs(terms.follower) * own.typical[terms.amount])
    departures = own.with_columns(
        np.concatenate([program.upper[prices], -program.lower[prices]]),
        np.zeros(2 * count),
        np.full(2 * count, np.inf),
        np.tile(typical, 2),
    )
    earned = sparse.csr_array((terms.follower, (which, terms.amount)), (count, own.column_count))
    requests = sparse.hstack([-earned, sparse.eye_array(count), -sparse.eye_array(count)])
    target = -np.bincount(which, terms.follower * wanted).astype(float)
    solution = solve(departures.with_rows(requests, target, target))
    if solution.duals is None:
        return None
    return as_response(level, _snapped(level, solution.duals[own.row_count :][which]), solution)


def as_response(level: Level, prices: Array, solution: Solution) -> Response | None:
    """Return the optimum of a program that begins with the follower's own rows and columns."""
    if solution.values is None or solution.duals is None:
        return None
    own = level.own
    return Response(
        level, prices, solution.values[: own.column_count], solution.duals[: own.row_count]
    )


def _snapped(level: Level, prices: Array) -> Array:
    lower, upper = level.program.lower[level.terms.price], level.program.upper[level.terms.price]
    near = _NEGLIGIBLE * (upper - lower)
    return np.select([prices < lower + near, prices > upper - near], [lower, upper], prices)
