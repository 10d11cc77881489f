"""Boilers, heat pumps and chillers. Their kW are of what they make."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Issue,
    Stress,
    StudyError,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    format_stamp,
    hookimpl,
)
from gridwright.plugins.v1 import heating_pb2 as pb
from gridwright_plugins.technologies.carriers import ELECTRICITY, HEAT, unused_carrier_warnings

_FUEL_IN_ENERGY_PRICES = 10.0
_HIGHEST_COP = 12.0


class Boiler(Technology[pb.Boiler]):
    """A boiler that burns fuel for heat."""

    name = "boiler"
    options_type = pb.Boiler
    _yields_name = True

    def validate(self) -> Iterator[Issue]:
        if self.options.carrier == ELECTRICITY:
            yield Issue("carrier", "a boiler makes no electricity; use `type: generator`")

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        yield from unused_carrier_warnings(unit, self.options.carrier or HEAT)
        price = float(unit.signal(self.options.fuel_price).mean())
        if not self.options.HasField("fuel_price"):
            yield "it has no fuel_price, so its heat is free. A price of 0 says that is meant."
        elif energy_price and price > _FUEL_IN_ENERGY_PRICES * energy_price:
            yield (
                f"its fuel costs {price / energy_price:,.0f} times the site's energy price. Its "
                "fuel_price is per kWh of fuel: divide one per therm by 29.3, or per MMBtu by 293."
            )

    def operate(self, unit: UnitOperation) -> None:
        """output ≤ kW, and fuel = output / efficiency."""
        self._deliver(unit, _planned_output(unit))

    def check(self, unit: UnitReplay) -> None:
        self._deliver(unit, _reported_output(unit))

    def _deliver(self, unit: UnitScope, output: Any) -> None:
        options = self.options
        unit.produce(output, carrier=options.carrier or HEAT)
        unit.pay_variable_om(output)
        price = unit.signal(options.fuel_price)
        fuel = output / options.efficiency
        unit.burn(fuel, price, options.fuel_escalation, options.fuel_kg_per_kwh)


class HeatPump(Technology[pb.HeatPump]):
    """A heat pump, chiller or electric boiler."""

    name = "heat_pump"
    handles_spells = True
    options_type = pb.HeatPump
    _yields_name = True

    def validate(self) -> Iterator[Issue]:
        made = self.options.carrier or HEAT
        if made == ELECTRICITY:
            yield Issue("carrier", "a heat pump makes no electricity; name `heat` or `cooling`")
        elif made == self.options.driven_by:
            yield Issue("driven_by", f"it would make {made} out of {made}; name another carrier")

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        yield from unused_carrier_warnings(unit, self.options.carrier or HEAT)
        if (cop := float(unit.signal(self.options.cop).mean())) > _HIGHEST_COP:
            yield (
                f"its cop is {cop:.3g}, where 2 to 7 is usual. Divide an EER or HSPF by 3.412, "
                "and a percentage by 100."
            )

    def stresses(self) -> list[Stress]:
        return [Stress(self.options.cop, when_high=False)]

    def operate(self, unit: UnitOperation) -> None:
        """output ≤ kW, and input = output / COP."""
        output = _planned_output(unit)
        unit.report("input_kw", output / self._cop(unit))
        self._deliver(unit, output)

    def check(self, unit: UnitReplay) -> None:
        output = _reported_output(unit)
        unit.equal("input at its cop", unit.trace("input_kw"), output / self._cop(unit))
        self._deliver(unit, output)

    def _cop(self, unit: UnitScope) -> Array:
        cop = unit.signal(self.options.cop)
        if (cop <= 0).any():
            step = int(np.argmin(cop))
            found = f"it is {cop[step]:g} at {format_stamp(unit.steps.stamps[step])}"
            raise StudyError.at(f"{unit.asset.path}.cop", f"{found}; it must be above 0 throughout")
        return cop

    def _deliver(self, unit: UnitScope, output: Any) -> None:
        unit.produce(output, carrier=self.options.carrier or HEAT)
        unit.consume(output / self._cop(unit), carrier=self.options.driven_by or ELECTRICITY)
        unit.pay_variable_om(output)


def _planned_output(unit: UnitOperation) -> Any:
    output = unit.variable("output")
    unit.require("available", output <= unit.capacity())
    unit.report("output_kw", output)
    return output


def _reported_output(unit: UnitReplay) -> Array:
    output = unit.trace("output_kw")
    unit.between("capacity", 0.0, output, unit.capacity())
    return output


@hookimpl
def gridwright_technologies() -> list[type[Technology[Any]]]:
    return [Boiler, HeatPump]
