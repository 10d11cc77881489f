"""A site's load forecast: its `load`, and the parts that have their own shapes and yearly peaks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from gridwright.algebra.expression import Array
from gridwright.errors import Issue
from gridwright.study.rules import repeated_names
from gridwright.study.series import SeriesTable
from gridwright.v1.series_pb2 import Signal
from gridwright.v1.study_pb2 import LoadPart, Site, Study

_SIZES = ("peak_kw", "peak_mw", "scale")


def site_load(
    site: Site,
    table: SeriesTable,
    year: int = 1,
    swaps: Mapping[str, str] | None = None,
    multiplier: Callable[[str], float] = lambda _: 1.0,
) -> Array:
    """Return a year's kW in each step of the calendar.

    `multiplier` gives a future's factor on the site, or on one of its parts, by name.
    """
    load = table.signal(site.load, swaps) * (1 + site.load_growth) ** (year - 1)
    for part in site.loads:
        scale = _scale(part, table, year) * multiplier(part.name)
        load += table.signal(_profile(part), swaps) * scale
    return load * multiplier(site.name)


def load_series(site: Site) -> list[str]:
    """Return the names of the series that a site's load is made of."""
    return [*site.load.series, *(name for part in site.loads for name in part.profile.series)]


def highest_load(site: Site, table: SeriesTable, years: int) -> float:
    """Return the size of a site's load: in year 1, or in any year where it has parts."""
    counted = range(1, (years if site.loads else 1) + 1)
    return max(float(np.abs(site_load(site, table, year)).max()) for year in counted)


def _profile(part: LoadPart) -> Signal:
    return part.profile if part.HasField("profile") else Signal(constant=1.0)


def _scale(part: LoadPart, table: SeriesTable, year: int) -> float:
    """Return what multiplies a part's profile in a year.

    A peak is matched on the study's own series, so a hotter year that replaces it peaks higher.
    """
    by_year = part.peak_kw or part.peak_mw or part.scale or [1.0]
    scale = by_year[min(year, len(by_year)) - 1] * (1 + part.growth) ** (year - 1)
    if part.peak_kw or part.peak_mw:
        peak = float(table.signal(_profile(part)).max())
        return scale * (1e3 if part.peak_mw else 1.0) / peak if peak > 0 else 0.0
    return scale


def load_issues(study: Study) -> Iterator[Issue]:
    """Yield what is wrong with the parts of the sites' loads."""
    sites = {site.name for site in study.sites}
    for number, site in enumerate(study.sites):
        path = f"sites[{number}]"
        yield from repeated_names(site.loads, f"{path}.loads")
        if site.loads and site.load_growth and not site.HasField("load"):
            remedy = "give each of its `loads` its own `growth`"
            yield Issue(f"{path}.load_growth", f"it grows only `load`, and there is none; {remedy}")
        for position, part in enumerate(site.loads):
            place = f"{path}.loads[{position}]"
            if part.name in sites:
                cause = f"a site is called {part.name!r} too, and a factor could mean either"
                yield Issue(f"{place}.name", f"{cause}; rename one")
            yield from _part_issues(part, place)


def _part_issues(part: LoadPart, path: str) -> Iterator[Issue]:
    given = [key for key in _SIZES if getattr(part, key)]
    if len(given) > 1:
        yield Issue(f"{path}.{given[1]}", f"`{given[0]}` sets its size already; keep one")
    elif given and part.growth and len(getattr(part, given[0])) > 1:
        remedy = f"drop `growth`, or give only the first year's {given[0]}"
        yield Issue(f"{path}.growth", f"`{given[0]}` gives its size by year already; {remedy}")
    if not (part.HasField("profile") or part.peak_kw or part.peak_mw):
        yield Issue(f"{path}.profile", "give its shape; or give peak_kw, for a flat load")


def profile_issues(study: Study, table: SeriesTable) -> Iterator[Issue]:
    """Yield the parts whose profile has no peak to scale."""
    for number, site in enumerate(study.sites):
        for position, part in enumerate(site.loads):
            if any((*part.peak_kw, *part.peak_mw)) and table.signal(_profile(part)).max() <= 0:
                yield Issue(
                    f"sites[{number}].loads[{position}].profile",
                    "it is never above 0, so it has no peak to scale; check its series, or use "
                    "`scale`",
                )


def hidden_peaks(
    study: Study, table: SeriesTable, stages: Sequence[Sequence[int]]
) -> Iterator[tuple[Site, int, int, float]]:
    """Yield the years that peak above the last of their stage: the site, both years, and the kW."""
    for site in (site for site in study.sites if site.loads):
        for years in (years for years in stages if len(years) > 1):
            peaks = np.array([site_load(site, table, year).max() for year in years])
            if peaks.max() > peaks[-1] + 1e-9 * abs(peaks[-1]):
                yield site, years[int(peaks.argmax())], years[-1], float(peaks.max() - peaks[-1])
                break
