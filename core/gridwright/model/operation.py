"""One period's operation: its sites, and the branch flows that balance every bus."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Expr, Operand
from gridwright.algebra.program import Label
from gridwright.model.block import BlockScope, Draft
from gridwright.model.capacity import AssetPlanning
from gridwright.model.linear_draws import LinearDraws
from gridwright.model.meter import Meter, meter_contingency
from gridwright.model.site import SiteOperation
from gridwright.system.asset import Asset
from gridwright.system.ledger import entered_by
from gridwright.system.network.background import LUMPED
from gridwright.system.network.phases import on_phase, phases_of
from gridwright.system.network.topology import bus_of
from gridwright.system.network.wires import Wires
from gridwright.system.streams import ENERGY, NETWORK_CAPACITY
from gridwright.v1.network_pb2 import Branch


class Operation(BlockScope):
    """Builds a period's block. Formulations see it once its sites and flows are in place."""

    def __init__(self, draft: Draft, assets: Mapping[Asset, AssetPlanning], wires: Wires) -> None:
        super().__init__(draft, Label())
        self.wires: Wires = wires._in_months(self.steps.month)
        study, background = self.context.study, self.context.background
        self.sites: dict[str, SiteOperation] = {
            site.name: SiteOperation(draft, site, assets) for site in background.sites_apart
        }
        """By name."""
        self.from_grid: Expr
        """The kW that all sites together take from the grid in each step."""
        self.flows: dict[str, Expr] = {}
        """kW on each branch, positive from its `from_bus`."""
        self.meter: Meter | None = None
        drawn = {name: site.net for name, site in self.sites.items()}
        if study.HasField("network") and not self.context.topology.is_phased:
            self.flows, self.from_grid = self.route("flow", drawn)
        else:
            self.from_grid = Expr.add_up([*drawn.values(), background.total_kw(self)])
            self.flows = {b.name: self.draws.flow(b) for b in background.traced_branches}
        for name in ("load_kw", "net_kw") if background.is_large else ():
            draft.traces[Label(name, site=LUMPED)] = Expr.of(background.total_kw(self))
        self._limit_flows()
        if study.network.tariff and self.contingency:
            meter_contingency(self, study.network.tariff, self.from_grid, None)
        elif study.network.tariff:
            self.meter = Meter(self, study.network.tariff, self.from_grid, None)
        for formulation in self.context.formulations_in(self.contingency):
            with entered_by(formulation.name, self.costs):
                formulation.operate(self)
        for site in self.sites.values():
            for unit in site.units.values():
                unit.share_headroom()

    @cached_property
    def draws(self) -> LinearDraws:
        """What is drawn from each node of a radial feeder."""
        return LinearDraws(self, self.sites.values())

    @cached_property
    def reactive_flows(self) -> dict[str, Expr]:
        """kvar on each branch. On a loop it is a decision, like the active flow."""
        topology = self.context.topology
        if topology.is_phased:
            branches = self.context.background.traced_branches
            flows = {b.name: self.draws.flow(b, reactive=True) for b in branches}
        else:
            drawn = {name: site.reactive for name, site in self.sites.items()}
            flows, _ = self.route("reactive flow", drawn, topology.shunt_kvar)
        for name, flow in flows.items():
            self.owned_by(branch=name).report("flow_kvar", flow)
        return flows

    def by_phase(self, branch: Branch, reactive: bool = False) -> dict[str, Expr]:
        """Return a branch's kW or kvar by phase. A network of one conductor has the phase ""."""
        total = (self.reactive_flows if reactive else self.flows)[branch.name]
        if branch.open or not self.context.topology.is_phased:
            return {"": total}
        return {phase: self.draws.flow(branch, phase, reactive) for phase in phases_of(branch)}

    def route(
        self, name: str, drawn: Mapping[str, Operand], shunts: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Expr], Expr]:
        """Balance every bus against what each site draws; return the flows and the grid's supply.

        A radial branch carries the sum of what lies beyond it, so it needs no variable or row.
        Reactive power comes with `shunts`, and an island is taken to supply its own.
        """
        topology, size = self.context.topology, len(self.steps)
        demands: dict[str, list[Operand]] = {bus: [] for bus in topology.buses}
        for site, amount in drawn.items():
            demands[bus_of(self.sites[site].spec)].append(amount)
        for bus, supplied in (shunts or {}).items():
            demands[bus].append(-supplied)
        flows = {branch.name: Expr.of(0.0, size) for branch in self.context.study.network.branches}
        for branch, near, far in topology.twigs:
            beyond = self.owned_by(branch=branch.name).define(name, Expr.add_up(demands[far], size))
            demands[near].append(beyond)
            flows[branch.name] = beyond if far == branch.to_bus else -beyond
        for branch in topology.meshed:
            flow = flows[branch.name] = self.owned_by(branch=branch.name).variable(
                name, lower=-np.inf
            )
            demands[branch.from_bus].append(flow)
            demands[branch.to_bus].append(-flow)
        slack = topology.source or (None if shunts is None else topology.trunk[0])
        for bus in topology.trunk:
            if bus != slack:
                balance = Expr.add_up(demands[bus], size) == 0.0
                self.require(f"{name} balance at {bus}", balance, stream=ENERGY)
        return flows, Expr.add_up(demands.get(topology.source, []), size)

    def _limit_flows(self) -> None:
        """−rating ≤ flow ≤ rating, each phase with its share."""
        for branch in self.context.background.traced_branches:
            scope = self.owned_by(branch=branch.name)
            scope.report("flow_kw", self.flows[branch.name])
            if (key := self.wires.key_in(branch, "rating_kw", self.contingency)) is None:
                continue
            flows = self.by_phase(branch)
            rating = self.wires.usable(branch, self.period, key) / len(flows)
            for phase, flow in flows.items():
                for name, carried in ((key, flow), (f"{key} in reverse", -flow)):
                    scope.require(on_phase(name, phase), carried <= rating, stream=NETWORK_CAPACITY)
