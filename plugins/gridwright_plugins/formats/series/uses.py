"""What a reading's doubts come to, given what the study does with it."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from gridwright.api import format_stamp, load_series, own_calendar
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formats.series.clock import standard_time_warning
from gridwright_plugins.formats.series.reader import Reading
from gridwright_plugins.formats.series.units import quantity_named

_SPANS_A_CHANGE = 240 * 1440
_FEWEST_TO_JUDGE = 48
_SPIKE = 20
_DEAR_KWH = 3.0
"""In dollars, euros or pounds."""


def for_study(reading: Reading, name: str, study: Study) -> Series:
    """Return a reading as the study's series of that name."""
    is_load = name in _loads(study)
    series = reading.converted(name in _in_kilowatts(study))
    if is_load:
        series.notes.extend(_load_notes(reading.series))
    if name in _prices(study) and not reading.is_unit_given:
        series.notes.extend(_price_notes(reading.series))
    # Solar and weather files keep standard time by convention.
    if reading.doubts.standard_time and (is_load or name in _prices(study)):
        series.notes.append(reading.doubts.standard_time)
    if len(reading.doubts.absent_steps) and not series.gaps:
        back = {change.step: change.minutes for change in series.clock_changes}
        for step in reading.doubts.absent_steps.tolist():
            minutes = back[max(moved for moved in back if moved <= step)]
            series.values[step] = series.values[step + minutes // series.step_minutes]
        series.notes.append("the hour that the clocks repeat is given once, and is used for both")
    return series


def _load_notes(series: Series) -> Iterator[str]:
    if not (series.unit or series.HasField("scale")) and quantity_named(series.column) == "other":
        yield f"{series.column!r} is taken as a load in kW; check `column`, or confirm with `unit`"
    values = np.array(series.values)
    known = values[~np.isnan(values)]
    rises = np.diff(known)
    if len(known) >= _FEWEST_TO_JUDGE and rises.min() >= 0 and (rises > 0).mean() > 0.5:
        yield "it only ever rises, as a meter's dial does; give what is used in each step instead"
    elif len(sizes := np.sort(np.abs(known[known != 0]))) >= _FEWEST_TO_JUDGE:
        is_spike = np.abs(values) > _SPIKE * sizes[-len(sizes) // 100 - 1]
        if is_spike.any():
            when = format_stamp(own_calendar(series, "").stamps[is_spike][0])
            yield (
                f"{is_spike.sum():,} value(s) are over {_SPIKE} times its usual peak, such as "
                f"{values[is_spike][0]:.10g} at {when}; empty any that are faults, and give `gaps`"
            )


def _price_notes(series: Series) -> Iterator[str]:
    if series.unit == Series.UNIT_PER_KWH and not series.HasField("scale"):
        mean = np.nanmean(np.abs(series.values))
        if mean > _DEAR_KWH and re.search("(?i)[$€£]|usd|eur|gbp", series.column):
            yield (
                f"{series.column!r} averages {mean:.4g} a kWh, which looks far too high; set `unit` "
                "to per_MWh or cents_per_kWh, or confirm with per_kWh"
            )


def note_standard_time(study: Study) -> None:
    """Without a zone, note the meters that show no daylight saving where another series does."""
    if not any(series.clock_changes for series in study.series.values()):
        return
    for name in _loads(study).intersection(study.series):
        series = study.series[name]
        is_long = len(series.values) * series.step_minutes > _SPANS_A_CHANGE
        if series.column and is_long and not (series.clock_changes or series.time_zone):
            keys = "`time_zone` to that and `gaps: interpolate`"
            series.notes.append(
                standard_time_warning(keys, "its offset, as `time_zone: UTC-06:00`")
            )


def _loads(study: Study) -> set[str]:
    names = {name for site in study.sites for name in load_series(site)}
    return _with_swaps(study, names) | _in_kilowatts(study)


def _in_kilowatts(study: Study) -> set[str]:
    """Return the demands whose unit matters. One that is scaled to a peak gives only a shape."""
    signals = []
    for site in study.sites:
        signals += [site.load, *site.demands.values()]
        signals += [part.profile for part in site.loads if not (part.peak_kw or part.peak_mw)]
    return _with_swaps(study, {name for signal in signals for name in signal.series})


def _prices(study: Study) -> set[str]:
    tariffs = study.tariffs.values()
    prices = [part.price for t in tariffs for part in (*t.energy, *t.adjustments)]
    prices += [tariff.export.price for tariff in tariffs]
    return _with_swaps(study, {name for price in prices for name in price.series})


def _with_swaps(study: Study, names: set[str]) -> set[str]:
    outcomes = (outcome for factor in study.uncertainty.factors for outcome in factor.outcomes)
    return names | {new for each in outcomes for old, new in each.series.items() if old in names}
