"""Demand response."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridwright.api import (
    Array,
    Rest,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
    year_name,
)
from gridwright.plugins.v1 import demand_response_pb2

_MOST_REBOUND = 3.0
_MANY_HOURS = 200.0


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
        """shed ≤ kW. The core holds it to the load, with what rebounds into the step."""
        shed = unit.variable("shed")
        unit.require("enrolled", shed <= unit.capacity())
        unit.report("shed_kw", shed)
        self._deliver(unit, shed)

    def check(self, unit: UnitReplay) -> None:
        shed = unit.trace("shed_kw")
        unit.between("enrolled capacity", 0.0, shed, unit.capacity())
        self._deliver(unit, shed)
        self._flag_long_running(unit, shed)

    def _flag_long_running(self, unit: UnitReplay, shed: Array) -> None:
        spec = self.spec
        if (
            spec.windows
            or spec.HasField("max_hours_per_day")
            or spec.HasField("max_hours_per_year")
        ):
            return
        is_called = shed > max(1e-3 * unit.capacity(), 1e-5 * unit.typical_kw)
        if (hours := unit.steps.yearly_hours[is_called].sum()) >= _MANY_HOURS:
            year = year_name(unit.context.study.horizon, unit.period.stage.last_year)
            unit.warn(
                "hours",
                f"{unit.label.place} sheds load for {hours:,.0f} hours in {year}, and nothing limits "
                "it. Few customers would, so the saving may be far too high. Give the contract's "
                "windows, max_hours_per_day and max_hours_per_year, and any om_per_kwh.",
            )

    def rest(self) -> Rest:
        most_kw = self.spec.max_kw if self.spec.HasField("max_kw") else float("inf")
        return Rest(rebound_kw=most_kw * self.options.rebound if self.options.rebound else 0.0)

    def _deliver(self, unit: UnitScope, shed: Any) -> None:
        unit.reduce_load(shed, unit.asset.sizes["kw"].maximum)
        if self.options.rebound:
            unit.reduce_load(unit.before("shed_kw", shed) * -self.options.rebound, 0.0)
        unit.pay_variable_om(shed)


@hookimpl
def gridwright_technologies() -> list[type[DemandResponse]]:
    return [DemandResponse]
