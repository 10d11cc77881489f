"""Reads one series from a file, and remembers the file for the next."""

from __future__ import annotations

import gc
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from gridwright.api import Array, StudyError, Zone, unit_factor
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.columns import Column, choose_column, list_columns
from gridwright_plugins.formats.series.epw import epw_tables, is_epw
from gridwright_plugins.formats.series.missing import without_codes, without_statuses
from gridwright_plugins.formats.series.nem12 import is_nem12, nem12_tables
from gridwright_plugins.formats.series.numbers import is_number, parse_numbers, shown_mark
from gridwright_plugins.formats.series.preamble import facts
from gridwright_plugins.formats.series.rows import read_rows
from gridwright_plugins.formats.series.solar import solar_profile
from gridwright_plugins.formats.series.table import find_tables, plain
from gridwright_plugins.formats.series.timeline import ClockDoubts, lay_on_steps
from gridwright_plugins.formats.series.times import read_times
from gridwright_plugins.formats.series.typical_year import is_typical_year
from gridwright_plugins.formats.series.units import other_energy, quantity_named
from gridwright_plugins.formats.series.wide import by_step

_KEYS_OF_READING = (
    "file",
    "date_order",
    "stamps",
    "decimal",
    "encoding",
    "sheet",
    "year",
    "tilt",
    "azimuth",
)
_LAYOUTS = ((is_nem12, nem12_tables), (is_epw, epw_tables))
"""The formats whose rows are records, with no header."""
_NAMES_NOTHING = re.compile(
    r"(.* )?(values?|readings?|wert|valeur|valor|quantity|column \d+)", re.I
)
_MARKS = {Series.DECIMAL_POINT: ".", Series.DECIMAL_COMMA: ","}


@dataclass(frozen=True)
class Reading:
    """A series in the file's own unit, and what else was understood."""

    series: Series
    columns: list[str]
    is_unit_given: bool
    is_tidy: bool
    array_kw: float | None
    """The size of the array that the file simulates."""
    doubts: ClockDoubts = field(default_factory=ClockDoubts)

    @property
    def unit_doubt(self) -> str:
        """What is left open where steps are not hours, and nothing says energy or power."""
        series = self.series
        is_open = series.step_minutes != 60 and not series.unit
        if is_open and quantity_named(series.column) in ("", "energy"):
            return f"{series.column!r} may be energy in each step, or power"
        return ""

    def converted(self, is_load: bool | None = None) -> Series:
        """Return the series in kW, money per kWh or plain numbers. None is for an unknown use."""
        series = Series()
        series.CopyFrom(self.series)
        if self.unit_doubt:
            self._ask_for_unit(series, is_load)
        factors = [unit_factor(series.unit, series.step_minutes)]
        if self.array_kw and self.array_kw != 1 and not self.is_unit_given:
            factors.append(1 / self.array_kw)
            series.notes.append(
                f"it is divided by the array's {self.array_kw:g} kW; `unit: W` keeps the whole output"
            )
        factor = math.prod(factors)
        is_repeated = any(math.isclose(series.scale, f) for f in (factor, *factors) if f != 1)
        if is_repeated and not self.is_unit_given:
            series.notes.append(
                f"`scale: {series.scale:g}` is the conversion that the file's unit calls for, so "
                "it is applied once; give `unit` as well to apply both"
            )
            series.ClearField("scale")
        if factor != 1:
            with np.errstate(over="ignore"):
                series.values[:] = (np.array(series.values) * factor).tolist()
        # What it measures is kept, so that a study can tell a price from a load.
        if series.unit in (Series.UNIT_NUMBER, Series.UNIT_UNSPECIFIED) or len(factors) > 1:
            series.ClearField("unit")
        else:
            is_price = "PER" in Series.Unit.Name(series.unit)
            series.unit = Series.UNIT_PER_KWH if is_price else Series.UNIT_KW
        return series

    def _ask_for_unit(self, series: Series, is_load: bool | None) -> None:
        """Refuse values that may be energy or power. A planner's own table is kW, with a note."""
        quantity, either = quantity_named(series.column), self.unit_doubt
        is_own = self.is_tidy and not quantity and not _NAMES_NOTHING.fullmatch(series.column)
        is_unsettled = is_load and not is_own and not series.HasField("scale")
        if is_unsettled or (quantity and not self.is_tidy):
            raise refusal(f"{either}; set `unit`, such as kWh or kW")
        if is_load is not False:
            series.notes.append(f"{either}, and is taken as written; set `unit`, such as kWh or kW")


