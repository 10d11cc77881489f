"""Credits for the kWh that each vintage delivers in its first years."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from gridwright.api import Array, Fleet, UnitScope
from gridwright.plugins.v1.finance_pb2 import Incentives
from gridwright_plugins.formulations.finance.capital import is_in_time
from gridwright_plugins.formulations.finance.taxes import PRODUCTION_CREDIT


def output_of(unit: UnitScope) -> Any:
    """Return the kW of electricity that a technology delivers in each step."""
    own = (flow for flow in unit.site.flows if flow.asset is unit.asset and flow.is_output)
    return sum((flow.kw for flow in own), np.zeros(len(unit.steps)))


def pay_production_credit(
    unit: UnitScope, fleet: Fleet, terms: Incentives, lesser: Callable[[Any, Any], Any]
) -> None:
    """credited ≤ output, and credited ≤ what the vintages that still earn it could give.

    So those vintages run first. `lesser` gives the smaller of two flows, where more is better.
    """
    stage, credit, output = unit.period.stage, terms.production_credit, output_of(unit)
    serving = fleet.serving(stage)
    years_by_earners: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for year in stage.years.tolist():
        in_time = (v for v in serving if is_in_time(terms, v.built_year))
        if earners := tuple(v for v in in_time if year - v.built_year < credit.years):
            years_by_earners[earners].append(year)
    prices = credit.price * (1.0 + credit.escalation) ** (stage.years - 1.0)
    for earners, years in years_by_earners.items():
        credited = output
        if len(earners) < len(serving):
            most = sum(
                unit.at_node(v.remaining[stage.index]["kw"]) * _per_kw(unit, v.born, years)
                for v in earners
            )
            credited = lesser(output, most)
        factors = prices * np.isin(stage.years, years)
        unit.pay(PRODUCTION_CREDIT, -unit.steps.energy(credited), factors)


def _per_kw(unit: UnitScope, born: int, years: list[int]) -> Array:
    """Return the most that a kW gives in each step, as a mean over some years."""
    given = [unit.asset.technology.unmanaged_output(unit, year - born) for year in years]
    known = [each for each in given if each is not None]
    return np.asarray(np.mean(known, axis=0)) if known else np.ones(len(unit.steps))
