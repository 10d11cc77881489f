"""An asset's rebates, and the incentives that its salvage gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridwright.api import Context, Cost, Fleet, Stage
from gridwright.plugins.v1.finance_pb2 import Incentives

RETURNED = "incentives_returned"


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
        asset, terms = self.fleet.asset, self.terms
        for vintage in self.fleet.vintages:
            if not 0 < vintage.built_year <= (terms.last_year or np.inf):
                continue
            stage, rebate = self.context.stages[min(vintage.remaining)], None
            if terms.rebate_per_kw or terms.rebate_per_kwh:
                rebate = self._earned(vintage.remaining[stage.index])
                if terms.HasField("max_rebate"):
                    rebate = self.at_most(rebate, terms.max_rebate, stage)
                life = asset.life or self.context.study.horizon.years - stage.first_year + 1
                yield Cost.capital("rebate", -rebate, asset.label, stage, life=life)
            if vintage.salvage and asset.life:
                left = (vintage.last_year - self.context.study.horizon.years) / asset.life
                kept = None if rebate is None else self._not_retired(rebate, vintage, stage) * left
                yield from self._returned(vintage.salvage, vintage.built_year, kept)

    def _earned(self, sizes: Any) -> Any:
        rates = {"kw": self.terms.rebate_per_kw, "kwh": self.terms.rebate_per_kwh}
        return sum(sizes[size] * rate for size, rate in rates.items() if rate)

    def _not_retired(self, rebate: Any, vintage: Any, built: Stage) -> Any:
        """Return the rebate on what reaches the horizon. What is retired takes its full rate."""
        last = self.context.stages[-1]
        parents = last.nodes.within(built.nodes)
        if not self.fleet.asset.spec.may_retire:
            return rebate[parents]
        remaining = self._earned(vintage.remaining[last.index])
        if not self.terms.HasField("max_rebate"):
            return remaining
        retired = self._earned(vintage.remaining[built.index])[parents] - remaining
        return self.at_least_zero(rebate[parents] - retired, last)

    def _returned(self, salvage: Cost, built_year: int, rebate: Any) -> Iterator[Cost]:
        """Salvage is at the full price, so it gives back the incentives on what it pays for.

        Otherwise building late would pay for itself with no output at all. A price that has fallen
        gives back less, but one that has risen gives back no more than was received.
        """
        terms, years = self.terms, np.array([built_year, salvage.years[0]])
        prices = self.context.ledger.growth(salvage.drivers, salvage.scenarios, years)
        paid, lower = prices[:, :1], prices.min(axis=1, keepdims=True)
        # What is given back is taxed as the salvage is.
        tax_rate = self.tax_rate * (terms.depreciation != Incentives.DEPRECIATION_NONE)
        credit = terms.tax_credit * (1 - tax_rate * terms.basis_reduction)
        returned = replace(salvage, account=RETURNED, drivers=())
        if credit:
            yield replace(returned, factors=-credit * lower)
        if rebate is not None:
            share = np.divide(lower, paid, out=np.ones_like(paid), where=paid > 0)
            yield replace(returned, amount=rebate, factors=(1 - tax_rate - credit) * share)
