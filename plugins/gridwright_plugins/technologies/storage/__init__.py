"""Batteries and other storage."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    AssetPlanning,
    Backup,
    Expr,
    Headroom,
    Issue,
    PluginError,
    Rest,
    Size,
    Technology,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import storage_pb2
from gridwright_plugins.technologies.carriers import ELECTRICITY, unused_carrier_warnings
from gridwright_plugins.technologies.storage.ageing import aged_kwh, fade_warnings, planned_ageing
from gridwright_plugins.technologies.storage.backup import backup_of, floor_share
from gridwright_plugins.technologies.storage.cycle import check_cycle, planned_cycle
from gridwright_plugins.technologies.storage.wear import (
    Bank,
    PlannedWear,
    banks_of,
    replayed_usable,
)

_MOST_SELF_DISCHARGE = 0.3
_KW_COST_IN_KWH_COSTS = (0.01, 500.0)
"""From a battery's cheapest inverter to the turbines of a cavern."""
_TRACES = ("charge_kw", "discharge_kw", "stored_kwh")


class Storage(Technology[storage_pb2.Storage]):
    """Storage with losses, a state-of-charge window, and capacity that fades with use."""

    name = "storage"
    handles_spells = True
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
        if options.reserve_soc > options.max_soc:
            yield Issue("reserve_soc", "it is above max_soc; lower it")
        elif options.HasField("boundary_soc") and options.boundary_soc < options.reserve_soc:
            yield Issue("reserve_soc", "it is above boundary_soc; lower it")
        if options.charge_from and self._carrier != ELECTRICITY:
            yield Issue("charge_from", f"solar makes no {self._carrier}; leave this key out")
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
        yield from fade_warnings(unit, options.fade_per_year)
        yield from unused_carrier_warnings(unit, self._carrier)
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
        kwh = replace(kwh, om_per_year=options.om_per_kwh_year)
        if options.HasField("hours"):
            kwh = replace(kwh, per={"kw": options.hours}, existing=options.hours * kw.existing)
        return [kw, kwh]

    def invest(self, asset: AssetPlanning) -> None:
        banks = banks_of(asset.fleet) if self.remembers else []
        self._wear = [PlannedWear(bank, asset, self.options) for bank in banks]
        self._aged = planned_ageing(asset, 0.0 if banks else self.options.fade_per_year)

    def operate(self, unit: UnitOperation) -> None:
        """Each bank has its own charge. They share the kW, unless `hours` ties kW to each kWh."""
        serving = [wear for wear in self._wear if unit.period.stage.index in wear.usable]
        parts = [self._operate_bank(unit, wear) for wear in serving]
        parts = parts or [planned_cycle(self.options, unit, self._usable_kwh(unit), str)]
        charge, discharge, stored = (Expr.add_up(each) for each in zip(*parts, strict=True))
        if len(parts) == 1 or not self.options.HasField("hours"):
            unit.require("power", charge + discharge <= unit.capacity())
        for name, values in zip(_TRACES, (charge, discharge, stored), strict=True):
            unit.report(name, values)
        self._deliver(unit, charge, discharge)

    def _operate_bank(self, unit: UnitOperation, wear: PlannedWear) -> tuple[Expr, Expr, Expr]:
        stage = unit.period.stage
        named = partial(wear.bank.named, stage=stage)
        share = unit.asset.dependable_share
        usable = unit.at_period(wear.usable[stage.index]) * share
        charge, discharge, _ = flows = planned_cycle(self.options, unit, usable, named)
        if stage.index in wear.cycled and not unit.contingency:
            cycled = unit.steps.energy(charge + discharge)
            budget = unit.at_period(wear.cycled[stage.index])
            # A loose budget is easier to decompose, but would lower a floor by wear that never was.
            is_within = cycled == budget if self._has_floor else cycled <= budget
            unit.require(named("kwh cycled"), is_within)
        if self._has_floor and (self.spec.may_retire or stage.index in wear.at_most):
            unit.report(named("usable_kwh"), usable)
        if not wear.bank.is_alone(stage):
            if self.options.HasField("hours"):
                kw = unit.at_node(wear.kw[stage.index]) * share
                unit.require(named("power"), charge + discharge <= kw)
            for name, values in zip(_TRACES, flows, strict=True):
                unit.report(named(name), values)
        return flows

    def check(self, unit: UnitReplay) -> None:
        charge, discharge, _ = totals = np.array([unit.trace(name) for name in _TRACES])
        unit.at_most("storage power", charge + discharge, unit.capacity())
        banks = banks_of(unit.fleet) if self.remembers else []
        if banks := [bank for bank in banks if bank.serves(unit.period.stage.index)]:
            parts = [_reported_part(unit, bank, totals) for bank in banks]
            for summed, total in zip(np.sum(parts, axis=0), totals, strict=True):
                unit.equal("storage of all vintages", summed, total)
            usable = sum(map(partial(self._check_bank, unit), banks, parts))
        else:
            aged = aged_kwh(unit.fleet, unit.period.stage, self.options.fade_per_year)
            usable = float(aged[unit.period.node]) * unit.asset.dependable_share
            check_cycle(self.options, unit, usable, totals, str)
        unit.plan.memory[unit.asset, unit.period.number] = usable
        self._flag_overlap(unit, np.minimum(charge, discharge))
        self._deliver(unit, charge, discharge)

    def _check_bank(self, unit: UnitReplay, bank: Bank, flows: Array) -> float:
        """Check one bank against its own wear, and return its usable kWh."""
        stage, throughput = unit.period.stage, flows[0] + flows[1]
        key = unit.asset, bank.built_years, unit.period.number
        if not unit.contingency:  # A contingency finds it as worn as normal operation leaves it.
            cycled = unit.steps.energy(throughput).item()
            unit.plan.memory[key] = replayed_usable(bank, unit, self.options, cycled)
        share = unit.asset.dependable_share
        least, usable = (kwh * share for kwh in unit.plan.memory[key])
        if (reported := _trace_if_any(unit, bank.named("usable_kwh", stage))) is not None:
            unit.between("usable kWh", least, reported, usable)
            usable = float(reported.min())
        if self.options.HasField("hours") and not bank.is_alone(stage):
            kw = bank.size(stage, "kw")[unit.period.node] * share
            unit.at_most("storage power", throughput, kw)
        check_cycle(self.options, unit, usable, flows, partial(bank.named, stage=stage))
        return usable

    def headroom(self, unit: UnitOperation | UnitReplay) -> Iterator[Headroom]:
        """It can swing to full power, with the energy or the room that it has all through the step."""
        if self._carrier != ELECTRICITY:
            return
        options, usable = self.options, self._usable_kwh(unit)
        lowest = floor_share(options, unit)
        traces: list[Any] = [unit.trace(name) for name in _TRACES]
        charge, discharge, stored = traces
        yield Headroom("up", unit.capacity() - discharge + charge)
        # Tied to solar, it may not take more from the grid.
        yield Headroom(
            "down", discharge + (0.0 if options.charge_from else unit.capacity() - charge)
        )
        for level in (stored[unit.steps.previous], stored):
            yield Headroom("up", kwh=(level - usable * lowest) * options.discharge_efficiency)
            yield Headroom(
                "down", kwh=(usable * options.max_soc - level) / options.charge_efficiency
            )

    def rest(self) -> Rest | None:
        """Without `hours` it could take any time to refill."""
        options = self.options
        is_tied = options.charge_from or options.HasField("boundary_soc")
        if is_tied or options.self_discharge_per_hour or not options.HasField("hours"):
            return None
        most_kw = self.spec.max_kw if self.spec.HasField("max_kw") else math.inf
        most_kw = (
            min(most_kw, options.max_kwh / options.hours)
            if options.HasField("max_kwh")
            else most_kw
        )
        hours = options.hours * (options.max_soc - options.min_soc) / options.charge_efficiency
        return Rest(refill_kw=most_kw, refill_hours=hours)

    def backup(self, unit: UnitReplay) -> Backup | None:
        is_electric = self._carrier == ELECTRICITY
        return backup_of(self.options, unit, self._usable_kwh(unit)) if is_electric else None

    @property
    def _has_floor(self) -> bool:
        return bool(self.options.min_soc or self.options.boundary_soc or self.options.reserve_soc)

    @property
    def _carrier(self) -> str:
        return self.options.carrier or ELECTRICITY

    def _usable_kwh(self, unit: UnitOperation | UnitReplay) -> Any:
        if isinstance(unit, UnitReplay):
            return unit.plan.memory[unit.asset, unit.period.number]
        index = unit.period.stage.index
        share = unit.asset.dependable_share
        if not self.remembers:
            return unit.at_node(self._aged[index]) * share
        banks = (unit.at_period(w.usable[index]) for w in self._wear if index in w.usable)
        return Expr.add_up(banks) * share

    def _deliver(self, unit: UnitScope, charge: Any, discharge: Any) -> None:
        unit.produce(discharge, "storage", carrier=self._carrier)
        unit.consume(charge, "solar" if self.options.charge_from else "", carrier=self._carrier)
        unit.pay_variable_om(charge + discharge)

    def _flag_overlap(self, unit: UnitReplay, overlap: Array) -> None:
        steps = np.flatnonzero(overlap > 1e-5 * unit.typical_kw)
        # Wasting another carrier is no different from dumping it.
        if len(steps) and self._carrier == ELECTRICITY:
            unit.warn(
                "overlap",
                f"{unit.label.place} charges and discharges in the same step, first in "
                f"{unit.when(steps[0])}. That wastes energy, which the plan gains from or does not "
                "mind; charge_kw and discharge_kw show every such step, and om_per_kwh discourages it.",
            )


def _reported_part(unit: UnitReplay, bank: Bank, totals: Array) -> Array:
    """Return a bank's own traces. A result that has only the totals shares them by nameplate."""
    stage = unit.period.stage
    own = [_trace_if_any(unit, bank.named(name, stage)) for name in _TRACES]
    if all(trace is not None for trace in own):
        return np.array(own)
    return totals * float(bank.size(stage, "kwh")[unit.period.node] / (unit.capacity("kwh") or 1.0))


def _trace_if_any(unit: UnitReplay, name: str) -> Array | None:
    try:
        return unit.trace(name)
    except PluginError:
        return None


@hookimpl
def gridwright_technologies() -> list[type[Storage]]:
    return [Storage]
