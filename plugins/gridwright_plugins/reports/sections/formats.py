"""A result's details, numbers and years as the sections show them."""

from __future__ import annotations

from typing import Any, TypeVar

from google.protobuf.message import Message

from gridwright.api import year_name, year_number
from gridwright.v1.explanation_pb2 import Shortfall
from gridwright.v1.result_pb2 import Result

Details = TypeVar("Details", bound=Message)


def details_of(result: Result, kind: type[Details]) -> Details:
    """Return what a formulation reported; an empty message if it did not run."""
    details = kind()
    for packed in result.details.values():
        packed.Unpack(details)
    return details


def number(value: float) -> str:
    """Return a whole number, or three significant digits of a small one."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4) + 0.0:.3g}"


def headline(value: float) -> str:
    """Return a figure short enough to be read at a glance."""
    for unit, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= unit:
            return f"{number(value / unit)} {word}"
    return number(value)


def span(result: Result, stage: Any) -> str:
    """Return the years of anything with a `first_year` and a `last_year`."""
    first, last = year_number(result, stage.first_year), year_number(result, stage.last_year)
    return str(first) if first == last else f"{first} to {last}"


def years_of(result: Result, stage: Any) -> str:
    """Return the same with any noun that it needs, as `year 3`, `years 1 to 5` or `2029`."""
    return year_name(result, stage.first_year, stage.last_year)


def year_ticks(result: Result, last: int) -> dict[float, str] | None:
    """Return calendar years for an axis that counts from 1; None where the study has none."""
    years = range(1, last + 1, 1 + last // 12)
    return {year: str(year_number(result, year)) for year in years} if result.first_year else None


def relief(need: Shortfall) -> str:
    """Return the further relief that a rating needs, with its direction or phase if it has one."""
    key, _, where = need.limit.partition(" ")
    if key in ("emergency_rating_kw", "emergency_rating_kva"):
        where = f"with one element lost {where}"
    elif key not in ("rating_kw", "rating_kva"):
        where = f"under “{need.limit}”"
    return f"{number(need.amount)} {need.unit or 'kW'} of further relief {where}".rstrip()


def technology_colours(result: Result) -> dict[str, int]:
    """Return a place in the palette for each technology's name, the same in every chart."""
    traces = result.periods[0].traces if result.periods else ()
    names = [*(trace.technology for trace in traces), *(e.technology for e in result.investments)]
    return {name: place for place, name in enumerate(dict.fromkeys(filter(None, names)), start=1)}
