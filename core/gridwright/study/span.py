"""The part of a longer series that a study models."""

from __future__ import annotations

import re

import numpy as np

from gridwright.algebra.expression import Indices
from gridwright.errors import StudyError
from gridwright.study.calendar import Calendar
from gridwright.v1.time_pb2 import Time

_START = re.compile(r"(19|2[0-2])\d\d-\d\d(-\d\d)?")


def twelve_months(time: Time) -> tuple[np.datetime64, np.datetime64]:
    """Return the first day of `time.start`, and the same date a year on."""
    if time.HasField("year"):
        raise StudyError.at("time.start", "give `year` or `start`, not both")
    try:
        if _START.fullmatch(time.start):
            first = np.datetime64(time.start, "D")
            return first, _moved(first, 12)
    except ValueError:
        pass
    raise StudyError.at("time.start", f"expected YYYY-MM or YYYY-MM-DD, not {time.start[:40]!r}")


def modelled_part(time: Time, whole: Calendar, path: str) -> Indices:
    """Return the steps of the calendar's series that are modelled."""
    span, dates = whole.describe(), whole.dates
    if time.start:
        first, end = twelve_months(time)
        opens, closes = _whole_days(whole)
        if first < opens or end > closes:
            remedy = _remedy(whole) if _moved(opens, 12) <= closes else "leave `start` out"
            fault = f"{path} runs from {span}, without all twelve months from {first}"
            raise StudyError.at("time.start", f"{fault}; {remedy}")
        return np.flatnonzero((dates >= first) & (dates < end))
    if time.HasField("year"):
        inside = np.flatnonzero(dates.astype("datetime64[Y]").astype(np.int64) + 1970 == time.year)
        if not len(inside):
            raise StudyError.at("time.year", f"{path} runs from {span}; pick a year from those")
        return inside
    if whole.days > 366:
        raise StudyError.at(path, f"it runs from {span}, over a year; {_remedy(whole)}")
    return np.arange(len(whole))


def _whole_days(whole: Calendar) -> tuple[np.datetime64, np.datetime64]:
    """Return the first whole day, and the day after the last."""
    opens = whole.stamps[0] + np.timedelta64(1439, "m")
    closes = whole.stamps[-1] + np.timedelta64(whole.step_minutes, "m")
    return opens.astype("datetime64[D]"), closes.astype("datetime64[D]")


def _remedy(whole: Calendar) -> str:
    """Suggest the latest twelve months, from the first of a month where that fits."""
    opens, closes = _whole_days(whole)
    latest = _moved(closes, -12)
    month, year = latest.astype("datetime64[M]"), latest.astype("datetime64[Y]")
    remedy = f"take twelve months with `time.start: {month if month >= opens else latest}`"
    return f"{remedy}, or a calendar year with `time.year: {year}`" if year >= opens else remedy


def _moved(day: np.datetime64, months: int) -> np.datetime64:
    month = day.astype("datetime64[M]")
    return np.datetime64((month + np.timedelta64(months, "M")) + (day - month), "D")
