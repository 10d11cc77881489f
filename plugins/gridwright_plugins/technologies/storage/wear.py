"""Capacity that fades with use. Each bank of vintages wears by what it cycles itself."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridwright.api import AssetPlanning, Axis, Expr, Fleet, Stage, UnitReplay
from gridwright.plugins.v1.storage_pb2 import Storage
from gridwright_plugins.technologies.storage.ageing import share_left


@dataclass(frozen=True, eq=False)
class Bank:
    """Vintages that are replaced and retired together, so it does not matter which of them wears."""

    fleet: Fleet
    built_years: tuple[int, ...]
    resets: tuple[int, ...]
    """The years at whose end it is made new."""

    def serves(self, index: int) -> bool:
        """Whether it may be in service in the stage with this index."""
        return bool(self._sizes(index))

    def size(self, stage: Stage, name: str) -> Any:
        """Return a size's nameplate at each node of a stage."""
        return sum(sizes[name] for sizes in self._sizes(stage.index))

    def aged_kwh(self, stage: Stage, year: int, fade: float) -> Any:
        """Return the kWh that age leaves it in one year of a stage, at each node."""
        members = (v for v in self.fleet.serving(stage) if v.built_year in self.built_years)
        return sum(v.remaining[stage.index]["kwh"] * share_left(v, year, fade) for v in members)

    def runs(self, stage: Stage) -> list[range]:
        """Return a stage's years, split wherever it is made new."""
        starts = (year + 1 for year in self.resets if stage.first_year <= year < stage.last_year)
        edges = [stage.first_year, *starts, stage.last_year + 1]
        return [range(*pair) for pair in itertools.pairwise(edges)]

    def worst_runs(self, stage: Stage) -> list[range]:
        """Return the runs whose last year may be the stage's most worn."""
        first, *later = self.runs(stage)
        longest = max(later, key=len, default=range(0))
        if len(longest) <= len(first):
            return [first]
        is_new = self.built_years[0] == stage.first_year
        return [longest] if is_new else [first, longest]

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
    together: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
    for vintage in (vintage for vintage in fleet.vintages if vintage.remaining):
        key = vintage.built_year if fleet.asset.spec.may_retire else max(vintage.remaining)
        together[key, vintage.fade_resets].append(vintage.built_year)
    return [Bank(fleet, tuple(years), resets) for (_, resets), years in together.items()]


class PlannedWear:
    """usable kWh = what age leaves − fade × kWh that the bank has cycled since it was new.

    Each period's cycling is a budget in the master, so that its block stands alone.
    """

    def __init__(self, bank: Bank, asset: AssetPlanning, options: Storage) -> None:
        self.bank = bank
        self.kw: dict[int, Expr] = {}
        """At each node, by the index of each stage that it serves."""
        self.usable: dict[int, Expr] = {}
        """In each period, by the same."""
        self.cycled: dict[int, Expr] = {}
        """A year's kWh in each period, in the stages whose wear comes to matter."""
        self.at_most: set[int] = set()
        """The stages in which `usable` is only held below the kWh of several years."""
        self._asset, self._planning = asset, asset.planning
        worn = Expr.of(0.0)
        for stage in (stage for stage in asset.stages if bank.serves(stage.index)):
            worn = self._inherited(worn, stage)
            yearly = self._budget(stage) * options.fade_per_kwh
            left = []
            for run in bank.worst_runs(stage):
                kwh = self._in_service(stage, "kwh")
                if options.fade_per_year:
                    kwh = Expr.of(bank.aged_kwh(stage, run[-1], options.fade_per_year))
                kwh = kwh[stage.periods.within(stage.nodes)]
                kwh = kwh - worn if run[0] == stage.first_year else kwh
                left.append(kwh - yearly * (len(run) - 1) if len(run) > 1 else kwh)
            self.usable[stage.index] = self._least(stage, left)
            self.kw[stage.index] = self._in_service(stage, "kw")
            *earlier, last = bank.runs(stage)
            worn = Expr.of(yearly * len(last) + (0.0 if earlier else worn), len(stage.periods))

    def _least(self, stage: Stage, amounts: list[Expr]) -> Expr:
        name, planning = self.bank.named("usable kwh", stage), self._planning
        if len(amounts) == 1:
            return planning.define(name, stage, amounts[0], Axis.PERIOD, lower=0.0)
        self.at_most.add(stage.index)
        usable = planning.variable(name, stage, Axis.PERIOD, typical=self._asset.typical_kw)
        for amount in amounts:
            planning.require(name, stage, usable <= amount, Axis.PERIOD)
        return usable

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
        if not bank.serves(stage.index - 1) or stage.first_year - 1 in bank.resets:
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
    bank: Bank, unit: UnitReplay, options: Storage, cycled: float
) -> tuple[float, float]:
    """Return the least and the most usable kWh that a bank's reported cycling leaves it.

    They differ only after a part of it is retired, by how worn that part was.
    """
    period, stage = unit.period, unit.period.stage
    memory = unit.plan.memory.setdefault((unit.asset, bank.built_years), {})
    nameplate = float(bank.size(stage, "kwh")[period.node])
    most_worn = evenly_worn = least_worn = 0.0
    if bank.serves(stage.index - 1) and stage.first_year - 1 not in bank.resets:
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
    usable = np.full(3, np.inf)
    for year in stage.years.tolist():
        if year - 1 in bank.resets:
            worn = np.zeros(3)
        aged = bank.aged_kwh(stage, year, options.fade_per_year)[period.node]
        usable = np.minimum(usable, aged - worn)
        worn = worn + options.fade_per_kwh * cycled
    memory[stage.index, period.position] = worn
    least = usable[0] if len(bank.worst_runs(stage)) == 1 else min(usable[0], 0.0)
    return float(least), float(usable[2])
