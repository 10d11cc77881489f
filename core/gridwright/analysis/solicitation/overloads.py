"""How far the forecast goes over the ratings in each step, with nothing built or dispatched."""

from __future__ import annotations

import copy
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Label
from gridwright.errors import StudyError
from gridwright.study.calendar import Steps
from gridwright.system.asset import Asset, Sizes
from gridwright.system.context import Context
from gridwright.system.contingency import Contingency, lost_elements
from gridwright.system.fixed import PlanEntries
from gridwright.system.fleet import Fleet
from gridwright.system.futures.tree import Period, Stage
from gridwright.system.net_load import allows_export
from gridwright.system.network.draws import draws_of, node_demand
from gridwright.system.network.ratings import options_of, rating_keys
from gridwright.system.network.topology import bus_of
from gridwright.system.network.wires import Wires, running_total
from gridwright.system.scope import SiteScope
from gridwright.system.unit_scope import UnitScope
from gridwright.v1.network_pb2 import Branch
from gridwright.v1.study_pb2 import Site

_MOST_BUSES_ON_LOOPS = 10
_ROUNDING = 1e-9


class Limit(NamedTuple):
    """A rating, in one operation and one direction."""

    branch: str
    lost: str
    """The branch at its emergency rating; empty in normal operation."""
    reverse: bool

    @property
    def operation(self) -> str:
        return "N-1" if self.lost else "normal"


@dataclass(frozen=True, eq=False)
class Loading:
    """The flow in each step, and the most kW that a limit allows."""

    flow: Array
    most: Array

    @property
    def excess(self) -> Array:
        """The kW over the limit, or 0."""
        over = self.flow - self.most
        return np.where(over > _ROUNDING * np.abs(self.flow), over, 0.0)

    def or_worse(self, other: Loading) -> Loading:
        """Return, in each step, whichever is further over its limit."""
        is_worse = other.flow - other.most > self.flow - self.most
        return Loading(
            np.where(is_worse, other.flow, self.flow), np.where(is_worse, other.most, self.most)
        )


