"""The decisions on one asset: what each tree node builds and retires."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.model.planning import Planning
from gridwright.system.asset import Asset, Size, Sizes
from gridwright.system.fleet import Fleet
from gridwright.system.futures.tree import Stage


class AssetPlanning:
    """An asset's variables on the tree. A technology adds its own through `planning`."""

    def __init__(self, asset: Asset, planning: Planning) -> None:
        self.asset = asset
        self.planning = planning.owned_by(site=asset.label.site, technology=asset.label.technology)
        self.stages = planning.context.stages
        self.typical_kw = planning.context.typical_kw(asset.label.site)
        self.builds: dict[int, Sizes] = {}
        """By stage index."""
        self.retirements: dict[tuple[int, int], Sizes] = {}
        """By stage index and the year in which the vintage was built."""
        self._fixed = planning.context.fixed
        self.fleet = Fleet(asset, self.stages, self._build, self._retire)
        planning.costs.extend(self.fleet.costs)
        self._in_service = self._count_capacity()

    def capacity(self, stage: Stage, size: str = "kw") -> Expr:
        """Return a size's capacity in service at each node of a stage."""
        return self._in_service[size][stage.index]

    def _amounts(self, verb: str, stage: Stage, most_kw: float, fixed: dict[str, Array]) -> Sizes:
        """Return new variables for every size, in whole units where it comes in those."""
        asset, planning = self.asset, self.planning
        whole = None
        if asset.spec.HasField("unit_kw"):
            most = np.floor(min(asset.sizes["kw"].maximum, most_kw) / asset.spec.unit_kw + 1e-9)
            units = planning.variable(f"units {verb}", stage, upper=most, integer=True)
            whole = units * asset.spec.unit_kw
        sizes = asset.complete(
            {
                size.name: whole
                if size.name == "kw" and whole is not None
                else planning.variable(
                    f"{size.name} {verb}",
                    stage,
                    upper=asset.largest(size.name, most_kw),
                    typical=size.typical or self.typical_kw,
                )
                for size in asset.free_sizes
            }
        )
        if asset.sizes["kw"].per:
            if whole is not None:
                planning.require("whole units", stage, sizes["kw"] == whole)
            if most_kw < np.inf:
                planning.require("max_build_kw", stage, sizes["kw"] <= most_kw)
        for name, values in fixed.items():
            planning.hold(name, stage, sizes[name], values)
        return sizes

    def _build(self, stage: Stage) -> tuple[Sizes, Any]:
        """smallest × is_built ≤ size ≤ largest × is_built, where a build is lumpy."""
        asset, planning, most_kw = self.asset, self.planning, self.asset.build_limit(stage)
        sizes = self._amounts("built", stage, most_kw, self._fixed.built(asset, stage))
        self.builds[stage.index] = sizes
        if not asset.is_lumpy:
            return sizes, 0.0
        is_built = planning.variable("is built", stage, upper=1.0, integer=True)
        for name, size in asset.sizes.items():
            if not size.per:
                largest = asset.largest(name, most_kw)
                planning.require(f"{name} only if built", stage, sizes[name] <= largest * is_built)
            if size.smallest_build:
                planning.require(
                    f"min_{name}", stage, sizes[name] >= size.smallest_build * is_built
                )
        return sizes, is_built

    def _retire(self, stage: Stage, built_year: int) -> Sizes:
        fixed = self._fixed.retired(self.asset, stage, built_year)
        sizes = self._amounts(f"of year {built_year} retired", stage, np.inf, fixed)
        self.retirements[stage.index, built_year] = sizes
        return sizes

    def _count_capacity(self) -> dict[str, list[Expr]]:
        for stage in self.stages if self.asset.spec.may_retire else ():
            for vintage in self.fleet.serving(stage):
                for size in self.asset.free_sizes:
                    left = Expr.of(vintage.remaining[stage.index][size.name])
                    self.planning.require("retire no more than there is", stage, left >= 0.0)
        capacity = {size.name: self._totals(size) for size in self.asset.free_sizes}
        for name, size in self.asset.sizes.items():
            if len(size.per) == 1:
                [(other, ratio)] = size.per.items()
                if size.existing == ratio * self.asset.sizes[other].existing:
                    capacity[name] = [total * ratio for total in capacity[other]]
            if name not in capacity:
                capacity[name] = self._totals(size)
        return capacity

    def _totals(self, size: Size) -> list[Expr]:
        totals = [Expr.of(self.fleet.in_service(stage, size.name)) for stage in self.stages]
        most = size.maximum if size.per else self.asset.largest(size.name)
        if size.name == "kw" and self.asset.spec.unit_kw and not size.per:
            return [self._in_units(stage, totals[stage.index], most) for stage in self.stages]
        return self.planning.define_running(f"{size.name} in service", totals, 0.0, most)

    def _in_units(self, stage: Stage, total: Expr, most: float) -> Expr:
        """Branching on the running count of units settles many builds at once."""
        if len(total.rows) <= len(total):
            return self.planning.define("kw in service", stage, total, lower=0.0, upper=most)
        unit = self.asset.spec.unit_kw
        room = np.floor((most - total.constant) / unit + 1e-9)
        least = np.ceil(-total.constant / unit - 1e-9)
        units = self.planning.variable(
            "units in service", stage, lower=least, upper=room, integer=True
        )
        self.planning.require("units in service", stage, units * unit + total.constant == total)
        return units * unit + total.constant
