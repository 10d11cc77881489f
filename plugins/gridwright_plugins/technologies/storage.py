"""Batteries and other storage."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    AssetPlanning,
    Axis,
    Expr,
    Headroom,
    Issue,
    Size,
    Stage,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import storage_pb2

_MOST_SELF_DISCHARGE = 0.3
_KW_COST_IN_KWH_COSTS = (0.01, 500.0)
"""From a battery's cheapest inverter to the turbines of a cavern."""


class Storage(Technology[storage_pb2.Storage]):
    """Storage with losses, a state-of-charge window, and capacity that fades with use."""

    name = "storage"
    options_type = storage_pb2.Storage

    @property
    def remembers(self) -> bool:
        return self.options.fade_per_kwh > 0

    def validate(self) -> Iterator[Issue]:
        options = self.options
        if options.min_soc > options.max_soc:
            yield Issue("min_soc", "it is above max_soc; lower it")
        if options.HasField("boundary_soc") and not (
            options.min_soc <= options.boundary_soc <= options.max_soc
        ):
            yield Issue("boundary_soc", "put it between min_soc and max_soc")
        if options.HasField("max_kwh") and options.min_kwh > options.max_kwh > 0:
            yield Issue("min_kwh", "it is above max_kwh; lower it")
        if options.HasField("hours") and options.HasField("existing_kwh"):
            yield Issue("existing_kwh", "with `hours` it follows from existing_kw; leave it out")

    def warnings(self, unit: UnitScope, energy_price: float) -> Iterator[str]:
        options, per_kw = self.options, self.spec.cost_per_kw
        is_limited = options.HasField("hours") or options.HasField("max_kwh")
        if not (options.cost_per_kwh or is_limited) and (per_kw or self.spec.existing_kw):
            yield (
                "its kWh have no cost and no limit, so the plan takes any amount for free. "
                "Give cost_per_kwh, hours or max_kwh."
            )
        least, most = _KW_COST_IN_KWH_COSTS
        if per_kw and options.cost_per_kwh and not least < per_kw / options.cost_per_kwh < most:
            yield (
                f"cost_per_kw is {per_kw:g} and cost_per_kwh is {options.cost_per_kwh:g}, which "
                "are far apart. Give them per kW and per kWh, not per W, MW, Wh or MWh."
            )
        if (lost := options.self_discharge_per_hour) > _MOST_SELF_DISCHARGE:
            yield (
                f"self_discharge_per_hour is {lost:g}, so it loses {lost:.0%} an hour. "
                f"For {lost:g}% write {lost / 100:g}."
            )

    def sizes(self, kw: Size, load: Array) -> list[Size]:
        options = self.options
        most = options.max_kwh if options.HasField("max_kwh") else math.inf
        kwh = Size("kwh", options.cost_per_kwh, most, options.min_kwh, options.existing_kwh)
        if options.HasField("hours"):
            kwh = replace(kwh, per={"kw": options.hours}, existing=options.hours * kw.existing)
        return [kw, kwh]

    def invest(self, asset: AssetPlanning) -> None:
        """usable kWh = nameplate − fade × kWh cycled in earlier years.

        Each period's cycling is a budget in the master, so that its block stands alone.
        """
        self._cycled: list[Expr] = []
        self._usable: list[Expr] = []
        planning, typical = asset.planning, asset.typical_kw * 100
        for stage in asset.stages if self.remembers else ():
            self._cycled.append(
                planning.variable("kwh cycled", stage, Axis.PERIOD, typical=typical)
            )
            usable = asset.capacity(stage, "kwh")[stage.periods.within(stage.nodes)]
            for earlier, years in _wearing_years(asset.fleet, asset.stages, stage):
                cycled = self._cycled[earlier.index][stage.periods.within(earlier.periods)]
                usable = usable - cycled * (years * self.options.fade_per_kwh)
            self._usable.append(
                planning.define("usable kwh", stage, usable, Axis.PERIOD, lower=0.0)
            )

    def operate(self, unit: UnitOperation) -> None:
        """stored = kept × previous + hours × (η × charge − discharge / η), inside its window."""
        options, stage = self.options, unit.period.stage
        usable = self._usable_kwh(unit)
        charge, discharge = unit.variable("charge"), unit.variable("discharge")
        # Counting from the floor makes min_soc a bound instead of a row.
        above_floor = unit.variable("stored")
        stored = above_floor + usable * options.min_soc
        unit.require("power", charge + discharge <= unit.capacity())
        unit.require("energy", above_floor <= usable * (options.max_soc - options.min_soc))
        unit.require("state of charge", stored == self._after_step(unit, stored, charge, discharge))
        if options.HasField("boundary_soc"):
            closes_cycle = np.roll(unit.steps.opens_cycle, -1)
            unit.require("boundary_soc", stored == usable * options.boundary_soc, closes_cycle)
        if self.remembers and _wears_within_horizon(unit, stage):
            budget = unit.at_period(self._cycled[stage.index])
            unit.require("kwh cycled", unit.steps.energy(charge + discharge) <= budget)
        unit.report("charge_kw", charge)
        unit.report("discharge_kw", discharge)
        unit.report("stored_kwh", stored)
        self._deliver(unit, charge, discharge)

    def check(self, unit: UnitReplay) -> None:
        options = self.options
        charge, discharge = unit.trace("charge_kw"), unit.trace("discharge_kw")
        stored, usable = unit.trace("stored_kwh"), self._usable_kwh(unit)
        unit.at_most("storage power", 0.0, np.minimum(charge, discharge))
        unit.at_most("storage power", charge + discharge, unit.capacity())
        unit.between("state of charge", options.min_soc * usable, stored, options.max_soc * usable)
        unit.equal("storage balance", stored, self._after_step(unit, stored, charge, discharge))
        if options.HasField("boundary_soc"):
            starts = stored[unit.steps.previous[unit.steps.opens_cycle]]
            unit.equal("boundary_soc", starts, options.boundary_soc * usable)
        self._flag_overlap(unit, np.minimum(charge, discharge))
        self._deliver(unit, charge, discharge)

    def headroom(self, unit: UnitOperation | UnitReplay) -> Iterator[Headroom]:
        """It can swing to full power, with the energy or the room that it has all through the step."""
        options, usable = self.options, self._usable_kwh(unit)
        traces: list[Any] = [unit.trace(n) for n in ("charge_kw", "discharge_kw", "stored_kwh")]
        charge, discharge, stored = traces
        yield Headroom("up", unit.capacity() - discharge + charge)
        # Tied to solar, it may not take more from the grid.
        yield Headroom(
            "down", discharge + (0.0 if options.charge_from else unit.capacity() - charge)
        )
        for level in (stored[unit.steps.previous], stored):
            yield Headroom(
                "up", kwh=(level - usable * options.min_soc) * options.discharge_efficiency
            )
            yield Headroom(
                "down", kwh=(usable * options.max_soc - level) / options.charge_efficiency
            )

    def _usable_kwh(self, unit: UnitOperation | UnitReplay) -> Any:
        if not self.remembers:
            return unit.capacity("kwh")
        if isinstance(unit, UnitOperation):
            return unit.at_period(self._usable[unit.period.stage.index])
        return self._usable_as_reported(unit, unit.trace("charge_kw") + unit.trace("discharge_kw"))

    def _after_step(self, unit: UnitScope, stored: Any, charge: Any, discharge: Any) -> Any:
        steps = unit.steps
        return stored_after(self.options, stored[steps.previous], charge, discharge, steps.hours)

    def _deliver(self, unit: UnitScope, charge: Any, discharge: Any) -> None:
        unit.produce(discharge)
        unit.consume(charge, source="solar" if self.options.charge_from else "")
        unit.pay_variable_om(charge + discharge)

    def _usable_as_reported(self, unit: UnitReplay, throughput: Array) -> float:
        usable, period = unit.capacity("kwh"), unit.period
        if self.remembers:
            cycled = unit.plan.memory.setdefault(unit.asset, {})
            cycled[period.stage.index, period.position] = unit.steps.energy(throughput).item()
            for earlier, years in _wearing_years(unit.fleet, unit.context.stages, period.stage):
                position = earlier.periods.of_scenario[period.scenarios[0]]
                usable -= self.options.fade_per_kwh * years * cycled[earlier.index, position]
        return usable

    def _flag_overlap(self, unit: UnitReplay, overlap: Array) -> None:
        steps = np.flatnonzero(overlap > 1e-5 * unit.typical_kw)
        if len(steps):
            unit.warn(
                "overlap",
                f"{unit.label.place} charges and discharges in the same step, first in "
                f"{unit.when(steps[0])}. That wastes energy, which the plan gains from or does not "
                "mind; charge_kw and discharge_kw show every such step, and om_per_kwh discourages it.",
            )


def stored_after(
    options: storage_pb2.Storage, before: Any, charge: Any, discharge: Any, hours: float
) -> Any:
    """Return the energy in store after a step, given the power at the grid side."""
    kept = (1.0 - options.self_discharge_per_hour) ** hours
    inflow = charge * options.charge_efficiency - discharge / options.discharge_efficiency
    return before * kept + inflow * hours


def _wearing_years(fleet: Any, stages: list[Stage], stage: Stage) -> Iterator[tuple[Stage, int]]:
    """Yield the years before a stage's last, by stage, since its oldest vintage entered service."""
    since = min((vintage.built_year for vintage in fleet.serving(stage)), default=math.inf)
    for earlier in stages[: stage.index + 1]:
        years = len(earlier.years) - (earlier is stage)
        if years and earlier.first_year >= since:
            yield earlier, years


def _wears_within_horizon(unit: UnitScope, stage: Stage) -> bool:
    return stage.first_year < unit.context.study.horizon.years


@hookimpl
def gridwright_technologies() -> list[type[Storage]]:
    return [Storage]
