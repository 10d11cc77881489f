"""When each row of a table is, by the clock that the file was written in."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from gridwright.api import Indices, Mask, Zone
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series import dates, preamble
from gridwright_plugins.formats.series.machine_times import (
    iso_seconds,
    numeric_stamps,
    time_numbers,
)
from gridwright_plugins.formats.series.numbers import is_number
from gridwright_plugins.formats.series.periods import steps_in_a_day
from gridwright_plugins.formats.series.sources import Source
from gridwright_plugins.formats.series.table import Table
from gridwright_plugins.formats.series.zone_names import region_in, zone_name

_PARTS = {
    "year": r"year|yr|jahr",
    "month": r"month|mo|monat",
    "day": r"day|dy|tag",
    "hour": r"(delivery |local |opr )?(hours?|hr|he|stunde|hora|ora|heure)"
    r"( ending| end| beginning| of day| number)?( [a-z]{2,3}t)?",
    "minute": r"minute|min",
    "quarter": r"delivery interval",
    "period": r"(settlement |trading )?(period[oe]?|interval|half hour|hh|sp|tp)( id| no| number)?"
    r"|time code",
    "zone": preamble.ZONE_NAMES.pattern,
    "repeat": r"dst ?flag|repeated hour flag",
    "count": r"|index|step|timestep|interval|time|t|hours|hour of year|unnamed 0",
}
_END = re.compile(
    r"\b(end|ending|ended|ende|he|bis|to|until|fin|fine|hasta|tot|till?)\b|end(time|date)"
)
_START = re.compile(r"start|begin|from")
_AGAIN = r"\(?(dst|\*|x|b)\)?"
"""What follows the hour that the clocks repeat, on its second pass."""
_SUFFIX = re.compile(rf"$|({_AGAIN}|a|uhr|h)$|[-–/]|to\b|bis\b|\(ce")
_MARKED_HOUR = re.compile(rf"(\d\d?)\s?(?:({_AGAIN}|a)|[-–]\s?\d\d?)")
_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's time, in minutes since 1970, and what the file says about its clock."""

    minutes: Indices
    lines: Indices
    columns: frozenset[int]
    """The columns that are about time."""
    offsets: Indices | None = None
    """Minutes ahead of UTC."""
    is_repeat: Mask | None = None
    """Flags the second pass through the hour in which the clocks go back."""
    is_ending: bool = False
    has_years: bool = True
    is_counted: bool = False
    """The file has no times, so `minutes` counts its rows."""
    is_tidy: bool = False
    is_rounded: Mask | None = None
    """Flags the rows that fall between two whole minutes."""
    of_day: Indices | None = None
    """Minutes since the row's own midnight, where steps are counted from that."""
    zone: str = ""
    """The clock that the file names for all its rows."""
    region: tuple[str, str] | None = None
    """Words such as EST that name its clock more loosely, and the zone of that region."""
    source: Source = field(default_factory=Source)

    @cached_property
    def distinct(self) -> Indices:
        """Its times in order, each once. Sorting is far quicker here than hashing."""
        ordered = np.sort(self.minutes)
        return np.asarray(ordered[np.r_[True, np.diff(ordered) > 0]])

    def select(self, rows: Mask | Indices) -> Times:
        """Return the times of some rows."""
        arrays: dict[str, Any] = {
            each.name: value[rows]
            for each in fields(self)
            if isinstance(value := getattr(self, each.name), np.ndarray)
        }
        return replace(self, **arrays)


