"""Says what is understood of a file of readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridwright.abilities.calling import Caller, engine_of
from gridwright.errors import StudyError
from gridwright.hookspecs import hookimpl
from gridwright.interfaces.ability import Ability, Call
from gridwright.interfaces.plugin import Plugin
from gridwright.study.calendar import format_stamp
from gridwright.study.clock import start_of
from gridwright.study.gaps import filling_note
from gridwright.study.rules import LARGEST_NUMBER
from gridwright.v1.files_pb2 import DescribeSeriesRequest, ReadSeriesRequest, SeriesSummary
from gridwright.v1.series_pb2 import Series

_UNITS = {
    Series.Unit.Value(f"UNIT_{unit.upper()}"): unit
    for units in (
        ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"),
        ("per_kWh", "per_MWh", "cents_per_kWh", "number"),
    )
    for unit in units
}


class DescribeSeries(Ability[DescribeSeriesRequest, SeriesSummary]):
    """What is understood of a file of meter readings, prices or solar output."""

    name = "describe_series"
    request_type = DescribeSeriesRequest
    response_type = SeriesSummary

    def run(self, request: DescribeSeriesRequest, call: Call) -> SeriesSummary:
        reading = ReadSeriesRequest(file=request.file, series=[request.series], keep_unit=True)
        found = Caller(engine_of(call)).run("read_series", reading)
        try:
            return _summary(found.series[0], found.columns)
        except StudyError as error:
            raise StudyError(replace(i, file=request.file.name) for i in error.issues) from None


def _summary(series: Series, columns: list[str]) -> SeriesSummary:
    values = np.array(series.values)
    known = values[~np.isnan(values)]
    if not len(known) or np.abs(known).max() > LARGEST_NUMBER:
        raise StudyError.at("", f"it needs values, all within ±{LARGEST_NUMBER:g}; correct it")

    if series.gaps and len(known) < len(values):
        series.notes.append(f"in a study, {filling_note(np.isnan(values), series)}")

    def shown(step: int) -> str:
        moved = sum(change.minutes for change in series.clock_changes if change.step <= step)
        minute = start_of(series, "") + step * series.step_minutes + moved
        return format_stamp(np.datetime64(minute, "m"))

    return SeriesSummary(
        column=series.column,
        unit=_UNITS.get(series.unit),
        start=shown(0),
        last=shown(len(values) - 1),
        steps=len(values),
        step_minutes=series.step_minutes,
        missing=len(values) - len(known),
        sum=known.sum(),
        mean=known.mean(),
        min=known.min(),
        max=known.max(),
        time_zone=series.time_zone or None,
        clock_changes=[f"{c.minutes:+} minutes to {shown(c.step)}" for c in series.clock_changes],
        columns=columns,
        notes=series.notes,
    )


@hookimpl
def gridwright_abilities() -> list[type[Plugin]]:
    return [DescribeSeries]