class _File:
    def __init__(self, path: Path | bytes, spec: Series) -> None:
        rows = read_rows(path, spec.encoding, spec.sheet)
        self.separator = rows.separator
        find = next((tables for fits, tables in _LAYOUTS if fits(rows.cells)), find_tables)
        self.times = {
            table: read_times(table, spec.date_order) for table in map(by_step, find(rows.cells))
        }
        for table in self.times:
            table.notes += rows.notes.get(table.names[-1], [])
        self.columns = list_columns(self.times)

    @cached_property
    def mark(self) -> str:
        """The decimal mark that the columns of values show between them."""
        return shown_mark(cell for c in self.columns[:200] for cell in c.table.sample[c.position])

    def values(self, column: Column, series: Series) -> Array:
        table, rows = column.table, column.rows()
        cells, lines = table.column(column.position), table.lines
        if not rows.all():
            cells, lines = list(compress(cells, rows)), list(compress(lines, rows))
        cells = without_statuses(cells, lines, series)
        mark = _MARKS.get(series.decimal) or self._mark(column, cells, series)
        return parse_numbers(cells, mark, lines, column.name)

    def _mark(self, column: Column, cells: list[str], series: Series) -> str:
        text = "".join(cells)
        if "," not in text and (self.separator in (",", "") or "." not in text):
            return "."
        if (
            mark := shown_mark(column.table.sample[column.position])
            or shown_mark(cells)
            or self.mark
        ):
            return mark
        mark = "," if "," in text else "."
        # Grouping leaves values below 1,000 bare; a fixed three decimals leaves none so.
        is_everywhere = all(mark in cell for cell in cells if is_number(cell))
        if mark == "." and (is_everywhere or self.separator != ";"):
            return mark
        if is_everywhere and self.separator == ";":
            series.notes.append("its commas are taken as decimal marks; set `decimal` to confirm")
            return mark
        cell = next(cell for cell in cells if mark in cell)
        either = f"the {mark!r} in {cell[:40]!r} may mark decimals or thousands"
        raise refusal(f"{either}; set `decimal` to point or comma")


class SeriesReader:
    """Reads series, parsing each file once. `local` is the clock of files that name none."""

    def __init__(self, local: Zone | None = None) -> None:
        self.local = local
        self.year: int | None = None
        """The year of files that have none."""
        self._files: dict[tuple[object, ...], _File | StudyError] = {}

    def has_year(self, path: Path, spec: Series) -> bool:
        """Whether a file or its keys say which year it is of."""
        times = self._file(path, spec).times.values()
        return bool(spec.start or spec.year) or all(
            each.has_years and not is_typical_year(each.distinct - each.is_ending) for each in times
        )

    def read(self, path: Path | bytes, spec: Series) -> Reading:
        """Return the series that `spec` asks of a file."""
        if spec.values or spec.clock_changes:
            raise refusal("give `file`, or `values` and `clock_changes`, not both")
        file = self._file(path, spec)
        names = [each.name for each in file.columns]
        if spec.HasField("tilt") or spec.HasField("azimuth"):
            series = solar_profile(file.columns, spec, lambda c: self._laid(file, c, spec)[0])
            return Reading(series, names, False, False, None)
        keys = Series()
        keys.CopyFrom(spec)
        column = choose_column(file.columns, keys)
        series, doubts = self._laid(file, column, keys)
        times = file.times[column.table]
        is_tidy = times.is_tidy or times.is_counted
        return Reading(series, names, bool(spec.unit), is_tidy, _array_kw(column), doubts)

    def _laid(self, file: _File, column: Column, spec: Series) -> tuple[Series, ClockDoubts]:
        series = Series()
        series.CopyFrom(spec)
        series.notes.extend(column.table.notes)
        values = file.values(column, series)
        if np.isnan(values).all():
            raise refusal(f"{column.name!r} has no values at all; check `column`")
        series.column, series.unit = column.name, spec.unit or column.unit(series)
        values = without_codes(values, series)
        if not series.unit and (other := other_energy(column.header)):
            if spec.HasField("scale"):
                series.notes.append(f"it is in {other[0]}, which only its `scale` converts")
            else:
                values, series.unit = values * other[1], Series.UNIT_KWH
        times = file.times[column.table].select(column.rows())
        doubts = lay_on_steps(times, values, series, self.local, self.year)
        for key in _KEYS_OF_READING:
            series.ClearField(key)  # type: ignore[arg-type]
        series.notes[:] = dict.fromkeys(series.notes)
        return series, doubts

    def _file(self, path: Path | bytes, spec: Series) -> _File:
        key = (path, spec.encoding, spec.sheet, spec.date_order)
        if key not in self._files:
            try:
                with _without_collection():
                    self._files[key] = _File(path, spec)
            except StudyError as error:
                self._files[key] = error
        if isinstance(file := self._files[key], StudyError):
            raise file
        return file


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some takes a third of a long file's time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _array_kw(column: Column) -> float | None:
    source = column.table.source
    if not source.output or not re.fullmatch(source.output, plain(column.name)):
        return None
    for name, value in facts(column.table).items():
        if re.fullmatch(source.array_size, name) and is_number(value):
            size = parse_numbers([value], shown_mark([value]) or ".", [0], name)[0]
            return float(size) if size > 0 else None
    return None
