"""Dates and times of day, however they are spelled."""

from __future__ import annotations

import datetime
import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal

_MONTHS = (
    "january januar janvier enero gennaio",
    "february februar fevrier febrero febbraio",
    "march marz maerz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July.
}
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_OFFSETS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_OFFSETS |= {"pst": -8, "pdt": -7, "hst": -10, "aest": 10, "aedt": 11}
_ORDERS = {
    Series.DATE_ORDER_MONTH_FIRST: "mdy",
    Series.DATE_ORDER_DAY_FIRST: "dmy",
    Series.DATE_ORDER_YEAR_FIRST: "ymd",
}
_NUMERIC_DATE = re.compile(
    r"\W{0,3}(?:[^\W\d]{2,10}\W{1,2})?"
    r"(?:\d{1,4}([-/.年]) ?\d\d?(?:\1|月) ?\d{1,4}|\d\d?[-/]\d\d?(?:\s|$)|\d\d?\.\d\d?\.(?:\s|$)"
    r"|(?:19|20)\d{6}[T :_]\d|\d\d? \d\d? (?:19|20)\d\d(?:[\sT]|$)|(?:19|20)\d\d \d\d \d\d(?:[\sT]|$))"
)
_CLOCK = re.compile(
    r"(?:(?<![\d:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?"
    r"|(?<![^\st])(\d\d?)(?:[.h](\d\d)(?:\.\d\d)?(?![.\d])|(?= ?[ap]\.?m)))"
    r" ?(?:([ap])\.? ?m\b\.?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t :_]?(\d\d)(\d\d)?(?:\d\d)?(?![\d:])(.*)")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])([01]?\d|2[0-4])(?::?(\d\d))?")
_PLAIN_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_LETTERED_HOUR = re.compile(r"(?<![\d:])(\d\d?)([ab]):(\d\d(?::\d\d)?)")  # As in 2B:00.
_UNDATED_YEAR = 2024  # A leap year, so that every date exists.


class Stamp(NamedTuple):
    """A cell taken apart."""

    date: str
    minute: int | None
    """Of the day, up to 24:00."""
    suffix: str
    """Whatever follows the time: an offset, a zone, or the end of a range."""
    is_rounded: bool = False
    """It falls between two whole minutes."""


