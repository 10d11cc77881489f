"""A store in an outage: the charge that it begins with, its reserve, and its refilling."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gridwright.api import Backup, Mask, UnitOperation, UnitReplay, UnitScope
from gridwright.plugins.v1 import storage_pb2

_MOST_HOURS_TO_RECOVER = 24


def inflow(options: storage_pb2.Storage, charge: Any, discharge: Any) -> Any:
    """Return the kW that enter the store, given those at its terminals."""
    return charge * options.charge_efficiency - discharge / options.discharge_efficiency


def floor_share(options: storage_pb2.Storage, unit: UnitScope) -> float:
    """Return the lowest state of charge in all of an operation."""
    if unit.contingency or unit.outages():
        return options.min_soc
    return max(options.min_soc, options.reserve_soc)


def keeps_reserve(options: storage_pb2.Storage, unit: UnitScope) -> Mask:
    """Return the steps in which the reserve holds beyond `floor_share`, around foreseen outages.

    After one it has as long to recover as its kW need to put back what they could have given.
    """
    steps = unit.steps
    if unit.contingency or options.reserve_soc <= floor_share(options, unit):
        return np.zeros(len(steps), bool)
    outages = [hours > 0 for hours in unit.outages()]
    is_open = ~np.any(outages, axis=0)
    is_open[steps.previous[~is_open]] = False  # Each outage finds the reserve whole.
    round_trip = options.charge_efficiency * options.discharge_efficiency
    for lifted in outages:
        most = round(_MOST_HOURS_TO_RECOVER / steps.hours)
        needed = most if options.charge_from else math.ceil(lifted.sum() / round_trip)
        for _ in range(min(needed, most)):
            lifted[lifted[steps.previous] & is_open] = True
    return np.asarray(~np.any(outages, axis=0))


def through_spell(
    options: storage_pb2.Storage,
    unit: UnitOperation | UnitReplay,
    flows: tuple[Any, Any, Any],
    named: Callable[[str], str],
) -> Any:
    """Return the level before each step of a spell, and pay to refill what the spell takes."""
    spell, steps, (charge, discharge, stored) = unit.spell, unit.steps, flows
    assert spell is not None
    normal = inflow(
        options, unit.normally(named("charge_kw")), unit.normally(named("discharge_kw"))
    )
    first, replaced = spell.stand_ins[:1], np.flatnonzero(spell.replaced_hours)
    if len(replaced):
        foregone = (normal[replaced] * spell.replaced_hours[replaced]).sum()
        taken = foregone - inflow(options, charge, discharge).sum() * steps.hours
        unit.refill(taken / options.charge_efficiency)
    opening = _undone(
        options, unit.normally(named("stored_kwh"))[first], normal[first], steps.hours
    )
    return stored[steps.previous] * ~steps.opens_cycle + opening * steps.opens_cycle


def backup_of(options: storage_pb2.Storage, unit: UnitReplay, usable: float) -> Backup:
    """Return what it holds above `min_soc` as each step begins. Its reserve is part of that."""
    gained = inflow(options, unit.trace("charge_kw"), unit.trace("discharge_kw"))
    level = _undone(options, unit.trace("stored_kwh"), gained, unit.steps.hours)
    floor, out = usable * options.min_soc, options.discharge_efficiency
    return Backup(
        kw=unit.capacity(),
        kwh=np.maximum(level - floor, 0.0) * out,
        full_kwh=(usable * options.max_soc - floor) * out,
        round_trip=options.charge_efficiency * out,
        charge_from="solar" if options.charge_from else "",
        kept_per_hour=1.0 - options.self_discharge_per_hour,
        floor_kwh=floor * out,
    )


def _undone(options: storage_pb2.Storage, stored: Any, gained: Any, hours: float) -> Any:
    """Return the level before a step from that after it, which holds however days are linked."""
    return (stored - gained * hours) / (1.0 - options.self_discharge_per_hour) ** hours
