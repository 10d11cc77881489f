"""One site's operation in one period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridwright.algebra.expression import Array, Expr
from gridwright.algebra.program import Label
from gridwright.errors import PluginError
from gridwright.model.block import BlockScope, Draft
from gridwright.model.capacity import AssetPlanning
from gridwright.model.meter import Meter, meter_contingency
from gridwright.system.asset import Asset
from gridwright.system.contract import contract_terms
from gridwright.system.headroom import Claim, Direction
from gridwright.system.ledger import entered_by
from gridwright.system.scope import SiteScope
from gridwright.system.streams import UNSERVED_ENERGY
from gridwright.system.tariffs.running import pay_to_refill
from gridwright.system.unit_scope import UnitScope
from gridwright.v1.study_pb2 import Site


class UnitOperation(BlockScope, UnitScope):
    """A technology's view of a period."""

    def __init__(self, site: SiteOperation, planning: AssetPlanning) -> None:
        super().__init__(site.draft, planning.asset.label)
        self.open_unit(planning.asset, site)
        self._planning = planning

    def capacity(self, size: str = "kw") -> Expr:
        """Return a size's capacity in service, as far as it can be depended on."""
        whole = Expr.of(self.at_node(self._planning.capacity(self.period.stage, size)))
        return whole * self.asset.dependable_share

    def _keep_contract(self) -> None:
        for term in contract_terms(self, self.capacity()):
            self.require(
                term.name, Expr.of(term.delivered) <= term.most, term.where, unit=term.unit
            )

    def normally(self, name: str) -> Expr:
        """Return one of its traces in normal operation, over the modelled steps."""
        normal = BlockScope(self.draft.normal or self.draft, self.label)
        return Expr.of(normal.trace(name), len(normal.steps))

    def refill(self, kwh: Expr) -> None:
        """In a spell, pay for the kWh that would bring a store back to normal operation's level."""
        if self.contingency and self.contingency.per_year:
            owed = self.variable("kwh to refill", size=1)
            self.require("kwh to refill", owed >= kwh)
            pay_to_refill(self.site, owed)

    def hold_headroom(self, name: str, direction: Direction = "up", hours: float = 0.0) -> Expr:
        """Return kW that the technology keeps ready in each step, with the energy to last `hours`.

        It is zero where the technology offers none. All buyers share what there is, whatever their
        order, so the best paid gets it. It is reported as the trace `<name>_kw`.
        """
        if not self._offers(direction):
            return Expr.of(0.0, len(self.steps))
        if replace(self.label, name=f"{name}_kw") in self.draft.traces:
            raise PluginError(
                f"{self.label.place} already reports {name}_kw; give each buyer of headroom a "
                "name of its own"
            )
        held = self.variable(name)
        self.report(f"{name}_kw", held)
        self._claims.append(Claim(direction, held, hours))
        return held

    def share_headroom(self) -> None:
        """Σ held ≤ offered, once every buyer has had its turn."""
        for name, held, offered, unit in self._shared_limits():
            self.require(name, held <= offered, unit=unit)


class SiteOperation(BlockScope, SiteScope):
    """Sums a site's flows into what it draws from its bus, and meters that."""

    def __init__(self, draft: Draft, spec: Site, assets: Mapping[Asset, AssetPlanning]) -> None:
        super().__init__(draft, Label(site=spec.name))
        self.open_site(spec)
        self.report("load_kw", self.load)
        if (curtailable := self._curtailable()).any():
            curtailed = self.variable("curtailed", upper=curtailable)
            self._curtail(curtailed)
            self.report("curtailed_kw", curtailed)
        self.units: dict[str, UnitOperation] = {
            asset.spec.name: UnitOperation(self, assets[asset])
            for asset in self.context.assets_at[spec.name]
        }
        """Its technologies, by name."""
        for unit in self.units.values():
            with entered_by(unit.asset.technology.name, self.costs):
                unit.asset.technology.operate(unit)
            unit._keep_contract()
            for name, net in unit._net_of_demands():
                unit.report(name, net)
        self.unserved = Expr.of(0.0, len(self.steps))
        if shed := self._shed("unserved", self.load, self.lost_load_price()):
            self.unserved, most = shed
            self.reduce_load(self.unserved, most)
        for carrier, kw in self.demands.items():
            self.report(f"{carrier}_demand_kw", kw)
            if shed := self._shed(f"{carrier}_unserved", kw, self.lost_load_price(carrier)):
                self.produce(shed[0], carrier=carrier)
        for formulation in self.context.formulations_in(self.contingency):
            with entered_by(formulation.name, self.costs):
                formulation.operate_site(self)
        self._reduce_only_load()
        for source, surplus in self.surpluses().items():
            self.require(f"charge from {source}", Expr.of(surplus) >= 0.0)
        for carrier, surplus in self.carrier_surpluses().items():
            self.require(f"{carrier} balance", Expr.of(surplus) >= 0.0, stream=carrier)
            if carrier in self.demands:
                self.report(f"{carrier}_dumped_kw", surplus)
        self.net: Expr = Expr.of(self.net_load())
        """The kW drawn from the bus."""
        self.meter: Meter | None = None
        if spec.tariff and not self.contingency:
            self.meter = Meter(self, spec.tariff, self.net, Expr.of(self.exportable()))
            self.net = self.meter.imports - self.meter.exports
        else:
            self.report("net_kw", self.net)
            if spec.tariff:
                meter_contingency(self, spec.tariff, self.net, Expr.of(self.exportable()))

    def _shed(self, name: str, kw: Array, price: Array) -> tuple[Expr, Array] | None:
        """Return the kW left unserved and their bound, if any step puts a price on that."""
        if not (may_shed := np.isfinite(price)).any():
            return None
        most = np.maximum(kw, 0.0) * may_shed
        unserved = self.variable(name, upper=most, stream=UNSERVED_ENERGY)
        self.pay_per_kwh("unserved_energy", unserved, np.where(may_shed, price, 0.0))
        self.report(f"{name}_kw", unserved)
        return unserved, most

    def _reduce_only_load(self) -> None:
        """Σ reductions ≤ load, in the steps where they could exceed it."""
        reductions = [flow for flow in self.flows if flow.reduces_load]
        could_exceed = sum(flow.most_kw for flow in reductions) > np.maximum(self.load, 0.0)
        if could_exceed.any():
            # Like a size limit, it is a technology's own row: no value stream, and no remedy.
            owner = next((flow.asset.spec.name for flow in reductions if flow.asset), "")
            served = Expr.of(self.served_load())
            self.owned_by(technology=owner).require("reduce only load", served >= 0.0, could_exceed)