def read_times(table: Table, date_order: Series.DateOrder.ValueType) -> Times:
    """Return the times of a table's rows."""
    names = [_words(name) for name in table.names]
    leading = range(len(names) if len(names) <= 100 else 40)
    days = [at for at in leading if table.holds(at, dates.is_date)]
    clocks = [at for at in leading if table.holds(at, dates.is_clock_time) and at not in days]
    parts = {
        part: at
        for part, pattern in _PARTS.items()
        for at in reversed(leading)
        if re.fullmatch(pattern, names[at]) and at not in days + clocks and table.sample[at]
    }
    if "hour" not in parts:
        parts.pop("minute", None)
        if days and not clocks and "time" in names and names.index("time") not in days:
            parts["hour"] = names.index("time")  # As 1330, or as a share of the day.
    is_dated = days or "day" in parts or any("date" in name for name in names)
    if clocks or "hour" in parts or not is_dated or (days and _has_times(table, days[0])):
        parts.pop("period", None)
    if parts.get("count") or len(names) == 1:
        parts.pop("count", None)
    lines = np.array(table.lines)
    times = Times(np.arange(len(lines)), lines, frozenset((*days, *clocks, *parts.values())))

    def best(columns: list[int]) -> int:
        varied = [at for at in columns if len(set(table.sample[at])) > 1] or columns
        return min(varied, key=lambda at: (bool(_END.search(names[at])), "utc" in names[at]))

    if days:
        used = [best(days)]
        cells = table.column(used[0])
    elif "month" in parts and "day" in parts:
        used = [parts[part] for part in ("year", "month", "day") if part in parts]
        columns = [map(dates.month_number, table.column(at)) for at in used]
        cells = [
            "/".join(re.sub(r"[.,]0+$", "", c) for c in row) for row in zip(*columns, strict=True)
        ]
        date_order = Series.DATE_ORDER_YEAR_FIRST
    elif len(names) > 1 and (found := numeric_stamps(table, names)):
        used, cells = [found[0]], found[1]
        times = replace(times, columns=times.columns | {found[0]})
    else:
        _check_counted(table, times)
        return replace(times, is_counted=True, has_years=False)
    within_day = best(clocks) if clocks else parts.get("hour", parts.get("period"))
    if within_day is None and (seconds := iso_seconds(cells)) is not None:
        minutes, is_rounded = (seconds + 30) // 60, seconds % 60 > 0
        times = replace(times, minutes=minutes, is_rounded=is_rounded, is_tidy=used == [0])
    else:
        stamps, is_numbered = dates.split_stamps(cells), False
        if within_day is not None and len({stamp.minute for stamp in stamps}) == 1:
            used.append(within_day)
            of_day, is_numbered = _times_of_day(table, within_day, parts)
            stamps = [dates.Stamp(day.date, *t[1:]) for day, t in zip(stamps, of_day, strict=True)]
        times = _from_stamps(times, stamps, date_order, is_numbered)
    if table.source.stamps_within_hours:
        times = replace(times, minutes=times.minutes - times.minutes % 60)
    if "repeat" in parts:
        flags = [
            cell.strip().lower() in ("y", "yes", "true", "1")
            for cell in table.column(parts["repeat"])
        ]
        times = replace(times, is_repeat=np.array(flags))
    is_ending = times.is_ending or table.source.is_ending or bool(_END.search(names[used[-1]]))
    if not is_ending and not _START.search(names[used[-1]]) and preamble.says_ending(table):
        is_ending = True
        table.notes.append(
            "a title says that its times end their steps; set `stamps` to change that"
        )
    times = replace(times, is_ending=is_ending and "quarter" not in parts, source=table.source)
    return _with_zone(times, table, used, parts.get("zone")) if times.offsets is None else times


def _with_zone(times: Times, table: Table, used: list[int], column: int | None) -> Times:
    """Return the times with the clock that their header, a column or the preamble states."""
    header = " ".join(table.names[at] for at in used)
    header = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC|GMT)(?=[A-Z][a-z])", " ", header)
    named = re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|/bst)( ?[-+]\d[\d:]*)?", header.lower())
    if named and (offset := dates.utc_offset(named[0])) is not None:
        return replace(times, offsets=np.full(len(times.lines), offset))
    cells = [] if column is None else table.column(column)
    offsets = {cell: dates.utc_offset(cell.strip().lower()) for cell in set(cells)}
    zone = zone_name(cells[0]) if len(offsets) == 1 else ""
    if offsets and None not in offsets.values():
        if len(offsets) > 1:
            return replace(times, offsets=np.array([offsets[cell] for cell in cells]))
        zone = zone or Zone.name_of_offset(offsets[cells[0]] or 0)
    zone = zone or preamble.stated_zone(table, table.names[used[0]])
    if not zone and (region := region_in(header) or preamble.named_region(table)):
        return replace(times, region=region)
    if not zone and "local" not in header.lower() and (title := preamble.mentions_utc(table)):
        zone = "UTC"
        table.notes.append(f"its times are taken as UTC, from {title[:80]!r}")
    return replace(times, offsets=0 * times.minutes) if zone == "UTC" else replace(times, zone=zone)


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _has_times(table: Table, at: int) -> bool:
    return len({stamp.minute for stamp in dates.split_stamps(table.column(at)[:50])}) > 1


