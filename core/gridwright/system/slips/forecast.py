"""Forecasts that the plan would not see as they were meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gridwright.study.loads import hidden_peaks
from gridwright.study.years import year_name

if TYPE_CHECKING:
    from gridwright.system.context import Context

_KW_PER_PEAK = 1000.0
"""A part that never reaches this share of its site's load is likely in MW."""


def hidden_peak_warnings(context: Context) -> Iterator[str]:
    """Yield the peaks that a stage hides."""
    study, stages = context.study, [stage.years.tolist() for stage in context.stages]
    for site, year, last, kw in hidden_peaks(study, context.series, stages):
        yield (
            f"The load of {site.name} peaks {kw:,.4g} kW higher in {year_name(study.horizon, year)} "
            f"than in {year_name(study.horizon, last)}, which stands for that stage. Set "
            "horizon.stage_years to 1, so that the plan meets it."
        )


def megawatt_warnings(context: Context) -> Iterator[str]:
    """Yield the peaks in kW that look to be in MW."""
    for number, site in enumerate(context.study.sites):
        for position, part in enumerate(site.loads):
            peak, whole = max(part.peak_kw, default=0.0), context.typical_kw(site.name)
            if 0 < peak * _KW_PER_PEAK <= whole:
                yield (
                    f"sites[{number}].loads[{position}].peak_kw ({part.name}) is at most {peak:g}, "
                    f"but the site's load peaks at {whole:,.0f} kW. If it is in MW, use peak_mw."
                )
