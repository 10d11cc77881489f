"""Checks one reported operation as a whole: its sites, bus balances and ratings."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.algebra.program import Label
from gridwright.audit.replay import Record, ReplayScope, SiteReplay
from gridwright.system.ledger import entered_by
from gridwright.system.network.draws import draws_of, node_demand
from gridwright.system.network.phases import Phasors, on_phase
from gridwright.system.network.topology import bus_of
from gridwright.v1.network_pb2 import Branch

if TYPE_CHECKING:
    pass


class PeriodReplay(ReplayScope):
    """Checks a period's sites, bus balances and ratings."""

    def __init__(self, record: Record) -> None:
        super().__init__(record, Label())
        self.wires = self.plan.wires._in_months(self.steps.month)
        study, background = self.context.study, self.context.background
        self.sites: dict[str, SiteReplay] = {
            site.name: SiteReplay(record, site) for site in background.sites_apart
        }
        """By name."""
        self.from_grid: Array = sum((s.net for s in self.sites.values()), background.total_kw(self))
        """The kW that all sites together take from the grid in each step."""
        self.flows: dict[str, Array] = {}
        if self.context.topology.is_phased:
            self.flows = self._phase_totals("flow_kw", reactive=False)
        elif study.HasField("network"):
            drawn = {name: site.net for name, site in self.sites.items()}
            self.flows, self.from_grid = self.route("flow_kw", drawn)
        for branch in background.traced_branches:
            if (key := self.wires.key_in(branch, "rating_kw", self.contingency)) is None:
                continue
            scope, flows = self.owned_by(branch=branch.name), self.by_phase(branch)
            rating = self.wires.usable(branch, self.period, key) / len(flows)
            for phase, flow in flows.items():
                scope.at_most(on_phase(key, phase), np.abs(flow), rating)
        if study.network.tariff:
            self.check_meter(study.network.tariff, self.from_grid, np.inf)
        for formulation in self.context.formulations_in(self.contingency):
            with entered_by(formulation.name, self.costs):
                formulation.check_period(self)
        for site in self.sites.values():
            for unit in site.units.values():
                unit.share_headroom()

    @cached_property
    def reactive_flows(self) -> dict[str, Array]:
        """The reported kvar on each branch, checked against every bus's balance."""
        topology = self.context.topology
        if topology.is_phased:
            return self._phase_totals("flow_kvar", reactive=True)
        drawn = {name: site.reactive for name, site in self.sites.items()}
        return self.route("flow_kvar", drawn, topology.shunt_kvar)[0]

    @cached_property
    def node_flows(self) -> Phasors:
        """kW + j kvar arriving at each node of a radial feeder, by step."""
        feeder = self.context.topology.feeder
        draws = (draw for site in self.sites.values() for draw in draws_of(site))
        own = feeder.flows(node_demand(feeder, draws, len(self.steps)))
        return own + self.context.background.node_flows(self)

    def by_phase(self, branch: Branch, reactive: bool = False) -> dict[str, Array]:
        """Return a branch's kW or kvar by phase. A network of one conductor has the phase ""."""
        if branch.open:
            return {"": np.zeros(len(self.steps))}
        if not self.context.topology.is_phased:
            return {"": (self.reactive_flows if reactive else self.flows)[branch.name]}
        span = self.context.topology.feeder.spans[branch.name]
        flows = span.sign * self.node_flows[span.far]
        return dict(zip(span.phases, flows.imag if reactive else flows.real, strict=True))

    def _phase_totals(self, trace: str, reactive: bool) -> dict[str, Array]:
        flows = {}
        for branch in self.context.background.traced_branches:
            scope = self.owned_by(branch=branch.name)
            flows[branch.name] = np.sum([*self.by_phase(branch, reactive).values()], axis=0)
            scope.equal(f"balance of {trace}", scope.trace(trace), flows[branch.name])
        return flows

    def route(
        self, trace: str, drawn: Mapping[str, Array], shunts: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Array], Array]:
        """Check reported flows against what each site draws; return them and the grid's supply."""
        topology, nothing = self.context.topology, np.zeros(len(self.steps))
        demand = dict.fromkeys(topology.buses, nothing)
        for site, amount in drawn.items():
            bus = bus_of(self.sites[site].spec)
            demand[bus] = demand[bus] + amount
        for bus, supplied in (shunts or {}).items():
            demand[bus] = demand[bus] - supplied
        flows = {branch.name: nothing for branch in self.context.study.network.branches}
        for branch in topology.closed:
            flow = flows[branch.name] = self.owned_by(branch=branch.name).trace(trace)
            demand[branch.from_bus] = demand[branch.from_bus] + flow
            demand[branch.to_bus] = demand[branch.to_bus] - flow
        slack = topology.source or (None if shunts is None else topology.trunk[0])
        for bus in topology.buses:
            if bus != slack:
                self.equal(f"balance of {trace} at bus {bus}", demand[bus], 0.0)
        return flows, demand.get(topology.source, nothing)
