"""Writes synthetic readings from the template of an export."""

import datetime as dt
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

HOUR = dt.timedelta(hours=1)


class Step:
    """One reading, with all that a row's template may say of it."""

    def __init__(self, moment, length, zone, value):
        self.utc, self.utc_end = moment, moment + length
        self.start, self.end = moment.astimezone(zone), self.utc_end.astimezone(zone)
        self.wall_end = self.start.replace(tzinfo=None) + length
        self.last_minute = self.wall_end - dt.timedelta(minutes=1)
        self.iso, self.iso_end = self.start.isoformat(), self.end.isoformat()
        midnight = self.start.replace(hour=0, minute=0, fold=0).astimezone(dt.UTC)
        self.period = (moment - midnight) // length + 1
        self.hour_ending, self.quarter = self.start.hour + 1, self.start.minute // 15 + 1
        self.flag, self.star = "NY"[self.start.fold], "*" * self.start.fold
        self.x, self.dst = "X" * self.start.fold, " DST" * self.start.fold
        self.value, self.comma, self.other = value, str(value).replace(".", ","), value + 7


@dataclass(frozen=True)
class Form:
    """`row` is a template of a `Step`, or a function of a whole day's steps."""

    head: str
    row: str | Callable
    unit: str | None
    minutes: int = 60
    zone: str = "America/Chicago"
    keys: dict = field(default_factory=dict)
    foot: str = ""
    order: Callable = list

    def steps(self, first_day, days, draw):
        zone, length = ZoneInfo(self.zone), dt.timedelta(minutes=self.minutes)
        opens, closes = (
            dt.datetime.combine(first_day + dt.timedelta(n), dt.time(), zone).astimezone(dt.UTC)
            for n in (0, days)
        )
        count = (closes - opens) // length
        return [Step(opens + n * length, length, zone, draw()) for n in range(count)]

    def write(self, steps):
        if callable(self.row):
            days = itertools.groupby(steps, lambda step: step.start.date())
            rows = [self.row(date, list(day)) for date, day in days]
        else:
            rows = [self.row.format(**vars(step)) for step in self.order(steps)]
        return "\n".join([self.head, *rows, self.foot])


def newest_first(steps):
    return steps[::-1]


def by_label(steps):
    return sorted(steps, key=lambda step: step.start.replace(tzinfo=None, fold=0))


def names(template, numbers, separator=","):
    return separator.join(template.format(n) for n in numbers)


def clock_names(template, minutes, ending=False):
    ends = range(minutes * ending, 1440 + minutes * ending, minutes)
    return ",".join(template.format(f"{end // 60 % 24:02}:{end % 60:02}") for end in ends)


def in_order(lead, width, tail=""):
    """A day's values from the left, with empty cells after a short day."""

    def row(date, day):
        cells = [str(step.value) for step in day] + [""] * (width - len(day))
        return lead.format(date=date) + ",".join(cells) + tail

    return row


def by_hour(lead, extra_at, tail=""):
    """A day's values under their own hours, with a column for the one that is repeated."""

    def row(date, day):
        first = {step.start.hour: str(step.value) for step in day if not step.start.fold}
        cells = [first.get(hour, "") for hour in range(24)]
        cells.insert(extra_at, "".join(str(step.value) for step in day if step.start.fold))
        return lead.format(date=date) + ",".join(cells) + tail

    return row


def several(*rows):
    return lambda date, day: "\n".join(row(date, day) for row in rows)


def constant(lead, width):
    return lambda date, day: lead.format(date=date) + ",".join(["0.25"] * width)


def nem12_day(date, day):
    return f"300,{date:%Y%m%d},{','.join(str(step.value) for step in day)},A,,,20250101000000,"


def late_autumn_hour(date, day):
    """The second pass is labelled as the hour after it, and the labels then repeat."""
    rows = []
    for step in day:
        shown = step.start.replace(tzinfo=None) + HOUR * step.start.fold
        rows.append(f"{shown} to {shown + HOUR / 4},{step.value},")
    return "\n".join(rows)


def each(row):
    return lambda date, day: "\n".join(map(row, day))


def with_skipped_hour(cell):
    def row(date, day):
        rows = [PLAIN.format(**vars(step)) for step in day]
        rows[8:8] = [
            f"{date} 02:{minute:02},{cell}" for minute in range(0, 60, 15) if len(day) < 96
        ]
        return "\n".join(rows)

    return row


PLAIN, STRAY = "{start:%F %H:%M},{value}", dt.timedelta(minutes=7)
PACIFIC, EASTERN, BERLIN = "America/Los_Angeles", "America/New_York", "Europe/Berlin"
LONDON, BRISBANE, EST = "Europe/London", "Australia/Brisbane", "Etc/GMT+5"
