"""One owner's view of one period: its data and its costs. The model and the audit both extend it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.algebra.expression import Array, Numbers
from gridwright.algebra.program import Label
from gridwright.system.asset import Asset
from gridwright.system.futures.scenarios import Driver
from gridwright.system.futures.tree import Period
from gridwright.system.ledger import Cost
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import Site

if TYPE_CHECKING:
    from gridwright.system.context import Context


class PeriodScope:
    """Arrays here run over the modelled steps."""

    def __init__(self, context: Context, period: Period, label: Label, costs: list[Cost]) -> None:
        self.context = context
        self.period = period
        self.steps = context.steps
        self.label = label
        self.costs = costs

    def signal(self, signal: Signal) -> Array:
        """Return a signal's value in each step, from this period's series."""
        return self.context.series.signal(signal, self.period.swaps)[self.steps.positions]

    def adjusted(self, kind: str, values: Array) -> Array:
        """Return data as the formulations would have it planned against."""
        for formulation in self.context.formulations:
            values = formulation.adjust(kind, values, self)
        return values

    def growth(self, *drivers: Driver) -> Array:
        """Return the product of drivers by this period's scenarios and years."""
        return self.context.ledger.growth(drivers, self.period.scenarios, self.period.stage.years)

    def pay(
        self, account: str, amount: Any, factors: Numbers = 1.0, drivers: Sequence[Driver] = ()
    ) -> None:
        """Pay `amount` in each year of the stage, times that year's factor and drivers."""
        scenarios, years = self.period.scenarios, self.period.stage.years
        elements = np.zeros_like(scenarios)
        self.costs.append(
            Cost(account, amount, self.label, scenarios, elements, years, factors, tuple(drivers))
        )

    def pay_per_kwh(self, account: str, kw: Any, price: Numbers, *drivers: Driver) -> None:
        """Pay `price` for each kWh of a flow."""
        if np.any(price):
            self.pay(account, self.steps.energy(kw * price), drivers=drivers)

    def at_node(self, amounts: Any) -> Any:
        """Pick this period's element from an amount for each node of its stage."""
        return amounts[self.period.node : self.period.node + 1]

    def at_period(self, amounts: Any) -> Any:
        """Pick this period's element from an amount for each period of its stage."""
        return amounts[self.period.position : self.period.position + 1]


@dataclass(frozen=True, eq=False)
class Flow:
    """Power that something puts into a site, or takes from it."""

    kw: Any
    is_output: bool
    asset: Asset | None = None
    source: str = ""
    """For output, what kind it is; for consumption, the only kind that may supply it."""

    @property
    def injection(self) -> Any:
        """Its kW, positive into the site."""
        return self.kw if self.is_output else -self.kw


class SiteScope(PeriodScope):
    """A site's load, and the flows that meet it."""

    def open_site(self, spec: Site) -> None:
        """Work out the site's load in this period."""
        self.spec = spec
        self.flows: list[Flow] = []
        self.first_year_load = self.signal(spec.load)
        growth = (1 + spec.load_growth) ** (self.period.stage.last_year - 1)
        self.forecast_load = (
            self.first_year_load * growth * self.growth(Driver("load", spec.name))[0, -1]
        )
        self.load = self.adjusted("load", self.forecast_load)
        self.reactive: Any = self.load * np.tan(np.arccos(spec.power_factor))
        """kvar drawn from the bus."""
        self.reactive_output: dict[Asset, Any] = {}

    def supply_reactive(self, asset: Asset, kvar: Any) -> None:
        """Put a technology's reactive power into the site."""
        self.reactive = self.reactive - kvar
        self.reactive_output[asset] = self.reactive_output.get(asset, 0.0) + kvar

    def produce(self, kw: Any) -> None:
        """Put power into the site, or shed its load."""
        self.flows.append(Flow(kw, True))

    def consume(self, kw: Any) -> None:
        """Take power from the site."""
        self.flows.append(Flow(kw, False))

    def net_load(self) -> Any:
        """Return the kW drawn from the bus."""
        return self.load - sum(flow.injection for flow in self.flows)

    def exportable(self) -> Any:
        """Return the output that may be exported, less what is set aside from it."""
        output = [f for f in self.flows if f.is_output and f.asset and f.asset.may_export]
        sources = {flow.source for flow in output} - {""}
        set_aside = [f for f in self.flows if not f.is_output and f.source in sources]
        return sum((flow.injection for flow in output + set_aside), np.zeros(len(self.steps)))

    def surpluses(self) -> dict[str, Any]:
        """Return, for each source that something is tied to, its output less what is drawn."""
        drawn = dict.fromkeys(f.source for f in self.flows if f.source and not f.is_output)
        return {s: sum(f.injection for f in self.flows if f.source == s) for s in drawn}


class UnitScope(PeriodScope):
    """A technology's flows at its site."""

    def open_unit(self, asset: Asset, site: SiteScope) -> None:
        """Attach it to its site."""
        self.asset = asset
        self.site = site

    def produce(self, kw: Any, source: str = "") -> None:
        """Put power into the site. `source` names its kind, such as `solar`."""
        self.site.flows.append(Flow(kw, True, self.asset, source))

    def consume(self, kw: Any, source: str = "") -> None:
        """Take power from the site; with `source`, no more than that kind of output supplies."""
        self.site.flows.append(Flow(kw, False, self.asset, source))

    def pay_variable_om(self, kw: Any) -> None:
        """Pay the technology's `om_per_kwh` on a flow."""
        self.pay_per_kwh("variable_om", kw, self.asset.spec.om_per_kwh)
