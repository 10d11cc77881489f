"""The lower bound: every bundle alone, at multipliers whose weighted sum is zero."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from gridwright.api import Array, Program, Solution, Status
from gridwright_plugins.strategies.pricing.bracket import VerdictError
from gridwright_plugins.strategies.pricing.nearest import nearest, picking
from gridwright_plugins.strategies.progressive_hedging.crew import Crew
from gridwright_plugins.strategies.progressive_hedging.split import Split

_TRIES = 4


class Lagrangian:
    """Multipliers may pay a bundle to build without end, or to move a CVaR's threshold for ever.

    Each such direction is kept as a row that later multipliers are first projected onto.
    """

    def __init__(self, split: Split, crew: Crew, money: float) -> None:
        self._split, self._crew = split, crew
        self._allowed = _balanced(split, money)
        self._has_rays = False
        self.word_of = ""
        """Who vouches for the last answers, where no duals prove their bounds."""
        self.is_hopeless = False
        """Whether no multipliers at all bound every bundle."""

    def solve(self, multipliers: Array, whole: bool) -> dict[int, Solution]:
        """Return each bundle's answer at these multipliers, and learn from the unbounded."""
        prices = self._split.weight * multipliers
        calls = {n: (prices[span], whole) for n, span in enumerate(self._split.spans)}
        found = self._crew.ask("bundle", "priced", calls)
        if any(solution.status is Status.INFEASIBLE for solution in found.values()):
            raise VerdictError(Status.INFEASIBLE)
        self.word_of = max(solution.word_of for solution in found.values())
        endless = {n: calls[n][:1] for n in calls if found[n].status is Status.UNBOUNDED}
        for number, ray in self._crew.ask("bundle", "ray", endless).items():
            if ray.values is None:
                self.is_hopeless = True
                continue
            row, span = np.zeros((1, len(prices))), self._split.spans[number]
            row[0, span] = (self._split.weight * self._split.is_hedged)[span] * ray.values
            least = np.array([-ray.objective])
            self._allowed = self._allowed.with_rows(row, least, np.array([np.inf]))
            self._has_rays = True
        return found

    def bound(self, multipliers: Array, whole: bool) -> float:
        """Return a proven lower bound from multipliers near these, or minus infinity."""
        for _ in range(_TRIES):
            near = self._nearest(multipliers) if self._has_rays else multipliers
            if near is None or self.is_hopeless:
                self.is_hopeless = True
                break
            total = sum(solution.bound for solution in self.solve(near, whole).values())
            if math.isfinite(total):
                return total
        return -math.inf

    def _nearest(self, multipliers: Array) -> Array | None:
        hedged, count = np.flatnonzero(self._split.is_hedged), len(multipliers)
        program = nearest(self._allowed, hedged, multipliers[hedged], self._split.weight[hedged])
        values = self._crew.solve(program).values
        # The solver balances them only to its tolerance, and the bound rests on the balance.
        return None if values is None else values[:count] - self._split.agreed(values[:count])


def _balanced(split: Split, money: float) -> Program:
    """Return the multipliers that cancel: a column's have a mean of 0, and a budget's are equal."""
    count = len(split.decision)
    spread = picking(split.decision, len(split.reach))
    means = sparse.csr_array(spread.T * split.weight)
    budgets = np.flatnonzero(split.is_budget)
    columns = np.unique(split.decision[~split.is_budget])
    unequal = picking(budgets, count) - means[split.decision[budgets]]
    matrix = sparse.vstack([means[columns], unequal], format="csr")
    zeros, endless = np.zeros(matrix.shape[0]), np.full(count, np.inf)
    typical = (money * split.reach / split.typical)[split.decision]
    whole = np.zeros(count, bool)
    return Program(np.zeros(count), matrix, zeros, zeros, -endless, endless, whole, typical)
