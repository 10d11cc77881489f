"""Lays every series on the study's calendar."""

from __future__ import annotations

import math
from calendar import isleap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from gridwright.algebra.expression import Array, Indices
from gridwright.errors import Issue, StudyError, unknown
from gridwright.study.calendar import Calendar, Stamps, format_stamp
from gridwright.study.clock import Clock, stated_offset
from gridwright.study.gaps import filled, filling_note
from gridwright.study.rules import LARGEST_NUMBER
from gridwright.study.span import modelled_part, twelve_months
from gridwright.study.zones import Zone
from gridwright.v1.series_pb2 import Series, Signal
from gridwright.v1.study_pb2 import Study

_YEAR_WITHOUT_SERIES = 2025
_KILOWATTS = {Series.UNIT_W: 1e-3, Series.UNIT_MW: 1e3, Series.UNIT_GW: 1e6}
_KILOWATT_HOURS = {
    Series.UNIT_WH: 1e-3,
    Series.UNIT_KWH: 1.0,
    Series.UNIT_MWH: 1e3,
    Series.UNIT_GWH: 1e6,
}
_PER_KWH = {Series.UNIT_PER_MWH: 1e-3, Series.UNIT_CENTS_PER_KWH: 1e-2}
_KEYS_OF_FILES = ("date_order", "stamps", "decimal", "encoding", "sheet", "year", "tilt", "azimuth")
_DAY = 1440
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """Every series of a study, with one value for each step of its calendar."""

    calendar: Calendar
    values: Mapping[str, Array]
    _fillings: Mapping[str, list[str]] = field(default_factory=dict)

    def signal(self, signal: Signal, swaps: Mapping[str, str] | None = None) -> Array:
        """Return a signal's value in each step, with `swaps` replacing series by others."""
        names = [(swaps or {}).get(name, name) for name in signal.series]
        scale = signal.scale if signal.HasField("scale") else 1.0
        scaled = (self.values[name] * scale for name in names)
        return sum(scaled, np.full(len(self.calendar), signal.constant))


def unit_factor(unit: Series.Unit.ValueType, step_minutes: int) -> float:
    """Return what turns values in a unit into kW, or money per kWh."""
    if unit in _KILOWATT_HOURS:
        return _KILOWATT_HOURS[unit] * 60 / max(step_minutes, 1)
    return (_KILOWATTS | _PER_KWH).get(unit, 1.0)


def lay_out(study: Study) -> SeriesTable:
    """Return the study's series on one calendar, or raise every reason why they do not fit."""
    time = study.time
    zone = Zone.named(time.time_zone, "time.time_zone") if time.time_zone else None
    clock = _study_clock(study, zone)
    values: dict[str, Array] = {}
    fillings: dict[str, list[str]] = {}
    issues: list[Issue] = []
    for name in sorted(study.series):
        series, path = study.series[name], f"series.{name}"
        try:
            if series.time_zone == "UTC" and zone is None:
                remedy = "set time.time_zone to the local clock, such as America/Chicago, or to UTC"
                raise StudyError.at(path, f"its times are in UTC; {remedy}")
            own = Clock.of_series(series, zone, path)
            values[name], fillings[name] = _on_calendar(series, own, clock, path)
        except StudyError as error:
            issues += error.issues
    if issues:
        raise StudyError(issues)
    return SeriesTable(clock.calendar, values, fillings)


def series_warnings(study: Study, table: SeriesTable) -> Iterator[str]:
    """Yield what was assumed in reading the series, and what is lost in laying them out."""
    calendar, noted = table.calendar, defaultdict(list)
    for name, series in sorted(study.series.items()):
        notes = [*series.notes, *table._fillings.get(name, ()), _fixed_clock_note(series, study)]
        for note in dict.fromkeys(filter(None, notes)):
            noted[note].append(f"series.{name}")
    for note, paths in noted.items():
        more = f" and {len(paths) - _MOST_NAMED:,} more" if len(paths) > _MOST_NAMED else ""
        yield f"{', '.join(paths[:_MOST_NAMED])}{more}: {note}."
    for name, series in sorted(study.series.items()):
        if series.step_minutes < calendar.step_minutes and not study.time.step_minutes:
            yield (
                f"series.{name} is averaged from {series.step_minutes} to {calendar.step_minutes} "
                "minutes, which lowers its peaks. Set time.step_minutes to choose the step."
            )


def _fixed_clock_note(series: Series, study: Study) -> str | None:
    if (offset := stated_offset(series)) is None or series.time_zone or study.time.time_zone:
        return None
    return (
        None
        if series.clock_changes
        else (
            f"its hours are taken as {Zone.name_of_offset(offset)} all year, as its start says; "
            "set time.time_zone to the clock that the tariffs follow"
        )
    )


def calendar_series(study: Study) -> str:
    """Return the name of the series that sets the calendar."""
    return study.time.calendar_series or min(study.series, key=lambda n: (study.series[n].align, n))


def own_calendar(series: Series, path: str) -> Calendar:
    """Return the steps of all of a series' values."""
    return Clock.of_series(series, None, path).calendar


