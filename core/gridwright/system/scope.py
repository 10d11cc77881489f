"""One owner's view of one period: its data and its costs. The model and the audit both extend it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.algebra.expression import Array, Numbers
from gridwright.algebra.program import Label
from gridwright.study.calendar import Steps
from gridwright.study.loads import site_load
from gridwright.system.asset import Asset
from gridwright.system.contingency import Contingency
from gridwright.system.demands import ELECTRICITY as ELECTRICITY
from gridwright.system.demands import demands_of
from gridwright.system.futures.scenarios import Driver
from gridwright.system.futures.tree import Period
from gridwright.system.ledger import Cost
from gridwright.system.net_load import assured_export_kw
from gridwright.system.spells import Spell
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import Site

if TYPE_CHECKING:
    from gridwright.system.context import Context


class PeriodScope:
    """Arrays here run over the modelled steps."""

    def __init__(
        self,
        context: Context,
        period: Period,
        label: Label,
        costs: list[Cost],
        contingency: Contingency | None = None,
    ) -> None:
        self.context: Context = context
        self.period: Period = period
        self.steps: Steps = context.steps_in(contingency)
        self.label: Label = label
        """Its owner."""
        self.costs: list[Cost] = costs
        self.contingency: Contingency | None = contingency
        """None in normal operation. Otherwise no limit on a year applies."""
        self.spell: Spell | None = context.spells.get(contingency) if contingency else None
        """In a contingency that lasts a spell, how its steps relate to normal operation's."""

    def signal(self, signal: Signal) -> Array:
        """Return a signal's value in each step, from this period's series."""
        return self.context.series.signal(signal, self.period.swaps)[self.steps.positions]

    def adjusted(self, kind: str, values: Array) -> Array:
        """Return data as the formulations would have it planned against."""
        for formulation in self.context.formulations:
            values = formulation.adjust(kind, values, self)
        return values

    def outages(self) -> list[Array]:
        """Return, for each outage in this operation, the hours of it that each step stands for."""
        numbers = self.adjusted("emergency", np.zeros(len(self.steps)))
        hours = np.where(np.isinf(numbers), self.steps.yearly_hours, self.steps.hours)
        return [hours * (numbers == number) for number in np.unique(numbers[numbers > 0])]

    def growth(self, *drivers: Driver) -> Array:
        """Return the product of drivers by this period's scenarios and years."""
        return self.context.ledger.growth(drivers, self.period.scenarios, self.period.stage.years)

    def pay(
        self,
        account: str,
        amount: Any,
        factors: Numbers = 1.0,
        drivers: Sequence[Driver] = (),
        *,
        stream: str = "",
    ) -> None:
        """Pay `amount` in each year of the stage, times that year's factor and drivers.

        Income is negative. `stream` is as in `Cost`.
        """
        scenarios, years = self.period.scenarios, self.period.stage.years
        paid = scenarios, np.zeros_like(scenarios), years, factors, tuple(drivers)
        self.costs.append(Cost(account, amount, self.label, *paid, stream=stream))

    def pay_per_kwh(
        self, account: str, kw: Any, price: Numbers, *drivers: Driver, stream: str = ""
    ) -> None:
        """Pay `price` for each kWh of a flow."""
        if np.any(price):
            self.pay(account, self.steps.energy(kw * price), drivers=drivers, stream=stream)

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
    """In each step: an `Expr` in the model, and an array in the audit."""
    is_output: bool
    asset: Asset | None = None
    """The technology behind it, if any."""
    source: str = ""
    """For output, what kind it is; for consumption, the only kind that may supply it."""
    carrier: str = ELECTRICITY
    reduces_load: bool = False
    """It is load that goes away, not power that is made, so it can supply nothing else."""
    most_kw: Numbers = np.inf
    """A bound on `kw` in any plan, where one is known."""

    @property
    def injection(self) -> Any:
        """Its kW, positive into the site."""
        return self.kw if self.is_output else -self.kw


def reactive_share(site: Site) -> float:
    """Return the kvar that a site's load draws for each kW."""
    return float(np.tan(np.arccos(site.power_factor))) * (-1.0 if site.leading else 1.0)


