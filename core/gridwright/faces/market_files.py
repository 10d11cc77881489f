"""Reads the files of the market tools: histories, scenarios and saved models."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridwright.abilities.calling import Caller
from gridwright.errors import StudyError, unknown
from gridwright.faces.files import AnyPath, in_file, read_file
from gridwright.faces.requests import filled
from gridwright.study import document
from gridwright.study.calendar import format_stamp
from gridwright.study.clock import Clock
from gridwright.study.load import StudyFile
from gridwright.study.reader import Reader
from gridwright.study.values import fill_series
from gridwright.study.zones import Zone
from gridwright.v1.files_pb2 import ReadPriceScenariosRequest, ReadSeriesRequest
from gridwright.v1.prices_pb2 import PriceModel, PriceScenarios
from gridwright.v1.scenario_service_pb2 import DrawPricesRequest
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study

KEYS_OF_READING = ("unit", "time_zone", "date_order", "stamps", "decimal", "encoding", "sheet")
_REMEDY_OF_STUDIES = re.compile(r";[^;]*`(gaps|year|align|time_zone)\b[^;]*$")
"""These keys cannot be given to the market tools, or mean something else there."""
_LARGEST_MODEL = 8 << 20


def read_history(
    file: AnyPath,
    columns: Mapping[str, str | None],
    temperature: str | None,
    reading: Mapping[str, Any],
    zone_key: str = "time_zone",
) -> dict[str, Series]:
    """Return a `Series` for each column of prices, and any temperatures, on the market's clock.

    `reading` holds `KEYS_OF_READING`, and `zone_key` is what the user calls the time zone.
    """
    caller, keys = Caller(), dict(reading)
    zone_name = keys.pop("time_zone", None) or ""
    zone = Zone.named(zone_name, zone_key) if zone_name else None
    wanted = {name: keys | {"column": column} for name, column in columns.items()}
    if temperature:
        wanted["temperature"] = keys | {"column": temperature, "unit": "number"}
    specs = [filled(Series(), each, caller.registry) for each in wanted.values()]
    request = ReadSeriesRequest(
        file=read_file(file), series=specs, time_zone=zone_name, keep_unit=True
    )
    found = dict(zip(wanted, caller.run("read_series", request).series, strict=True))
    with in_file(file):
        for series in found.values():
            if series.time_zone == "UTC" and not zone:
                raise StudyError.at("", f"its times are in UTC; give the market's {zone_key}")
            if zone and (own := Clock.of_series(series, zone, "")).offset is not None:
                local = Clock.in_zone(own.standard[:1] - own.offset, own.step_minutes, zone)
                series.start, series.time_zone = format_stamp(local.calendar.stamps[0]), zone_name
                series.ClearField("clock_changes")
    return found


def from_pandas(
    data: Any,
    columns: Mapping[str, str | None],
    temperature: Any = None,
    unit: str | None = None,
    time_zone: str | None = None,
) -> dict[str, Series]:
    """Return what `read_history` does, from a frame's columns or from one pandas Series."""
    import pandas as pd

    if not isinstance(data, pd.Series | pd.DataFrame):
        remedy = "give a file, a pandas Series or a frame"
        raise StudyError.at("history", f"it is a {type(data).__name__}; {remedy}")
    table, found = pd.DataFrame(data), {}
    wanted = {**columns, **({} if temperature is None else {"temperature": temperature})}
    for name, column in wanted.items():
        if isinstance(column, pd.Series):
            values = column
        elif column in table or (column is None and table.shape[1] == 1):
            values = table.iloc[:, 0] if column is None else table[column]
        else:
            raise StudyError.at(name, unknown("column", column or "", map(str, table.columns)))
        zone = getattr(values.index, "tz", None)
        if zone is not None and time_zone:
            Zone.named(time_zone, "time_zone")
            values = values.tz_convert(time_zone)
        elif str(zone) == "UTC":
            raise StudyError.at(name, "its times are in UTC; give the market's time_zone")
        keys = {"unit": "number" if name == "temperature" else unit, "time_zone": time_zone}
        found[name] = filled(Series(), keys, Caller().registry)
        fill_series(values, found[name], name)
    return found


def reading_notes(file: AnyPath, found: Mapping[str, Series]) -> list[str]:
    """Return what was assumed in reading a history."""
    notes = dict.fromkeys(note for series in found.values() for note in series.notes)
    about_prices = (note for note in notes if "energy in each step, or power" not in note)
    return [f"{os.fspath(file)}: {_REMEDY_OF_STUDIES.sub('', note)}." for note in about_prices]


def read_scenarios(file: AnyPath) -> PriceScenarios:
    """Return the scenarios in a table with a row for each."""
    return Caller().run("read_price_scenarios", ReadPriceScenariosRequest(file=read_file(file)))


def read_model(file: AnyPath) -> PriceModel:
    """Return a saved model, or raise all that is wrong with it, by line."""
    with in_file(file):
        root, repeats = document.parse(document.decode(read_file(file, _LARGEST_MODEL).content))
    caller = Caller()
    model, reader = PriceModel(), Reader(caller.registry)
    reader.read(root, model)
    with StudyFile(Study(), os.fspath(file), reader.lines, (*repeats, *reader.issues)).located():
        try:
            if not reader.issues:
                caller.check("draw_prices", DrawPricesRequest(model=model))
        except StudyError as error:
            inside = (replace(i, path=i.path.partition(".")[2]) for i in error.issues)
            raise StudyError(inside) from None
    return model
