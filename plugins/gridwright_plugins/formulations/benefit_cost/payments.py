"""The costs that the tests add to the ledger. The model and the audit both enter them from here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Asset,
    Cost,
    Driver,
    Fleet,
    Label,
    PeriodScope,
    Stage,
    steps_within,
)
from gridwright.plugins.v1.benefit_cost_pb2 import AvoidedCapacity, BenefitCost
from gridwright_plugins.formulations.benefit_cost import parties

DRIVERS = {
    name: Driver("avoided_cost", name)
    for name in ("energy", parties.GENERATION, parties.TRANSMISSION, parties.CARBON)
}


def by_year(values: Sequence[float], stage: Stage) -> Array:
    """Return a list's value in each year of a stage."""
    return np.array(values)[np.minimum(stage.years, len(values)) - 1]


def peak_weights(scope: PeriodScope, capacity: AvoidedCapacity) -> Array:
    """Return how much an hour of each modelled step counts towards the system's peak, in any unit."""
    weights = scope.signal(capacity.weights) if capacity.HasField("weights") else 1.0
    return np.asarray(weights * steps_within(capacity.windows, scope.steps))


def pay_for_supply(scope: PeriodScope, from_grid: Any, options: BenefitCost) -> None:
    """Pay for the energy, the capacity and the carbon behind the draw from the grid."""
    stage, steps = scope.period.stage, scope.steps
    if options.HasField("avoided_energy"):
        paid = steps.energy(from_grid * scope.signal(options.avoided_energy))
        growth = (1.0 + options.energy_escalation) ** (stage.years - 1.0)
        scope.pay(parties.SUPPLY, paid, growth, [DRIVERS["energy"]], stream="energy")
    for account in (parties.GENERATION, parties.TRANSMISSION):
        if (capacity := getattr(options, account)).per_kw_year:
            weights = peak_weights(scope, capacity)
            kw = steps.energy(from_grid * (weights / steps.energy(weights)))
            prices, stream = by_year(capacity.per_kw_year, stage), account.replace("_", " ")
            scope.pay(account, kw, prices, [DRIVERS[account]], stream=stream)
    if options.carbon_per_tonne:
        kg = from_grid * (scope.signal(options.grid_kg_per_kwh) / (1.0 - options.losses))
        _pay_for_carbon(scope, kg, options)


def pay_for_unit(unit: Any, options: BenefitCost) -> None:
    """Pay for a technology's carbon, and enter what passes between a participant and the utility."""
    if options.carbon_per_tonne and not np.isscalar(unit.fuel_kg):
        _pay_for_carbon(unit, unit.fuel_kg, options)
    if unit.label.technology not in options.participants:
        return
    own = (flow.injection for flow in unit.site.flows if flow.asset is unit.asset)
    saved = sum(own, np.zeros(len(unit.steps)))
    price = options.participants[unit.label.technology].incentive_per_kwh
    unit.pay_per_kwh(parties.INCENTIVES_PAID, saved, price)
    unit.pay_per_kwh(parties.INCENTIVES_RECEIVED, saved, -price)
    if options.HasField("retail_price") and not unit.site.spec.tariff:
        growth = (1.0 + options.retail_escalation) ** (unit.period.stage.years - 1.0)
        kept = unit.steps.energy(saved * unit.signal(options.retail_price))
        unit.pay(parties.RETAIL_BILL, -kept, growth)


def _pay_for_carbon(scope: PeriodScope, kg: Any, options: BenefitCost) -> None:
    prices = by_year(options.carbon_per_tonne, scope.period.stage)
    tonnes, drivers = scope.steps.energy(kg) / 1000.0, [DRIVERS[parties.CARBON]]
    scope.pay(
        parties.CARBON, tonnes, prices, drivers, stream="" if scope.label.technology else "carbon"
    )


def programme_costs(
    fleets: Mapping[Asset, Fleet],
    stages: Sequence[Stage],
    options: BenefitCost,
    is_running: Callable[[Stage], Any],
) -> Iterator[Cost]:
    """Yield the costs and incentives that follow from new capacity."""
    for stage in stages if any(options.programme_cost_per_year) and fleets else ():
        prices = by_year(options.programme_cost_per_year, stage)
        yield Cost.on_nodes(parties.PROGRAMME, is_running(stage), Label(), stage, factors=prices)
    for asset, fleet in fleets.items():
        rates = [
            (parties.PROGRAMME, options.programme_cost_per_kw, options.programme_cost_per_kw_year)
        ]
        if terms := options.participants.get(asset.spec.name):
            once, yearly = terms.incentive_per_kw, terms.incentive_per_kw_year
            rates += [
                (parties.INCENTIVES_PAID, once, yearly),
                (parties.INCENTIVES_RECEIVED, -once, -yearly),
            ]
        for stage in stages:
            new = [v for v in fleet.serving(stage) if v.built_year == stage.first_year]
            for account, once, yearly in rates:
                if once and new:
                    # Under the technology's own name it would earn that technology's tax credit.
                    kw = new[0].remaining[stage.index]["kw"]
                    yield Cost.capital(account, kw * once, Label(site=asset.label.site), stage)
                if yearly:
                    yield Cost.on_nodes(account, fleet.new_kw(stage) * yearly, asset.label, stage)
