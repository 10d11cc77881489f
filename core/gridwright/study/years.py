"""Years of the plan: counted from 1 inside the engine, and by the calendar where people see them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Protocol

from google.protobuf.message import Message

from gridwright.errors import Issue
from gridwright.study.rules import join, rule_of, walk
from gridwright.v1.study_pb2 import Study
from gridwright.v1.time_pb2 import Horizon

_CALENDAR_YEARS = range(1900, 2301)
"""No count comes near these, so counting the years a second time changes nothing."""


class Dated(Protocol):
    """A `Horizon` or a `Result`."""

    @property
    def first_year(self) -> int:
        """The calendar year of year 1, or 0."""


def year_number(dated: Dated, year: Any) -> Any:
    """Return a year of the plan by the calendar, or as it is where a horizon or result has none."""
    return year + max(dated.first_year - 1, 0)


def year_name(dated: Dated, first: int, last: int = 0) -> str:
    """Return `year 3` or `years 3 to 5`; or `2029` or `2029 to 2031`, given a `first_year`."""
    word = "" if dated.first_year else "years " if last > first else "year "
    until = f" to {year_number(dated, last)}" if last > first else ""
    return f"{word}{year_number(dated, first)}{until}"


def with_counted_years(study: Study, issues: list[Issue]) -> Study:
    """Return the study with its calendar years counted from 1. What is wrong goes into `issues`."""
    if not any(_calendar_years(study)):
        return study
    counted = Study()
    counted.CopyFrom(study)
    issues += count_years(counted, study.horizon)
    return counted


def count_years(message: Message, horizon: Horizon, path: str = "") -> list[Issue]:
    """Count the calendar years of a message from 1, in place; return why any cannot be."""
    issues, first = [], horizon.first_year

    def counted(year: int, place: str) -> int:
        if year not in _CALENDAR_YEARS:
            return year
        if not first:
            remedy = "give horizon.first_year, or count the years from 1"
            issues.append(Issue(place, f"{year} is a calendar year; {remedy}"))
        elif year < first:
            issues.append(
                Issue(place, f"{year} is before horizon.first_year; give {first} or later")
            )
        # Year 1 stands in for a wrong one, so that it draws no second complaint.
        return max(year - first + 1, 1) if first else 1

    for part, field, place in list(_calendar_years(message, path)):
        given = getattr(part, field.name)
        if field.is_repeated:
            given[:] = [counted(year, place) for year in given]
        else:
            setattr(part, field.name, counted(given, place))
    return issues


def _calendar_years(message: Message, path: str = "") -> Iterator[tuple[Message, Any, str]]:
    """Yield each field that is a year of the plan and holds a calendar year."""
    for part, place in walk(message, path):
        for field, value in part.ListFields():
            years = (value if field.is_repeated else [value]) if rule_of(field).plan_year else ()
            if any(year in _CALENDAR_YEARS for year in years):
                yield part, field, join(place, field.name)
