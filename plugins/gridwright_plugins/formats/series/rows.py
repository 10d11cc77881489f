"""A CSV file, workbook or Green Button feed as rows of text."""

from __future__ import annotations

import csv
import datetime
import io
import itertools
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gridwright.api import StudyError, unknown
from gridwright_plugins.formats.content import decode, read_bytes, refusal

LARGEST_FILE = 128 << 20
LARGEST_UNPACKED_WORKBOOK = 256 << 20
MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000
MOST_COLUMNS = 16_384
MOST_TAGS_AT_ONCE = 1_000_000
"""In one row of a sheet, or in any part of a workbook that is parsed whole."""

_ROWS_OF_A_TABLE = 20
_SPACES = re.compile(r"(?<=\d) (?=\d\d?:\d\d)")


@dataclass(frozen=True)
class Rows:
    """Cells by row. A row's position, from 1, is its line."""

    cells: list[list[str]]
    separator: str = ""
    """Empty where the file's numbers are typed, and so written here with a decimal point."""


def read_rows(file: Path | bytes, encoding: str, sheet: str) -> Rows:
    """Return the rows of a file or of its bytes. Its kind is told by its content."""
    content = read_bytes(file, LARGEST_FILE)
    if content.startswith(b"PK\x03\x04"):
        return Rows(_workbook(content, sheet))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal("it is an old or encrypted workbook; save it as .xlsx or CSV")
    if sheet:
        raise refusal("it is not a workbook; leave `sheet` out")
    text = decode(content, encoding)
    if text[:1000].lstrip().startswith("<"):
        from gridwright_plugins.formats.series.green_button import feed_rows

        return Rows(feed_rows(text, MOST_ROWS))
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


def _workbook(content: bytes, sheet: str) -> list[list[str]]:
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # A member is never unpacked past the size that it declares.
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED_WORKBOOK:
                limit = f"it unpacks to over the limit of {LARGEST_UNPACKED_WORKBOOK >> 20} MiB"
                raise refusal(f"{limit}; save the sheet needed as CSV")
            if "[Content_Types].xml" not in archive.namelist():
                raise refusal(
                    "it is an archive, not an .xlsx workbook; unpack it, or save it as CSV"
                )
            for name in archive.namelist():
                if name.endswith((".xml", ".rels")) and "calcChain" not in name:
                    with archive.open(name) as part:
                        _check_part(part)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _sheet_rows(_choose_sheet(book, sheet))
    except (StudyError, MemoryError):
        raise
    except Exception:  # A damaged workbook raises errors of a dozen kinds.
        raise refusal("the workbook is damaged, or declares XML entities; save it again") from None


def _check_part(part: IO[bytes]) -> None:
    """Count its tags, which is far quicker and smaller than parsing them."""
    rows = held = 0
    while chunk := part.read(1 << 20):
        rows += chunk.count(b"</row>")
        check_size(rows, 0)
        last = max(map(chunk.rfind, (b"row>", b"si>", b"</r>")))
        held = chunk.count(b"<", max(last, 0)) + (held if last < 0 else 0)
        if held > MOST_TAGS_AT_ONCE:
            limit = f"one row or part of it is over the limit of {MOST_TAGS_AT_ONCE:,} XML tags"
            raise refusal(f"{limit}; save the sheet needed as CSV")


def _choose_sheet(book: Any, name: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # Some programs write them wrongly.
    if name:
        if name not in sheets:
            raise refusal(unknown("sheet", name, sheets))
        return sheets[name]
    lengths = {
        title: sum(1 for _ in itertools.islice(sheet.values, _ROWS_OF_A_TABLE))
        for title, sheet in sheets.items()
    }
    longest = [title for title, length in lengths.items() if length == max(lengths.values())]
    if len(longest) > 1:
        raise refusal(f"several sheets hold tables ({', '.join(longest)}); pick one with `sheet`")
    return sheets[longest[0]]


def _sheet_rows(sheet: Any) -> list[list[str]]:
    rows: list[list[str]] = []
    cells = 0
    for row in sheet.values:
        cells += len(row)
        check_size(len(rows), cells)
        rows.append([_text(value) for value in row])
    return rows


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1900:
        value = value - datetime.datetime(1899, 12, 31)  # How a time of 24:00 comes back.
    if isinstance(value, datetime.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)