def _month(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower()
    return _MONTH_OF.get(plain.rstrip("."))


def month_number(cell: str) -> str:
    """Return a month's number, if the cell names one; otherwise the cell."""
    return str(_month(cell.strip()) or cell)


def is_date(cell: str) -> bool:
    """Whether a cell begins with a date."""
    if _NUMERIC_DATE.match(cell):
        return True
    if len(cell) > 70 or not re.search(r"\d\W{0,2}[^\W\d]{3}|[^\W\d]{3}\W{0,2}\d", cell):
        return False
    words = re.findall(r"[^\W\d]{3,}", split_stamp(cell).date)
    return 0 < len(words) <= 2 and bool(_month(words[-1]))


def is_clock_time(cell: str) -> bool:
    """Whether a cell begins with a time of day."""
    return bool(re.match(r"\s*\d\d?(:\d\d|\s?[ap]\.?m\b)", cell, re.I))


def split_stamps(cells: Iterable[str]) -> list[Stamp]:
    """Return `split_stamp` of each cell, taking each time of day apart only once."""
    split = functools.cache(split_stamp)
    is_plain = functools.cache(_PLAIN_DATE.fullmatch)

    @functools.cache
    def after_date(rest: str) -> tuple[Any, ...]:
        return split_stamp(f"2000-01-01 {rest}")[1:] if re.match(r"\d\d?:", rest) else ()

    stamps = []
    for cell in cells:
        date, _, rest = cell.partition("T" if cell[10:11] == "T" else " ")
        time = after_date(rest) if is_plain(date) else ()
        stamps.append(tuple.__new__(Stamp, (date, *time)) if time else split(cell))
    return stamps


def split_stamp(cell: str) -> Stamp:
    """Return the date, time of day and suffix of a cell."""
    text = " ".join(cell[:100].lower().split()).strip("'\"=")
    text = _LETTERED_HOUR.sub(r"\1:\3 \2", text)
    if compact := _COMPACT.fullmatch(text):
        return Stamp(compact[1], int(compact[2]) * 60 + int(compact[3] or 0), compact[4].strip())
    found = _CLOCK.search(text)
    if found and found[5] and not found.start():  # 01.02 opens a date, not a time.
        found = _CLOCK.search(text, found.end())
    if not found and (hourly := re.fullmatch(r"(\d+[-/.]\d+[-/.]\d+)[ t](\d\d?)([*x]?)", text)):
        return Stamp(hourly[1], int(hourly[2]) * 60, hourly[3])
    if not found:
        return Stamp(text, None, "")
    hour, minute = int(found[1] or found[4]), int(found[2] or found[5] or 0)
    if found[6] and hour <= 12:
        hour = hour % 12 + 12 * (found[6] == "p")
    if minute > 59:
        hour = 99
    date, suffix = text[: found.start()], text[found.end() :].strip()
    if year := re.fullmatch(r"([a-z]* ?)(\d{4})", suffix):  # Mon Jan 6 00:00:00 2025
        date, suffix = f"{date} {year[2]}", year[1].strip()
    minutes = hour * 60 + minute + (int(found[3] or 0) >= 30)
    date = re.sub(r"(?<=\d)t$| at $", "", date).strip(" ,-_")
    return Stamp(date, minutes, suffix, bool(int(found[3] or 0)))


@functools.lru_cache(4096)
def utc_offset(suffix: str) -> int | None:
    """Return the minutes ahead of UTC that the suffix of a time states."""
    text = re.sub(r"\[.*\]$", "", suffix).strip("() ")
    if found := _OFFSET.fullmatch(text):
        return (int(found[2]) * 60 + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    return _OFFSETS[text] * 60 if text in _OFFSETS else None


def parse_dates(lines: Mapping[str, int], order: int) -> tuple[dict[str, datetime.date], bool]:
    """Return each spelling's date, and whether they have years. `lines` says where each is."""
    orders = [_ORDERS[order]] if order in _ORDERS else list(_ORDERS.values())  # type: ignore[index]
    if not order and all(re.match(r"\D*\d\d?\.", text) for text in lines):
        orders = ["dmy"]  # Nobody who writes dots puts the month first.
    parts = {text: _parts(text) for text in lines}
    readings = [{text: _date(*parts[text], order) for text in lines} for order in orders]
    whole = [
        {text: date for text, date in reading.items() if date}
        for position, reading in enumerate(readings)
        if all(reading.values()) and reading not in readings[:position]
    ]
    if not whole:
        best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
        text = next(text for text, date in best.items() if not date)
        fault = f"{text!r} is not a date in the order of the others, from 1900 to 2200"
        raise refusal(f"{fault}; correct it or set `date_order`", lines[text])
    # Steps within a day come on consecutive days, which the wrong order scatters over months.
    dense = [
        d for d in whole if (max(d.values()) - min(d.values())).days < 3 * len(set(d.values()))
    ]
    if len(whole) > 1 and len(dense) != 1:
        text = next(text for text in lines if whole[0][text] != whole[1][text])
        either = f"{text!r} may be {whole[0][text]} or {whole[1][text]}"
        raise refusal(f"{either}; set `date_order` to day_first or month_first", lines[text])
    has_years = all(len(numbers) + bool(month) == 3 for numbers, month in parts.values())
    return (dense or whole)[0], has_years


def _parts(text: str) -> tuple[list[str], int | None]:
    numbers = re.findall(r"[0-9]+", text)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    months = [month for word in re.findall(r"[^\W\d]{3,}", text) if (month := _month(word))]
    return numbers, months[-1] if months and len(numbers) < 3 else None


def _date(numbers: list[str], month: int | None, order: str) -> datetime.date | None:
    if numbers and len(numbers[0]) == 4:
        order = "ymd"
    elif month:
        order = "dmy"
    if len(numbers) + bool(month) == 2:
        order = order.replace("y", "")
    order = order.replace("m", "") if month else order
    if len(numbers) != len(order):
        return None
    fields = dict(zip(order, map(int, numbers), strict=True))
    year = fields.get("y", _UNDATED_YEAR)
    year += (2000 if year < 70 else 1900) if year < 100 else 0
    try:
        date = datetime.date(year, month or fields["m"], fields["d"])
    except (ValueError, OverflowError):
        return None
    return date if 1900 <= year <= 2200 else None
