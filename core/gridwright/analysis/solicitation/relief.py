"""What one bid can do alone for a need, and what that costs.

Each step of the need is weighted by its kW of need, as peak capacity allocation factors are. The
technology's own rows say what it can deliver, so windows, hours, energy and the sun all count.
"""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridwright.algebra.builder import Builder
from gridwright.algebra.expression import Array, Expr, Mask
from gridwright.algebra.program import Label, Program
from gridwright.analysis.solicitation.overloads import Limit, Overloads
from gridwright.model.block import BlockScope, Draft
from gridwright.model.capacity import AssetPlanning
from gridwright.model.planning import Planning
from gridwright.model.site import UnitOperation
from gridwright.study.calendar import Steps
from gridwright.system.asset import Asset
from gridwright.system.context import Context
from gridwright.system.contingency import Contingency
from gridwright.system.fixed import PlanEntries, set_sizes
from gridwright.system.futures.tree import Period
from gridwright.system.ledger import Cost
from gridwright.system.scope import SiteScope
from gridwright.v1.result_pb2 import Result

_NEGLIGIBLE = 1e-6
"""As a share of the need."""


@dataclass(frozen=True)
class Relief:
    """Money and kW-years are expected present values."""

    limit: Limit
    kw: float
    kw_years: float
    running_cost: float


class _Alone(BlockScope, SiteScope):
    """A site with one technology, and no balance or meter."""


class Needs:
    """The kW over each limit in the plan's own periods, for bids to be measured against."""

    def __init__(self, overloads: Overloads, solve: Callable[[Program], Array | None]) -> None:
        self._context, self._solve = overloads.context, solve
        self._excess: dict[Limit, dict[Period, Array]] = defaultdict(dict)
        for period in self._context.periods:
            for limit, loading in overloads.loadings(period):
                if (excess := loading.excess).any():
                    self._excess[limit][period] = excess
        self._sites = {limit: overloads.sites_beyond(limit) for limit in self._excess}

    def within_reach(self, asset: Asset) -> list[Limit]:
        """Return the needs that a technology lies beyond, largest first."""
        reached = [limit for limit in self._excess if asset.label.site in self._sites[limit]]
        return sorted(reached, key=lambda limit: -self._peak(limit))

    def as_offered(self, asset: Asset) -> Result | None:
        """Return a plan that builds all of a bid once, as late as still meets the first need.

        A size without a limit is as large as the need.
        """
        context, limits = self._context, self.within_reach(asset)
        first = min((p.stage.index for limit in limits[:1] for p in self._excess[limit]), default=0)
        allowed = [s for s in context.stages if asset.may_build(s) and asset.build_limit(s)]
        stage = max((s for s in allowed if s.index <= first), key=lambda s: s.index, default=None)
        stage, wanted = stage or allowed[0], dict[str, float]()
        if limits:
            day = np.unique(context.steps.dates, return_inverse=True)[1]
            kwh = max(np.bincount(day, kw).max() for kw in self._excess[limits[0]].values())
            unit, peak = asset.spec.unit_kw, self._peak(limits[0])
            wanted = {"kw": math.ceil(peak / unit) * unit if unit else peak}
            wanted["kwh"] = kwh * context.steps.hours
        free = {
            size.name: asset.largest(size.name, asset.build_limit(stage))
            for size in asset.free_sizes
        }
        free = {
            n: wanted.get(n, math.nan) if math.isinf(most) else most for n, most in free.items()
        }
        sizes = asset.complete(free)
        kw = min(sizes["kw"], asset.sizes["kw"].maximum, asset.build_limit(stage))
        if unit := asset.spec.unit_kw:
            kw = math.floor(kw / unit + 1e-9) * unit if math.isfinite(kw) else kw
        if not (all(map(math.isfinite, sizes.values())) and kw):
            return None
        plan, label = Result(), asset.label
        entry = plan.investments.add(
            site=label.site, technology=label.technology, year=stage.first_year
        )
        set_sizes(entry, {name: amount * kw / sizes["kw"] for name, amount in sizes.items()})
        return plan

    def relief(self, asset: Asset, plan: Result) -> Relief | None:
        """Return what a plan's builds of one technology do for the largest need that they ease."""
        for limit in self.within_reach(asset):
            found = self._relief(asset, plan, limit)
            if found and found.kw > _NEGLIGIBLE * self._peak(limit):
                return found
        return None

    def _peak(self, limit: Limit) -> float:
        return max(float(excess.max()) for excess in self._excess[limit].values())

    def _present(self, costs: Iterable[Cost]) -> float:
        return float(self._context.ledger.expected(costs).constant[0])

    def _relief(self, asset: Asset, plan: Result, limit: Limit) -> Relief | None:
        every, excesses = self._context.steps, self._excess[limit]
        has_need = np.any([excess > 0 for excess in excesses.values()], axis=0)
        kept = np.isin(every.dates, every.dates[has_need])
        context = copy.copy(self._context)
        context.steps, context.fixed = _days_of(context, kept), PlanEntries(plan)
        builder = Builder()
        planning = AssetPlanning(asset, Planning(context, builder))
        asset.technology.invest(planning)
        contingency = Contingency(f"{limit.lost} lost", limit.lost) if limit.lost else None
        reliefs, years, costs = [], [], list[Cost]()
        for period, excess in excesses.items():
            draft = Draft(context, period, builder, contingency)
            weights = excess[kept] * context.steps.yearly_hours
            delivered = _operate(draft, planning) * (-1.0 if limit.reverse else 1.0)
            reliefs.append((delivered * (weights / weights.sum())).sum())
            years.append(
                period.probability * context.ledger.discount(period.stage.years, False).sum()
            )
            costs += [] if contingency else draft.costs
        total = Expr.add_up(relief * weight for relief, weight in zip(reliefs, years, strict=True))
        # Of the ways to give the most relief, the cheapest says what it costs.
        if (values := self._solve(builder.compile(-total).relaxed())) is None:
            return None
        kw, kw_years = max(r.value(values).item() for r in reliefs), total.value(values).item()
        if costs and kw_years > 0:
            builder.require(Label("relief"), total >= kw_years * (1 - 1e-9))
            cheapest = self._solve(builder.compile(context.ledger.expected(costs)).relaxed())
            values = values if cheapest is None else cheapest
        paid = [replace(cost, amount=Expr.of(cost.amount).value(values)) for cost in costs]
        return Relief(limit, kw, kw_years, self._present(paid))


def _days_of(context: Context, kept: Mask) -> Steps:
    """Return some of the steps. Days in a row are one cycle, so that storage carries across them."""
    steps, chosen = context.steps, np.flatnonzero(kept)
    breaks = np.flatnonzero((np.diff(chosen) > 1) | steps.opens_cycle[chosen[1:]]) + 1
    cycles = [(steps.positions[run], steps.weights[run[0]]) for run in np.split(chosen, breaks)]
    return Steps.of_cycles(context.series.calendar, cycles)


def _operate(draft: Draft, planning: AssetPlanning) -> Expr:
    """Write one technology's operation, and return the kW that it puts into its site."""
    asset = planning.asset
    site = _Alone(draft, Label(site=asset.label.site))
    site.open_site(
        next(spec for spec in draft.context.study.sites if spec.name == asset.label.site)
    )
    unit = UnitOperation(site, planning)  # type: ignore[arg-type]
    asset.technology.operate(unit)
    unit._keep_contract()
    if any(flow.reduces_load for flow in site.flows):
        site.require("reduce only load", Expr.of(site.served_load()) >= 0.0)
    return Expr.add_up((flow.injection for flow in site.flows), len(site.steps))
