"""Python's, NumPy's and pandas' values as the tree that a study file would give."""

from __future__ import annotations

import datetime
import numbers
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from google.protobuf import json_format
from google.protobuf.message import Message

from gridwright.errors import Issue, StudyError
from gridwright.study.document import MOST_NESTING, Node
from gridwright.study.rules import join
from gridwright.v1.series_pb2 import Series

_FEWEST_READINGS = 24
"""A plain list of so many numbers is a series. Nobody would list them to be added up."""


@dataclass(slots=True)
class Readings(Node):
    """A list of values that may be a time series, with the object that it came from."""

    source: Any = None


def tree_of(value: Any, path: str = "", depth: int = 0) -> Node:
    """Return a value as a tree, or raise a `StudyError` at what a study cannot hold."""
    if depth > MOST_NESTING:
        raise StudyError.at(path, f"it nests deeper than the limit of {MOST_NESTING} levels")
    if isinstance(value, Message):
        value = json_format.MessageToDict(value, preserving_proto_field_name=True)
    elif _is_pandas(value, "DataFrame"):
        value = _columns_or_rows(value, path)
    if isinstance(value, Mapping):
        keys = (str(_text(key, path)) for key in value)
        pairs = zip(keys, value.values(), strict=True)
        return Node({key: tree_of(item, join(path, key), depth + 1) for key, item in pairs})
    is_array = _is_pandas(value, "Series") or _is_pandas(value, "Index")
    is_array |= isinstance(value, np.ndarray) and value.ndim > 0
    if is_array or (isinstance(value, Sequence | Set) and not isinstance(value, str | bytes)):
        items = sorted(value, key=str) if isinstance(value, Set) else value
        nodes = [tree_of(item, f"{path}[{n}]", depth + 1) for n, item in enumerate(items)]
        is_long = len(nodes) >= _FEWEST_READINGS and all(isinstance(x, numbers.Real) for x in items)
        return Readings(nodes, source=value) if is_array or is_long else Node(nodes)
    return Node(_text(value, path))


def _is_pandas(value: Any, kind: str) -> bool:
    """Only a program that has imported pandas can hold its objects, so it is never imported here."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def _columns_or_rows(frame: Any, path: str) -> Any:
    """A frame is a series for each column, or else an entry for each row, less its empty cells."""
    if frame.columns.has_duplicates:
        raise StudyError.at(path, "two of its columns have one name; rename one")
    if path == "series":
        return dict(frame.items())
    return [row.dropna().to_dict() for _, row in frame.astype(object).iterrows()]


def _text(value: Any, path: str) -> str | None:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]")
    if isinstance(value, np.floating):
        return str(value)  # A float32 of 0.07 means 0.07, and not its nearest double.
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    pandas = sys.modules.get("pandas")
    if value is None or (pandas and (value is pandas.NA or value is pandas.NaT)):
        return None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        is_date = value.tzinfo is None and value.time() == datetime.time()
        return str(value.date()) if is_date else _stamp(value)
    if isinstance(value, str | numbers.Number | datetime.date | os.PathLike):
        return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)
    remedy = "give numbers, text, dates, lists, dictionaries, arrays or pandas Series"
    raise StudyError.at(path, f"a study cannot hold a {type(value).__name__}; {remedy}")


def _stamp(time: datetime.datetime) -> str:
    return time.isoformat(timespec="seconds") if time.tzinfo else f"{time:%Y-%m-%d %H:%M}"


def series_name(path: str) -> str:
    """Return the name of the series that an array becomes, where it stands in for a name."""
    return re.sub(r"\W+", "_", path).strip("_")


def fill_series(source: Any, series: Series, path: str) -> None:
    """Give a series the values of an array, and the times of its index if it has any."""
    if _is_pandas(source, "Series") and source.index.dtype.kind not in "iu":
        source = _on_its_clock(source, series, path)
    try:
        values = source
        if _is_pandas(source, "Series"):
            values = source.to_numpy(dtype=float, na_value=np.nan)
        if (values := np.asarray(values, float)).ndim != 1:
            raise ValueError
    except (TypeError, ValueError):
        raise StudyError.at(path, "a series takes one number for each step; convert it") from None
    series.values[:] = values.tolist()


def _on_its_clock(source: Any, series: Series, path: str) -> Any:
    """Write the start, step and zone of a pandas Series, and return it with NaN in missing steps."""
    pd = sys.modules["pandas"]
    if isinstance(source.index, pd.PeriodIndex):
        source = source.to_timestamp()
    if not isinstance(source.index, pd.DatetimeIndex) or source.index.hasnans:
        raise StudyError.at(path, "its index does not hold times; convert it with pd.to_datetime")
    if series.start or series.HasField("step_minutes") or series.stamps:
        remedy = "leave out start, step_minutes and stamps, or give `.to_numpy()`"
        raise StudyError.at(path, f"its index says when each step begins; {remedy}")
    if source.index.has_duplicates:
        twice = source.index[source.index.duplicated()][0]
        remedy = "drop one or, if the clocks went back, give the index its zone with tz_localize"
        raise StudyError.at(path, f"{twice} is in its index twice; {remedy}")
    if len(source := source.sort_index()) < 2:
        raise StudyError.at(path, "it needs at least two values to show its step")
    index = source.index
    minutes = np.asarray((index - index[0]) / pd.Timedelta(minutes=1))
    steps, counts = np.unique(np.diff(minutes), return_counts=True)
    step = steps[counts.argmax()]
    if step not in range(1, 61) or (minutes % step).any() or index[0].second:
        found = f"its steps are of {step:g} minutes" + ", but not all" * bool(
            (minutes % step).any()
        )
        raise StudyError.at(path, f"{found}; resample it to even steps of 1 to 60 minutes")
    if minutes[-1] / step > 10 * len(index):
        raise StudyError.at(path, "most of its steps are missing; keep only the part needed")
    series.start, series.step_minutes = _stamp(index[0].to_pydatetime()), int(step)
    zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
    series.time_zone = zone or series.time_zone
    if index.tz is None and series.time_zone:
        remedy = "leave time_zone out, and give the index its zone with tz_localize"
        raise StudyError.at(path, f"its index has no zone; {remedy}")
    if not zone and index.tz and len({time.utcoffset() for time in index[:: 24 * 7]}) > 1:
        remedy = "convert it to a named zone, as in tz_convert('America/Chicago')"
        raise StudyError.at(path, f"its clock moves, but its zone has no name; {remedy}")
    return source.reindex(pd.date_range(index[0], index[-1], freq=f"{int(step)}min"))


def lend_times(series: Iterable[Series], undated: Mapping[str, Series]) -> Iterator[Issue]:
    """Give each bare array, listed by its path, the times of the dated series that are as long."""
    dated = [each for each in series if each.start]
    for path, own in undated.items():
        alike = [each for each in dated if len(each.values) == len(own.values)]
        if len({(s.start, s.step_minutes or 60, s.time_zone) for s in alike}) != 1:
            remedy = (
                "give a pandas Series with times, or `{values: ..., start: ...}` under `series`"
            )
            yield Issue(path, f"it is not known when these values begin; {remedy}")
            continue
        own.start, own.time_zone = alike[0].start, alike[0].time_zone
        own.clock_changes.extend(alike[0].clock_changes)
        if alike[0].HasField("step_minutes"):
            own.step_minutes = alike[0].step_minutes
