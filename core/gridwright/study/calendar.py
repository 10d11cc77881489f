"""The year that a study's series cover, and the steps of it that are modelled."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridwright.algebra.expression import Array, Expr, Indices, Mask

Stamps: TypeAlias = NDArray[np.datetime64]
"""A NumPy array of dates or times."""
Amount = TypeVar("Amount", Expr, Array)


def format_stamp(stamp: Any) -> str:
    """Return a time as YYYY-MM-DD HH:MM."""
    return str(np.datetime64(stamp, "m")).replace("T", " ")


@dataclass(frozen=True, eq=False)
class Calendar:
    """Consecutive steps of one length, each stamped with its start by the local clock."""

    stamps: Stamps
    step_minutes: int

    def __len__(self) -> int:
        return len(self.stamps)

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step_minutes / 60

    @property
    def days(self) -> float:
        """The length of the calendar."""
        return len(self) * self.hours / 24

    @cached_property
    def dates(self) -> Stamps:
        return self.stamps.astype("datetime64[D]")

    @cached_property
    def month(self) -> Indices:
        """1 to 12."""
        return self.stamps.astype("datetime64[M]").astype(np.int64) % 12 + 1

    @cached_property
    def weekday(self) -> Indices:
        """0 is Monday."""
        return (self.dates.astype(np.int64) + 3) % 7

    @cached_property
    def hour(self) -> Array:
        """The hour of the day, with its fraction."""
        return np.asarray((self.stamps - self.dates).astype(np.int64) / 60)

    def describe(self) -> str:
        """Return its span in words."""
        return f"{format_stamp(self.stamps[0])} to {format_stamp(self.stamps[-1])}"


@dataclass(frozen=True, eq=False)
class BillingMonths:
    """Months in the order of the calendar. Arrays run over them, `of_step` aside."""

    numbers: Indices
    of_step: Indices
    days: Array
    """The days that each one's steps stand for."""
    bills: Array
    """The monthly bills that each stands for: 1, unless a few months stand for more."""

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True, eq=False)
class DaySequence:
    """The calendar's whole days in order, each played by one of the modelled days."""

    dates: tuple[str, ...]
    played_by: Indices
    """For each date, the number of the cycle that stands for it."""
    own_dates: Indices
    """For each cycle, the position of its own date."""


@dataclass(frozen=True, eq=False)
class Steps(Calendar):
    """The modelled steps, in cycles: a representative day, or the whole year."""

    positions: Indices
    """Where each is in the study's calendar."""
    weights: Array
    """How many times a year each occurs."""
    previous: Indices
    """The step before each, wrapping around its cycle: write `stored[steps.previous]`."""
    opens_cycle: Mask
    sequence: DaySequence | None = None
    """The order in which representative days occur, where that is known."""

    @staticmethod
    def of_cycles(calendar: Calendar, cycles: Iterable[tuple[Indices, float]]) -> Steps:
        """Return the steps of cycles, each given as its positions and its weight."""
        members, weights = zip(*cycles, strict=True)
        lengths = np.array([len(cycle) for cycle in members])
        positions = np.concatenate(members)
        firsts = lengths.cumsum() - lengths
        previous = np.arange(len(positions)) - 1
        previous[firsts] += lengths
        return Steps(
            stamps=calendar.stamps[positions],
            step_minutes=calendar.step_minutes,
            positions=positions,
            weights=np.repeat(np.array(weights, float), lengths),
            previous=previous,
            opens_cycle=np.isin(np.arange(len(positions)), firsts),
        )

    @cached_property
    def yearly_hours(self) -> Array:
        """The hours of a year that each stands for."""
        return self.weights * self.hours

    @cached_property
    def billing(self) -> BillingMonths:
        """The months that have a modelled step."""
        in_order = self.month[np.argsort(self.positions, kind="stable")]
        months = in_order[np.sort(np.unique(in_order, return_index=True)[1])]
        place = np.zeros(13, np.int64)
        place[months] = np.arange(len(months))
        _, day, counts = np.unique(self.dates, return_inverse=True, return_counts=True)
        # A day on which the clocks move is one day all the same.
        shares = np.where(counts * self.hours >= 23, 1 / counts, self.hours / 24)[day]
        days = np.bincount(place[self.month], self.weights * shares).round(9).astype(float)
        count = round(days.sum() * 12 / 365)
        bills = count * days / days.sum() if count > len(months) else np.ones(len(months))
        return BillingMonths(months, place[self.month], days, bills)

    def energy(self, kw: Amount) -> Amount:
        """Return a year's kWh, given kW in each step."""
        weighted = kw * self.yearly_hours
        return weighted.sum() if isinstance(weighted, Expr) else weighted.sum(keepdims=True)
