"""Demand response."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import Technology, UnitOperation, UnitReplay, UnitScope, hookimpl
from gridwright.plugins.v1 import demand_response_pb2

_MOST_REBOUND = 3.0


class DemandResponse(Technology[demand_response_pb2.DemandResponse]):
    """Load shed now comes back in the next step, times the rebound."""

    name = "demand_response"
    options_type = demand_response_pb2.DemandResponse
    is_equipment = False

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        spec, rebound = self.spec, self.options.rebound
        costs = (spec.cost_per_kw, spec.fixed_cost, spec.om_per_kw_year, spec.om_per_kwh)
        if not (any(costs) or spec.om_by_age or spec.HasField("max_kw") or rebound >= 1):
            yield (
                "it has no cost and no limit, so the plan sheds the whole load for free. "
                "Give om_per_kwh, cost_per_kw or max_kw."
            )
        if rebound > _MOST_REBOUND:
            yield (
                f"rebound is {rebound:g}, so {rebound:g} times the load shed comes back. "
                f"For {rebound:g}% write {rebound / 100:g}."
            )

    def operate(self, unit: UnitOperation) -> None:
        """shed ≤ kW, and shed ≤ load + what rebounds into the step."""
        shed, load = unit.variable("shed"), np.maximum(unit.site.load, 0.0)
        unit.require("enrolled", shed <= unit.capacity())
        relief = self._deliver(unit, shed)
        unit.require("shed only load", relief <= load, load < unit.asset.sizes["kw"].maximum)
        unit.report("shed_kw", shed)

    def check(self, unit: UnitReplay) -> None:
        shed = unit.trace("shed_kw")
        unit.between("enrolled capacity", 0.0, shed, unit.capacity())
        unit.at_most("shedding only load", self._deliver(unit, shed), np.maximum(unit.site.load, 0))

    def _deliver(self, unit: UnitScope, shed: Any) -> Any:
        rebound = shed[unit.steps.previous] * self.options.rebound
        unit.produce(shed)
        unit.consume(rebound)
        unit.pay_variable_om(shed)
        return shed - rebound


@hookimpl
def gridwright_technologies() -> list[type[DemandResponse]]:
    return [DemandResponse]
