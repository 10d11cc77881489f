"""Checks a whole reported plan, and prices it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.algebra.expression import Array, Numbers
from gridwright.algebra.program import Label
from gridwright.audit.bill import BillBook
from gridwright.audit.findings import Findings
from gridwright.audit.operation import PeriodReplay
from gridwright.audit.replay import Record
from gridwright.study.years import year_name
from gridwright.system.asset import Asset, Sizes
from gridwright.system.context import Context
from gridwright.system.fixed import PlanEntries
from gridwright.system.fleet import Fleet
from gridwright.system.futures.tree import Period, Stage
from gridwright.system.ledger import Cost, Measure, entered_by
from gridwright.system.network.wires import Wires
from gridwright.v1 import result_pb2
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.result_pb2 import Result


class PlanReplay:
    """Runs every check on a result. Afterwards `costs` is its ledger and `objective` its worth."""

    def __init__(self, context: Context, result: Result) -> None:
        self.context = context
        self.result = result
        self.findings = Findings()
        self.bills = BillBook()
        self.entries = PlanEntries(result)
        self.memory: dict[Any, Any] = {}
        """For plugins to carry values from period to period, which are checked stage by stage."""
        self._capacities: dict[tuple[Asset, int, str], Array] = {}
        self.fleets = {asset: self._fleet(asset) for asset in context.assets}
        self.wires = Wires(
            context.study.network.branches, context.stages, self._expanded, context.steps.month
        )
        self.costs = [c for fleet in self.fleets.values() for c in fleet.costs] + self.wires.costs
        for formulation in context.formulations:
            with entered_by(formulation.name, self.costs):
                formulation.check_investments(self)
        for period, reported in zip(context.periods, result.periods, strict=True):
            self._check_period(period, reported)
        self.costs = context.with_derived(self.costs)
        self.total_costs = self.scenario_costs(
            lambda cost: context.ledger.present(cost).sum(axis=1)
        )
        self.objective = float(context.scenarios.probability @ self.total_costs)
        self.confidence = 0.95
        """At which the result reports risk."""
        for formulation in context.formulations:
            formulation.check_totals(self)

    def capacity(self, asset: Asset, stage: Stage, size: str = "kw") -> Array:
        """Return a size's capacity in service at each node of a stage."""
        key = (asset, stage.index, size)
        if key not in self._capacities:
            self._capacities[key] = self.fleets[asset].in_service(stage, size)
        return self._capacities[key]

    def pay(self, cost: Cost) -> None:
        """Enter a cost in the ledger."""
        self.costs.append(cost)

    def scenario_costs(self, measure: Measure, costs: Iterable[Cost] | None = None) -> Array:
        """Return a measure of `costs`, or of those in the objective, in each scenario."""
        totals = np.zeros(self.context.scenarios.count)
        for cost in filter(self.context.counts, self.costs) if costs is None else costs:
            if (weights := measure(cost)) is not None:
                totals[cost.scenarios] += cost.amount[cost.elements] * weights
        return totals

    def at_most(
        self,
        check: str,
        owner: Label,
        year: int,
        value: Numbers,
        limit: Numbers,
        typical: float = 0,
    ) -> None:
        """Check value ≤ limit in a year, or over the horizon if that is 0."""
        when = year_name(self.context.study.horizon, year) if year else "the horizon"
        typical = typical or self.context.typical_kw(owner.site)
        self.findings.at_most(check, owner.place, lambda _: when, value, limit, typical)

    def matches_fixed(self, owner: Label, stage: Stage, value: Array, fixed: Array) -> None:
        """Check a decision against the study's `fixed`, where that is not NaN."""
        if not np.isnan(fixed).all():
            miss = np.abs(np.nan_to_num(value - fixed))
            typical = max(self.context.typical_kw(owner.site) * 0.01, float(np.nanmax(fixed)))
            self.at_most("fixed plan", owner, stage.first_year, miss, 0.0, typical)

    def _check_period(self, period: Period, reported: result_pb2.Period) -> None:
        expected = [PeriodReplay(Record.of(self, period, reported))]
        for contingency in self.context.contingencies:
            further = PeriodReplay(Record.of(self, period, reported, contingency))
            expected += [further] * bool(contingency.per_year)
        for formulation in self.context.formulations:
            counts = [len(each.costs) for each in expected]
            formulation.check_year(expected)
            for each, count in zip(expected, counts, strict=True):
                each.costs[count:] = [
                    replace(c, plugin=formulation.name) for c in each.costs[count:]
                ]
        self.costs += [cost for each in expected for cost in each.costs]

    def _fleet(self, asset: Asset) -> Fleet:
        stages, fixed = self.context.stages, self.context.fixed

        def retire(stage: Stage, built_year: int) -> Sizes:
            sizes = self.entries.retired(asset, stage, built_year)
            self._check_amounts(asset, stage, sizes, fixed.retired(asset, stage, built_year))
            return sizes

        fleet = Fleet(asset, stages, lambda stage: self._built(asset, stage), retire)
        for stage in stages:
            year = stage.first_year
            if not asset.may_build(stage):
                self.at_most(
                    "build_years", asset.label, year, self.entries.built(asset, stage)["kw"], 0
                )
            for name, size in asset.sizes.items():
                total, typical = fleet.in_service(stage, name), size.typical or 0.0
                self.at_most(f"max_{name}", asset.label, year, total, size.maximum, typical)
                for vintage in fleet.serving(stage) if asset.spec.may_retire else ():
                    left = vintage.remaining[stage.index][name]
                    self.at_most("retirement", asset.label, year, 0.0, left, typical)
        return fleet

    def _built(self, asset: Asset, stage: Stage) -> tuple[Sizes, Array]:
        sizes, year = self.entries.built(asset, stage), stage.first_year
        self._check_amounts(asset, stage, sizes, self.context.fixed.built(asset, stage))
        is_built = np.any([amount > 0 for amount in sizes.values()], axis=0).astype(float)
        self.at_most("max_build_kw", asset.label, year, sizes["kw"], asset.build_limit(stage))
        for name, size in asset.sizes.items():
            if size.smallest_build:
                least = size.smallest_build * is_built
                self.at_most(f"min_{name}", asset.label, year, least, sizes[name])
        return sizes, is_built

    def _check_amounts(self, asset: Asset, stage: Stage, sizes: Sizes, fixed: Sizes) -> None:
        year = stage.first_year
        for name, tied in asset.complete(sizes).items():
            self.matches_fixed(asset.label, stage, sizes[name], fixed[name])
            self.at_most(f"proportion of {name}", asset.label, year, abs(sizes[name] - tied), 0.0)
        if asset.spec.HasField("unit_kw"):
            units = sizes["kw"] / asset.spec.unit_kw
            self.at_most("whole units", asset.label, year, abs(units - np.round(units)), 0.0, 1.0)

    def _expanded(self, branch: Branch, stage: Stage) -> Array:
        added = self.entries.expanded(branch.name, stage)
        fixed = self.context.fixed.expanded(branch.name, stage)
        self.matches_fixed(Label(branch=branch.name), stage, added, fixed)
        return added
