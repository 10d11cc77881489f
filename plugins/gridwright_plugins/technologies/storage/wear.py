"""Capacity that fades with use. Each bank of vintages wears by what it cycles itself."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.api import AssetPlanning, Axis, Expr, Fleet, Stage, UnitReplay


@dataclass(frozen=True, eq=False)
class Bank:
    """Vintages that leave service together, so that it does not matter which of them wears."""

    fleet: Fleet
    built_years: tuple[int, ...]

    def serves(self, index: int) -> bool:
        """Whether it may be in service in the stage with this index."""
        return bool(self._sizes(index))

    def size(self, stage: Stage, name: str) -> Any:
        """Return a size's nameplate at each node of a stage."""
        return sum(sizes[name] for sizes in self._sizes(stage.index))

    def retired_kwh(self, before: Stage, stage: Stage) -> Any:
        """Return what each node retires by choice. A bank that can be retired is one vintage."""
        return self.size(before, "kwh")[stage.nodes.within(before.nodes)] - self.size(stage, "kwh")

    def named(self, name: str, stage: Stage) -> str:
        """Return the name of its own part of something, where it shares a stage with others."""
        if self.is_alone(stage):
            return name
        return f"year_{self.built_years[0]}_{name}" if self.built_years[0] else f"existing_{name}"

    def is_alone(self, stage: Stage) -> bool:
        """Whether it is all that may be in service in a stage."""
        return len(self._sizes(stage.index)) == len(self.fleet.serving(stage))

    def _sizes(self, index: int) -> list[Any]:
        members = (v for v in self.fleet.vintages if v.built_year in self.built_years)
        return [vintage.remaining[index] for vintage in members if index in vintage.remaining]


def banks_of(fleet: Fleet) -> list[Bank]:
    """Return the fewest banks that keep each vintage's wear from passing to another."""
    together: dict[int, list[int]] = defaultdict(list)
    for vintage in (vintage for vintage in fleet.vintages if vintage.remaining):
        key = vintage.built_year if fleet.asset.spec.may_retire else max(vintage.remaining)
        together[key].append(vintage.built_year)
    return [Bank(fleet, tuple(years)) for years in together.values()]


class PlannedWear:
    """usable kWh = nameplate − fade × kWh that the bank cycled in earlier years.

    Each period's cycling is a budget in the master, so that its block stands alone.
    """

    def __init__(self, bank: Bank, asset: AssetPlanning, fade: float) -> None:
        self.bank = bank
        self.kw: dict[int, Expr] = {}
        """At each node, by the index of each stage that it serves."""
        self.usable: dict[int, Expr] = {}
        """In each period, by the same."""
        self.cycled: dict[int, Expr] = {}
        """A year's kWh in each period, in the stages whose wear comes to matter."""
        self._asset, self._planning = asset, asset.planning
        worn = Expr.of(0.0)
        for stage in (stage for stage in asset.stages if bank.serves(stage.index)):
            worn = self._inherited(worn, stage)
            yearly = self._budget(stage) * fade
            nameplate = self._in_service(stage, "kwh")[stage.periods.within(stage.nodes)]
            usable = nameplate - worn
            if len(stage.years) > 1:
                usable -= yearly * (len(stage.years) - 1)
            self.usable[stage.index] = self._planning.define(
                bank.named("usable kwh", stage), stage, usable, Axis.PERIOD, lower=0.0
            )
            self.kw[stage.index] = self._in_service(stage, "kw")
            worn += yearly * len(stage.years)

    def _in_service(self, stage: Stage, size: str) -> Expr:
        if self.bank.is_alone(stage):
            return self._asset.capacity(stage, size)
        return Expr.of(self.bank.size(stage, size))

    def _budget(self, stage: Stage) -> Expr:
        if len(stage.years) == 1 and not self.bank.serves(stage.index + 1):
            return Expr.of(0.0)
        name, typical = self.bank.named("kwh cycled", stage), self._asset.typical_kw * 100
        budget = self._planning.variable(name, stage, Axis.PERIOD, typical=typical)
        self.cycled[stage.index] = budget
        return budget

    def _inherited(self, worn: Expr, stage: Stage) -> Expr:
        """Return the kWh lost before a stage. What is retired takes up to its own kWh of that."""
        bank, planning = self.bank, self._planning
        if not bank.serves(stage.index - 1):
            return Expr.of(0.0, len(stage.periods))
        before = self._asset.stages[stage.index - 1]
        worn = worn[stage.periods.within(before.periods)]
        if not bank.fleet.asset.spec.may_retire:
            return worn
        name = bank.named("kwh worn", stage)
        left = planning.variable(name, stage, Axis.PERIOD, typical=self._asset.typical_kw)
        retired = bank.retired_kwh(before, stage)[stage.periods.within(stage.nodes)]
        planning.require(name, stage, left >= worn - retired, Axis.PERIOD)
        planning.require(f"{name} by use", stage, left <= worn, Axis.PERIOD)
        return left


def replayed_usable(
    bank: Bank, unit: UnitReplay, fade: float, cycled: float
) -> tuple[float, float]:
    """Return the least and the most usable kWh that a bank's reported cycling leaves it.

    They differ only after a part of it is retired, by how worn that part was.
    """
    period, stage = unit.period, unit.period.stage
    memory = unit.plan.memory.setdefault((unit.asset, bank.built_years), {})
    nameplate = float(bank.size(stage, "kwh")[period.node])
    most_worn = evenly_worn = least_worn = 0.0
    if bank.serves(stage.index - 1):
        before = unit.context.stages[stage.index - 1]
        position = before.periods.of_scenario[period.scenarios[0]]
        most_worn, evenly_worn, least_worn = memory[before.index, position]
        if unit.asset.spec.may_retire and (gone := bank.retired_kwh(before, stage)[period.node]):
            evenly_worn *= nameplate / (nameplate + gone)
            least_worn = max(least_worn - gone, 0.0)
    if (gain := evenly_worn - least_worn) > 1e-4 * max(nameplate, unit.typical_kw):
        unit.warn(
            "partial retirement",
            f"{unit.label.place} is retired in part, and the plan takes that part to be the most "
            f"worn. With even wear, year {stage.first_year} has {gain:,.4g} fewer usable kWh; to "
            "avoid this, list whole vintages in fixed.retirements.",
        )
    worn = np.array([most_worn, evenly_worn, least_worn])
    memory[stage.index, period.position] = worn + fade * cycled * len(stage.years)
    usable = nameplate - worn - fade * cycled * (len(stage.years) - 1)
    return float(usable[0]), float(usable[2])
