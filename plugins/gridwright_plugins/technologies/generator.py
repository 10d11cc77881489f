"""Dispatchable generators."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Driver,
    Headroom,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import generator_pb2


class Generator(Technology[generator_pb2.Generator]):
    """A generator that burns fuel, or follows a profile such as the wind."""

    name = "generator"
    options_type = generator_pb2.Generator

    def operate(self, unit: UnitOperation) -> None:
        """output ≤ profile × kW, and |output − previous output| ≤ ramp × kW."""
        output = unit.variable("output")
        unit.require("available", output <= unit.capacity() * self._profile(unit))
        if self.options.HasField("ramp_per_hour"):
            change, inside = output - output[unit.steps.previous], ~unit.steps.opens_cycle
            most = unit.capacity() * (self.options.ramp_per_hour * unit.steps.hours)
            unit.require("ramp up", change <= most, inside)
            unit.require("ramp down", -change <= most, inside)
        unit.report("output_kw", output)
        self._deliver(unit, output)

    def check(self, unit: UnitReplay) -> None:
        output = unit.trace("output_kw")
        unit.between("generator capacity", 0.0, output, unit.capacity() * self._profile(unit))
        if self.options.HasField("ramp_per_hour"):
            change = np.abs(np.diff(output, prepend=0.0)) * ~unit.steps.opens_cycle
            most = unit.capacity() * self.options.ramp_per_hour * unit.steps.hours
            unit.at_most("ramp_per_hour", change, most)
        self._deliver(unit, output)

    def headroom(self, unit: UnitOperation | UnitReplay) -> Iterator[Headroom]:
        """It can move between nothing and what is available, by no more than a step's ramp."""
        output: Any = unit.trace("output_kw")
        yield Headroom("up", unit.capacity() * self._profile(unit) - output)
        yield Headroom("down", output)
        if self.options.HasField("ramp_per_hour"):
            most = unit.capacity() * (self.options.ramp_per_hour * unit.steps.hours)
            yield from (Headroom("up", most), Headroom("down", most))

    def _profile(self, unit: UnitScope) -> Array:
        if not self.options.HasField("profile"):
            return np.ones(len(unit.steps))
        return np.maximum(unit.signal(self.options.profile), 0.0)

    def _deliver(self, unit: UnitScope, output: object) -> None:
        unit.produce(output)
        unit.pay_variable_om(output)
        price = unit.signal(self.options.fuel_price) / self.options.efficiency
        unit.pay_per_kwh("fuel", output, price, Driver("fuel_price", self.spec.name))


@hookimpl
def gridwright_technologies() -> list[type[Generator]]:
    return [Generator]
