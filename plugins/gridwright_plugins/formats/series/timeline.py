"""Lays a column's rows on regular steps."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from gridwright.api import Array, Indices, Mask, Zone
from gridwright.v1.series_pb2 import Series
from gridwright_plugins.formats.content import refusal
from gridwright_plugins.formats.series.clock import Steady, likely_zones, stamp, steady
from gridwright_plugins.formats.series.periods import by_the_clock
from gridwright_plugins.formats.series.steps import (
    ONE_TIME,
    distinct_rows,
    on_their_steps,
    step_lengths,
    usual,
)
from gridwright_plugins.formats.series.times import Times
from gridwright_plugins.formats.series.typical_year import (
    in_one_year,
    is_typical_year,
    year_without_leap_day,
)

MOST_STEPS = 5_000_000

_ENERGY = (Series.UNIT_WH, Series.UNIT_KWH, Series.UNIT_MWH, Series.UNIT_GWH)
_RARE = 0.05
_DOUBLED = (1.6, 2.5)
"""An hour with this many times the energy of its neighbours holds two."""


@dataclass(frozen=True, eq=False)
class ClockDoubts:
    """What the rows left open about their clock. How much that matters depends on their use."""

    standard_time: str = ""
    """The warning that is due where standard time is only assumed."""
    absent_steps: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    """Those of an autumn hour's second pass, where the file gives the hour only once."""


def lay_on_steps(
    times: Times, values: Array, series: Series, local: Zone | None, year: int | None
) -> ClockDoubts:
    """Give `series` its start, step, clock and values. `year` serves a file that has none."""
    if series.start and not times.is_counted:
        raise refusal("it has times of its own; leave `start` out")
    if times.is_counted:
        times, values = _counted(times, values, series)
        if series.start:
            series.values.extend(values.tolist())
            return ClockDoubts()
    times = on_their_steps(times, series)
    distinct = times.distinct
    if len(distinct) < 2:
        raise refusal(ONE_TIME)
    step = usual(np.diff(distinct))
    _check_span(distinct, int(np.ptp(distinct)) // step)
    is_ending = _is_ending(times, distinct, step, series)
    if times.of_day is not None and is_ending >= times.is_ending:
        own = series.time_zone or times.zone
        zones = (
            [Zone.named(own, "")]
            if series.time_zone
            else likely_zones(Zone.named(own) if own else local)
        )
        times, kept = by_the_clock(times, _has_value(values), zones, step, step * is_ending, series)
        times, values = times.select(kept), values[kept]
    if len(values) < 2:
        raise refusal(ONE_TIME)
    times, values = _dated(times, values, series, year, int(is_ending))
    clock = steady(times, _has_value(values), series, local, step * is_ending)
    rows = distinct_rows(clock, times, values, series)
    moments, values = clock.moments[rows], values[rows]
    step, lengths = step_lengths(moments, times.lines[rows], is_ending)
    if series.HasField("step_minutes") and series.step_minutes != step:
        raise refusal(f"its step is {step} minutes; to model another, use time.step_minutes")
    starts = moments - lengths * is_ending
    spans = lengths // step
    count = (starts[-1] - starts[0]) // step + spans[-1]
    _check_span(distinct, count)
    if spans.max() > 1:
        series.notes.append(f"it mixes steps; those of up to {lengths.max()} minutes are split")
    within = np.arange(spans.sum()) - np.repeat(spans.cumsum() - spans, spans)
    laid = np.full(count, np.nan)
    shares = values / spans if series.unit in _ENERGY else values
    laid[np.repeat((starts - starts[0]) // step, spans) + within] = np.repeat(shares, spans)
    grid = starts[0] + step * np.arange(count)
    if clock.zone:
        offsets = clock.zone.offsets(grid)
    else:
        offsets = clock.offsets[rows][np.maximum(np.searchsorted(moments, grid, "right") - 1, 0)]
    series.start, series.step_minutes = stamp(grid[0] + offsets[0]), step
    series.time_zone = clock.name
    for position in np.flatnonzero(np.diff(offsets)):
        series.clock_changes.add(
            step=position + 1, minutes=offsets[position + 1] - offsets[position]
        )
    absent = _mend_autumns(laid, grid, clock, series)
    series.values.extend(laid.tolist())
    return ClockDoubts(clock.doubt, absent)


def _check_span(minutes: Indices, steps: int) -> None:
    if steps > MOST_STEPS:
        span = f"{stamp(minutes[0])} to {stamp(minutes[-1])}"
        raise refusal(f"{span} is over the limit of {MOST_STEPS:,} steps; check those dates")


def _counted(times: Times, values: Array, series: Series) -> tuple[Times, Array]:
    if series.start:
        series.step_minutes = series.step_minutes or 60
        return times, values
    fits = [
        (days, days * 1440 // len(values)) for days in (365, 366) if not days * 1440 % len(values)
    ]
    if not fits or fits[0][1] > 60:
        fault = f"it has no column of times, and its {len(values):,} rows are not one year"
        raise refusal(f"{fault}; give `start` and `step_minutes`")
    days, step = fits[0]
    first = np.datetime64("2023" if days == 365 else "2024", "m").astype(np.int64)
    return replace(times, minutes=first + step * times.minutes), values


def _is_ending(times: Times, distinct: Indices, step: int, series: Series) -> bool:
    if series.stamps:
        return series.stamps == Series.STAMPS_ENDING
    if not times.is_ending and distinct[0] % 1440 == step and not distinct[-1] % 1440:
        series.notes.append(
            f"its times run from {stamp(distinct[0])} to midnight, so each is taken as the end of "
            "its step; set `stamps` to confirm or change that"
        )
        return True
    return times.is_ending


def _has_value(values: Array) -> Mask:
    """Where zeros are rare, one may only stand in for an hour that the clocks skip."""
    is_zero = values == 0
    return np.asarray(~np.isnan(values) & ~(is_zero & (is_zero.mean() < _RARE)))


def _dated(
    times: Times, values: Array, series: Series, year: int | None, lead: int
) -> tuple[Times, Array]:
    """Return the rows in a year of their own, if the file has none."""
    distinct = times.distinct - lead
    if series.HasField("year") or not times.has_years or is_typical_year(distinct):
        return in_one_year(times, values, series, year, lead)
    if times.source.is_weather and (own := year_without_leap_day(distinct)):
        series.year = own
        return in_one_year(times, values, series, year, lead)
    return times, values


def _mend_autumns(laid: Array, grid: Indices, clock: Steady, series: Series) -> Indices:
    """Share out an hour that holds both passes, and return the second passes that have no rows."""
    absent: list[int] = []
    step = series.step_minutes
    for moment, before, after in clock.zone.changes(grid[0], grid[-1]) if clock.zone else ():
        count, second = (before - after) // step, (moment - grid[0]) // step
        hours = laid[max(second - 2 * count, 0) : second + 2 * count]
        if count <= 0 or len(hours) < 4 * count or np.isin(grid[second], clock.moments):
            continue
        earlier, first, again, later = hours.reshape(4, count)
        if np.isnan(first).any() or not np.isnan(again).all():
            continue
        usual = (earlier.sum() + later.sum()) / 2
        if series.unit in _ENERGY and _DOUBLED[0] * usual < first.sum() < _DOUBLED[1] * usual:
            first[:] = again[:] = first / 2
            series.notes.append(
                "the hour that the clocks repeat is given once, with twice the energy of its "
                "neighbours, so it is shared between its two passes"
            )
        else:
            absent += range(second, second + count)
    return np.array(absent, np.int64)
