"""Lays the contingencies that last a spell on the calendar, in place of normal operation's hours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.errors import StudyError
from gridwright.study.calendar import Steps, format_stamp
from gridwright.study.series import SeriesTable
from gridwright.system.contingency import Contingency

_SLIVER = 1e-3
"""The share of its weight that a step keeps if it can, so that its dispatch still minimises cost."""
_WEEKEND, _MONTH, _DAY = 1.0, 1e-2, 1e-6
"""How far apart two days are for differing in these, beside their series' squared differences."""


@dataclass(frozen=True, eq=False)
class Spell:
    """A contingency's own steps, and how they relate to those of normal operation."""

    steps: Steps
    stand_ins: Indices
    """For each, the modelled step that stands for it: itself, or that time of the most alike day."""
    replaced_hours: Array
    """For each modelled step, the hours of it that one occurrence takes the place of."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Remaining(Steps):
    """The modelled steps, less the hours that contingencies take. Billing days stay whole."""

    remaining_weights: Array

    @cached_property
    def yearly_hours(self) -> Array:
        return self.remaining_weights * self.hours


def lay_spells(
    contingencies: Sequence[Contingency], table: SeriesTable, modelled: Steps
) -> tuple[Steps, dict[Contingency, Spell]]:
    """Return the steps of normal operation, and the spell of each contingency that has one."""
    left, spells = modelled.weights.copy(), {}
    for contingency in contingencies:
        if contingency.spell is not None:
            spells[contingency] = _lay(
                contingency, np.array(contingency.spell), table, modelled, left
            )
    if np.array_equal(left, modelled.weights):
        return modelled, spells
    given = {field.name: getattr(modelled, field.name) for field in fields(Steps)}
    return _Remaining(**given, remaining_weights=left), spells


def _lay(
    contingency: Contingency, positions: Indices, table: SeriesTable, modelled: Steps, left: Array
) -> Spell:
    """Take the spell's hours out of the weights that are `left`."""
    steps = Steps.of_cycles(table.calendar, [(positions, contingency.per_year)])
    stand_ins, before = np.zeros(len(steps), np.int64), left.copy()
    at_time = {hour: np.flatnonzero(modelled.hour == hour) for hour in np.unique(steps.hour)}
    for date in np.unique(steps.dates):
        distance = _distance(table, modelled, date)
        for step in np.flatnonzero(steps.dates == date).tolist():
            alike = at_time[steps.hour[step]]
            is_other = modelled.positions[alike] != positions[step]
            alike = alike[np.lexsort((distance[alike], is_other))]
            if not len(alike) or not _take(left, alike, contingency.per_year):
                clock = format_stamp(steps.stamps[step])[-5:]
                raise StudyError.at(
                    "time",
                    f"{contingency.name} happens {contingency.per_year:g} times a year, but the "
                    f"modelled year has too few days with the time {clock} "
                    "left for that; lower per_year, or give time.days the weights of a whole year",
                )
            stand_ins[step] = alike[0]
    return Spell(steps, stand_ins, (before - left) * steps.hours / (contingency.per_year or 1.0))


def _take(left: Array, alike: Indices, wanted: float) -> bool:
    """Take weight from steps, the most alike first, and return whether they had enough.

    No step's weight may go below zero, or the plan would gain by wasting energy in it.
    """
    gently = np.append(1.0 - _SLIVER, np.full(len(alike) - 1, 0.5))
    for share in (gently, 1.0):
        offered = left[alike] * share
        taken = np.clip(wanted - (offered.cumsum() - offered), 0.0, offered)
        left[alike] -= taken
        wanted -= taken.sum()
    return wanted <= 1e-9


def _distance(table: SeriesTable, modelled: Steps, date: np.datetime64) -> Array:
    """Return, for each modelled step, how unlike a date its own day is."""
    calendar = table.calendar
    own = np.flatnonzero(calendar.dates == date)
    twin = own[np.searchsorted(calendar.hour[own], modelled.hour).clip(max=len(own) - 1)]
    squares = np.zeros(len(modelled))
    for values in table.values.values():
        squares += (
            (values[modelled.positions] - values[twin]) / (np.abs(values).max() or 1.0)
        ) ** 2
    day = np.unique(modelled.dates, return_inverse=True)[1]
    by_series = (np.bincount(day, squares) / np.bincount(day))[day]
    is_other_kind = (modelled.weekday >= 5) != (calendar.weekday[own[0]] >= 5)
    is_other_month = modelled.month != calendar.month[own[0]]
    days_apart = np.abs((modelled.dates - date).astype(np.int64))
    return np.asarray(
        by_series + _WEEKEND * is_other_kind + _MONTH * is_other_month + _DAY * days_apart
    )
