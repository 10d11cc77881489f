"""Files of readings, from Python."""

from __future__ import annotations

from typing import Any

from gridwright.abilities.calling import Caller
from gridwright.faces.files import AnyPath, read_file
from gridwright.faces.requests import filled
from gridwright.v1.files_pb2 import DescribeSeriesRequest, File, ReadSeriesRequest, SeriesSummary
from gridwright.v1.series_pb2 import Series


def read_series(file: AnyPath | File, **keys: Any) -> Series:
    """Return a file's series in kW, money per kWh or plain numbers, with gaps as NaN.

    `keys` are those of a study's series, such as `column="office"` or `unit="kWh"`. `scale`, `gaps`
    and `align` are passed on, not applied.
    """
    caller = Caller()
    series = filled(Series(), keys, caller.registry)
    request = ReadSeriesRequest(file=read_file(file), series=[series])
    return caller.run("read_series", request).series[0]


def describe_series(file: AnyPath | File, **keys: Any) -> SeriesSummary:
    """Return what is understood of a file, in its own unit. `keys` are those of `read_series`."""
    caller = Caller()
    series = filled(Series(), keys, caller.registry)
    return caller.run("describe_series", DescribeSeriesRequest(file=read_file(file), series=series))
