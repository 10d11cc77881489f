"""The modelled steps as a tariff sees them: its windows, holidays and billing months."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from gridwright.algebra.expression import Indices, Mask
from gridwright.study.calendar import Calendar, Steps
from gridwright.v1 import tariff_pb2 as pb

Charge: TypeAlias = pb.EnergyPeriod | pb.DemandCharge

_ORDINALS = ("first", "second", "third", "fourth", "last")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_RULE = re.compile(
    rf"({'|'.join(_ORDINALS)}) ({'|'.join(_WEEKDAYS)}) (?:of|in) ({'|'.join(_MONTHS)})"
)


def holiday_date(text: str, year: int) -> datetime.date:
    """Return when a holiday falls in a year, or raise a `ValueError`."""
    if rule := _RULE.fullmatch(" ".join(text.lower().split())):
        month, weekday = _MONTHS.index(rule[3]) + 1, _WEEKDAYS.index(rule[2])
        days = range(1, calendar.monthrange(year, month)[1] + 1)
        matching = [day for day in days if calendar.weekday(year, month, day) == weekday]
        return datetime.date(
            year, month, matching[min(_ORDINALS.index(rule[1]), len(matching) - 1)]
        )
    return datetime.date.fromisoformat(f"{year}-{text}" if len(text) == 5 else text)


def on_dates(texts: Sequence[str], steps: Calendar) -> Mask:
    """Return which steps are on some dates, each written as a holiday is."""
    years = {date.item().year for date in (steps.dates.min(), steps.dates.max())}
    dates = [holiday_date(text, year) for text in texts for year in years]
    return np.isin(steps.dates, np.array(dates, "datetime64[D]"))


class Windows:
    """Finds the steps that a tariff's windows cover. A step belongs where it begins."""

    def __init__(self, tariff: pb.Tariff, steps: Steps) -> None:
        self._tariff = tariff
        self._steps = steps
        self._is_day_off = steps.weekday >= 5
        if tariff.holidays:
            self._is_day_off |= on_dates(tariff.holidays, steps)

    def of(self, charge: Charge, in_any_month: bool = False) -> Mask:
        """Return which steps are inside a charge's window."""
        inside = self._inside(charge, in_any_month)
        if charge.windows:
            inside &= np.any([self._inside(each, in_any_month) for each in charge.windows], axis=0)
        if isinstance(charge, pb.DemandCharge) and charge.dates:
            inside &= on_dates(charge.dates, self._steps)
        return inside

    def watched_by(self, ratchet: pb.Ratchet, charge: pb.DemandCharge) -> Mask:
        """Return the steps whose demand sets a ratchet."""
        if ratchet.days or ratchet.HasField("from_hour") or ratchet.HasField("to_hour"):
            closes = ratchet.to_hour if ratchet.HasField("to_hour") else 24
            own = pb.Window(days=ratchet.days, from_hour=ratchet.from_hour, to_hour=closes)
            return self._inside(own) & self.in_months(ratchet.months or charge.months)
        return self.of(charge, bool(ratchet.months)) & self.in_months(ratchet.months)

    def in_months(self, months: Sequence[int]) -> Mask:
        """Return which steps are in some months; all, if none is given."""
        is_listed = np.full(13, not months)
        is_listed[[month for month in months if 0 < month < 13]] = True
        return is_listed[self._steps.month]

    def demand_intervals(self) -> Indices | None:
        """Return the interval in which each step is averaged, unless each is its own."""
        steps, minutes = self._steps, self._tariff.demand_window_minutes
        if minutes <= steps.step_minutes:
            return None
        into = (steps.stamps - steps.dates).astype(np.int64) % minutes
        return np.cumsum((into < steps.step_minutes) | steps.opens_cycle) - 1

    def _inside(self, window: Charge | pb.Window, in_any_month: bool = False) -> Mask:
        hour = self._steps.hour
        opened, still_open = hour >= window.from_hour, hour < window.to_hour
        inside = opened & still_open if window.from_hour < window.to_hour else opened | still_open
        if window.months and not in_any_month:
            inside &= self.in_months(window.months)
        if window.days:
            inside &= self._is_day_off == (window.days == pb.DAYS_WEEKENDS)
        return inside
