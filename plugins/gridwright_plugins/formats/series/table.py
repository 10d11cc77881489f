"""Finds the tables among a file's rows: their headers, and the rows that hold data."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.dates import is_date
from gridwright_plugins.formats.series.numbers import is_missing, is_number
from gridwright_plugins.formats.series.reports import SUMMARY, as_records
from gridwright_plugins.formats.series.sources import Source, source_of
from gridwright_plugins.formats.series.units import is_unit

_LEADING_COLUMNS = 12
_MOST_TABLES = 100
_TYPE = re.compile(r"h|he|date|string|number|avg|smp|tot")


def plain(name: str) -> str:
    """Return a name without its case, accents' spelling or uneven spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(eq=False)
class Table:
    """Rows of data under one header."""

    names: list[str]
    titles: list[list[str]]
    """The rows above the file's first header, and the remarks below its last data."""
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    keys: frozenset[int] = frozenset()
    """The columns that can only describe a row."""
    notes: list[str] = field(default_factory=list)

    @cached_property
    def source(self) -> Source:
        """The export that it is from, if that is one with conventions."""
        return source_of([plain(name) for name in self.names])

    def column(self, position: int) -> list[str]:
        """Return a column's cells."""
        return [row[position] if position < len(row) else "" for row in self.rows]

    @cached_property
    def sample(self) -> list[list[str]]:
        """By column: its filled cells among some rows from all over the table."""
        rows = self.rows[:: len(self.rows) // 23 + 1]
        return [
            [row[at] for row in rows if at < len(row) and not is_missing(row[at])]
            for at in range(len(self.names))
        ]

    def holds(self, position: int, test: Callable[[str], bool]) -> bool:
        """Whether most of a column's filled cells pass a test."""
        cells = self.sample[position]
        return 2 * sum(map(test, cells)) > len(cells)


def find_tables(rows: list[list[str]]) -> list[Table]:
    """Return one table for each different header. Titles, totals and empty rows are left out."""
    filled = [(line, row) for line, row in enumerate(rows, 1) if "".join(row).strip()]
    filled = as_records(filled)
    key, is_key = _key_column([row for _, row in filled[:: len(filled) // 41 + 1]])
    is_data = [key < len(row) and is_key(row[key]) for _, row in filled]
    start = _first_data_row(filled, is_data, key)
    above = [row for _, row in filled[:start]]
    names = _header(above, filled[start][1])
    tables = {_wording(names): (table := Table(names, above))}
    last = len(is_data) - 1 - is_data[::-1].index(True)
    for at, (line, row) in enumerate(filled[start:], start):
        if is_data[at]:
            if len(row) > len(table.names) and any(map(str.strip, row[len(table.names) :])):
                count = f"it has {len(row)} cells under {len(table.names)} names"
                raise refusal(f"{count}; name every column, and quote numbers with commas", line)
            table.rows.append(row)
            table.lines.append(line)
        elif any(map(is_number, row)):
            label = next(cell for cell in row if cell.strip())
            if not SUMMARY.match(label) and (at < last or label.strip()[0].isdigit()):
                cell = row[key][:40] if key < len(row) else ""
                raise refusal(f"{cell!r} is not like the other rows; correct or remove it", line)
        elif at > last:
            above.append(row)
        elif is_data[at + 1] and _count(row) >= max(_count(names), 2):
            again = _header([row], filled[at + 1][1])
            if not row[0].lstrip().startswith("#"):
                table = tables.setdefault(_wording(again), Table(again, above))
            if len(tables) > _MOST_TABLES:
                raise refusal(f"it is over the limit of {_MOST_TABLES} different headers", line)
    return [table for table in tables.values() if table.rows]


def _wording(names: list[str]) -> tuple[str, ...]:
    return tuple(re.sub(r"[\s_-]", "", plain(name)) for name in names)


def _count(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _key_column(sample: list[list[str]]) -> tuple[int, Callable[[str], bool]]:
    """Return the column by which a row of data is known, and its test."""
    for test in (is_date, is_number):
        passing = (
            [at for at, cell in enumerate(row[:_LEADING_COLUMNS]) if test(cell)] for row in sample
        )
        firsts = Counter(columns[0] for columns in passing if columns)
        if firsts and (test is is_number or 4 * firsts.total() >= len(sample)):
            return firsts.most_common(1)[0][0], test
    raise refusal("it holds no rows of times and numbers; check that it is the right file")


def _first_data_row(filled: list[tuple[int, list[str]]], is_data: list[bool], key: int) -> int:
    """Return the row after the header. Titles above that may look like data, but not for long."""
    runs = (at for at in range(len(filled)) if is_data[at] and all(is_data[at : at + 3]))
    first = next(runs, is_data.index(True))
    for at in range(first - 1, -1, -1):
        row = filled[at][1]
        if is_data[at] or (key < len(row) and row[key].strip()[:1].isdigit()):
            continue
        # Numbers just below a row of names are data with a damaged time, not a header.
        above = filled[at - 1][1] if at else []
        is_named = _count(above) >= max(_count(row), 2) and not any(map(is_number, above))
        return at if is_named and any(map(is_number, row)) else at + 1
    return 0


def _header(above: list[list[str]], first: list[str]) -> list[str]:
    width = max(at for at, cell in enumerate(first) if cell.strip()) + 1
    # A rule or a remark may stand between the header and the data.
    rows = [row for row in above if re.search(r"\w", "".join(row))][-4:]
    while len(rows) > 1 and (len(rows[-1]) < width <= len(rows[-2]) or _gives_types(rows[-1])):
        rows.pop()
    names = rows[-1] if rows and (len(rows[-1]) > 1 or width == 1) else [""] * len(first)
    if len(rows) > 1 and _count(rows[-2]) >= width - 1 and len(rows[-2]) >= width:
        units = [cell for cell in names[1:] if cell.strip()]
        if units and any(map(is_unit, units)) and _count(rows[-2]) > 1 and _is_units_row(names):
            stated = (cell.strip("()[] ") for cell in names)
            below = [f"({c})" if is_unit(c) or c in ("UTC", "GMT") else "" for c in stated]
            names = [
                f"{a} {b}" for a, b in zip(rows[-2], below + [""] * len(rows[-2]), strict=False)
            ]
    return [" ".join(name.replace("\ufeff", "").split()) for name in names]


def _gives_types(row: list[str]) -> bool:
    """Whether a row below the names only says what kind of thing each column holds."""
    cells = [plain(cell) for cell in row if cell.strip()]
    return all(map(_TYPE.fullmatch, cells)) and bool({"string", "smp"} & {*cells} or not row[0])


def _is_units_row(row: list[str]) -> bool:
    return not re.search(r"date|time|hour|zeit|datum|start", row[0], re.I)
