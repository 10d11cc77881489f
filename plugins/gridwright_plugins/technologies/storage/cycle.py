"""A store's state of charge from step to step, in the model and in the audit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gridwright.api import Array, Expr, UnitOperation, UnitReplay
from gridwright.plugins.v1 import storage_pb2
from gridwright_plugins.technologies.storage.backup import (
    floor_share,
    inflow,
    keeps_reserve,
    through_spell,
)
from gridwright_plugins.technologies.storage.linking import Linking


def planned_cycle(
    options: storage_pb2.Storage, unit: UnitOperation, usable: Expr, named: Callable[[str], str]
) -> tuple[Expr, Expr, Expr]:
    """stored = kept × previous + hours × (η × charge − discharge / η), inside its window."""
    charge, discharge = unit.variable(named("charge")), unit.variable(named("discharge"))
    # Counting from the floor makes min_soc a bound instead of a row.
    above_floor = unit.variable(named("stored"))
    lowest = floor_share(options, unit)
    stored = above_floor + usable * lowest
    unit.require(named("energy"), above_floor <= usable * (options.max_soc - lowest))
    if (kept := keeps_reserve(options, unit)).any():
        unit.require(named("reserve_soc"), stored >= usable * options.reserve_soc, kept)
    after_step = _after_step(options, unit, (charge, discharge, stored), usable, named)
    unit.require(named("state of charge"), stored == after_step)
    if options.HasField("boundary_soc") and not unit.spell:
        closes_cycle = np.roll(unit.steps.opens_cycle, -1)
        pinned = stored == usable * options.boundary_soc
        unit.require(named("boundary_soc"), pinned, closes_cycle)
    return charge, discharge, stored


def check_cycle(
    options: storage_pb2.Storage,
    unit: UnitReplay,
    usable: float,
    flows: Array,
    named: Callable[[str], str],
) -> None:
    """Check the reported charge, discharge and level of one bank."""
    charge, discharge, stored = flows
    unit.at_most("storage power", 0.0, np.minimum(charge, discharge))
    lowest = floor_share(options, unit)
    unit.between("state of charge", lowest * usable, stored, options.max_soc * usable)
    if (kept := keeps_reserve(options, unit)).any():
        unit.at_most("reserve_soc", usable * options.reserve_soc * kept, stored)
    after_step = _after_step(options, unit, (charge, discharge, stored), usable, named)
    unit.equal("storage balance", stored, after_step)
    if options.HasField("boundary_soc") and not unit.spell:
        starts = stored[unit.steps.previous[unit.steps.opens_cycle]]
        unit.equal("boundary_soc", starts, options.boundary_soc * usable)


def _after_step(
    options: storage_pb2.Storage,
    unit: UnitOperation | UnitReplay,
    flows: tuple[Any, Any, Any],
    usable: Any,
    named: Callable[[str], str],
) -> Any:
    charge, discharge, stored = flows
    before = stored[unit.steps.previous]
    if unit.spell:
        before = through_spell(options, unit, flows, named)
    elif linking := Linking.of(options, unit):
        lowest = floor_share(options, unit), options.reserve_soc
        floor = np.maximum(lowest[0], lowest[1] * keeps_reserve(options, unit))
        before = linking.before(unit, stored, usable, floor, named)
    return stored_after(options, before, charge, discharge, unit.steps.hours)


def stored_after(
    options: storage_pb2.Storage, before: Any, charge: Any, discharge: Any, hours: float
) -> Any:
    """Return the energy in store after a step, given the power at the grid side."""
    kept = (1.0 - options.self_discharge_per_hour) ** hours
    return before * kept + inflow(options, charge, discharge) * hours
