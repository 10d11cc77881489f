"""What a reading's doubts come to, given what the study does with it."""

from __future__ import annotations

from gridwright.api import load_series
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study
from gridwright_plugins.formats.series.clock import standard_time_warning
from gridwright_plugins.formats.series.reader import Reading

_SPANS_A_CHANGE = 240 * 1440


def for_study(reading: Reading, name: str, study: Study) -> Series:
    """Return a reading as the study's series of that name."""
    is_load = name in _loads(study)
    series = reading.converted(is_load)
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
    return _with_swaps(study, {name for site in study.sites for name in load_series(site)})


def _prices(study: Study) -> set[str]:
    tariffs = study.tariffs.values()
    prices = [part.price for t in tariffs for part in (*t.energy, *t.adjustments)]
    prices += [tariff.export.price for tariff in tariffs]
    return _with_swaps(study, {name for price in prices for name in price.series})


def _with_swaps(study: Study, names: set[str]) -> set[str]:
    outcomes = (outcome for factor in study.uncertainty.factors for outcome in factor.outcomes)
    return names | {new for each in outcomes for old, new in each.series.items() if old in names}
