"""Times as programs write them: in ISO form, or as numbers."""

from __future__ import annotations

import re
import warnings

import numpy as np

from gridwright.api import Array, Indices
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.numbers import is_number, parse_numbers, shown_mark
from gridwright_plugins.formats.series.table import Table

_TIMELY = re.compile(r"time|date|stamp|epoch|unix|zeit|datum|start")
_ISO = re.compile(r"(19|20|21)\d\d-\d\d-\d\d[T ]\d\d:\d\d(:00)?")
_LIMITS = np.array(["1900", "2201"], "datetime64[s]").astype(np.int64)


def iso_seconds(cells: list[str]) -> Indices | None:
    """Return the seconds since 1970 of cells that are all plain ISO times, which is quick."""
    if not _ISO.fullmatch(cells[0]) or len(set(map(len, cells))) > 1:
        return None
    try:
        with warnings.catch_warnings(action="error"):
            seconds = np.array(cells, "datetime64[s]").astype(np.int64)
    except (ValueError, UserWarning):
        return None
    return seconds if _LIMITS[0] <= seconds.min() and seconds.max() < _LIMITS[1] else None


def time_numbers(table: Table, at: int, cells: list[str] | None = None) -> Array:
    """Return a column of numbers that tell the time, of which none may be missing."""
    cells = cells or table.column(at)
    values = parse_numbers(cells, shown_mark(table.sample[at]) or ".", table.lines, table.names[at])
    if (missing := ~(np.abs(values) < 1e15)).any():
        raise refusal(f"{table.names[at]!r} has no time; correct it", table.lines[missing.argmax()])
    return values


def numeric_stamps(table: Table, names: list[str]) -> tuple[int, list[str]] | None:
    """Return a column of yyyymmddhhmm, Unix times or spreadsheet days, as text."""
    timely = (at for at, name in enumerate(names) if _TIMELY.search(name) or not (at or name))
    at = next((at for at in timely if table.holds(at, is_number)), None)
    if at is None:
        return None
    cells = [cell.strip() for cell in table.column(at)]
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", cell) for cell in cells):
        return at, cells
    values = time_numbers(table, at)
    for least, most, per_minute, origin, suffix in (
        (2e4, 8e4, 1 / 1440, 25569, ""),
        (3e8, 5e9, 60, 0, "Z"),
        (3e11, 5e12, 60_000, 0, "Z"),
    ):
        if least < values.min() and values.max() < most:
            minutes = np.round((values - origin) / per_minute).astype(np.int64)
            return at, [f"{stamp}{suffix}" for stamp in minutes.astype("datetime64[m]")]
    return None
