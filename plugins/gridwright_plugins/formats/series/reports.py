"""Rows that were laid out to be read by eye: dates written once, and a total after each day."""

from __future__ import annotations

import re

from gridwright_plugins.formats.series.dates import is_clock_time, is_date

SUMMARY = re.compile(r"\W*(sub|grand |daily )?(total|sum|gesamt|average|mean|min|max)", re.I)

Filled = list[tuple[int, list[str]]]


def as_records(filled: Filled) -> Filled:
    """Return rows of a date and a time of day with every date given, and no daily totals."""
    sample = [row for _, row in filled[:: len(filled) // 41 + 1] if len(row) > 2]
    timed = [row for row in sample if is_clock_time(row[1])]
    if 2 * len(timed) <= len(sample) or not all(is_date(row[0]) or not row[0] for row in timed):
        return filled
    records, date = [], ""
    for line, row in filled:
        if len(row) > 2 and not row[0] and is_clock_time(row[1]):
            records.append((line, [date, *row[1:]]))
        elif len(row) < 3 or not (date and SUMMARY.match(row[1])):
            records.append((line, row))
            date = row[0] if row[0] == date or is_date(row[0]) else ""
    return records
