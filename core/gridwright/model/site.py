"""One site's operation in one period."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridwright.algebra.expression import Expr
from gridwright.algebra.program import Label
from gridwright.model.block import BlockScope, Draft
from gridwright.model.capacity import AssetPlanning
from gridwright.model.meter import Meter
from gridwright.system.asset import Asset
from gridwright.system.scope import SiteScope, UnitScope
from gridwright.v1.study_pb2 import Site


class UnitOperation(BlockScope, UnitScope):
    """A technology's view of a period."""

    def __init__(self, site: SiteOperation, planning: AssetPlanning) -> None:
        super().__init__(site.draft, planning.asset.label)
        self.open_unit(planning.asset, site)
        self._planning = planning

    def capacity(self, size: str = "kw") -> Expr:
        """Return a size's capacity in service."""
        return Expr.of(self.at_node(self._planning.capacity(self.period.stage, size)))


class SiteOperation(BlockScope, SiteScope):
    """Sums a site's flows into what it draws from its bus, and meters that."""

    def __init__(self, draft: Draft, spec: Site, assets: Mapping[Asset, AssetPlanning]) -> None:
        super().__init__(draft, Label(site=spec.name))
        self.open_site(spec)
        self.report("load_kw", self.load)
        self.units = {
            asset.spec.name: UnitOperation(self, assets[asset])
            for asset in self.context.assets_at[spec.name]
        }
        for unit in self.units.values():
            unit.asset.technology.operate(unit)
        self.unserved = Expr.of(0.0, len(self.steps))
        if spec.HasField("unserved_energy_price"):
            self.unserved = self.variable("unserved", upper=np.maximum(self.load, 0.0))
            self.produce(self.unserved)
            self.pay_per_kwh("unserved_energy", self.unserved, spec.unserved_energy_price)
            self.report("unserved_kw", self.unserved)
        for formulation in self.context.formulations:
            formulation.operate_site(self)
        for source, surplus in self.surpluses().items():
            self.require(f"charge from {source}", Expr.of(surplus) >= 0.0)
        self.net = Expr.of(self.net_load())
        """The kW drawn from the bus."""
        self.meter: Meter | None = None
        if spec.tariff:
            self.meter = Meter(self, spec.tariff, self.net, Expr.of(self.exportable()))
            self.net = self.meter.imports - self.meter.exports
        else:
            self.report("net_kw", self.net)
