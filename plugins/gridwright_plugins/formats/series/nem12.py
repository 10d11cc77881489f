"""NEM12, the Australian market's file of interval readings."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from dataclasses import dataclass

from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.rows import check_size
from gridwright_plugins.formats.series.table import Table

_UNITS = {unit.lower(): unit for unit in ("Wh", "kWh", "MWh", "W", "kW", "MW")}
# By the first letter of the NMI suffix: of the average, the master and the check meter.
_FLOWS = dict.fromkeys("DEF", "consumption") | dict.fromkeys("ABC", "export")
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")
_MARKET_TIME = "+10:00"


@dataclass
class _Day:
    """A 300 record."""

    line: int
    minutes: int
    values: list[str]
    qualities: list[str]
    updated: str


def is_nem12(rows: list[list[str]]) -> bool:
    """Whether rows open as a meter data file does. Some portals leave its first record out."""
    heads = [[cell.strip().upper() for cell in row[:2]] for row in rows[:20] if any(row)]
    kinds = [head[0] for head in heads]
    is_named = ["100", "NEM12"] in heads or ["100", "NEM13"] in heads
    return is_named or (kinds[:2] == ["200", "300"] and max(map(len, rows[:20])) > 25)


def nem12_tables(rows: list[list[str]]) -> list[Table]:
    """Return a table for each meter's channel of real energy."""
    channels: dict[str, dict[datetime.date, _Day]] = defaultdict(dict)
    name, minutes, day, count = None, 0, None, 0
    replaced: set[str] = set()
    for line, cells in enumerate(rows, 1):
        row = [cell.strip() for cell in cells]
        kind = row[0] if row else ""
        if kind == "250":
            raise refusal("it is NEM13, with only a dial's readings; ask for NEM12 interval data")
        if kind == "200":
            (name, minutes), day = _channel(row, line), None
        elif kind in ("300", "400") and (name is None or (kind == "400" and not day)):
            raise refusal(f"this NEM12 {kind} record has no parent record; download it again", line)
        elif kind == "300":
            date, day = _day(row, minutes, line)
            check_size(count := count + len(day.values), 0)
            if name:
                earlier = channels[name].setdefault(date, day)
                if earlier.values != day.values:
                    replaced.add(name)
                    channels[name][date] = max(day, earlier, key=lambda each: each.updated)
        elif kind == "400" and day:
            _mark_quality(day, row, line)
        elif name is not None and kind[:1].isdigit() and kind not in ("100", "500", "900"):
            raise refusal(f"{kind[:20]!r} is no NEM12 record; correct or remove the row", line)
    if not channels:
        raise refusal("it holds no NEM12 readings in kWh, Wh or MWh; ask for interval data")
    return [_table(name, days, name in replaced) for name, days in channels.items()]


def _channel(row: list[str], line: int) -> tuple[str, int]:
    """Return a 200 record's name, which is empty for reactive energy, and its step."""
    if len(row) < 9 or row[8] not in ("1", "5", "10", "15", "30", "60"):
        raise refusal("this NEM12 200 record has no interval length; download it again", line)
    nmi, suffix, unit = row[1], row[4].upper(), _UNITS.get(row[7].lower())
    return f"{nmi} {suffix} {_FLOWS.get(suffix[:1], 'net')} ({unit})" if unit else "", int(row[8])


def _day(row: list[str], minutes: int, line: int) -> tuple[datetime.date, _Day]:
    count = 1440 // minutes
    values, (quality, _, _, updated) = row[2 : 2 + count], [*row[2 + count :], *[""] * 4][:4]
    if not _QUALITY.fullmatch(quality.upper()):
        fault = f"this NEM12 300 record must have {count} readings and then their quality"
        raise refusal(f"{fault}; download it again", line)
    try:
        date = datetime.date.fromisoformat(row[1])
    except ValueError:
        raise refusal(f"{row[1][:20]!r} is not a date as YYYYMMDD; correct it", line) from None
    return date, _Day(line, minutes, values, [quality[0].upper()] * count, updated)


def _mark_quality(day: _Day, row: list[str], line: int) -> None:
    first, last = (int(c) if c.isdecimal() and len(c) < 5 else 0 for c in [*row, "", ""][1:3])
    if not 1 <= first <= last <= len(day.values) or len(row) < 4:
        raise refusal("this NEM12 400 record names no intervals of its day; correct it", line)
    day.qualities[first - 1 : last] = [row[3][:1].upper()] * (last - first + 1)


def _table(name: str, days: dict[datetime.date, _Day], has_replaced: bool) -> Table:
    table, estimates = Table(["start", name], []), 0
    for date, day in days.items():
        for at, (value, quality) in enumerate(zip(day.values, day.qualities, strict=True)):
            hour, minute = divmod(at * day.minutes, 60)
            # Null data is written as 0.
            cell = "" if quality == "N" else value
            table.rows.append([f"{date} {hour:02}:{minute:02}{_MARKET_TIME}", cell])
        table.lines += [day.line] * len(day.values)
        estimates += sum(quality in ("E", "F", "S") for quality in day.qualities)
    if estimates:
        table.notes.append(f"{estimates:,} of its readings are estimates or substitutes")
    if has_replaced:
        table.notes.append("some days are given twice, and their latest update is read")
    return table
