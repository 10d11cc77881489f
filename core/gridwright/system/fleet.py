"""An asset's vintages, and what owning them costs.

The model passes expressions through this module and the audit passes numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridwright.system.asset import Asset, Sizes
from gridwright.system.futures.scenarios import Driver
from gridwright.system.futures.tree import Stage
from gridwright.system.ledger import Cost


@dataclass(eq=False)
class Vintage:
    """Capacity of one age."""

    built_year: int
    """0 for existing capacity."""
    born: int
    """The year in which it was 0 years old."""
    last_year: float
    """Of its life."""
    remaining: dict[int, Sizes] = field(default_factory=dict)
    """By the index of each stage that it serves."""
    salvage: Cost | None = None
    """Its credit for life left at the horizon, if it earns one."""
    is_built: Any = 0.0
    """At each node of its first stage, 1 if its `fixed_cost` is paid."""
    fade_resets: tuple[int, ...] = ()
    """The years at whose end a replacement makes it as new, those before year 1 included."""


class Fleet:
    """An asset's vintages, and the costs of buying, keeping and retiring them."""

    def __init__(
        self,
        asset: Asset,
        stages: Sequence[Stage],
        build: Callable[[Stage], tuple[Sizes, Any]],
        retire: Callable[[Stage, int], Sizes],
    ) -> None:
        """`build` gives a stage's new sizes and whether there are any; `retire`, a vintage's."""
        self.asset = asset
        self.vintages: list[Vintage] = []
        self.costs: list[Cost] = []
        self._stages = stages
        self._retire = retire
        self._price = (Driver("capital_cost", asset.spec.name),)
        spec = asset.spec
        if any(size.existing for size in asset.sizes.values()):
            born = 1 - spec.existing_age_years
            count = len(stages[0].nodes)
            sizes = {name: np.full(count, size.existing) for name, size in asset.sizes.items()}
            self._follow(Vintage(0, born, asset.last_year(0)), sizes, stages[0])
        for stage in filter(asset.may_build, stages):
            new, is_built = build(stage)
            year = stage.first_year
            capital = self._value(new) + is_built * spec.fixed_cost
            years = asset.life or stages[-1].last_year - year + 1
            vintage = Vintage(year, year, asset.last_year(year), is_built=is_built)
            paid = Cost.capital("capital", capital, asset.label, stage, drivers=self._price)
            self._pay(vintage, replace(paid, life=years))
            self._follow(vintage, new, stage)
        for vintage in self.vintages:
            self._pay_replacements(vintage)

    def serving(self, stage: Stage) -> list[Vintage]:
        """Return the vintages that may be in service in a stage."""
        return [vintage for vintage in self.vintages if stage.index in vintage.remaining]

    def new_kw(self, stage: Stage) -> Any:
        """Return the kW in service at each node of a stage, leaving out what existed before."""
        built = (v.remaining[stage.index]["kw"] for v in self.serving(stage) if v.built_year)
        return sum(built, np.zeros(len(stage.nodes)))

    def in_service(self, stage: Stage, size: str) -> Any:
        """Return a size's capacity at each node of a stage."""
        amounts = (vintage.remaining[stage.index][size] for vintage in self.serving(stage))
        return sum(amounts, np.zeros(len(stage.nodes)))

    def _value(self, sizes: Sizes) -> Any:
        return sum(sizes[name] * size.cost for name, size in self.asset.sizes.items())

    def _follow(self, vintage: Vintage, sizes: Sizes, since: Stage) -> None:
        asset, label = self.asset, self.asset.label
        self.vintages.append(vintage)
        before = since
        for stage in self._stages[since.index :]:
            if len(stage.nodes) > 1:
                parents = stage.nodes.within(before.nodes)
                sizes = {name: amount[parents] for name, amount in sizes.items()}
            before = stage
            if stage.last_year > vintage.last_year:
                self._pay_retirement(vintage, sizes, stage)
                return
            if asset.spec.may_retire and stage.first_year > vintage.built_year:
                retired = self._retire(stage, vintage.built_year)
                self._pay_retirement(vintage, retired, stage)
                sizes = {name: sizes[name] - retired[name] for name in sizes}
            vintage.remaining[stage.index] = sizes
            self._pay_fixed_om(vintage, sizes, stage)
        horizon = before.last_year
        is_credited = asset.spec.salvage or not asset.spec.HasField("salvage")
        if is_credited and vintage.built_year and asset.life and vintage.last_year > horizon:
            credit = self._value(sizes) * (-(vintage.last_year - horizon) / asset.life)
            due = Cost.capital("salvage", credit, label, before, horizon + 1, drivers=self._price)
            vintage.salvage = self._pay(vintage, due)

    def _pay(self, vintage: Vintage, cost: Cost) -> Cost:
        self.costs.append(replace(cost, built_year=vintage.built_year))
        return self.costs[-1]

    def _pay_fixed_om(self, vintage: Vintage, sizes: Sizes, stage: Stage) -> None:
        asset, label = self.asset, self.asset.label
        if (rates := asset.fixed_om(stage.years - vintage.born)).any():
            self._pay(vintage, Cost.on_nodes("fixed_om", sizes["kw"], label, stage, factors=rates))
        for name, size in asset.sizes.items():
            if size.om_per_year:
                due = sizes[name] * size.om_per_year
                self._pay(vintage, Cost.on_nodes("fixed_om", due, label, stage))

    def _pay_retirement(self, vintage: Vintage, sizes: Sizes, stage: Stage) -> None:
        if price := self.asset.spec.retirement_cost_per_kw:
            due = sizes["kw"] * price
            self._pay(vintage, Cost.capital("retirement", due, self.asset.label, stage))

    def _pay_replacements(self, vintage: Vintage) -> None:
        """Pay for what goes on serving, so that a plan may retire capacity instead."""
        horizon, resets = self._stages[-1].last_year, set()
        for part in self.asset.spec.replacements:
            year = vintage.born + part.after_years - 1
            if year > horizon or year >= vintage.last_year:
                continue
            if part.resets_fade or not part.HasField("resets_fade"):
                resets.add(year)
            stage = next(s for s in self._stages if s.last_year >= min(year + 1, horizon))
            prices = {"kw": part.cost_per_kw, "kwh": part.cost_per_kwh}
            if year >= 1 and stage.index in vintage.remaining and any(prices.values()):
                sizes = vintage.remaining[stage.index]
                due = sum(sizes[name] * price for name, price in prices.items() if price)
                cost = Cost.on_nodes("replacement", due, self.asset.label, stage)
                when = np.array([year])
                self._pay(vintage, replace(cost, years=when, at_year_end=True, drivers=self._price))
        vintage.fade_resets = tuple(sorted(resets))
