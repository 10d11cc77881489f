"""Reserves and regulation, sold out of the headroom that technologies offer."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from gridwright.api import (
    Context,
    Driver,
    Expr,
    Formulation,
    Issue,
    Operation,
    PeriodReplay,
    Rates,
    Uncertain,
    UnitOperation,
    UnitReplay,
    hookimpl,
    unknown,
)
from gridwright.plugins.v1.reserves_pb2 import ReserveProduct, Reserves
from gridwright.v1.study_pb2 import Study

_PATH = "formulations.reserves.products"
_Unit = UnitOperation | UnitReplay
_Direction = Literal["up", "down"]
_Limit = tuple[Any, str, Any, Any]
"""Its owner's scope and its name, then an amount and the most that it may be."""
_DIRECTIONS: dict[int, tuple[_Direction, ...]] = {
    ReserveProduct.DIRECTION_DOWN: ("down",),
    ReserveProduct.DIRECTION_BOTH: ("up", "down"),
}


class SellReserves(Formulation[Reserves]):
    """Pays for power that is kept ready, with the energy to deliver it and a way to the grid."""

    name = "reserves"
    options_type = Reserves
    _yields_name = True

    def validate(self, study: Study) -> Iterator[Issue]:
        uses = Counter(product.name for product in self.options.products)
        for position, product in enumerate(self.options.products):
            if uses.pop(product.name, 0) > 1:
                yield Issue(
                    f"{_PATH}[{position}].name", f"{product.name!r} is used twice; rename one"
                )

    def uncertain(self, study: Study) -> list[Uncertain]:
        return [Uncertain(Driver("reserve_price", each.name)) for each in self.options.products]

    def review(self, context: Context) -> Iterator[Issue]:
        names = {asset.spec.name for asset in context.assets}
        standby = {asset.spec.name for asset in context.assets if asset.spec.emergency_only}
        for position, product in enumerate(self.options.products):
            for name in product.technologies:
                path = f"{_PATH}[{position}].technologies"
                if name not in names:
                    yield Issue(path, unknown("technology", name, names))
                elif name in standby:
                    yield Issue(path, f"{name} is emergency_only, so it cannot be called; drop it")

    def operate(self, operation: Operation) -> None:
        for scope, name, amount, most in self._sell(operation):
            body = Expr.of(amount - most, len(operation.steps))
            scope.require(name, body <= 0.0, stream="reserves")

    def check_period(self, period: PeriodReplay) -> None:
        for scope, name, amount, most in self._sell(period):
            scope.at_most(name, amount, most)

    def _sell(self, scope: Operation | PeriodReplay) -> Iterator[_Limit]:
        """Hold and pay for each product, and yield the limits on that."""
        held: dict[_Direction, dict[_Unit, Any]] = {"up": {}, "down": {}}
        units: list[_Unit] = [unit for site in scope.sites.values() for unit in site.units.values()]
        is_down = np.any([np.zeros(len(scope.steps)), *scope.outages()], axis=0)
        for product in self.options.products:
            directions, sold = _DIRECTIONS.get(product.direction, ("up",)), []
            price = scope.signal(product.price) * ~is_down
            growth = (1.0 + product.escalation) ** (scope.period.stage.years - 1.0)
            for unit in (unit for unit in units if _may_sell(unit, product, directions)):
                ways = [
                    unit.hold_headroom(f"{product.name}_{way}", way, product.hours)
                    for way in directions
                ]
                for way, kw in zip(directions, ways, strict=True):
                    held[way][unit] = held[way].get(unit, 0.0) + kw
                if len(ways) > 1:
                    yield unit, f"{product.name} both ways", ways[0], ways[1]
                if (price <= 0).any():
                    yield unit, f"{product.name} only when paid", ways[0] * (price <= 0), 0.0
                drivers = [Driver("reserve_price", product.name)]
                income = unit.steps.energy(ways[0] * -price)
                unit.pay("reserves", income, growth, drivers, stream=product.name)
                sold.append(ways[0])
            if sold and product.HasField("max_kw"):
                yield scope, f"max_kw of {product.name}", sum(sold), product.max_kw
            if isinstance(scope, PeriodReplay):
                _warn_of_idle_sellers(scope, product, units, directions)
        yield from _through_meters(scope, held["up"])
        yield from _through_branches(scope, held)


def _may_sell(unit: _Unit, product: ReserveProduct, directions: tuple[_Direction, ...]) -> bool:
    spec = unit.asset.spec
    is_solar = any(
        f.asset is unit.asset and f.is_output and f.source == "solar" for f in unit.site.flows
    )
    is_named = spec.name in product.technologies if product.technologies else not is_solar
    offered = {offer.direction for offer in unit.asset.technology.headroom(unit)}
    return is_named and not spec.emergency_only and offered >= set(directions)


def _warn_of_idle_sellers(
    period: PeriodReplay,
    product: ReserveProduct,
    units: list[_Unit],
    directions: tuple[_Direction, ...],
) -> None:
    sellers = {unit.asset.spec.name for unit in units if _may_sell(unit, product, directions)}
    if idle := sorted(set(product.technologies) - sellers):
        remedy = "name storage of electricity, a generator or solar"
        period.warn(product.name, f"{', '.join(idle)} cannot sell {product.name}; {remedy}.")


def _through_meters(scope: Operation | PeriodReplay, up: dict[_Unit, Any]) -> Iterator[_Limit]:
    """When it is called, a meter exports no more than it may."""
    meters: list[tuple[Any, str, Any, list[_Unit]]] = [
        (site, site.spec.tariff, site.net, [unit for unit in up if unit.site is site])
        for site in scope.sites.values()
    ]
    meters.append((scope, scope.context.study.network.tariff, scope.from_grid, list(up)))
    for owner, tariff, net, behind in meters:
        if not (tariff and behind):
            continue
        rates, sent = Rates(owner, tariff), sum(up[unit] for unit in behind) - net
        if not rates.may_export:
            yield owner, "reserves within the load", sent, 0.0
            continue
        if rates.tariff.export.HasField("max_kw"):
            yield owner, "reserves within export.max_kw", sent, rates.tariff.export.max_kw
        if owner is not scope and not all(unit.asset.may_export for unit in behind):
            exported = sum(up[unit] for unit in behind if unit.asset.may_export)
            yield owner, "reserves that may not be exported", sent, owner.exportable() + exported


def _through_branches(
    scope: Operation | PeriodReplay, held: dict[_Direction, dict[_Unit, Any]]
) -> Iterator[_Limit]:
    """When it is called, each radial branch stays within its rating, a kVA being taken as a kW."""
    for way, by_unit in held.items():
        sign = -1.0 if way == "up" else 1.0
        beyond: dict[str, list[Any]] = defaultdict(list)
        for unit, kw in by_unit.items():
            beyond[unit.site.spec.bus or unit.site.spec.name].append(kw)
        for branch, near, far in scope.context.topology.twigs:
            beyond[near] += beyond[far]
            outward = scope.flows[branch.name] * (sign if far == branch.to_bus else -sign)
            for key in ("rating_kw", "rating_kva") if beyond[far] else ():
                if scope.wires.key_in(branch, key, None):
                    rating = scope.wires.usable(branch, scope.period, key)
                    owner = scope.owned_by(branch=branch.name)
                    yield owner, f"{key} with reserves {way}", sum(beyond[far]) + outward, rating


@hookimpl
def gridwright_formulations() -> list[type[SellReserves]]:
    return [SellReserves]
