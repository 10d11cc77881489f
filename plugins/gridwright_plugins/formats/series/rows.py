"""A CSV file, workbook or Green Button feed as rows of text."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

from gridwright_plugins.formats.content import decode, read_bytes, refusal

LARGEST_FILE = 128 << 20
LARGEST_UNPACKED_WORKBOOK = 256 << 20
MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 16_384
MOST_TAGS_AT_ONCE = 1_000_000
"""In one row of a sheet, or in any part of a workbook that is parsed whole."""

_SPACES = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")


@dataclass(frozen=True)
class Rows:
    """Cells by row. A row's position, from 1, is its line."""

    cells: list[list[str]]
    separator: str = ""
    """Empty where the file's numbers are typed, and so written here with a decimal point."""
    notes: dict[str, list[str]] = field(default_factory=dict)
    """What was assumed in writing a column, by its name."""


def read_rows(file: Path | bytes, encoding: str, sheet: str) -> Rows:
    """Return the rows of a file or of its bytes. Its kind is told by its content."""
    content = read_bytes(file, LARGEST_FILE)
    if content.startswith(b"PK\x03\x04"):
        from gridwright_plugins.formats.series.workbook import workbook_rows

        return Rows(workbook_rows(content, sheet))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal("it is an old or encrypted workbook; save it as .xlsx or CSV")
    if sheet:
        raise refusal("it is not a workbook; leave `sheet` out")
    text = decode(content, encoding)
    if text[:1000].lstrip().startswith("<"):
        from gridwright_plugins.formats.series.green_button import feed_rows

        cells, notes = feed_rows(text, MOST_ROWS)
        return Rows(cells, notes=notes)
    if re.match(r'\s*(\{\s*"|\[\s*[{\[])', text[:1000]):
        raise refusal("it is JSON, not a table; export the series as CSV")
    return _delimited(text)


def check_size(rows: int, cells: int) -> None:
    """Refuse a table that is too large."""
    if rows > MOST_ROWS or cells > MOST_CELLS:
        limit = f"it is over the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells"
        raise refusal(f"{limit}; keep only the years and columns needed")


def _delimited(text: str) -> Rows:
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    count = text.count("\n")
    check_size(count, 0)
    lines = text.split("\n")
    filled = [line for line in lines if line.strip()]
    sample = [re.sub(r'"[^"]*"', "0", line[:5000]) for line in filled[:: len(filled) // 50 + 1]]
    marks = (m for m in ";\t|," if sum(m in line.strip() for line in sample) > len(sample) / 2)
    separator = next(marks, " ")
    if separator == " " and not any(re.search(r'[\d"] +[-\d"]', line) for line in sample[1:]):
        separator = ";"  # One column.
    check_size(count, count + text.count(separator))
    if separator == " ":
        lines = [_SPACES.sub("T", " ".join(line.split())) for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    cells: list[list[str]] = []
    try:
        for row in reader:
            if len(row) > MOST_COLUMNS:
                raise refusal(f"it is over the limit of {MOST_COLUMNS:,} columns", reader.line_num)
            cells.append(row)
            if reader.line_num > len(cells):  # A quoted cell ran over several lines.
                if reader.line_num > len(cells) + 20:
                    raise csv.Error
                cells += [[] for _ in range(reader.line_num - len(cells))]
    except csv.Error:
        fault = "a quotation mark is not closed, or a cell is far too long; correct it"
        raise refusal(fault, len(cells) or 1) from None
    return Rows(cells, separator)