def _study_clock(study: Study, zone: Zone | None) -> Clock:
    time = study.time
    if study.series:
        name = calendar_series(study)
        if name not in study.series:
            raise StudyError.at("time.calendar_series", unknown("series", name, study.series))
        path = f"series.{name}"
        whole = Clock.of_series(study.series[name], zone, path)
    else:
        dated = time.days[0].date[:4] if time.days else ""
        year = time.year or (int(dated) if dated.isdecimal() else _YEAR_WITHOUT_SERIES)
        start, days = f"{year:04}-01-01", 365 + isleap(year)
        if time.start:
            start, days = str(twelve_months(time)[0]), 367
        path = "time"
        whole = Clock.of_series(
            Series(start=start, step_minutes=60, values=[0] * 24 * days), zone, path
        )
    if zone and whole.offset is not None:
        whole = Clock.in_zone(whole.standard - whole.offset, whole.step_minutes, zone)
    step = time.step_minutes or max(whole.step_minutes, 5)
    if not 5 <= step <= 60 or _DAY % step:
        raise StudyError.at("time.step_minutes", "a step must be 5 to 60 minutes and divide a day")
    whole = whole.at_step(step)
    if not len(whole.standard):
        raise StudyError.at(path, f"it holds no whole step of {step} minutes; give more data")
    return whole.select(modelled_part(time, whole.calendar, path))


def _on_calendar(series: Series, own: Clock, clock: Clock, path: str) -> tuple[Array, list[str]]:
    """Return its value in each step, and what was filled for that."""
    for key, _ in series.ListFields():
        if key.name in _KEYS_OF_FILES:
            raise StudyError.at(f"{path}.{key.name}", "it says how to read a `file`; leave it out")
    # Each of the calendar's steps is the mean of equal parts, each within one of the series'.
    times = own.times_of(clock)
    part = math.gcd(own.step_minutes, clock.step_minutes, int(times[0] - own.standard[0]))
    wanted = (times[:, None] + np.arange(0, clock.step_minutes, part)).ravel()
    positions, notes = _positions(own, wanted), []
    apart = (own.offset or 0) - (clock.offset or 0) if None not in (own.offset, clock.offset) else 0
    if positions.min() < 0 and series.align:
        positions = _aligned(own, wanted, series.align == Series.ALIGN_BY_WEEKDAY)
    elif 0 < (lacking := int((positions < 0).sum()) * part) <= abs(apart):
        # A year in UTC begins and ends some hours away from the same year by the local clock.
        positions = np.where(positions < 0, _aligned(own, wanted, by_weekday=False), positions)
        notes.append(
            f"on the study's clock it lacks {lacking / 60:g} hour(s) at one end of the year, which "
            "are taken from its other end"
        )
    if positions.min() < 0:
        its, whole = own.calendar.describe(), clock.calendar.describe()
        if apart:
            its += f" on a clock {abs(apart) / 60:g} hour(s) {'ahead' if apart > 0 else 'behind'}"
        spans = f"it runs from {its}, but the calendar from {whole}"
        remedy = "add `align: by_date` to match dates, or `by_weekday`"
        if series.align or _aligned(own, wanted, by_weekday=False).min() < 0:
            remedy = "give data for every step"
        elif positions.max() >= 0:
            remedy = f"give data for every step, or {remedy}"
        raise StudyError.at(path, f"{spans}; {remedy}")
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.array(series.values) * (
            series.scale * unit_factor(series.unit, own.step_minutes)
        )
    if (huge := np.abs(values) > LARGEST_NUMBER).any():
        when = format_stamp(own.calendar.stamps[huge][0])
        raise StudyError.at(path, f"the value at {when} is beyond ±{LARGEST_NUMBER:g}; correct it")
    missing = np.isnan(values)
    if missing.all():
        raise StudyError.at(path, "it has no values at all; check `column`")
    used = np.unique(positions) if missing.any() else positions[:0]
    if len(gaps := used[missing[used]]):
        if not series.gaps:
            first = format_stamp(own.calendar.stamps[gaps[0]])
            # Warnings are not shown beside an error, and these say where the gaps come from.
            causes = "".join(f" ({note})" for note in series.notes if "as missing" in note)
            found = f"{len(gaps)} value(s) are missing, the first at {first}{causes}"
            remedy = "fill them, or add `gaps: interpolate`, or `similar_days` for long gaps"
            raise StudyError.at(path, f"{found}; {remedy}")
        values = filled(values, series)
        notes.append(filling_note(missing[used], series))
    return np.asarray(values[positions].reshape(len(times), -1).mean(axis=1)), notes


def _positions(own: Clock, wanted: Indices) -> Indices:
    """Return the step in which each time falls, or −1."""
    found = (wanted - own.standard[0]) // own.step_minutes
    return np.where((found >= 0) & (found < len(own.standard)), found, -1)


def _aligned(own: Clock, wanted: Indices, by_weekday: bool) -> Indices:
    """Return each time's step in the latest year that has them all, or else in any year."""
    stamps = wanted.astype("datetime64[m]")
    own_years, years = _years(own.standard[[0, -1]].astype("datetime64[m]")), _years(stamps)
    pieced = np.full(len(wanted), -1)
    for shift in range(own_years[1] - years[0], own_years[0] - years[-1] - 1, -1):
        moved = _years_later(stamps, shift).astype(np.int64)
        found = _positions(own, moved)
        if by_weekday:
            nearest = moved + ((wanted - moved) // _DAY + 3) % 7 * _DAY - 3 * _DAY
            # At either end of the data the nearest such weekday is a week further in.
            tries = [_positions(own, nearest + days * _DAY) for days in (0, 7, -7)]
            found = np.where(found < 0, -1, np.select([each >= 0 for each in tries], tries, -1))
        if found.min() >= 0:
            return found
        pieced = np.where(pieced < 0, found, pieced)
    return pieced


def _years(stamps: Stamps) -> Indices:
    return stamps.astype("datetime64[Y]").astype(np.int64) + 1970


def _years_later(stamps: Stamps, years: int) -> Stamps:
    months = stamps.astype("datetime64[M]")
    later = months + np.timedelta64(12 * years, "M")
    moved = later + (stamps - months)
    overflows = moved.astype("datetime64[M]") != later  # 29 February in a common year.
    return np.where(overflows, moved - np.timedelta64(1, "D"), moved)
