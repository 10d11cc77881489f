"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from gridwright.api import Array
from gridwright_plugins.formats.content import refusal

_MISSING = frozenset(
    (
        "",
        "-",
        "--",
        "–",
        "—",
        "?",
        "na",
        "n/a",
        "n/e",
        "#n/a",
        "#nv",
        "nan",
        "null",
        "none",
        "missing",
    )
)
_DECORATION = re.compile(r"[\s$€£¥'’\"=\u200b\u200e\ufeff]")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"
}
_UNIT = re.compile(r"(?<=\d)[kmg]?wh?$")
_OTHER = {".": ",", ",": "."}


def _bare(cell: str) -> str:
    text = _DECORATION.sub("", unicodedata.normalize("NFKC", cell[:400])).lower().replace("−", "-")
    text = _UNIT.sub("", text) if text.endswith(("w", "h")) else text
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") and text[0].isdigit() else text


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, by either decimal mark."""
    return bool(_NUMBER.fullmatch(_bare(cell)))


def units_in(cells: Iterable[str]) -> set[str]:
    """Return the units that follow the numbers in some cells, as in 12 kWh."""
    if "w" not in "".join(cells := list(cells)).lower():
        return set()
    ends = (cell for cell in set(cells) if cell.rstrip().endswith(("w", "h", "W", "H")))
    return {found[0] for cell in ends if (found := _UNIT.search("".join(cell.lower().split())))}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return _bare(cell) in _MISSING


def shown_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that most cells can only be read by, if any can."""
    votes = {".": 0, ",": 0}
    for text in filter(_NUMBER.fullmatch, map(_bare, cells)):
        last = max(".,", key=text.rfind)
        if text.count(last) > 1:
            votes[_OTHER[last]] += 1
        elif last in text and not _GROUPED[last].fullmatch(text):
            votes[last] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def parse_numbers(cells: Sequence[str], mark: str, lines: Sequence[int], column: str) -> Array:
    """Return a column's values, with NaN where one is missing."""
    if mark == ".":
        try:
            values = np.array([cell or "nan" for cell in cells], float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass
    known: dict[str, float] = {}
    for cell, line in zip(cells, lines, strict=True):
        if cell not in known:
            value = _value(_bare(cell), mark)
            if value is None or np.isinf(value):
                spelling = f"a number with the decimal mark {mark!r}"
                remedy = "correct it, empty it or set `decimal`"
                raise refusal(f"{cell[:40]!r} in {column!r} is not {spelling}; {remedy}", line)
            known[cell] = value
    return np.array([known[cell] for cell in cells])


def _value(text: str, mark: str) -> float | None:
    if text in _MISSING:
        return np.nan
    whole, _, fraction = text.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(whole):
        whole = whole.replace(_OTHER[mark], "")
    if not _NUMBER.fullmatch(text) or re.search("[.,]", whole + fraction):
        return None
    return float(f"{whole}.{fraction}" if fraction else whole)
