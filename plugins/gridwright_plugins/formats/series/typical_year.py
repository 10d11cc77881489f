"""Files of no particular year: without one, or stitched from the months of several."""

from __future__ import annotations

import calendar
from dataclasses import replace

import numpy as np

from gridwright.api import Array, Indices, Mask
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.times import Times

_USUAL_YEAR = 2023  # It opens on a Sunday, as the reference buildings' years do.
_DAY = 1440


def is_typical_year(minutes: Indices) -> bool:
    """Whether distinct times have each date once, from scattered years, as weather files do."""
    if minutes[-1] - minutes[0] < 400 * _DAY:
        return False
    months = np.unique(minutes.astype("datetime64[m]").astype("datetime64[M]").astype(np.int64))
    if sorted((months % 12).tolist()) == list(range(12)):
        return True
    # Months that were cut in UTC begin with the last hours of the month before.
    month, into = _in_months(minutes)
    in_year = np.unique(month * 31 * _DAY + into)
    return len(in_year) == len(minutes) and len(np.unique(in_year // _DAY)) >= 360


def year_without_leap_day(minutes: Indices) -> int | None:
    """Return the one leap year of some times, if they pass over its 29 February."""
    first, last = minutes[[0, -1]].astype("datetime64[m]").tolist()
    month, into = _in_months(minutes)
    spans_it = first.year == last.year and first.month <= 2 < last.month
    is_left_out = spans_it and calendar.isleap(first.year) and not _is_leap_day(month, into).any()
    return int(first.year) if is_left_out else None


def in_one_year(
    times: Times, values: Array, series: Series, fallback: int | None, lead: int
) -> tuple[Times, Array]:
    """Return the rows moved to the year of `series`, or else to `fallback`."""
    month, into = _in_months(times.minutes - lead)
    is_leap_day = _is_leap_day(month, into)
    if times.has_years and not np.isin(into[is_leap_day] - _DAY, into[month == 1]).any():
        # Those last hours of February, in front of a March from a leap year.
        into, is_leap_day = into - _DAY * is_leap_day, np.zeros_like(is_leap_day)
    has_leap_day = len(np.unique(into[is_leap_day])) > 1
    year = series.year or fallback or _USUAL_YEAR + has_leap_day
    if not 1900 <= year <= 2200:
        raise refusal(f"`year` must be from 1900 to 2200, not {year}")
    if not series.year:
        _note_year(series, year, times, is_calendars=bool(fallback))
        series.align = series.align or Series.ALIGN_BY_DATE
    rows = np.arange(len(values))
    if not calendar.isleap(year):
        rows = rows[~is_leap_day]
    elif not has_leap_day and (month > 1).any():
        again = np.flatnonzero((month == 1) & (into // _DAY == 27))
        rows = np.r_[rows, again]
        month, into = np.r_[month, month[again]], np.r_[into, into[again] + _DAY]
        if len(again):
            series.notes.append("it has no 29 February, so the 28th is repeated")
    if len(month) > len(rows):
        month, into = month[rows], into[rows]
    if len(rows) < 2:
        raise refusal(f"{year} has no 29 February; set `year` to a leap year")
    firsts = (np.datetime64(str(year), "M") + month).astype("datetime64[m]").astype(np.int64)
    return replace(times.select(rows), minutes=firsts + into + lead), values[rows]


def _note_year(series: Series, year: int, times: Times, is_calendars: bool) -> None:
    found = "its months are from several years" if times.has_years else "it has no year"
    if series.align == Series.ALIGN_BY_WEEKDAY:
        raise refusal(f"{found}, so its weekdays are unknown; set `year` to one that fits")
    if not is_calendars:
        series.notes.append(f"{found}, so weekdays are those of {year}; set `year` to change")
    elif not series.align:
        remedy = "; if its weekdays matter, set `year` and `align: by_weekday`"
        is_sky = times.source.is_weather or times.source.output
        series.notes.append(f"{found}, so it is laid on {year} by date{'' if is_sky else remedy}")


def _in_months(minutes: Indices) -> tuple[Indices, Indices]:
    """Return each time's month, from 0, and the minutes since that began."""
    moments = minutes.astype("datetime64[m]")
    months = moments.astype("datetime64[M]")
    return months.astype(np.int64) % 12, (moments - months).astype(np.int64)


def _is_leap_day(month: Indices, into: Indices) -> Mask:
    return (month == 1) & (into >= 28 * _DAY)
