"""Series that do not fit their use, as a load, a price or the sun."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridwright.errors import Issue
from gridwright.study.loads import load_series
from gridwright.v1.series_pb2 import Series
from gridwright.v1.study_pb2 import Study

if TYPE_CHECKING:
    from gridwright.system.context import Context

_PRICES = (Series.UNIT_PER_KWH, Series.UNIT_PER_MWH, Series.UNIT_CENTS_PER_KWH)
_PLAIN = (Series.UNIT_UNSPECIFIED, Series.UNIT_NUMBER)
_MISSING_CODES = (-999, -999.9, -9999, -9999.9, -99999, -999999)
_DEAR_KWH = 15.0
"""Power costs this much in a few currencies only, while a MWh does in most."""
_NOON = (9.5, 15.5)
"""Wide zones, daylight saving and arrays that face east or west keep the peak within these hours."""
_LEAST_PEAKED = 0.6


def unit_issues(study: Study) -> Iterator[Issue]:
    """Yield the series of power or energy that are used as prices. A `scale` may make them one."""
    for name, place in _price_series(study, study.tariffs).items():
        series = study.series[name]
        if series.unit not in (*_PLAIN, *_PRICES) and series.scale in (0, 1):
            fault = f"a series in MW, kW or kWh is used as a price, at {place}"
            remedy = "if it holds prices, set `unit: per_MWh` or `per_kWh`; else name another"
            yield Issue(f"series.{name}", f"{fault}; {remedy}")


def load_warnings(study: Study) -> Iterator[str]:
    """Yield the loads that are prices, or that hold a code for a missing value."""
    loads = {name: f"the load of {site.name}" for site in study.sites for name in load_series(site)}
    for name, place in _with_swaps(study, loads).items():
        series = study.series[name]
        if series.unit in _PRICES:
            yield f"series.{name} is a price, but is {place}. Check its `column` and `unit`."
        values = np.array(series.values)
        is_code = np.isin(values, _MISSING_CODES)
        if is_code.any() and values[is_code].max() < 10 * np.nanmin(values[~is_code], initial=0):
            yield (
                f"series.{name}: {values[is_code][0]:g} looks like a mark for a missing value, and "
                f"is taken as {place} in {is_code.sum():,} step(s). Write .nan there, and give `gaps`."
            )


def unstated_price_warnings(context: Context, tariff: str) -> Iterator[str]:
    """Yield the price files that name no unit and look to be per MWh."""
    for name in _price_series(context.study, [tariff]):
        series, mean = context.study.series[name], np.abs(context.series.values[name]).mean()
        if not series.unit and mean > _DEAR_KWH:
            yield (
                f"series.{name} has no unit, and is taken as a price that averages {mean:.4g} a "
                "kWh. If it is per MWh, set `unit: per_MWh`; `unit: per_kWh` confirms it."
            )


def noon_warnings(context: Context) -> Iterator[str]:
    """Yield the solar profiles that peak far from noon, as when UTC is read as local time."""
    stresses = (stress for asset in context.assets for stress in asset.technology.stresses())
    names = {name: "" for s in stresses if s.kind == "solar" for name in s.signal.series}
    calendar = context.series.calendar
    for name in _with_swaps(context.study, names) if calendar.days >= 1 else ():
        output = np.maximum(context.series.values[name], 0.0)
        centre = output @ np.exp(2j * np.pi * (calendar.hour + calendar.hours / 2) / 24)
        hour = float(np.angle(centre)) * 12 / np.pi % 24
        is_daily_curve = abs(centre) > _LEAST_PEAKED * output.sum() and len(np.unique(output)) > 3
        if is_daily_curve and not _NOON[0] <= hour <= _NOON[1]:
            yield (
                f"series.{name} is solar output, but peaks at about {round(hour) % 24:02}:00, far "
                "from noon. Give the clock of its times, such as `time_zone: UTC`, and the site's "
                "as time.time_zone."
            )


def _price_series(study: Study, tariffs: Iterable[str]) -> dict[str, str]:
    """Return the series that some tariffs' prices name, each with a place where."""
    places: dict[str, str] = {}
    for name in sorted(tariffs):
        tariff, path = study.tariffs[name], f"tariffs.{name}"
        places |= dict.fromkeys(tariff.export.price.series, f"{path}.export.price")
        for kind in ("adjustments", "energy"):
            for number, period in enumerate(getattr(tariff, kind)):
                places |= dict.fromkeys(period.price.series, f"{path}.{kind}[{number}].price")
    return _with_swaps(study, places)


def _with_swaps(study: Study, places: dict[str, str]) -> dict[str, str]:
    """Add the series that outcomes put in the place of these, and keep those that exist."""
    outcomes = (outcome for factor in study.uncertainty.factors for outcome in factor.outcomes)
    swaps = sorted(pair for outcome in outcomes for pair in outcome.series.items())
    # A generated year is as sound as the series that it is drawn from.
    added = {new: places[old] for old, new in swaps if old in places and "#" not in new}
    return {name: place for name, place in (places | added).items() if name in study.series}