class Overloads:
    """Works out loadings on every step of the calendar, whichever days the study models."""

    def __init__(self, context: Context) -> None:
        study, topology = context.study, context.topology
        if not (topology.source and any(map(rating_keys, topology.closed))):
            remedy = "give source_bus, and a branch with rating_kw or rating_kva"
            raise StudyError.at("network", f"a need is measured against a rating; {remedy}")
        self.context = copy.copy(context)
        self.context.steps, self.context.spells = _every_step(context), {}
        # These are the margins that the plan is held to, as against an outage's changes.
        self.context.formulations = [f for f in context.formulations if f.is_risk_attitude]
        self.warnings: dict[str, None] = {}
        self._lost = {each.lost_branch: each for each in lost_elements(study)}
        self._fleets = {asset: fleet_of(context, asset, context.fixed) for asset in context.assets}
        self._wires = _committed_wires(self.context)
        self._loops = [] if topology.is_phased else topology.meshed
        self._on_loops = [bus for bus in topology.trunk if bus != topology.source]
        if len(self._on_loops) > _MOST_BUSES_ON_LOOPS and any(map(rating_keys, self._loops)):
            self._loops = []
            self.warnings[
                f"The need on loops is left out, as they join over {_MOST_BUSES_ON_LOOPS} buses. "
                "Give `open: true` to the branches that are normally open."
            ] = None

    def futures(self, year: int) -> list[Period]:
        """Return one period for each load that a year may have, whatever stage it is in."""
        context, scenarios = self.context, self.context.scenarios
        stage = next(stage for stage in context.stages if year <= stage.last_year)
        nodes = stage.nodes.of_scenario
        columns = [*scenarios.data_in(year), *scenarios.series_in_use(year)]
        columns.append(nodes * bool(context.study.fixed.ListFields()))
        group = np.unique(np.round(np.array(columns).T, 12), axis=0, return_inverse=True)[1].ravel()
        single = replace(stage, first_year=year, last_year=year)
        periods = []
        for members in np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1]):
            first, chance = int(members[0]), float(scenarios.probability[members].sum())
            swaps = scenarios.swaps(first, year)
            periods.append(Period(0, single, 0, int(nodes[first]), members, chance, swaps))
        return periods

    def loadings(self, period: Period) -> Iterator[tuple[Limit, Loading]]:
        """Yield the loading of every limit in a period."""
        topology = self.context.topology
        sites = [self._unmanaged(spec, period) for spec in self.context.study.sites]
        if topology.is_phased:
            draws = (draw for site in sites for draw in draws_of(site))
            arriving = topology.feeder.flows(
                node_demand(topology.feeder, draws, len(self.context.steps))
            )
            for span in topology.feeder.spans.values():
                by_phase = arriving[span.far] * len(span.phases)
                cuts = [([span.branch], power) for power in by_phase]
                yield from self._against_ratings([span.branch], cuts, period)
            return
        beyond: dict[str, Any] = defaultdict(lambda: np.zeros(len(self.context.steps), complex))
        for site in sites:
            beyond[bus_of(site.spec)] += site.net_load() + 1j * site.reactive
        for bus, kvar in topology.shunt_kvar.items():
            beyond[bus] -= 1j * kvar
        for branch, near, far in topology.twigs:
            beyond[near] += beyond[far]
            yield from self._against_ratings([branch], [([branch], beyond[far])], period)
        yield from self._against_ratings(self._loops, list(self._cuts(beyond)), period)

    def sites_beyond(self, limit: Limit) -> set[str]:
        """Return the sites whose load a limit carries."""
        topology = self.context.topology
        if topology.is_phased:
            spans = [(s.branch, s.near_bus, s.far_bus) for s in topology.feeder.spans.values()]
        else:
            spans = topology.twigs[::-1]
        buses = {far for branch, _, far in spans if branch.name == limit.branch}
        buses = buses or set(self._on_loops)
        for _, near, far in spans:
            if near in buses:
                buses.add(far)
        return {site.name for site in self.context.study.sites if bus_of(site) in buses}

    def _cuts(self, beyond: dict[str, Any]) -> Iterator[tuple[list[Branch], Any]]:
        """Yield the branches around each set of buses on loops, and what that set draws.

        Flow on a loop goes where there is room, so the least relief is the most by which any set
        draws more than the branches around it can carry.
        """
        for count in range(1, len(self._on_loops) + 1) if self._loops else ():
            for buses in itertools.combinations(self._on_loops, count):
                around = [b for b in self._loops if (b.from_bus in buses) != (b.to_bus in buses)]
                if around:
                    yield around, sum(beyond[bus] for bus in buses)

    def _against_ratings(
        self, branches: Sequence[Branch], cuts: Sequence[tuple[list[Branch], Any]], period: Period
    ) -> Iterator[tuple[Limit, Loading]]:
        name = " + ".join(branch.name for branch in branches if rating_keys(branch))
        losses = [self._lost[branch.name] for branch in branches if branch.name in self._lost]
        for contingency in [None, *losses] if name else ():
            limits = [(self._most_kw(cut, kva.imag, period, contingency), kva) for cut, kva in cuts]
            for sign in (1.0, -1.0):
                found = [
                    Loading(sign * kva.real, kw) for kw, kva in limits if np.isfinite(kw).all()
                ]
                for other in found[1:]:
                    found[0] = found[0].or_worse(other)
                if found:
                    lost = contingency.lost_branch if contingency else ""
                    yield Limit(name, lost, sign < 0), found[0]

    def _most_kw(
        self, cut: Sequence[Branch], kvar: Array, period: Period, contingency: Contingency | None
    ) -> Array:
        """Return the kW that some branches can carry together, beside the reactive power."""

        def rating(branch: Branch, kind: str) -> Any:
            key = self._wires.key_in(branch, kind, contingency)
            return self._wires.usable(branch, period, key) if key else np.inf

        kw = sum(np.minimum(rating(b, "rating_kw"), rating(b, "rating_kva")) for b in cut)
        spare = sum(rating(branch, "rating_kva") for branch in cut) ** 2 - kvar**2
        if (spare < 0).any():
            self.warnings[
                f"Reactive power alone is over a kVA rating of {cut[0].name}, so no relief in kW is "
                "enough, and its need is shown as its whole flow. Correct the power factor too."
            ] = None
        return np.asarray(np.minimum(kw, np.sqrt(np.maximum(spare, 0.0))))

    def _unmanaged(self, spec: Site, period: Period) -> SiteScope:
        """Return a site with only the output that takes no dispatch, such as solar's."""
        context, stage = self.context, period.stage
        site = SiteScope(context, period, Label(site=spec.name), [])
        site.open_site(spec)
        for asset in context.assets_at[spec.name]:
            unit = UnitScope(context, period, asset.label, [])
            unit.open_unit(asset, site)
            for vintage in self._fleets[asset].serving(stage):
                if not (kw := vintage.remaining[stage.index]["kw"][period.node]):
                    continue
                output = asset.technology.unmanaged_output(unit, stage.last_year - vintage.born)
                if output is None:
                    self.warnings[
                        f"{asset.label.place} exists or is fixed, but is idle here, so it may "
                        "already meet some of this need."
                    ] = None
                else:
                    unit.produce(kw * asset.dependable_share * output)
        if spec.tariff and not allows_export(context.study.tariffs[spec.tariff]):
            site.consume(np.maximum(-site.net_load(), 0.0))
        return site


def _every_step(context: Context) -> Steps:
    """Return the whole calendar; or the study's own days, where those stand for a longer time."""
    calendar, hours = context.series.calendar, float(context.steps.yearly_hours.sum())
    if context.given.time.days and calendar.days < 365:
        return context.steps
    weight = 1.0 if calendar.days >= 365 else hours / 24 / calendar.days
    return Steps.of_cycles(calendar, [(np.arange(len(calendar)), weight)])


def fleet_of(context: Context, asset: Asset, plan: PlanEntries) -> Fleet:
    """Return what exists of an asset, with what a plan is sure to build and retire."""

    def known(sizes: dict[str, Array]) -> Sizes:
        return {name: np.nan_to_num(amounts) for name, amounts in sizes.items()}

    def built(stage: Stage) -> tuple[Sizes, Array]:
        sizes = known(plan.built(asset, stage))
        return sizes, (sizes["kw"] > 0).astype(float)

    return Fleet(asset, context.stages, built, lambda s, year: known(plan.retired(asset, s, year)))


def _committed_wires(context: Context) -> Wires:
    """Return the ratings with the upgrades and expansions that `fixed` gives."""
    fixed, stages, branches = context.fixed, context.stages, context.study.network.branches
    wires = Wires(
        branches, stages, lambda b, s: np.nan_to_num(fixed.expanded(b.name, s)), context.steps.month
    )
    for branch in branches:
        for option in options_of(branch):
            built = [np.nan_to_num(fixed.upgraded(branch.name, s, option.name)) for s in stages]
            wires.options.setdefault(branch.name, {})[option.name] = running_total(stages, built)
    return wires