def _check_counted(table: Table, times: Times) -> None:
    """Rows are counted only where no column holds times in a form that is not understood."""
    for at, cells in enumerate(table.sample):
        if (
            len(set(cells)) > 1
            and table.holds(at, _is_text_with_digits)
            and at not in times.columns
        ):
            fault = f"{cells[0][:40]!r} is not a time or a number"
            raise refusal(f"{fault}; write times as YYYY-MM-DD HH:MM", table.lines[0])
    if 0 in times.columns and len(table.rows) > 2 and table.holds(0, is_number):
        counts = np.diff(time_numbers(table, 0))
        # An hour of the day starts again, but a count must not skip.
        if (counts > 0).mean() > 0.99 and (odd := ~np.isclose(counts, counts[0], 0.05)).any():
            fault = "its first column counts the rows, and skips or repeats here"
            raise refusal(f"{fault}; give a row for every step", table.lines[odd.argmax() + 1])


def _is_text_with_digits(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and not is_number(cell)


def _times_of_day(table: Table, at: int, parts: dict[str, int]) -> tuple[list[dates.Stamp], bool]:
    """Return each row's time of day, and whether the file numbers its steps from 1."""
    cells = table.column(at)
    if at not in (parts.get("hour"), parts.get("period")):
        # Without a time, a row would pass for midnight.
        stamps = dates.split_stamps(cells)
        return [s._replace(minute=9999) if s.minute is None else s for s in stamps], False
    marked = {cell: _MARKED_HOUR.fullmatch(cell.lower().strip()) for cell in set(cells)}
    marks = [found[2] or "" if (found := marked[cell]) else "" for cell in cells]
    hours = time_numbers(
        table, at, [found[1] if (found := marked[cell]) else cell for cell in cells]
    )
    minutes = hours * 60 if hours.max() < 100 else hours // 100 * 60 + hours % 100
    minutes *= 24 if hours.max() <= 1 and (hours % 1).any() else 1
    is_numbered = hours.min() == 1 and hours.max() in (23, 24, 25) and "minute" not in parts
    if at == parts.get("period"):
        numbers = hours + (hours.min() == 0)
        if not (count := steps_in_a_day(int(numbers.max()))):
            fault = f"{table.names[at]!r} runs to {hours.max():g}, which is no whole day of steps"
            raise refusal(f"{fault}; give whole days, or a column of times")
        minutes, is_numbered = numbers * (1440 // count), True
    elif "quarter" in parts:
        minutes += (time_numbers(table, parts["quarter"]) - 1) * 15 - 60
    elif "minute" in parts:
        within = time_numbers(table, parts["minute"])
        counts_from_one = hours.min() == 1 and hours.max() == 24 and within.min() > 0
        minutes += (within if np.ptp(within) else 0) - 60 * (counts_from_one and np.ptp(within) > 0)
    stamps = [
        dates.Stamp("", round(m), mark) for m, mark in zip(minutes.tolist(), marks, strict=True)
    ]
    return stamps, is_numbered and (hours.max() > 23 or at == parts.get("period"))


def _from_stamps(
    times: Times, stamps: list[dates.Stamp], date_order: int, is_numbered: bool
) -> Times:
    lines = times.lines.tolist()
    days, minutes, suffixes, rounded = (list(map(itemgetter(at), stamps)) for at in range(4))
    firsts = dict(zip(days[::-1], lines[::-1], strict=True))
    found, has_years = dates.parse_dates(dict(reversed(firsts.items())), date_order)
    midnights = {text: (date - _EPOCH).days * 1440 for text, date in found.items()}
    of_day = np.array([minute or 0 for minute in minutes])
    if (wrong := (of_day < 0) | (of_day > 1500)).any():
        raise refusal("its time is not from 00:00 to 24:00; correct it", lines[wrong.argmax()])
    offsets = list(map(dates.utc_offset, suffixes))
    kinds = set(offsets)
    is_range = len(kinds) > 4  # As in 13:00-14:00.
    if not is_range and None in kinds and len(kinds) > 1:
        fault = "this time has no offset from UTC, and others have; write them alike"
        raise refusal(fault, lines[offsets.index(None)])
    for suffix in dict.fromkeys(suffixes):
        if not _SUFFIX.match(suffix) and dates.utc_offset(suffix) is None:
            fault = f"{suffix!r} after the time is unknown; remove it, and set `time_zone`"
            raise refusal(fault, lines[suffixes.index(suffix)])
    again = {suffix for suffix in set(suffixes) if re.fullmatch(_AGAIN, suffix)}
    is_ending = bool(of_day.max() >= 1440 and of_day.min() > 0)
    return replace(
        times,
        minutes=np.array(list(map(midnights.get, days))) + of_day,
        offsets=None if is_range or None in kinds else np.array(offsets),
        is_repeat=np.array([suffix in again for suffix in suffixes]) if again else None,
        is_ending=is_ending or is_numbered,
        is_rounded=np.array(rounded),
        of_day=of_day if is_numbered or of_day.max() > 1440 else None,
        has_years=has_years,
    )
