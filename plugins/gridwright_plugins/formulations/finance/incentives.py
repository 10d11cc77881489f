"""An asset's rebates, and the incentives that its salvage gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.api import Array, Context, Cost, Driver, Fleet, Stage
from gridwright.plugins.v1.finance_pb2 import Incentives
from gridwright_plugins.formulations.finance.capital import is_in_time
from gridwright_plugins.formulations.finance.taxes import REBATE, RETURNED


def has_rebate(terms: Incentives) -> bool:
    """Whether any kind of rebate is given."""
    return bool(terms.rebate_per_kw or terms.rebate_per_kwh or terms.rebate_share)


@dataclass(frozen=True, eq=False)
class Claims:
    """The model passes expressions through this and the audit passes numbers."""

    fleet: Fleet
    terms: Incentives
    tax_rate: float
    context: Context
    at_most: Callable[[Any, float, Stage], Any]
    """Gives the lesser of an amount and a limit, where more is better."""
    at_least_zero: Callable[[Any, Stage], Any]
    """Gives the greater of an amount and 0, where less is better."""

    def costs(self) -> Iterator[Cost]:
        """Yield those of each vintage that is built while the incentives last."""
        terms = self.terms
        for vintage in self.fleet.vintages:
            year = vintage.built_year
            credit = terms.tax_credit * is_in_time(terms, year, terms.credit_last_year)
            # What is given back is taxed as the salvage is.
            tax_rate = self.tax_rate * (terms.depreciation != Incentives.DEPRECIATION_NONE)
            credit *= 1 - tax_rate * terms.basis_reduction
            if credit and vintage.salvage:
                lower = self._prices(vintage).min(axis=1, keepdims=True)
                yield replace(
                    vintage.salvage, account=RETURNED, drivers=(), factors=-credit * lower
                )
            if has_rebate(terms) and is_in_time(terms, year):
                kept = 1 - self.tax_rate if terms.rebate_taxable else 1 - tax_rate - credit
                yield from self._rebates(vintage, kept)

    def _rebates(self, vintage: Any, kept_after_tax: float) -> Iterator[Cost]:
        """Salvage is at the full price, so it gives back the incentives on what it pays for.

        Otherwise building late would pay for itself with no output at all. A price that has fallen
        gives back less, but one that has risen gives back no more than was received.
        """
        asset, terms, horizon = self.fleet.asset, self.terms, self.context.study.horizon.years
        stage, prices = self.context.stages[min(vintage.remaining)], self._prices(vintage)
        paid, lower = prices[:, :1], prices.min(axis=1, keepdims=True)
        fallen = np.divide(lower, paid, out=np.ones_like(paid), where=paid > 0)
        life = asset.life or horizon - stage.first_year + 1
        for price, applies in self._price_levels(stage, paid[:, 0]):
            rebate = self._earned(vintage.remaining[stage.index], price)
            rebate = rebate + vintage.is_built * (
                price * terms.rebate_share * asset.spec.fixed_cost
            )
            if terms.HasField("max_rebate"):
                rebate = self.at_most(rebate, terms.max_rebate, stage)
            received = Cost.capital(REBATE, -rebate, asset.label, stage, life=life, factors=applies)
            yield replace(received, built_year=vintage.built_year)
            if vintage.salvage:
                left = self._not_retired(rebate, vintage, stage, price)
                left = left * ((vintage.last_year - horizon) / life)
                returned = replace(vintage.salvage, account=RETURNED, drivers=(), amount=left)
                yield replace(returned, factors=kept_after_tax * fallen * applies)

    def _prices(self, vintage: Any) -> Array:
        """Return each scenario's multiplier of capital cost, when built and at the horizon."""
        years = np.array([vintage.built_year, self.context.study.horizon.years + 1])
        driver = Driver("capital_cost", self.fleet.asset.spec.name)
        return self.context.ledger.growth([driver], np.arange(self.context.scenarios.count), years)

    def _price_levels(self, stage: Stage, paid: Array) -> Iterator[tuple[Array, Any]]:
        """Yield a price for each node, and the scenarios that pay it, until all are covered.

        A node may build before its price is known, and a limit then binds at only some prices.
        """
        if not self.terms.rebate_share:
            yield np.ones(len(stage.nodes)), 1.0
            return
        node, left = stage.nodes.of_scenario, np.ones(len(paid), bool)
        while left.any():
            price = np.zeros(len(stage.nodes))
            np.maximum.at(price, node[left], paid[left])
            applies = left & (paid >= price[node] * (1 - 1e-12))
            left &= ~applies
            yield price, applies[:, None].astype(float)

    def _earned(self, sizes: Any, price: Array) -> Any:
        rates = {"kw": self.terms.rebate_per_kw, "kwh": self.terms.rebate_per_kwh}
        return sum(
            sizes[name] * (rates.get(name, 0.0) + self.terms.rebate_share * size.cost * price)
            for name, size in self.fleet.asset.sizes.items()
        )

    def _not_retired(self, rebate: Any, vintage: Any, built: Stage, price: Array) -> Any:
        """Return the rebate on what reaches the horizon. What is retired takes its full rate."""
        last = self.context.stages[-1]
        parents = last.nodes.within(built.nodes)
        remaining = self._earned(vintage.remaining[last.index], price[parents])
        if not self.terms.HasField("max_rebate"):
            return remaining
        if not self.fleet.asset.spec.may_retire:
            return rebate[parents]
        retired = self._earned(vintage.remaining[built.index], price)[parents] - remaining
        return self.at_least_zero(rebate[parents] - retired, last)
