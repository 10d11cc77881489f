"""Dispatchable generators."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Backup,
    Headroom,
    Rest,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import generator_pb2
from gridwright_plugins.technologies.carriers import HEAT, unused_carrier_warnings
from gridwright_plugins.technologies.profiles import profile_warnings

_FUEL_IN_ENERGY_PRICES = (1 / 200, 30.0)
_FEWEST_HOURS_OF_FUEL = 100.0
"""A kW of any generator costs more than the fuel for this many hours."""
_MOST_HOURS_OF_FUEL = 3e6
_MOST_TOTAL_EFFICIENCY = 1.05
_FASTEST_RAMP = 12.0
"""From nothing to full output in the shortest step, of five minutes."""


class Generator(Technology[generator_pb2.Generator]):
    """A generator that burns fuel, or follows a profile such as the wind."""

    name = "generator"
    options_type = generator_pb2.Generator

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        yield from profile_warnings(unit, self.options.profile)
        yield from self._fuel_warnings(unit, energy_price)
        if self.options.heat_per_kwh:
            yield from self._heat_warnings(unit)
        if _FASTEST_RAMP < (ramp := self.options.ramp_per_hour) <= 100:
            yield (
                f"ramp_per_hour is {ramp:g} times its capacity, which limits nothing. "
                f"For {ramp:g}% write {ramp / 100:g}."
            )

    def _heat_warnings(self, unit: UnitScope) -> Iterator[str]:
        yield from unused_carrier_warnings(unit, HEAT)
        total = self.options.efficiency * (1.0 + self.options.heat_per_kwh)
        if self.options.efficiency < 1 and total > _MOST_TOTAL_EFFICIENCY:
            yield (
                f"it turns {total:.0%} of its fuel into power and heat. Its efficiency is that of "
                "the electricity alone, and heat_per_kwh is for each kWh of that."
            )

    def _fuel_warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        fuel = float(np.abs(unit.signal(self.options.fuel_price)).mean()) / self.options.efficiency
        if not fuel:
            return
        costs = f"its fuel costs {fuel:.4g} for each kWh of output"
        remedy = "fuel_price is per kWh of fuel: divide one per MWh by 1,000, or per MMBtu by 293."
        least, most = _FUEL_IN_ENERGY_PRICES
        hours = self.spec.cost_per_kw / fuel
        share_of_year = min(float(unit.steps.yearly_hours.sum()) / 8760, 1.0)
        if energy_price and fuel > most * energy_price:
            yield f"{costs}, {fuel / energy_price:,.0f} times the site's energy price. Its {remedy}"
        elif fuel < least * energy_price:
            yield (
                f"{costs}, and the site's energy {energy_price:.4g}. Both prices are per kWh: "
                "divide a tariff's price per MWh by 1,000."
            )
        elif 0 < hours < _FEWEST_HOURS_OF_FUEL * share_of_year:
            yield (
                f"{costs}, so a kW costs no more than {hours:.2g} hours of fuel. Its {remedy} "
                "Multiply a cost_per_kw that is per W by 1,000."
            )
        elif not energy_price and 1 < hours / _MOST_HOURS_OF_FUEL < 1e3:
            yield (
                f"{costs}, so a kW costs as much as {hours:,.0f} hours of fuel. "
                "Divide a cost_per_kw that is per MW by 1,000."
            )

    def operate(self, unit: UnitOperation) -> None:
        """output ≤ profile × kW, and |output − previous output| ≤ ramp × kW."""
        output = unit.variable("output")
        unit.require("available", output <= unit.capacity() * self._profile(unit))
        if self.options.HasField("ramp_per_hour"):
            change, inside = output - output[unit.steps.previous], ~unit.steps.opens_cycle
            most = unit.capacity() * (self.options.ramp_per_hour * unit.steps.hours)
            unit.require("ramp up", change <= most, inside)
            unit.require("ramp down", -change <= most, inside)
        for fuel in self._fuel_in_outages(unit, output):
            unit.require("fuel_tank_kwh", fuel <= self.options.fuel_tank_kwh, unit="kWh")
        unit.report("output_kw", output)
        self._deliver(unit, output)

    def check(self, unit: UnitReplay) -> None:
        output = unit.trace("output_kw")
        unit.between("generator capacity", 0.0, output, unit.capacity() * self._profile(unit))
        if self.options.HasField("ramp_per_hour"):
            change = np.abs(np.diff(output, prepend=0.0)) * ~unit.steps.opens_cycle
            most = unit.capacity() * self.options.ramp_per_hour * unit.steps.hours
            unit.at_most("ramp_per_hour", change, most)
        for fuel in self._fuel_in_outages(unit, output):
            unit.at_most("fuel_tank_kwh", fuel, self.options.fuel_tank_kwh)
        self._deliver(unit, output)

    def headroom(self, unit: UnitOperation | UnitReplay) -> Iterator[Headroom]:
        """It can move between nothing and what is available, by no more than a step's ramp."""
        output: Any = unit.trace("output_kw")
        yield Headroom("up", unit.capacity() * self._profile(unit) - output)
        yield Headroom("down", output)
        if self.options.HasField("ramp_per_hour"):
            most = unit.capacity() * (self.options.ramp_per_hour * unit.steps.hours)
            yield from (Headroom("up", most), Headroom("down", most))
        if self.options.HasField("fuel_tank_kwh"):
            yield Headroom("up", kwh=self.options.fuel_tank_kwh * self.options.efficiency)

    def rest(self) -> Rest | None:
        return None if self.options.HasField("ramp_per_hour") else Rest()

    def backup(self, unit: UnitReplay) -> Backup:
        """It starts at once, with a full tank."""
        options = self.options
        fuel = options.fuel_tank_kwh if options.HasField("fuel_tank_kwh") else np.inf
        return Backup(unit.capacity() * self._profile(unit), fuel * options.efficiency)

    def _fuel_in_outages(self, unit: UnitScope, output: Any) -> list[Any]:
        outages = unit.outages() if self.options.HasField("fuel_tank_kwh") else []
        return [(output * hours).sum() / self.options.efficiency for hours in outages]

    def _profile(self, unit: UnitScope) -> Array:
        if not self.options.HasField("profile"):
            return np.ones(len(unit.steps))
        return np.maximum(unit.signal(self.options.profile), 0.0)

    def _deliver(self, unit: UnitScope, output: Any) -> None:
        options = self.options
        unit.produce(output, "renewable" if options.renewable else "")
        if options.heat_per_kwh:
            unit.produce(output * options.heat_per_kwh, carrier=HEAT)
        unit.pay_variable_om(output)
        fuel, price = output / options.efficiency, unit.signal(options.fuel_price)
        unit.burn(fuel, price, options.fuel_escalation, options.fuel_kg_per_kwh)


@hookimpl
def gridwright_technologies() -> list[type[Generator]]:
    return [Generator]
