"""When a fleet is plugged in: its stays, laid on the steps of an operation."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from gridwright.api import Array, Indices, Mask, StudyError, UnitScope
from gridwright.plugins.v1 import vehicle_fleet_pb2 as pb
from gridwright.v1 import tariff_pb2


@dataclass(frozen=True, eq=False)
class Stays:
    """Arrays run over steps, and are zero while the vehicles are away."""

    share: Array
    """Of the step for which they are plugged in."""
    arrival: Indices
    """The position in the calendar of the step in which the stay began."""
    hours_before: Array
    """Of the stay, before the step."""
    hours_after: Array
    opens: Mask
    closes: Mask


def hours_of_stay(options: pb.VehicleFleet) -> float:
    """Return the hours from arrival to departure."""
    return (options.leave_hour - options.arrive_hour) % 24


def stays_of(options: pb.VehicleFleet, unit: UnitScope) -> Stays:
    """Return the stays. One that passes the end of a modelled day goes on at that day's start."""
    if unit.spell is None:
        return _lay(options, unit, unit.steps.positions, unit.steps.previous)
    every = np.arange(len(unit.context.series.calendar))
    whole = _lay(options, unit, every, np.roll(every, 1))
    return Stays(*(getattr(whole, field.name)[unit.steps.positions] for field in fields(Stays)))


def _lay(options: pb.VehicleFleet, unit: UnitScope, positions: Indices, previous: Indices) -> Stays:
    calendar = unit.context.series.calendar
    hours, following = calendar.hours, np.argsort(previous)
    since = (calendar.hour[positions] - options.arrive_hour + hours) % 24 - hours
    length = hours_of_stay(options)
    share = np.round((np.clip(since + hours, 0, length) - np.clip(since, 0, length)) / hours, 9)
    is_in = share > 0
    opens, closes = is_in & ~is_in[previous], is_in & ~is_in[following]
    if not opens.any():
        raise StudyError.at(
            f"{unit.asset.path}.leave_hour",
            f"the vehicles must be here for some steps of {calendar.step_minutes} minutes, and away "
            "for at least a whole one; change arrive_hour or leave_hour",
        )
    before, after, arrival = np.zeros(len(share)), np.zeros(len(share)), positions
    for _ in range(int(length / hours) + 3):
        before = (before + share * hours)[previous] * (is_in & ~opens)
        after = (after + share * hours)[following] * (is_in & ~closes)
        arrival = np.where(is_in & ~opens, arrival[previous], positions)
    comes = np.ones(len(share), bool)
    if options.days:
        comes = (calendar.weekday[arrival] >= 5) == (options.days == tariff_pb2.DAYS_WEEKENDS)
    return Stays(share * comes, arrival, before, after, opens & comes, closes & comes)
