"""What plugins check one period's reported operation with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.algebra.expression import Array, Numbers
from gridwright.algebra.program import Label
from gridwright.errors import PluginError
from gridwright.study.calendar import format_stamp
from gridwright.study.years import year_number
from gridwright.system.asset import Asset
from gridwright.system.contingency import Contingency
from gridwright.system.contract import contract_terms
from gridwright.system.futures.tree import Period
from gridwright.system.headroom import Claim, Direction
from gridwright.system.ledger import Cost, entered_by
from gridwright.system.scope import PeriodScope, SiteScope
from gridwright.system.tariffs.exports import allowed_exports, rates_with, sites_behind
from gridwright.system.tariffs.running import pay_for_imports, pay_to_refill
from gridwright.system.unit_scope import UnitScope
from gridwright.v1 import result_pb2
from gridwright.v1.study_pb2 import Site

if TYPE_CHECKING:
    from gridwright.audit.plan import PlanReplay


@dataclass(frozen=True, eq=False)
class Record:
    """One period of a result as it is being checked."""

    plan: PlanReplay
    period: Period
    traces: Mapping[tuple[str, str, str, str], Any]
    """By name, site, technology and branch."""
    contingency: Contingency | None = None
    costs: list[Cost] = field(default_factory=list)
    normal: Record | None = None
    """In a contingency, that of normal operation."""

    @staticmethod
    def of(
        plan: PlanReplay,
        period: Period,
        reported: result_pb2.Period,
        contingency: Contingency | None = None,
    ) -> Record:
        """Return the record of a result's period, in normal operation or in a contingency."""
        name, prefix = (contingency.name, contingency.trace_name("")) if contingency else ("", "")
        by_owner = {
            (t.name.removeprefix(prefix), t.site, t.technology, t.branch): t.values
            for t in (*reported.traces, *reported.labelled_traces)
            if t.contingency == name
        }
        normal = Record.of(plan, period, reported) if contingency else None
        return Record(plan, period, by_owner, contingency, normal=normal)


class ReplayScope(PeriodScope):
    """One owner's view of a reported period."""

    def __init__(self, record: Record, label: Label) -> None:
        super().__init__(
            record.plan.context, record.period, label, record.costs, record.contingency
        )
        self.record = record
        self.plan = record.plan
        self.typical_kw = self.context.typical_kw(label.site)

    def owned_by(self, **owner: str) -> ReplayScope:
        """Return the view of a `site`, `technology` or `branch`."""
        return ReplayScope(self.record, replace(self.label, **owner))  # type: ignore[arg-type]

    def trace(self, name: str) -> Array:
        """Return one of this owner's reported traces."""
        key = (name, self.label.site, self.label.technology, self.label.branch)
        if key not in self.record.traces:
            raise PluginError(f"{self.label.place} reported no trace named {name!r} to check")
        return np.array(self.record.traces[key], float)

    def at_most(self, check: str, value: Numbers, limit: Numbers, typical: float = 0.0) -> None:
        """Check value ≤ limit, to a tolerance set by `typical` or by the site's kW."""
        is_stepwise = max(np.size(value), np.size(limit)) == len(self.steps)
        when = self.when if is_stepwise else lambda _: self._year
        place, typical = self.label.place, typical or self.typical_kw
        self.plan.findings.at_most(check, place, when, value, limit, typical)

    def between(
        self, check: str, lower: Numbers, value: Numbers, upper: Numbers, typical: float = 0.0
    ) -> None:
        """Check lower ≤ value ≤ upper."""
        self.at_most(check, lower, value, typical)
        self.at_most(check, value, upper, typical)

    def equal(self, check: str, value: Numbers, expected: Numbers, typical: float = 0.0) -> None:
        """Check value = expected."""
        self.between(check, expected, value, expected, typical)

    def warn(self, topic: str, message: str) -> None:
        """Put a warning in the result, once for this owner and topic."""
        if not self.contingency:  # Nothing is paid there, so its dispatch is any that works.
            self.plan.findings.warnings.setdefault(f"{self.label.place} {topic}", message)

    def check_meter(self, tariff: str, net: Array, exportable: Numbers) -> None:
        """Check a meter's flows against what is drawn through it, and pay its bill."""
        if self.contingency and self.contingency.per_year:
            pay_for_imports(self, tariff, np.maximum(net, 0.0))
        stage, node = self.period.stage, self.period.node
        rates = rates_with(self, tariff, lambda asset: self.plan.capacity(asset, stage)[node])
        allowed = allowed_exports(rates, exportable, sites_behind(self))
        if self.contingency:
            self.at_most("export limit", -net, allowed)
            return
        imports, exports = self.trace("import_kw"), self.trace("export_kw")
        self.equal("power balance", imports - exports, net)
        self.between("one direction at the meter", 0.0, np.minimum(imports, exports), 0.0)
        self.at_most("export limit", exports, allowed)
        self.plan.bills.pay(self, rates, imports, exports)

    @property
    def _year(self) -> str:
        return f"year {year_number(self.context.study.horizon, self.period.stage.last_year)}"

    def when(self, step: int) -> str:
        """Return a step in words."""
        time = f"{self._year} at {format_stamp(self.steps.stamps[step])}"
        return f"{time} with {self.contingency.name}" if self.contingency else time


