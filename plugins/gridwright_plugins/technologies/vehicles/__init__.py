"""Fleets of electric vehicles, and their chargers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridwright.api import (
    Array,
    Driver,
    Issue,
    Stress,
    Technology,
    Uncertain,
    UnitOperation,
    UnitReplay,
    UnitScope,
    hookimpl,
)
from gridwright.plugins.v1 import vehicle_fleet_pb2 as pb
from gridwright.v1 import technology_pb2
from gridwright_plugins.technologies.vehicles.stays import hours_of_stay, stays_of


class VehicleFleet(Technology[pb.VehicleFleet]):
    """Vehicles that must leave full, and the chargers that they share."""

    name = "vehicle_fleet"
    handles_spells = True
    options_type = pb.VehicleFleet
    _yields_name = True

    def validate(self) -> Iterator[Issue]:
        options, hours = self.options, hours_of_stay(self.options)
        kwh = 0.0 if options.kwh_per_day.series else options.kwh_per_day.constant
        most = options.vehicle_kw * hours * options.charge_efficiency
        if not hours and options.HasField("leave_hour"):
            yield Issue("leave_hour", "it equals arrive_hour; leave some time to charge")
        elif kwh > most * (1 + 1e-9) > 0:
            yield Issue(
                "kwh_per_day",
                f"one vehicle gains at most {most:.4g} kWh in its {hours:g} hours here, not {kwh:g}; "
                "give the kWh of one vehicle, or raise vehicle_kw",
            )
        if kwh < 0:
            yield Issue("kwh_per_day", f"must be at least 0, not {kwh:g}")
        if options.discharge and not options.HasField("battery_kwh"):
            yield Issue("battery_kwh", "discharge needs the size of each battery; add it")
        if options.discharge and not options.managed:
            yield Issue("discharge", "only managed vehicles discharge; drop one of the two keys")
        if options.HasField("battery_kwh") and kwh > options.battery_kwh:
            yield Issue("kwh_per_day", "it is more than battery_kwh; give the kWh of one vehicle")

    def stresses(self) -> list[Stress]:
        return [Stress(self.options.kwh_per_day)]

    def uncertain(self) -> list[Uncertain]:
        return [Uncertain(Driver("vehicles", self.spec.name), is_price=False)]

    def prepare_baseline(self, spec: technology_pb2.Technology) -> str:
        options = pb.VehicleFleet()
        options.CopyFrom(self.options)
        options.managed = options.discharge = False
        spec.options.Pack(options, deterministic=True)
        for key in ("windows", "max_hours_per_day", "max_hours_per_year", "emergency_only"):
            spec.ClearField(key)
        return f"It has the chargers for {spec.name}, and does not manage them."

    def operate(self, unit: UnitOperation) -> None:
        """lacking = what it arrived without − η × charge + discharge / η, and is 0 as it leaves."""
        fleet = _Fleet(self.options, unit)
        typical = max(fleet.most_kw.max(), 1e-3 * unit.typical_kw)
        least, most = fleet.charge_range()
        charge = unit.variable("charge", lower=least, upper=most, typical=typical)
        discharge: Any = np.zeros(len(unit.steps))
        if self.options.discharge:
            discharge = unit.variable("discharge", upper=fleet.most_kw, typical=typical)
            unit.report("discharge_kw", discharge)
        lacking = unit.variable("lacking", upper=fleet.room_kwh, typical=typical)
        is_in = fleet.stays.share > 0
        unit.require("chargers", charge + discharge <= unit.capacity() * fleet.stays.share, is_in)
        unit.require("charge", lacking == fleet.after_step(lacking, charge, discharge), is_in)
        missed: Any = np.zeros(len(unit.steps))
        if fleet.may_miss.any():
            missed = unit.variable("missed", upper=fleet.room_kwh * fleet.may_miss, typical=typical)
            unit.report("charge_unserved_kw", missed / fleet.kwh_per_kw)
        for steps, allowed in fleet.shortfalls(unit.capacity()):
            unit.require("full at departure", lacking <= missed + allowed, steps, unit="kWh")
        unit.report("charge_kw", charge)
        unit.report("lacking_kwh", lacking)
        unit.report("unmanaged_kw", fleet.unmanaged_kw)
        fleet.deliver(charge, discharge, lacking, missed)

    def check(self, unit: UnitReplay) -> None:
        fleet, nothing = _Fleet(self.options, unit), np.zeros(len(unit.steps))
        charge, lacking = unit.trace("charge_kw"), unit.trace("lacking_kwh")
        discharge = unit.trace("discharge_kw") if self.options.discharge else nothing
        missed = (
            unit.trace("charge_unserved_kw") * fleet.kwh_per_kw if fleet.may_miss.any() else nothing
        )
        least, most = fleet.charge_range()
        unit.between("vehicles' charging", least, charge, most)
        unit.between("vehicles' discharge", 0.0, discharge, fleet.most_kw)
        unit.at_most("chargers", charge + discharge, unit.capacity() * fleet.stays.share)
        unit.between("vehicles' batteries", 0.0, lacking, fleet.room_kwh)
        unit.equal("vehicles' charge", lacking, fleet.after_step(lacking, charge, discharge))
        unit.between("missed charge", 0.0, missed, fleet.room_kwh * fleet.may_miss)
        unit.equal("unmanaged charging", unit.trace("unmanaged_kw"), fleet.unmanaged_kw)
        for steps, allowed in fleet.shortfalls(unit.capacity()):
            unit.at_most("full at departure", lacking * steps, missed + allowed)
        fleet.deliver(charge, discharge, lacking, missed)


class _Fleet:
    """All the vehicles together, in one operation."""

    def __init__(self, options: pb.VehicleFleet, unit: UnitOperation | UnitReplay) -> None:
        self._options, self._unit = options, unit
        self.stays = stays = stays_of(options, unit)
        listed = options.vehicles[min(unit.period.stage.last_year, len(options.vehicles)) - 1]
        count = listed * unit.growth(Driver("vehicles", unit.asset.spec.name))[0, -1]
        each = unit.context.series.signal(options.kwh_per_day, unit.period.swaps)[stays.arrival]
        self._needed_kwh = count * np.maximum(each, 0.0) * (stays.share > 0)
        self.kwh_per_kw = options.charge_efficiency * unit.steps.hours
        """What the batteries gain from a kW in one step."""
        self._full_kw = count * options.vehicle_kw
        self.most_kw: Array = self._full_kw * stays.share
        spare = count * options.battery_kwh * (1.0 - options.min_soc) * options.discharge
        self.room_kwh: Array = np.maximum(self._needed_kwh, spare * (stays.share > 0))
        """The most that the batteries may lack."""
        rate = min(self._full_kw, _most_charger_kw(unit))
        left = self._needed_kwh / options.charge_efficiency - rate * stays.hours_before
        self.unmanaged_kw: Array = np.clip(left / unit.steps.hours, 0.0, rate * stays.share)
        is_down = np.any([np.zeros(len(unit.steps)), *unit.outages()], axis=0) & (stays.share > 0)
        self._is_disrupted = np.isin(stays.arrival, stays.arrival[is_down]) & (stays.share > 0)
        self._ends = stays.closes.copy()
        self._ends[-1] |= bool(unit.spell and stays.share[-1])
        self._price = unit.site.lost_load_price()[is_down].min(initial=np.inf)
        self.may_miss = self._ends & self._is_disrupted & np.isfinite(self._price)
        """Where charge that is critical may be missed, at the price of lost load."""

    def charge_range(self) -> tuple[Array, Array]:
        """Return the least and the most kW. In a stay with an outage, even unmanaged charging waits."""
        is_fixed = ~self._is_disrupted & (not self._options.managed)
        return self.unmanaged_kw * is_fixed, np.where(is_fixed, self.unmanaged_kw, self.most_kw)

    def after_step(self, lacking: Any, charge: Any, discharge: Any) -> Any:
        """Return the kWh that the batteries lack after each step."""
        options, stays, unit = self._options, self.stays, self._unit
        carried = unit.before("lacking_kwh", lacking) * ((stays.share > 0) & ~stays.opens)
        gained = charge * options.charge_efficiency - discharge / options.discharge_efficiency
        return carried + self._needed_kwh * stays.opens - gained * unit.steps.hours

    def shortfalls(self, charger_kw: Any) -> Iterator[tuple[Any, Any]]:
        """Yield steps, and what may be lacking after them.

        An outage excuses the share that is not critical. If it ends before the vehicles leave, they
        may also lack what they can still gain.
        """
        stays = self.stays
        critical = self._unit.adjusted("critical_share", np.ones(len(stays.share)))
        excused = self._needed_kwh * (1.0 - critical) * self._is_disrupted
        yield stays.closes, excused
        if (is_cut := self._ends & ~stays.closes).any():
            per_kw = stays.hours_after * self._options.charge_efficiency
            yield from ((is_cut, kw * per_kw + excused) for kw in (charger_kw, self._full_kw))

    def deliver(self, charge: Any, discharge: Any, lacking: Any, missed: Any) -> None:
        """Enter its flows and costs."""
        unit, efficiency = self._unit, self._options.charge_efficiency
        unit.consume(charge)
        if self._options.discharge:
            unit.produce(discharge, "vehicles")
        unit.pay_variable_om(charge + discharge)
        if self.may_miss.any():
            unit.pay_per_kwh("unserved_energy", missed / self.kwh_per_kw, self._price)
        if unit.spell and self._ends[-1] and not self.stays.closes[-1]:
            normally = unit.normally("lacking_kwh")[unit.spell.stand_ins[-1:]]
            unit.refill((lacking[-1:] - missed[-1:] - normally) / efficiency)


def _most_charger_kw(unit: UnitScope) -> float:
    asset, stages = unit.asset, unit.context.stages[: unit.period.stage.index + 1]
    kw = asset.sizes["kw"]
    most = min(
        kw.maximum, kw.existing + sum(asset.build_limit(s) for s in stages if asset.may_build(s))
    )
    if asset.spec.HasField("unit_kw") and np.isfinite(most):
        most -= (most - kw.existing + 1e-9) % asset.spec.unit_kw - 1e-9
    return float(most * asset.dependable_share)


@hookimpl
def gridwright_technologies() -> list[type[VehicleFleet]]:
    return [VehicleFleet]