class SiteScope(PeriodScope):
    """A site's load, and the flows that meet it."""

    def open_site(self, spec: Site) -> None:
        """Work out the site's load in this period."""
        self.spec: Site = spec
        self.flows: list[Flow] = []
        """Of electricity."""
        self._other_flows: dict[str, list[Flow]] = {}
        self.first_year_load: Array = site_load(spec, self.context.series, 1, self.period.swaps)[
            self.steps.positions
        ]
        self.forecast_load: Array = self.forecast_with({}, {})
        self.load: Array = self.adjusted("load", self.forecast_load)
        """The kW to be met in each step. It is negative where a net meter shows a surplus."""
        self._surplus: Any = np.maximum(-self.load, 0.0)
        self.reactive: Any = self.load * reactive_share(spec)
        """kvar drawn from the bus."""
        self.reactive_output: dict[Asset, Any] = {}
        self.demands: dict[str, Array] = demands_of(self, spec)
        """The kW of each other carrier to be met in each step."""
        for carrier, kw in self.demands.items():
            self.consume(kw, carrier=carrier)
        self.refilled_kwh: Any = 0.0
        """In a spell: the kWh a year that are bought afterwards, to refill what stores gave."""

    def lost_load_price(self, carrier: str = ELECTRICITY) -> Array:
        """Return the price of a kWh that is not served in each step: infinite where it must be."""
        price = np.full(len(self.steps), np.inf)
        if self.contingency and not self.contingency.per_year:
            return price
        if carrier == ELECTRICITY and self.spec.HasField("unserved_energy_price"):
            price[:] = self.spec.unserved_energy_price
        return self.adjusted("lost_load_price", price)

    def forecast_with(self, swaps: Mapping[str, str], factors: Mapping[str, float]) -> Array:
        """Return the forecast kW with further series swapped, and factors on the site or its parts."""

        def multiplier(name: str) -> float:
            return float(self.growth(Driver("load", name))[0, -1]) * factors.get(name, 1.0)

        year, swapped = self.period.stage.last_year, {**self.period.swaps, **swaps}
        load = site_load(self.spec, self.context.series, year, swapped, multiplier)
        return load[self.steps.positions]

    def supply_reactive(self, asset: Asset, kvar: Any) -> None:
        """Put a technology's reactive power into the site."""
        self.reactive = self.reactive - kvar
        self.reactive_output[asset] = self.reactive_output.get(asset, 0.0) + kvar

    def flows_of(self, carrier: str) -> list[Flow]:
        """Return the flows of one carrier, such as `heat`."""
        return self.flows if carrier == ELECTRICITY else self._other_flows.setdefault(carrier, [])

    def produce(self, kw: Any, *, carrier: str = ELECTRICITY) -> None:
        """Put power into the site."""
        self.flows_of(carrier).append(Flow(kw, True, carrier=carrier))

    def consume(self, kw: Any, *, carrier: str = ELECTRICITY) -> None:
        """Take power from the site."""
        self.flows_of(carrier).append(Flow(kw, False, carrier=carrier))

    def reduce_load(self, kw: Any, most_kw: Numbers = np.inf) -> None:
        """Take kW off the site's load, as `UnitScope.reduce_load` does."""
        self.flows.append(Flow(kw, True, reduces_load=True, most_kw=most_kw))

    def served_load(self) -> Any:
        """Return the load that is left after all that reduces it. It may never be negative."""
        return np.maximum(self.load, 0.0) - sum(f.kw for f in self.flows if f.reduces_load)

    def _curtailable(self) -> Array:
        """Return the kW of a negative load that may be curtailed, having no way to the grid."""
        stranded = -self.load - assured_export_kw(self.context.study, self.spec)
        return self.adjusted("curtailable", np.maximum(stranded, 0.0))

    def _curtail(self, kw: Any) -> None:
        self.consume(kw)
        self._surplus = self._surplus - kw

    def carrier_surpluses(self) -> dict[str, Any]:
        """Return supply less use for each carrier but electricity. A surplus may be dumped."""
        nothing = np.zeros(len(self.steps))
        return {
            carrier: sum((flow.injection for flow in flows), nothing)
            for carrier, flows in sorted(self._other_flows.items())
            if flows
        }

    def net_load(self) -> Any:
        """Return the kW drawn from the bus."""
        return self.load - sum(flow.injection for flow in self.flows)

    def exportable(self) -> Any:
        """Return negative load and the output that may be exported, less what is set aside."""
        made = (flow for flow in self.flows if flow.is_output and not flow.reduces_load)
        output = [flow for flow in made if flow.asset and flow.asset.may_export]
        sources = {flow.source for flow in output} - {""}
        set_aside = [f for f in self.flows if not f.is_output and f.source in sources]
        return sum((flow.injection for flow in output + set_aside), self._surplus)

    def surpluses(self) -> dict[str, Any]:
        """Return, for each source that something is tied to, its output less what is drawn."""
        flows = [*self.flows, *itertools.chain.from_iterable(self._other_flows.values())]
        drawn = dict.fromkeys(f.source for f in flows if f.source and not f.is_output)
        return {s: sum(f.injection for f in flows if f.source == s) for s in drawn}
