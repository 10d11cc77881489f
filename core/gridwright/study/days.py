"""The modelled steps: the whole year, or dated days."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridwright.algebra.expression import Indices
from gridwright.errors import Issue, StudyError
from gridwright.study.calendar import Calendar, DaySequence, Steps
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import Study
from gridwright.v1.time_pb2 import Time


@dataclass(frozen=True, eq=False)
class Stress:
    """A series that makes a technology's work harder."""

    signal: Signal
    when_high: bool = True
    """Otherwise it is harder when the series is low."""
    kind: str = ""
    """The name under which the technology passes it through `adjusted`, if it does."""
    sets_size: bool = True
    """Whether the technology must cope with its worst step, so that chosen days include that."""


def modelled_steps(time: Time, calendar: Calendar) -> Steps:
    """Return the steps that are to be modelled. Days that are yet to be chosen give every step."""
    if time.days and time.HasField("choose_days"):
        raise StudyError.at("time.choose_days", "give `days` or `choose_days`, not both")
    if not time.days:
        return Steps.of_cycles(
            calendar, [(np.arange(len(calendar)), calendar_weight(time, calendar))]
        )
    days = whole_days(calendar)
    paths = (f"time.days[{position}].date" for position in range(len(time.days)))
    dates = checked_dates(dict(zip(paths, (day.date for day in time.days), strict=True)), calendar)
    cycles = [(days[date], day.weight) for date, day in zip(dates, time.days, strict=True)]
    return replace(Steps.of_cycles(calendar, cycles), sequence=_sequence(time, dates, list(days)))


def with_time(study: Study, time: Time) -> Study:
    """Return a copy of a study that models other steps."""
    variant = Study()
    variant.CopyFrom(study)
    variant.time.CopyFrom(time)
    return variant


def every_step(time: Time) -> Time:
    """Return the same calendar, with no representative days."""
    whole = Time()
    whole.CopyFrom(time)
    for key in ("days", "choose_days", "link_storage"):
        whole.ClearField(key)
    return whole


def calendar_weight(time: Time, calendar: Calendar) -> float:
    """Return how many times a year the calendar occurs."""
    if calendar.days >= 365 or time.partial_year == Time.PARTIAL_YEAR_AS_IS:
        return 1.0
    if time.partial_year == Time.PARTIAL_YEAR_SCALE:
        return 365 / calendar.days
    raise StudyError.at(
        "time.partial_year",
        f"the series cover {calendar.days:.4g} days ({calendar.describe()}), not a year; give "
        "time.days with weights, or set time.partial_year to `scale` or `as_is`",
    )


def whole_days(calendar: Calendar) -> dict[str, Indices]:
    """Return the steps of each date that the calendar holds in full."""
    dates, firsts = np.unique(calendar.dates, return_index=True)
    members = np.split(np.arange(len(calendar)), firsts[1:])
    return {
        str(date): day
        for date, day in zip(dates, members, strict=True)
        if len(day) * calendar.hours >= 23  # A day is short when the clocks go forward.
    }


def checked_dates(texts: Mapping[str, str], calendar: Calendar) -> list[str]:
    """Return dates, given by their paths, if each is another whole day of the calendar."""
    days, dates, issues = whole_days(calendar), list[str](), list[Issue]()
    for path, text in texts.items():
        try:
            date = datetime.date.fromisoformat(text).isoformat()
        except ValueError:
            issues.append(Issue(path, f"expected a date as YYYY-MM-DD, not {text!r}"))
            continue
        if date in dates:
            remedy = "add up its weights" if path.endswith(".date") else "drop one"
            issues.append(Issue(path, f"{date} is listed twice; {remedy}"))
        elif date not in days:
            span = calendar.describe()
            issues.append(Issue(path, f"{date} is not a whole day of the series; pick from {span}"))
        dates.append(date)
    if issues:
        raise StudyError(issues)
    return dates


def _sequence(time: Time, own_dates: Sequence[str], dates: list[str]) -> DaySequence | None:
    if not any(day.stands_for for day in time.days):
        if time.link_storage:
            cause = "the order of the days is not known"
            raise StudyError.at("time.link_storage", f"{cause}; give each day `stands_for`")
        return None
    place = {date: position for position, date in enumerate(dates)}
    played_by = np.full(len(dates), -1)
    for number, (day, own) in enumerate(zip(time.days, own_dates, strict=True)):
        path = f"time.days[{number}].stands_for"
        if own not in day.stands_for:
            raise StudyError.at(path, f"a day stands for itself too; add {own}")
        for date in day.stands_for:
            if date not in place:
                raise StudyError.at(path, f"{date!r} is not a whole day of the series; drop it")
            if played_by[place[date]] >= 0:
                raise StudyError.at(path, f"{date} is listed twice; let one day stand for it")
            played_by[place[date]] = number
    if played_by.min() < 0:
        missing = dates[played_by.argmin()]
        raise StudyError.at("time.days", f"no day stands for {missing}; add it to a `stands_for`")
    # Otherwise storage could charge on days that count little, and discharge on days that count much.
    shares = np.array([day.weight / len(day.stands_for) for day in time.days])
    if (odd := np.abs(shares / np.median(shares) - 1) > 1e-6).any():
        remedy = "give each day the number of dates in its stands_for"
        raise StudyError.at(f"time.days[{odd.argmax()}].weight", f"it is out of step; {remedy}")
    return DaySequence(tuple(dates), played_by, np.array([place[date] for date in own_dates]))
