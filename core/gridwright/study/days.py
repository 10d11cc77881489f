"""Picks the modelled steps: the whole year, given days, or days chosen by clustering."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.errors import Issue, StudyError
from gridwright.study.calendar import Calendar, Steps
from gridwright.study.series import SeriesTable
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import Study
from gridwright.v1.time_pb2 import DayChoice, Time

Cycle = tuple[Indices, float]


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


def modelled_steps(study: Study, table: SeriesTable, stresses: Sequence[Stress] = ()) -> Steps:
    """Return the steps that the study asks to model."""
    time, calendar = study.time, table.calendar
    if time.days and time.HasField("choose_days"):
        raise StudyError.at("time.choose_days", "give `days` or `choose_days`, not both")
    if time.days:
        return Steps.of_cycles(calendar, _given_days(time, calendar))
    weight = _calendar_weight(time, calendar)
    if not time.HasField("choose_days"):
        return Steps.of_cycles(calendar, [(np.arange(len(calendar)), weight)])
    chosen = _chosen_days(study, table, stresses)
    return Steps.of_cycles(calendar, [(day, count * weight) for day, count in chosen])


def _calendar_weight(time: Time, calendar: Calendar) -> float:
    if calendar.days >= 365 or time.partial_year == Time.PARTIAL_YEAR_AS_IS:
        return 1.0
    if time.partial_year == Time.PARTIAL_YEAR_SCALE:
        return 365 / calendar.days
    raise StudyError.at(
        "time.partial_year",
        f"the series cover {calendar.days:.4g} days ({calendar.describe()}), not a year; give "
        "time.days with weights, or set time.partial_year to `scale` or `as_is`",
    )


def _whole_days(calendar: Calendar) -> dict[str, Indices]:
    dates, firsts = np.unique(calendar.dates, return_index=True)
    members = np.split(np.arange(len(calendar)), firsts[1:])
    return {
        str(date): day
        for date, day in zip(dates, members, strict=True)
        if len(day) * calendar.hours >= 23  # A day is short when the clocks go forward.
    }


def _given_days(time: Time, calendar: Calendar) -> list[Cycle]:
    days = _whole_days(calendar)
    cycles: dict[str, Cycle] = {}
    issues: list[Issue] = []
    for position, day in enumerate(time.days):
        path = f"time.days[{position}].date"
        try:
            date = datetime.date.fromisoformat(day.date).isoformat()
        except ValueError:
            issues.append(Issue(path, f"expected a date as YYYY-MM-DD, not {day.date!r}"))
            continue
        if date in cycles:
            issues.append(Issue(path, f"{date} is listed twice; add up its weights"))
        elif date in days:
            cycles[date] = (days[date], day.weight)
        else:
            span = calendar.describe()
            issues.append(Issue(path, f"{date} is not a whole day of the series; pick from {span}"))
    if issues:
        raise StudyError(issues)
    return list(cycles.values())


def _chosen_days(study: Study, table: SeriesTable, stresses: Sequence[Stress]) -> Iterator[Cycle]:
    choice, calendar = study.time.choose_days, table.calendar
    days = list(_whole_days(calendar).values())
    if not days:
        raise StudyError.at("time.choose_days", "the series hold no whole day to choose")
    width = 1440 // calendar.step_minutes
    grid = np.array([day[np.minimum(np.arange(width), len(day) - 1)] for day in days])
    shapes = [
        values[grid] / (np.abs(values).max() or 1.0) for _, values in sorted(table.values.items())
    ]
    # Tariffs treat weekends apart even where the series do not.
    features = np.hstack([*shapes, 0.5 * (calendar.weekday[grid[:, :1]] >= 5)])
    loads = [table.signal(site.load)[grid] for site in study.sites]
    total_peak = np.sum(loads, axis=0).max(axis=1)
    strains = [
        table.signal(s.signal)[grid] * (1 if s.when_high else -1) for s in stresses if s.sets_size
    ]
    hardest = [int(each.max(axis=1).argmax()) for each in loads + strains if np.ptp(each) > 0]
    groups = calendar.month[grid[:, 0]] if choice.per_month else np.zeros(len(days))
    weights = np.zeros(len(days))
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        if choice.keep_peak_days:
            peaks = np.intersect1d(members, [members[total_peak[members].argmax()], *hardest])
            weights[peaks] = 1.0
            members = np.setdiff1d(members, peaks)
        if len(members):
            np.add.at(weights, members[_representatives(features[members], choice)], 1.0)
    weights *= calendar.days / len(days)
    return ((days[day], float(weights[day])) for day in np.flatnonzero(weights))


def _representatives(features: Array, choice: DayChoice) -> Indices:
    """Return, for each day, the day that stands for it."""
    from scipy.cluster import hierarchy
    from scipy.spatial import distance

    if len(features) <= choice.count:
        return np.arange(len(features))
    apart = distance.squareform(distance.pdist(features))
    clusters = hierarchy.fcluster(hierarchy.linkage(features, "ward"), choice.count, "maxclust")
    members = [np.flatnonzero(clusters == cluster) for cluster in np.unique(clusters)]
    medoids = np.array([days[apart[np.ix_(days, days)].sum(axis=1).argmin()] for days in members])
    if choice.method == DayChoice.METHOD_HIERARCHICAL:
        return np.asarray(medoids[np.unique(clusters, return_inverse=True)[1]])
    improved = True
    while improved:  # Swap each medoid for the day that lowers the total distance most.
        improved = False
        for slot in range(len(medoids)):
            others = apart[np.delete(medoids, slot)].min(axis=0, initial=np.inf)
            totals = np.minimum(apart, others).sum(axis=1)
            if totals.min() < totals[medoids[slot]] - 1e-9:
                medoids[slot], improved = totals.argmin(), True
    return np.asarray(medoids[apart[medoids].argmin(axis=0)])