class UnitReplay(ReplayScope, UnitScope):
    """A technology's view of a reported period."""

    def __init__(self, site: SiteReplay, asset: Asset) -> None:
        super().__init__(site.record, asset.label)
        self.open_unit(asset, site)
        self.fleet = self.plan.fleets[asset]

    def capacity(self, size: str = "kw") -> float:
        """Return a size's capacity in service that can be depended on, from the reported builds."""
        whole = float(self.plan.capacity(self.asset, self.period.stage, size)[self.period.node])
        return whole * self.asset.dependable_share

    def _check_contract(self) -> None:
        for term in contract_terms(self, self.capacity()):
            applies = True if term.where is None else term.where
            self.at_most(term.name, term.delivered * applies, term.most)

    def normally(self, name: str) -> Array:
        """Return one of its traces in normal operation, over the modelled steps."""
        return ReplayScope(self.record.normal or self.record, self.label).trace(name)

    def _doubt_spell(self) -> None:
        draws = any(flow.asset is self.asset and not flow.is_output for flow in self.site.flows)
        if self.spell and draws and not self.asset.technology.handles_spells:
            self.plan.findings.warnings[f"{self.label.place} spell"] = (
                f"The plugin behind {self.label.place} does not say that it handles an outage that "
                "is not foreseen. It must end each as it began, and may be held to a whole day's "
                "need in part of one; see its dispatch in labelled_traces.csv."
            )

    def refill(self, kwh: Array) -> None:
        """Restate what `UnitOperation.refill` pays."""
        if self.contingency and self.contingency.per_year:
            pay_to_refill(self.site, np.maximum(np.atleast_1d(kwh), 0.0))

    def hold_headroom(self, name: str, direction: Direction = "up", hours: float = 0.0) -> Array:
        """Return the reported kW of `UnitOperation.hold_headroom`, to be checked with the rest."""
        if not self._offers(direction):
            return np.zeros(len(self.steps))
        held = self.trace(f"{name}_kw")
        self.at_most(name, 0.0, held)
        self._claims.append(Claim(direction, held, hours))
        return held

    def share_headroom(self) -> None:
        """Check that all buyers together hold no more than there is."""
        for name, held, offered, _ in self._shared_limits():
            self.at_most(name, held, offered)


class SiteReplay(ReplayScope, SiteScope):
    """Checks a site's technologies, its balance and its meter."""

    def __init__(self, record: Record, spec: Site) -> None:
        super().__init__(record, Label(site=spec.name))
        self.open_site(spec)
        self.equal("load", self.trace("load_kw"), self.load)
        if ("curtailed_kw", spec.name, "", "") in record.traces:
            curtailed = self.trace("curtailed_kw")
            self.between("curtailed surplus", 0.0, curtailed, self._curtailable())
            self._curtail(curtailed)
        self.units: dict[str, UnitReplay] = {
            a.spec.name: UnitReplay(self, a) for a in self.context.assets_at[spec.name]
        }
        """Its technologies, by name."""
        for unit in self.units.values():
            with entered_by(unit.asset.technology.name, self.costs):
                unit.asset.technology.check(unit)
            unit._check_contract()
            unit._doubt_spell()
            for name, net in unit._net_of_demands():
                unit.equal(name, unit.trace(name), net)
        self.unserved = self._shed("unserved", self.load, self.lost_load_price())
        if self.unserved.any():
            self.reduce_load(self.unserved)
        for carrier, kw in self.demands.items():
            self.equal(f"{carrier} demand", self.trace(f"{carrier}_demand_kw"), kw)
            unserved = self._shed(f"{carrier}_unserved", kw, self.lost_load_price(carrier))
            self.produce(unserved, carrier=carrier)
        for formulation in self.context.formulations_in(self.contingency):
            with entered_by(formulation.name, self.costs):
                formulation.check_site(self)
        for source, surplus in self.surpluses().items():
            self.at_most(f"charging from {source} only", 0.0, surplus)
        for carrier, surplus in self.carrier_surpluses().items():
            self.at_most(f"{carrier} balance", 0.0, surplus)
            if carrier in self.demands:
                self.equal(f"{carrier} balance", self.trace(f"{carrier}_dumped_kw"), surplus)
        self.net: Array = self.net_load()
        if spec.tariff:
            self.check_meter(spec.tariff, self.net, self.exportable())
        if not self._is_metered:
            self.equal("power balance", self.trace("net_kw"), self.net)
        self._check_sources()

    def _shed(self, name: str, kw: Array, price: Array) -> Array:
        if not (may_shed := np.isfinite(price)).any():
            return np.zeros(len(self.steps))
        unserved = self.trace(f"{name}_kw")
        self.between("unserved load", 0.0, unserved, np.maximum(kw, 0.0) * may_shed)
        self.pay_per_kwh("unserved_energy", unserved, np.where(may_shed, price, 0.0))
        return unserved

    @property
    def _is_metered(self) -> bool:
        return bool(self.spec.tariff) and not self.contingency

    def _check_sources(self) -> None:
        """No more load goes away than there is, and what leaves the site was made there."""
        self.at_most("reducing only load", 0.0, self.served_load())
        made = sum(np.maximum(f.injection, 0.0) for f in self.flows if not f.reduces_load)
        sent = self.trace("export_kw") if self._is_metered else -self.trace("net_kw")
        self.at_most("exporting only what is made", sent, made + np.maximum(-self.load, 0.0))
