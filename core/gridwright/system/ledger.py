"""Costs, and the one place where money is discounted."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Expr, Indices, Numbers
from gridwright.algebra.program import Label
from gridwright.system.futures.scenarios import Driver, Scenarios
from gridwright.system.futures.tree import Stage
from gridwright.v1.time_pb2 import Horizon


@dataclass(frozen=True, eq=False)
class Cost:
    """Money paid in some years of some scenarios: amount × factor × each driver's value."""

    account: str
    amount: Any
    """An `Expr` in the model and an array in the audit; one element, or one for each node."""
    owner: Label
    """Its site pays it; without one, the network does."""
    scenarios: Indices
    elements: Indices
    """The element of `amount` that each of those scenarios pays."""
    years: Indices
    factors: Numbers = 1.0
    """By year, or by scenario and year."""
    drivers: tuple[Driver, ...] = ()
    is_capital: bool = False
    """Paid at the start of its year, whenever operating costs fall."""
    priced_in: int | None = None
    """The year whose driver values apply. Default: each year's own."""
    life: int | None = None
    """For a technology's capital: the years over which it depreciates."""
    stream: str = ""
    """Shows it as what technologies earn or lose in this value stream, not as their own cost.
    Default: its account, if it is running income or falls on another owner."""
    plugin: str = ""
    """The plugin that entered it; empty for the core. The engine fills this in."""
    at_year_end: bool = False
    """Paid at the end of its year, whenever operating costs fall."""
    built_year: int | None = None
    """For the cost of one vintage of a technology: when that was built, or 0 if it exists."""

    @staticmethod
    def on_nodes(account: str, amount: Any, owner: Label, stage: Stage, **details: Any) -> Cost:
        """Return a cost with an amount for each node of a stage, by default in each of its years."""
        elements = stage.nodes.of_scenario
        details.setdefault("years", stage.years)
        return Cost(account, amount, owner, np.arange(len(elements)), elements, **details)

    @staticmethod
    def capital(
        account: str, amount: Any, owner: Label, stage: Stage, year: int = 0, **details: Any
    ) -> Cost:
        """Return a cost that a stage's nodes pay once, at the start of `year` or of the stage."""
        years = np.array([year or stage.first_year])
        return Cost.on_nodes(account, amount, owner, stage, years=years, is_capital=True, **details)


@contextlib.contextmanager
def entered_by(plugin: str, costs: list[Cost]) -> Iterator[None]:
    """Put a plugin's name on the costs that are added to a list inside."""
    first = len(costs)
    yield
    costs[first:] = [replace(cost, plugin=plugin) for cost in costs[first:]]


Measure = Callable[[Cost], Array | None]
"""Weighs a cost's amount in each of its scenarios; None leaves it out."""


class Ledger:
    """Values costs. Its arrays run over a cost's own scenarios, then its own years."""

    def __init__(self, horizon: Horizon, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._rate = horizon.discount_rate
        self._operating_delay = int(horizon.operating_costs_at != Horizon.COST_TIMING_YEAR_START)

    def times(self, years: Indices, is_capital: bool) -> Indices:
        """Return when each year's money is paid, in years from the start."""
        return years - 1 + (0 if is_capital else self._operating_delay)

    def discount(self, years: Indices, is_capital: bool, rate: float | None = None) -> Array:
        """Return the present value of one unit paid in each year, at `rate` or the study's."""
        growth = 1.0 + (self._rate if rate is None else rate)
        return np.asarray(growth ** -self.times(years, is_capital))

    def times_of(self, cost: Cost) -> Indices:
        """Return when each of a cost's payments is made, in years from the start."""
        return cost.years if cost.at_year_end else self.times(cost.years, cost.is_capital)

    def discount_of(self, cost: Cost, rate: float | None = None) -> Array:
        """Return the present value of one unit of each of a cost's payments."""
        return self.discount(self.times_of(cost) + 1, True, rate)

    def growth(self, drivers: Sequence[Driver], scenarios: Indices, years: Indices) -> Array:
        """Return the product of drivers by scenario and year."""
        product = np.ones((len(scenarios), len(years)))
        for driver in drivers:
            if (table := self._scenarios.multipliers(driver)) is not None:
                product *= table[scenarios[:, None], np.minimum(years, table.shape[1]) - 1]
        return product

    def nominal(self, cost: Cost) -> Array:
        """Return the money paid for each unit of the amount."""
        years = cost.years if cost.priced_in is None else np.full_like(cost.years, cost.priced_in)
        return self.growth(cost.drivers, cost.scenarios, years) * cost.factors

    def present(self, cost: Cost, rate: float | None = None) -> Array:
        """Return the same, discounted."""
        return self.nominal(cost) * self.discount_of(cost, rate)

    def expected(self, costs: Iterable[Cost], rate: float | None = None) -> Expr:
        """Return the probability-weighted present value of costs."""
        terms = []
        for cost in costs:
            weights = self._scenarios.probability[cost.scenarios] * self.present(cost, rate).sum(1)
            by_element = np.bincount(cost.elements, weights, len(cost.amount))
            terms.append(Expr.of(cost.amount * by_element).sum())
        return Expr.add_up(terms)
