"""A technology's view of a period. The model and the audit both extend it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gridwright.algebra.expression import Mask, Numbers
from gridwright.errors import PluginError
from gridwright.system.asset import Asset
from gridwright.system.contract import steps_within
from gridwright.system.demands import ELECTRICITY
from gridwright.system.futures.scenarios import Driver
from gridwright.system.headroom import Claim, Direction, shared_limits
from gridwright.system.scope import Flow, PeriodScope, SiteScope

if TYPE_CHECKING:
    pass


class UnitScope(PeriodScope):
    """A technology's flows at its site."""

    def open_unit(self, asset: Asset, site: SiteScope) -> None:
        """Attach it to its site."""
        self.asset: Asset = asset
        self.site: SiteScope = site
        self._claims: list[Claim] = []
        self.fuel_kg: Any = 0.0
        """The kg of CO2 an hour from what it burns, in each step."""

    def produce(self, kw: Any, source: str = "", *, carrier: str = ELECTRICITY) -> None:
        """Put power into the site. `source` names its kind, such as `solar`."""
        self.site.flows_of(carrier).append(Flow(kw, True, self.asset, source, carrier))

    def consume(self, kw: Any, source: str = "", *, carrier: str = ELECTRICITY) -> None:
        """Take power from the site; with `source`, no more than that kind of output supplies."""
        self.site.flows_of(carrier).append(Flow(kw, False, self.asset, source, carrier))

    def reduce_load(self, kw: Any, most_kw: Numbers = np.inf, source: str = "") -> None:
        """Take kW off the site's load. Load that comes back, such as a rebound, is negative.

        All that reduces a load is together held to that load. `most_kw`, the most that `kw` could
        be in any plan, saves that row in the steps where it cannot bind.
        """
        flow = Flow(kw, True, self.asset, source, reduces_load=True, most_kw=most_kw)
        self.site.flows.append(flow)

    def _delivered(self) -> Any:
        """Return its output of electricity, or else of another carrier; None if it has neither.

        A flow that can never be positive, such as a rebound, is no delivery.
        """
        for flows in (self.site.flows, *self.site._other_flows.values()):
            own = [f for f in flows if f.asset is self.asset and f.is_output]
            if own:
                kw = (f.kw for f in own if np.any(np.greater(f.most_kw, 0)))
                return sum(kw, np.zeros(len(self.steps)))
        return None

    def _net_of_demands(self) -> Iterator[tuple[str, Any]]:
        """Yield a trace's name and its net kW, for each of the site's demands that it touches."""
        for carrier in self.site.demands:
            if own := [f.injection for f in self.site.flows_of(carrier) if f.asset is self.asset]:
                yield f"net_{carrier}_kw", sum(own, np.zeros(len(self.steps)))

    def may_deliver(self) -> Mask:
        """Return the steps that are inside its `windows`."""
        return steps_within(self.asset.spec.windows, self.steps)

    def _offers(self, direction: Direction) -> bool:
        if direction not in ("up", "down"):
            raise PluginError(f"headroom is held `up` or `down`, not {direction!r}")
        return any(offer.direction == direction for offer in self.asset.technology.headroom(self))

    def _shared_limits(self) -> Iterator[tuple[str, Any, Any, str]]:
        offers = self.asset.technology.headroom(self) if self._claims else ()
        yield from shared_limits(offers, self._claims)
        upward = [claim.kw for claim in self._claims if claim.direction == "up"]
        if upward and self.asset.spec.windows:
            is_closed = ~self.may_deliver()
            yield "headroom outside windows", sum(upward) * is_closed, 0.0, "kW"

    def burn(
        self, kw: Any, price: Numbers, escalation: float = 0.0, kg_per_kwh: float = 0.0
    ) -> None:
        """Burn kW of fuel, at a first-year price per kWh that grows by `escalation` a year."""
        if kg_per_kwh:
            self.fuel_kg = self.fuel_kg + kw * kg_per_kwh
        if np.any(price):
            growth = (1.0 + escalation) ** (self.period.stage.years - 1.0) if escalation else 1.0
            drivers = [Driver("fuel_price", self.asset.spec.name)]
            self.pay("fuel", self.steps.energy(kw * price), growth, drivers)

    def normally(self, name: str) -> Any:
        """Return one of its traces in normal operation, over the modelled steps."""
        raise NotImplementedError

    def before(self, name: str, state: Any) -> Any:
        """Return a state before each step. A spell begins from the trace `name` of normal operation."""
        earlier = state[self.steps.previous]
        if self.spell is None:
            return earlier
        opening = self.normally(name)[self.context.steps.previous[self.spell.stand_ins[:1]]]
        return earlier * ~self.steps.opens_cycle + opening * self.steps.opens_cycle

    def pay_variable_om(self, kw: Any) -> None:
        """Pay the technology's `om_per_kwh` on a flow."""
        self.pay_per_kwh("variable_om", kw, self.asset.spec.om_per_kwh)
