"""A cold store whose cooling can be moved in time, after section 3.2.2 of Laws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import Issue, Stress, Technology, UnitOperation, UnitReplay, UnitScope, hookimpl
from gridwright.plugins.v1 import refrigerated_warehouse_pb2 as pb


class RefrigeratedWarehouse(Technology[pb.RefrigeratedWarehouse]):
    """A chiller that keeps a leaky store inside a range of temperatures."""

    name = "refrigerated_warehouse"
    handles_spells = True
    options_type = pb.RefrigeratedWarehouse
    is_dispatched = False

    def validate(self) -> Iterator[Issue]:
        options = self.options
        if options.min_temperature > options.max_temperature:
            yield Issue("min_temperature", "it is above max_temperature; lower it")
        elif options.HasField("boundary_temperature") and not (
            options.min_temperature <= options.boundary_temperature <= options.max_temperature
        ):
            yield Issue(
                "boundary_temperature", "put it between min_temperature and max_temperature"
            )

    def stresses(self) -> list[Stress]:
        return [Stress(self.options.outdoor_temperature)]

    def operate(self, unit: UnitOperation) -> None:
        """T = kept × previous T + (1 − kept) × (outdoors − COP × cooling / conductance)."""
        options = self.options
        coldest, warmest = options.min_temperature, options.max_temperature
        cooling = unit.variable("cooling", typical=self._typical_kw())
        temperature = unit.variable("temperature", lower=coldest, upper=warmest, typical=self._span)
        unit.require("chiller", cooling <= unit.capacity())
        unit.require("heat balance", temperature == self._after_step(unit, temperature, cooling))
        if options.HasField("boundary_temperature") and not unit.spell:
            closes_cycle = np.roll(unit.steps.opens_cycle, -1)
            pinned = temperature == options.boundary_temperature
            unit.require("boundary_temperature", pinned, closes_cycle)
        unit.report("cooling_kw", cooling)
        unit.report("temperature_celsius", temperature)
        self._draw(unit, cooling)

    def check(self, unit: UnitReplay) -> None:
        options, span = self.options, self._span
        cooling, temperature = unit.trace("cooling_kw"), unit.trace("temperature_celsius")
        unit.between("chiller capacity", 0.0, cooling, unit.capacity(), self._typical_kw())
        coldest, warmest = options.min_temperature, options.max_temperature
        unit.between("temperature", coldest, temperature, warmest, span)
        unit.equal("heat balance", temperature, self._after_step(unit, temperature, cooling), span)
        if options.HasField("boundary_temperature") and not unit.spell:
            starts = temperature[unit.steps.previous[unit.steps.opens_cycle]]
            unit.equal("boundary_temperature", starts, options.boundary_temperature, span)
        self._draw(unit, cooling)

    @property
    def _span(self) -> float:
        return max(self.options.max_temperature - self.options.min_temperature, 1.0)

    def _typical_kw(self) -> float:
        return self.options.conductance_kw_per_k * self._span / self.options.cop

    def _after_step(self, unit: UnitScope, temperature: Any, cooling: Any) -> Any:
        """The exact solution over a step, which stays stable however light the store is."""
        options, conductance = self.options, self.options.conductance_kw_per_k
        kept = math.exp(-unit.steps.hours * conductance / options.capacitance_kwh_per_k)
        settles_at = unit.signal(options.outdoor_temperature) - cooling * (
            options.cop / conductance
        )
        return unit.before("temperature_celsius", temperature) * kept + settles_at * (1.0 - kept)

    def _draw(self, unit: UnitScope, cooling: Any) -> None:
        unit.consume(cooling)
        unit.pay_variable_om(cooling)


@hookimpl
def gridwright_technologies() -> list[type[RefrigeratedWarehouse]]:
    return [RefrigeratedWarehouse]
